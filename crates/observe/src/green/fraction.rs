//! The continued fraction of ⟨φ|(z − H)⁻¹|φ⟩, and its poles.

use std::f64::consts::PI;

use anyhow::{Result, ensure};
use tlm_core::Complex64;
use tlm_core::linalg::columns::real_dot;
use tlm_core::linalg::recurrence::Recurrence;
use tlm_core::linalg::tridiagonal::{self, Tridiagonal};
use tlm_core::runtime::context::Context;

use super::poles::Pole;

const MAX_STEPS: usize = 20_000;

/// When a fraction is long enough.
#[derive(Clone, Copy)]
pub(super) enum Tolerance {
    /// Its last terms change the spectrum by less than this share of its peak.
    OfPeak(f64),
    /// The same in the integral of the absolute change.
    OfWeight(f64),
    Steps(usize),
}

/// G(z) = 1 / (z − a₀ − b₀² / (z − a₁ − …)), with the energies a and the couplings b of a Lanczos matrix.
pub(super) struct ContinuedFraction {
    pub matrix: Tridiagonal,
    /// Of the Lanczos vectors with some vector χ.
    overlaps: Vec<f64>,
    /// The length with which it was last compared; `None` if it came to its end.
    pub compared: Option<usize>,
}

impl ContinuedFraction {
    /// Steps until the spectrum at the broadening `resolution` meets the tolerance. `watched` is χ.
    pub fn new(
        context: &Context,
        mut recurrence: Recurrence<f64>,
        watched: Option<&[f64]>,
        resolution: f64,
        tolerance: Tolerance,
    ) -> Result<Self> {
        let (mut overlaps, mut checked) = (Vec::new(), 0);
        let compared = loop {
            let (has_ended, steps) = (!recurrence.step()?, recurrence.matrix.len());
            overlaps.push(watched.map_or(0.0, |watched| real_dot(recurrence.vector(), watched)));
            let change = || change_since(&recurrence.matrix, checked, resolution);
            let (change, wanted) = match tolerance {
                _ if has_ended => break None,
                Tolerance::Steps(most) if steps >= most => break None,
                Tolerance::Steps(_) => continue,
                _ if steps < checked + 20 + checked / 8 => continue,
                Tolerance::OfPeak(wanted) => (change()[0], wanted),
                Tolerance::OfWeight(wanted) => (change()[1], wanted),
            };
            if change <= wanted && checked > 0 {
                break Some(checked);
            }
            ensure!(
                steps < MAX_STEPS,
                "after {steps} Lanczos steps the spectrum still changes by {change:.1e} at a broadening of \
                 {resolution}; raise RESOLUTION"
            );
            (context.progress)(format_args!("step {steps}, change {change:.1e} of {wanted:.0e}"));
            checked = steps;
        };
        Ok(Self { matrix: recurrence.matrix, overlaps, compared })
    }

    /// The poles of G after at most so many steps, and those of ⟨χ|(z − H)⁻¹|φ⟩ for the normalised start φ.
    pub fn poles(&self, steps: usize) -> Result<[Vec<Pole>; 2]> {
        let size = steps.min(self.matrix.len());
        let mut rows = [(0..size).map(|term| f64::from(term == 0)).collect(), self.overlaps[..size].to_vec()];
        let Tridiagonal { energies, couplings } = self.matrix.shortened(size);
        let d = tridiagonal::eigenvalues(&energies, &couplings, &mut rows)?;
        let poles =
            |row: &Vec<f64>| (0..size).map(|n| Pole { omega: d[n], residue: rows[0][n] * row[n] }).collect();
        Ok(rows.each_ref().map(poles))
    }
}

/// How much the terms from `shorter` on change G(ω + iη): at most, relative to its peak, and in the
/// integral of the spectrum.
fn change_since(matrix: &Tridiagonal, shorter: usize, eta: f64) -> [f64; 2] {
    let terms = || matrix.energies.iter().zip(&matrix.couplings);
    let reach = 2.0 * matrix.couplings.iter().fold(0.0, |most: f64, &coupling| most.max(coupling));
    let least = matrix.energies.iter().fold(f64::MAX, |least, &energy| least.min(energy)) - reach;
    let width = matrix.energies.iter().fold(f64::MIN, |most, &energy| most.max(energy)) + reach - least;
    let points = ((width / eta) as usize).clamp(16, 2048);
    let (mut change, mut peak, mut integral) = (0.0f64, 0.0f64, 0.0);
    for z in (0..=points).map(|point| Complex64::new(least + width * point as f64 / points as f64, eta)) {
        let green = |length: usize| {
            terms().take(length).rev().fold(Complex64::ZERO, |rest, (a, b)| (z - a - b * b * rest).inv())
        };
        let whole = green(matrix.len());
        let difference = whole - green(shorter);
        (change, peak) = (change.max(difference.norm()), peak.max(whole.norm()));
        integral += difference.im.abs() / PI * width / points as f64;
    }
    [change / peak, integral]
}

#[test]
fn poles_equal_those_of_the_dense_solver() {
    for size in [1, 2, 3, 40] {
        let terms = |term: fn(f64) -> f64| (0..size).map(|i| term(i as f64)).collect();
        let matrix = Tridiagonal {
            energies: terms(|i| (1.7 * i * i).sin()),
            couplings: terms(|i| 1.1 + (0.9 * i).cos()),
        };
        let dense = matrix.ritz().unwrap();
        let fraction = ContinuedFraction { matrix, overlaps: terms(|i| (2.3 * i).cos()), compared: None };
        let [mut own, mut mixed] = fraction.poles(size).unwrap();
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
