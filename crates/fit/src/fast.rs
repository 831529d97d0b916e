//! The energy still to be gained, as a multiple of |PT2|.
//!
//! If the energy were linear in PT2, the multiple would be the slope s of the last step. It is smaller,
//! since the curve flattens towards a slope of 1 as the basis exhausts its sector. `make constants` fits
//! the [`Constants`] to exact energies of random models; docs/method.md has the method and the figures.

use crate::claims::WEAK_MIXING;
use crate::estimator::{Estimate, Estimator};
use crate::polynomial::Fit;
use crate::track::{Point, Track};

/// A step joins two iterations whose sizes differ by at least this factor.
const LEAST_STEP: f64 = 1.24;
/// Only a run that is moving to another state has a steeper slope.
const STEEPEST: f64 = 12.5;
/// That of the t-J ladder. Few of the calibrated models have more, so more earns no narrower bar.
const FULL_MIXING: f64 = 2.5;

/// With u the share of the symmetry sector that lies beyond what H reaches from the basis.
#[derive(Clone, Copy, Debug)]
pub struct Constants {
    /// The correction is |PT2| min(s, exp(a u) s^b).
    pub correction: [f64; 2],
    /// The error bar is |PT2| exp(a u) s^b times c₀ + c₁ u ln s + c₂ × the last change of ln s + c₃ / mixing.
    pub bar: [f64; 4],
}

impl Constants {
    const PRODUCT: Self = Self { correction: [0.40, 0.70], bar: [0.19, 0.19, 0.09, 0.24] };
    const MULTIPLET: Self = Self { correction: [0.68, 0.70], bar: [0.00, 0.05, 0.09, 0.64] };
    /// For multiplets where `BASIS=auto` would not take them. Their rows are coarse there, and the curves uneven.
    const FORCED: Self = Self { correction: [0.52, 0.74], bar: [0.48, 0.16, 0.56, 0.00] };
}

pub(crate) struct Extrapolation {
    pub estimate: Estimate,
    pub fit: Fit,
    /// Whether PT2 has all but stopped falling while the energy has not.
    pub is_changing_state: bool,
}

pub(crate) fn extrapolate(track: &Track, estimator: &Estimator) -> Option<Extrapolation> {
    let points = spaced(estimator.window.map_or(&track.points[..], |window| window.of(&track.points)));
    let [last, previous, first] = points[..] else { return None };
    let usual = match track.twice_spin {
        None => Constants::PRODUCT,
        Some(_) if estimator.model.suits_multiplets => Constants::MULTIPLET,
        Some(_) => Constants::FORCED,
    };
    let Constants { correction: [a, b], bar } = estimator.constants.unwrap_or(usual);
    // Through 1 / s, which passes smoothly through 0 where PT2 stops falling.
    let flatness = |later: &Point, earlier: &Point| {
        (later.pt2 - earlier.pt2) / (earlier.energy - later.energy).max(f64::MIN_POSITIVE)
    };
    let [now, before] = [flatness(last, previous), flatness(previous, first)]
        .map(|flatness| -flatness.clamp(1.0 / STEEPEST, 1.0).ln());
    // A slope that has just risen will not hold, so only half of the rise counts.
    let log_slope = now.min((now + before) / 2.0);
    let unreached = 1.0 - (last.dim_reached as f64 / track.sector_dimension as f64).min(1.0);
    let fitted = -last.pt2 * (a * unreached + b * log_slope).exp();
    let correction = fitted.min(-last.pt2 * log_slope.exp());
    let doubts = [
        1.0,
        unreached * now.max(before),
        (now - before).abs(),
        1.0 / estimator.model.mixing.clamp(WEAK_MIXING, FULL_MIXING),
    ];
    let share: f64 = bar.iter().zip(doubts).map(|(constant, doubt)| constant * doubt).sum();
    let estimate = Estimate { energy: last.energy - correction, error: fitted * share };
    let is_changing_state = flatness(last, previous) < 1.0 / STEEPEST;
    (correction > 0.0).then(|| Extrapolation {
        estimate,
        fit: curve(last, previous, estimate.energy),
        is_changing_state,
    })
}

/// The last point and up to two before it, each a step smaller, from the last back.
fn spaced(points: &[Point]) -> Vec<&Point> {
    let mut chosen: Vec<&Point> = Vec::new();
    for point in points.iter().rev() {
        if chosen.last().is_none_or(|later| point.dim_kept as f64 * LEAST_STEP <= later.dim_kept as f64) {
            chosen.push(point);
        }
    }
    chosen.truncate(3);
    chosen
}

/// For the figures: the parabola through the last step and the limit, or a line where that would not rise.
fn curve(last: &Point, previous: &Point, limit: f64) -> Fit {
    let chord = |point: &Point| (point.energy - limit) / point.pt2;
    let curvature = (chord(previous) - chord(last)) / (previous.pt2 - last.pt2);
    let bends = previous.pt2 < last.pt2 && (curvature * previous.pt2).abs() < chord(last).abs();
    let (degree, first, curvature) = if bends { (2, previous, curvature) } else { (1, last, 0.0) };
    Fit {
        name: "fast",
        x: "pt2",
        y: "energy_kept",
        shift: 0,
        degree,
        first_iteration: first.iteration,
        last_iteration: last.iteration,
        coefficients: [limit, chord(last) - curvature * last.pt2, curvature],
        used: true,
    }
}
