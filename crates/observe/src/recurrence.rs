//! The three-term Lanczos recurrence.
//!
//! The vectors are not orthogonalised again. Copies of a level then appear, but they share its weight,
//! so the spectrum stays right.

use rayon::prelude::*;
use tlm_core::comm::Single;
use tlm_core::dots;
use tlm_core::key::Key;
use tlm_core::matrix::Matrix;
use tlm_core::scalar::Scalar;

use crate::poles::Tridiagonal;

pub(crate) struct Recurrence<'a, K, S: Scalar> {
    matrix: &'a Matrix<'a, K, S>,
    /// A coupling below this ends the chain.
    breakdown: f64,
    pub chain: Tridiagonal,
    pub current: Vec<S>,
    previous: Vec<S>,
    image: Vec<S>,
}

pub(crate) fn squared_norm<S: Scalar>(vector: &[S]) -> f64 {
    dots(&Single, &[(vector, vector)], true)[0].re
}

pub(crate) fn scale<S: Scalar>(vector: &mut [S], factor: f64) {
    vector.par_iter_mut().with_min_len(8192).for_each(|x| *x = *x * factor);
}

pub(crate) fn add_scaled<S: Scalar>(sum: &mut [S], factor: f64, vector: &[S]) {
    sum.par_iter_mut().zip(vector).with_min_len(8192).for_each(|(sum, &x)| *sum += x * factor);
}

impl<'a, K: Key, S: Scalar> Recurrence<'a, K, S> {
    /// `start` must not be zero; `bound` bounds the norm of H.
    pub fn new(matrix: &'a Matrix<'a, K, S>, bound: f64, start: &[S]) -> Self {
        let (mut current, zeros) = (start.to_vec(), vec![S::ZERO; start.len()]);
        scale(&mut current, squared_norm(start).sqrt().recip());
        let chain = Tridiagonal::default();
        Self { matrix, breakdown: 1e-11 * bound, chain, current, previous: zeros.clone(), image: zeros }
    }

    /// Lengthens the chain by one site. False if H leads to nothing new, so that the chain is whole.
    pub fn step(&mut self) -> bool {
        self.matrix.apply(std::slice::from_ref(&self.current), std::slice::from_mut(&mut self.image));
        add_scaled(&mut self.image, -self.chain.couplings.last().unwrap_or(&0.0), &self.previous);
        let energy = dots(&Single, &[(&self.current[..], &self.image[..])], true)[0].re;
        add_scaled(&mut self.image, -energy, &self.current);
        let coupling = squared_norm(&self.image).sqrt();
        self.chain.energies.push(energy);
        self.chain.couplings.push(coupling);
        if coupling <= self.breakdown {
            return false;
        }
        scale(&mut self.image, coupling.recip());
        std::mem::swap(&mut self.previous, &mut self.current);
        std::mem::swap(&mut self.current, &mut self.image);
        true
    }
}
