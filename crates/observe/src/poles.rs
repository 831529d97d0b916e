//! A continued fraction, its poles, and their broadening.

use std::f64::consts::PI;

use anyhow::{Result, ensure};
use tlm_core::Complex64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pole {
    pub omega: f64,
    pub residue: f64,
}

/// Σ residue (η/π) / ((ω − pole)² + η²).
pub fn intensity(poles: &[Pole], omega: f64, eta: f64) -> f64 {
    let lorentzian = |pole: &Pole| pole.residue / (PI * eta * (1.0 + ((omega - pole.omega) / eta).powi(2)));
    poles.iter().map(lorentzian).fold(0.0, |sum, term| sum + term)
}

/// H in the Lanczos vectors. `couplings[i]` joins site i to the next; the last one leads out.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tridiagonal {
    pub energies: Vec<f64>,
    pub couplings: Vec<f64>,
}

impl Tridiagonal {
    /// How much the sites from `shorter` on change ⟨0|(ω + iη − H)⁻¹|0⟩, relative to its peak.
    pub fn change_since(&self, shorter: usize, eta: f64) -> f64 {
        let sites = || self.energies.iter().zip(&self.couplings);
        let reach = 2.0 * self.couplings.iter().fold(0.0, |most: f64, &coupling| most.max(coupling));
        let least = self.energies.iter().fold(f64::MAX, |least, &energy| least.min(energy)) - reach;
        let width = self.energies.iter().fold(f64::MIN, |most, &energy| most.max(energy)) + reach - least;
        let points = ((width / eta) as usize).clamp(16, 2048);
        let (mut change, mut peak) = (0.0f64, 0.0f64);
        for z in (0..=points).map(|point| Complex64::new(least + width * point as f64 / points as f64, eta)) {
            let green = |length: usize| {
                sites().take(length).rev().fold(Complex64::ZERO, |rest, (a, b)| (z - a - b * b * rest).inv())
            };
            let whole = green(self.energies.len());
            (change, peak) = (change.max((whole - green(shorter)).norm()), peak.max(whole.norm()));
        }
        change / peak
    }

    /// The eigenvalues, with their weights on site 0, by implicit QL steps that carry only that row of
    /// the eigenvectors (Golub and Welsch 1969). A dense solver would take cubic time.
    pub fn poles(&self) -> Result<Vec<Pole>> {
        let (mut d, mut e, size) = (self.energies.clone(), self.couplings.clone(), self.energies.len());
        let mut first: Vec<f64> = (0..size).map(|site| f64::from(site == 0)).collect();
        let noise = f64::EPSILON * d.iter().chain(&e).fold(0.0, |most: f64, x| most.max(x.abs()));
        for low in 0..size {
            for sweep in 0.. {
                let high = (low..size - 1).find(|&site| e[site].abs() <= noise).unwrap_or(size - 1);
                if high == low {
                    break;
                }
                ensure!(sweep < 200, "the poles of a continued fraction of {size} terms did not converge");
                let slope = (d[low + 1] - d[low]) / (2.0 * e[low]);
                let mut g = d[high] - d[low] + e[low] / (slope + slope.hypot(1.0).copysign(slope));
                let (mut sin, mut cos, mut shift) = (1.0, 1.0, 0.0);
                for i in (low..high).rev() {
                    let (bulge, b) = (sin * e[i], cos * e[i]);
                    e[i + 1] = bulge.hypot(g);
                    (sin, cos) = if e[i + 1] == 0.0 { (0.0, 1.0) } else { (bulge / e[i + 1], g / e[i + 1]) };
                    g = d[i + 1] - shift;
                    let r = (d[i] - g) * sin + 2.0 * cos * b;
                    shift = sin * r;
                    d[i + 1] = g + shift;
                    g = cos * r - b;
                    (first[i], first[i + 1]) =
                        (cos * first[i] - sin * first[i + 1], sin * first[i] + cos * first[i + 1]);
                }
                (d[low], e[low], e[high]) = (d[low] - shift, g, 0.0);
            }
        }
        Ok(d.into_iter().zip(first).map(|(omega, part)| Pole { omega, residue: part * part }).collect())
    }
}

/// Sorts the poles, joins those within `spacing`, and drops those lighter than `least`.
pub(crate) fn tidy(mut poles: Vec<Pole>, spacing: f64, least: f64) -> Vec<Pole> {
    poles.sort_by(|a, b| a.omega.total_cmp(&b.omega));
    let join = |copies: &[Pole]| {
        let residue: f64 = copies.iter().map(|pole| pole.residue).sum();
        let moment: f64 = copies.iter().map(|pole| pole.residue * pole.omega).sum();
        (residue > least).then(|| Pole { omega: moment / residue, residue })
    };
    poles.chunk_by(|a, b| b.omega - a.omega <= spacing).filter_map(join).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn poles_equal_those_of_the_dense_solver() {
        for size in [1, 2, 3, 40] {
            let energies: Vec<f64> = (0..size).map(|i| (1.7 * (i * i) as f64).sin()).collect();
            let couplings: Vec<f64> = (0..size).map(|i| 1.1 + (0.9 * i as f64).cos()).collect();
            let entry = |i: usize, j: usize| match i.abs_diff(j) {
                0 => energies[i].into(),
                1 => couplings[i.min(j)].into(),
                _ => Complex64::ZERO,
            };
            let dense = tlm_core::dense::eigh(size, &entry).unwrap();
            let poles = tidy(Tridiagonal { energies, couplings }.poles().unwrap(), 0.0, 0.0);
            assert_eq!(poles.len(), size);
            for (pole, (value, vector)) in poles.iter().zip(dense.values.iter().zip(&dense.vectors)) {
                assert!((pole.omega - value).abs() < 1e-12, "{pole:?} against {value}");
                assert!((pole.residue - vector[0].norm_sqr()).abs() < 1e-12, "{pole:?}");
            }
        }
    }
}
