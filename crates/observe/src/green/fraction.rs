//! A continued fraction and its poles.

use std::f64::consts::PI;

use anyhow::Result;
use tlm_core::Complex64;
use tlm_core::linalg::tridiagonal;

use super::poles::Pole;

/// G(z) = 1 / (z − a₀ − b₀² / (z − a₁ − …)): H in the Lanczos vectors, with the `energies` a and the
/// `couplings` b. The last coupling leads out.
#[derive(Clone, Debug, Default)]
pub(super) struct ContinuedFraction {
    pub energies: Vec<f64>,
    pub couplings: Vec<f64>,
    /// Of the Lanczos vectors with some vector χ.
    pub overlaps: Vec<f64>,
}

impl ContinuedFraction {
    pub fn len(&self) -> usize {
        self.energies.len()
    }

    pub fn shortened(&self, length: usize) -> Self {
        let first = |terms: &[f64]| terms[..length.min(terms.len())].to_vec();
        Self {
            energies: first(&self.energies),
            couplings: first(&self.couplings),
            overlaps: first(&self.overlaps),
        }
    }

    /// How much the terms from `shorter` on change G(ω + iη): at most, relative to its peak, and in the
    /// integral of the spectrum.
    pub fn change_since(&self, shorter: usize, eta: f64) -> [f64; 2] {
        let terms = || self.energies.iter().zip(&self.couplings);
        let reach = 2.0 * self.couplings.iter().fold(0.0, |most: f64, &coupling| most.max(coupling));
        let least = self.energies.iter().fold(f64::MAX, |least, &energy| least.min(energy)) - reach;
        let width = self.energies.iter().fold(f64::MIN, |most, &energy| most.max(energy)) + reach - least;
        let points = ((width / eta) as usize).clamp(16, 2048);
        let (mut change, mut peak, mut integral) = (0.0f64, 0.0f64, 0.0);
        for z in (0..=points).map(|point| Complex64::new(least + width * point as f64 / points as f64, eta)) {
            let green = |length: usize| {
                terms().take(length).rev().fold(Complex64::ZERO, |rest, (a, b)| (z - a - b * b * rest).inv())
            };
            let whole = green(self.len());
            let difference = whole - green(shorter);
            (change, peak) = (change.max(difference.norm()), peak.max(whole.norm()));
            integral += difference.im.abs() / PI * width / points as f64;
        }
        [change / peak, integral]
    }

    /// The poles of G, and those of ⟨χ|(z − H)⁻¹|φ⟩ for the normalised start φ.
    pub fn poles(&self) -> Result<[Vec<Pole>; 2]> {
        let size = self.len();
        let mut rows = [(0..size).map(|term| f64::from(term == 0)).collect(), self.overlaps.clone()];
        let d = tridiagonal::eigenvalues(&self.energies, &self.couplings, &mut rows)?;
        let poles =
            |row: &Vec<f64>| (0..size).map(|n| Pole { omega: d[n], residue: rows[0][n] * row[n] }).collect();
        Ok(rows.each_ref().map(poles))
    }

    /// The entry (i, j) of H.
    pub fn entry(&self, i: usize, j: usize) -> Complex64 {
        match i.abs_diff(j) {
            0 => self.energies[i].into(),
            1 => self.couplings[i.min(j)].into(),
            _ => Complex64::ZERO,
        }
    }
}

#[test]
fn poles_equal_those_of_the_dense_solver() {
    for size in [1, 2, 3, 40] {
        let terms = |term: fn(f64) -> f64| (0..size).map(|i| term(i as f64)).collect();
        let fraction = ContinuedFraction {
            energies: terms(|i| (1.7 * i * i).sin()),
            couplings: terms(|i| 1.1 + (0.9 * i).cos()),
            overlaps: terms(|i| (2.3 * i).cos()),
        };
        let dense = tlm_core::linalg::dense::eigh(size, &|i, j| fraction.entry(i, j)).unwrap();
        let [mut own, mut mixed] = fraction.poles().unwrap();
        [&mut own, &mut mixed]
            .into_iter()
            .for_each(|poles| poles.sort_by(|a, b| a.omega.total_cmp(&b.omega)));
        for (n, (value, vector)) in dense.values.iter().zip(&dense.vectors).enumerate() {
            let overlap: Complex64 = vector.iter().zip(&fraction.overlaps).map(|(x, y)| x * y).sum();
            assert!((own[n].omega - value).abs() < 1e-12, "{:?} against {value}", own[n]);
            assert!((own[n].residue - vector[0].norm_sqr()).abs() < 1e-12);
            assert!((mixed[n].residue - (vector[0].conj() * overlap).re).abs() < 1e-12);
        }
    }
}
