//! The three-term Lanczos recurrence, which gives the continued fraction of ⟨φ|(z − H)⁻¹|φ⟩.
//!
//! The vectors are not orthogonalised again. Copies of a level then appear, but they share its weight,
//! so the spectrum stays right.

use anyhow::{Result, ensure};
use rayon::prelude::*;
use tlm_core::linalg::Operator;
use tlm_core::linalg::columns::dots;
use tlm_core::runtime::comm::Single;
use tlm_core::runtime::context::Context;

use super::fraction::ContinuedFraction;

const MAX_STEPS: usize = 20_000;
const CHUNK: usize = 1 << 14;

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    dots(&Single, &[(a, b)], true)[0].re
}

/// y = a y + b x.
pub(super) fn combine(a: f64, y: &mut [f64], b: f64, x: &[f64]) {
    y.par_chunks_mut(CHUNK).zip(x.par_chunks(CHUNK)).for_each(|(y, x)| {
        y.iter_mut().zip(x).for_each(|(y, x)| *y = a * *y + b * x);
    });
}

/// When a fraction is long enough: its last terms change the spectrum at `resolution` by less than this.
#[derive(Clone, Copy)]
pub(super) enum Tolerance {
    OfPeak(f64),
    /// In the integral of the absolute change.
    OfWeight(f64),
}

pub(super) struct Recurrence<'a> {
    hamiltonian: &'a dyn Operator<f64>,
    /// A vector whose overlap with each Lanczos vector is recorded.
    watched: Option<&'a [f64]>,
    pub fraction: ContinuedFraction,
    pub current: Vec<f64>,
    previous: Vec<f64>,
    image: Vec<f64>,
}

impl<'a> Recurrence<'a> {
    /// `start` must not be zero.
    pub fn new(hamiltonian: &'a dyn Operator<f64>, start: &[f64], watched: Option<&'a [f64]>) -> Self {
        let (norm, zeros) = (dot(start, start).sqrt(), || vec![0.0; start.len()]);
        let (current, fraction) = (start.iter().map(|x| x / norm).collect(), ContinuedFraction::default());
        Self { hamiltonian, watched, fraction, current, previous: zeros(), image: zeros() }
    }

    /// Adds one term. False if H leads to nothing new, so that the fraction has come to its end.
    pub fn step(&mut self) -> bool {
        let Self { hamiltonian, watched, fraction, current, previous, image } = self;
        hamiltonian.apply(std::slice::from_ref(current), std::slice::from_mut(image));
        combine(1.0, image, -fraction.couplings.last().unwrap_or(&0.0), previous);
        let energy = dot(current, image);
        combine(1.0, image, -energy, current);
        // The recurrence amplifies what rounding leaves outside the symmetric subspace, where H is not Hermitian.
        hamiltonian.confine(image);
        let coupling = dot(image, image).sqrt();
        fraction.energies.push(energy);
        fraction.couplings.push(coupling);
        fraction.overlaps.push(watched.map_or(0.0, |watched| dot(current, watched)));
        if coupling <= 1e-11 * hamiltonian.bound() {
            return false;
        }
        combine(0.0, previous, coupling.recip(), image);
        std::mem::swap(previous, current);
        true
    }

    /// Steps until the fraction is long enough. Returns the length with which it was compared, or `None` if
    /// it came to its end.
    pub fn converge(
        &mut self,
        context: &Context,
        resolution: f64,
        tolerance: Tolerance,
    ) -> Result<Option<usize>> {
        let mut checked = 0;
        while self.step() {
            let steps = self.fraction.len();
            if steps < checked + 20 + checked / 8 {
                continue;
            }
            let [of_peak, of_weight] = self.fraction.change_since(checked, resolution);
            let (change, wanted) = match tolerance {
                Tolerance::OfPeak(wanted) => (of_peak, wanted),
                Tolerance::OfWeight(wanted) => (of_weight, wanted),
            };
            if change <= wanted && checked > 0 {
                return Ok(Some(checked));
            }
            ensure!(
                steps < MAX_STEPS,
                "after {steps} Lanczos steps the spectrum still changes by {change:.1e} at a broadening of \
                 {resolution}; raise RESOLUTION"
            );
            (context.progress)(format_args!("step {steps}, change {change:.1e} of {wanted:.0e}"));
            checked = steps;
        }
        Ok(None)
    }
}
