//! Poles, their broadening, and the distance between two spectra.

use std::f64::consts::PI;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pole {
    pub omega: f64,
    pub residue: f64,
}

/// Σ residue (η/π) / ((ω − pole)² + η²).
pub fn intensity(poles: &[Pole], omega: f64, eta: f64) -> f64 {
    let lorentzian = |pole: &Pole| pole.residue / (eta * eta + (omega - pole.omega).powi(2));
    poles.iter().map(lorentzian).fold(0.0, |sum, term| sum + term) * eta / PI
}

/// ∫ |I − I′| dω, to a few percent.
pub fn distance(first: &[Pole], second: &[Pole], eta: f64) -> f64 {
    /// The integral is taken in steps of η / 2, as far as this many from any pole.
    const REACH: i64 = 32;
    let negated = second.iter().map(|pole| Pole { residue: -pole.residue, ..*pole });
    let mut poles: Vec<Pole> = first.iter().copied().chain(negated).collect();
    let least = 1e-8 * poles.iter().map(|pole| pole.residue.abs()).sum::<f64>();
    poles.retain(|pole| pole.residue.abs() > least);
    poles.sort_by(|a, b| a.omega.total_cmp(&b.omega));
    let (step, mut next, mut sum) = (eta / 2.0, i64::MIN, 0.0);
    for centre in poles.iter().map(|pole| (pole.omega / step) as i64) {
        for point in next.max(centre.saturating_sub(REACH))..centre.saturating_add(REACH) {
            sum += intensity(&poles, point as f64 * step, eta).abs();
        }
        next = centre.saturating_add(REACH);
    }
    sum * step
}

pub(super) fn moved(poles: &[Pole], shift: impl Fn(f64) -> f64) -> Vec<Pole> {
    poles.iter().map(|pole| Pole { omega: pole.omega + shift(pole.omega), ..*pole }).collect()
}

/// Sorts the poles, joins those within `spacing`, and drops those lighter than `least`.
pub(super) fn tidy(mut poles: Vec<Pole>, spacing: f64, least: f64) -> Vec<Pole> {
    poles.sort_by(|a, b| a.omega.total_cmp(&b.omega));
    let join = |copies: &[Pole]| {
        let residue: f64 = copies.iter().map(|pole| pole.residue).sum();
        let moment: f64 = copies.iter().map(|pole| pole.residue * pole.omega).sum();
        (residue > least).then(|| Pole { omega: moment / residue, residue })
    };
    poles.chunk_by(|a, b| b.omega - a.omega <= spacing).filter_map(join).collect()
}

/// The broken line through points of rising x, level beyond its ends.
pub(super) fn interpolate(points: &[(f64, f64)], x: f64) -> f64 {
    let after = points.partition_point(|point| point.0 <= x);
    match (points[..after].last(), points.get(after)) {
        (Some(&(x0, y0)), Some(&(x1, y1))) => y0 + (y1 - y0) * (x - x0) / (x1 - x0),
        (left, right) => left.or(right).map_or(0.0, |point| point.1),
    }
}

#[test]
fn two_lorentzians_are_as_far_apart_as_their_overlap_says() {
    for shift in [0.003, 0.1, 50.0] {
        let [first, second] = [0.0, shift].map(|omega| [Pole { omega, residue: 1.0 }]);
        let exact = 4.0 / PI * f64::atan(shift / 0.2);
        assert!((distance(&first, &second, 0.1) / exact - 1.0).abs() < 0.06, "{shift}");
    }
}
