//! The three-term Lanczos recurrence, H vₙ = bₙ₋₁ vₙ₋₁ + aₙ vₙ + bₙ vₙ₊₁.
//!
//! The vectors are not orthogonalised again. Copies of a level then appear, but they share its weight,
//! so f(H) v₀ stays right for any smooth f.

use anyhow::{Result, ensure};

use super::Operator;
use super::columns::{combine, dots};
use super::dense::OVERFLOW;
use super::scalar::Scalar;
use super::tridiagonal::Tridiagonal;
use crate::runtime::comm::Communicator;

/// A smaller coupling, relative to ‖H‖, is what rounding leaves of zero.
const BREAKDOWN: f64 = 1e-11;

/// Holds three vectors. A caller that needs more copies [`Self::vector`] after each step, or repeats the steps.
pub struct Recurrence<'a, S: Scalar> {
    comm: &'a dyn Communicator,
    hamiltonian: &'a dyn Operator<S>,
    /// ‖start‖.
    pub norm: f64,
    /// H in the vectors so far.
    pub matrix: Tridiagonal,
    current: Vec<S>,
    /// The next vector, times the last coupling.
    rest: Vec<S>,
    image: Vec<S>,
}

impl<'a, S: Scalar> Recurrence<'a, S> {
    /// `start` must not be zero.
    pub fn new(comm: &'a dyn Communicator, hamiltonian: &'a dyn Operator<S>, start: Vec<S>) -> Self {
        let (norm, [current, image]) =
            (dot(comm, &start, &start).sqrt(), [(); 2].map(|()| vec![S::ZERO; start.len()]));
        Self { comm, hamiltonian, norm, matrix: Tridiagonal::default(), current, rest: start, image }
    }

    /// The unit vector of the last row of the matrix. After the first step it is the start.
    pub fn vector(&self) -> &[S] {
        &self.current
    }

    /// Adds a row to the matrix. False if H leads to nothing new: the matrix is then exact, and no step may follow.
    pub fn step(&mut self) -> Result<bool> {
        let Self { comm, hamiltonian, norm, matrix, current, rest, image } = self;
        let number = |x: f64| S::from_complex(x.into());
        let last = *matrix.couplings.last().unwrap_or(norm);
        combine(0.0, image, number(last.recip()), rest);
        std::mem::swap(image, current);
        hamiltonian.apply(std::slice::from_ref(current), std::slice::from_mut(rest));
        combine(1.0, rest, number(-last), image);
        let energy = dot(*comm, current, rest);
        combine(1.0, rest, number(-energy), current);
        // The recurrence amplifies what rounding leaves outside the symmetric subspace, where H is not Hermitian.
        hamiltonian.confine(rest);
        let coupling = dot(*comm, rest, rest).sqrt();
        ensure!(coupling.is_finite(), OVERFLOW);
        matrix.energies.push(energy);
        matrix.couplings.push(coupling);
        Ok(coupling > BREAKDOWN * hamiltonian.bound())
    }

    /// Σₙ cₙ vₙ for each list c of coefficients. This is the second pass, by a new recurrence from the same start.
    pub fn combinations(mut self, coefficients: &[Vec<S>]) -> Result<Vec<Vec<S>>> {
        let mut sums = vec![vec![S::ZERO; self.current.len()]; coefficients.len()];
        for step in 0..coefficients.first().map_or(0, Vec::len) {
            self.step()?;
            sums.iter_mut()
                .zip(coefficients)
                .for_each(|(sum, own)| combine(1.0, sum, own[step], &self.current));
        }
        Ok(sums)
    }
}

fn dot<S: Scalar>(comm: &dyn Communicator, a: &[S], b: &[S]) -> f64 {
    dots(comm, &[(a, b)], true)[0].re
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Complex64;
    use crate::runtime::comm::Single;

    struct Diagonal(Vec<f64>);

    impl Operator<Complex64> for Diagonal {
        fn diagonal(&self) -> &[f64] {
            &self.0
        }

        fn apply(&self, xs: &[Vec<Complex64>], ys: &mut [Vec<Complex64>]) {
            ys[0] = xs[0].iter().zip(&self.0).map(|(x, level)| x * level).collect();
        }

        fn bound(&self) -> f64 {
            3.0
        }

        fn noise(&self, _: u64, _: &mut [Complex64]) {}
    }

    #[test]
    fn two_passes_apply_a_function_of_h_and_a_small_space_ends_the_steps() {
        for (size, expected) in [(4, 4), (500, 40)] {
            let levels = Diagonal((0..size).map(|n| 3.0 * f64::from(n).sin()).collect());
            let start: Vec<_> = (0..size).map(|n| Complex64::new(1.0, f64::from(n).cos())).collect();
            let mut first = Recurrence::new(&Single, &levels, start.clone());
            while first.step().unwrap() && first.matrix.len() < 40 {}
            assert_eq!(first.matrix.len(), expected);
            let turn = |energy: f64| Complex64::cis(-2.0 * energy);
            let coefficients = first.matrix.ritz().unwrap().function(|energy| turn(energy) * first.norm);
            let second = Recurrence::new(&Single, &levels, start.clone());
            let found = second.combinations(&[coefficients]).unwrap().remove(0);
            for ((found, start), &level) in found.iter().zip(&start).zip(&levels.0) {
                assert!((found - start * turn(level)).norm() < 1e-11);
            }
        }
    }
}
