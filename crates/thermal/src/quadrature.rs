//! ⟨v|f(H)|v⟩ from a Lanczos run that starts at v.
//!
//! The Ritz values and weights of the run are the Gauss rule, which is a lower bound for f = exp(−βH). The
//! Gauss–Radau rule, with one node fixed below the spectrum, is an upper bound (Golub and Meurant 2010). The run ends
//! when the two agree at the coldest temperature, and at any other their difference goes into the error.

use anyhow::Result;
use tlm_core::linalg::Operator;
use tlm_core::linalg::tridiagonal::Tridiagonal;

use crate::Reading;
use crate::source::follow;

/// A run that ends here still has both bounds, only further apart.
const MOST_STEPS: usize = 2000;

/// A node of the Gauss rule, and one of the Gauss–Radau rule. They share nothing but their place in the list.
#[derive(Clone, Debug, PartialEq)]
pub struct RitzValue {
    pub energy: f64,
    /// The number of levels that it stands for.
    pub weight: f64,
    pub radau_energy: f64,
    pub radau_weight: f64,
    /// What a probe has read in this value and in those after it, up to the next that has a reading.
    pub reading: Option<Reading>,
}

impl RitzValue {
    pub(crate) fn level(energy: f64, weight: f64) -> Self {
        Self { energy, weight, radau_energy: energy, radau_weight: weight, reading: None }
    }

    pub(crate) fn gauss(&self) -> (f64, f64) {
        (self.energy, self.weight)
    }

    pub(crate) fn radau(&self) -> (f64, f64) {
        (self.radau_energy, self.radau_weight)
    }
}

pub(crate) struct Quadrature<'a> {
    pub hamiltonian: &'a dyn Operator<f64>,
    /// No level is lower.
    pub floor: f64,
    /// The temperature at which the bounds must agree.
    pub coldest: f64,
    /// Relative to the partition function of this run and the lowest level together.
    pub tolerance: f64,
}

impl Quadrature<'_> {
    /// The weights add up to `weight`. `start` must not be zero.
    pub fn run(&self, start: Vec<f64>, weight: f64) -> Result<Vec<RitzValue>> {
        let mut values = Vec::new();
        follow(self.hamiltonian, start, 0.0, &mut self.watch(weight, &mut values), &mut |_| {})?;
        Ok(values)
    }

    /// Tells whether a run may end, and if so leaves its `values`.
    pub fn watch(
        &self,
        weight: f64,
        values: &mut Vec<RitzValue>,
    ) -> impl FnMut(&Tridiagonal, bool) -> Result<bool> {
        let (size, mut next_check) = (self.hamiltonian.diagonal().len(), 2);
        move |matrix: &Tridiagonal, has_ended: bool| {
            let steps = matrix.len();
            if !has_ended && steps < next_check {
                return Ok(false);
            }
            // A check costs about as much as 8 steps² entries of a product with H.
            next_check = steps + (8 * steps * steps / size).clamp(2, 2 + steps / 3);
            *values = self.rules(matrix, weight, has_ended)?;
            Ok(has_ended || steps >= MOST_STEPS || self.agree(values))
        }
    }

    /// A run that has ended is exact, and both rules are then the same.
    fn rules(&self, matrix: &Tridiagonal, weight: f64, has_ended: bool) -> Result<Vec<RitzValue>> {
        let (gauss, mut radau, last) = (matrix.gauss_rule()?, matrix.clone(), matrix.len() - 1);
        if !has_ended {
            // The last entry that makes `node` an eigenvalue, from the pivots of the matrix less `node`.
            let node = self.floor.min(gauss[0].0 - 1e-12 * self.hamiltonian.bound());
            let terms = matrix.energies.iter().zip(&matrix.couplings[..last]);
            radau.energies[last] = node + terms.fold(0.0, |shift, (a, b)| b * b / (a - node - shift));
        }
        let value = |((energy, share), (radau_energy, radau_share)): ((f64, f64), (f64, f64))| RitzValue {
            energy,
            weight: weight * share,
            radau_energy,
            radau_weight: weight * radau_share,
            reading: None,
        };
        Ok(gauss.into_iter().zip(radau.gauss_rule()?).map(value).collect())
    }

    fn agree(&self, values: &[RitzValue]) -> bool {
        let zero = self.floor.min(values[0].radau_energy);
        let [lower, upper] = [RitzValue::gauss, RitzValue::radau].map(|rule| {
            let terms = values.iter().map(rule);
            terms.map(|(energy, weight)| weight * ((zero - energy) / self.coldest).exp()).sum::<f64>()
        });
        upper - lower <= self.tolerance * (1.0 + lower)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Diagonal(Vec<f64>);

    impl Operator<f64> for Diagonal {
        fn diagonal(&self) -> &[f64] {
            &self.0
        }

        fn apply(&self, xs: &[Vec<f64>], ys: &mut [Vec<f64>]) {
            ys[0] = xs[0].iter().zip(&self.0).map(|(x, level)| x * level).collect();
        }

        fn bound(&self) -> f64 {
            10.0
        }

        fn noise(&self, _: u64, _: &mut [f64]) {}
    }

    #[test]
    fn the_two_rules_enclose_the_partition_function_and_meet_above_the_coldest_temperature() {
        let levels = Diagonal((0..3000).map(|n| (f64::from(n) / 30.0).sqrt()).collect());
        let quadrature = Quadrature { hamiltonian: &levels, floor: -1e-3, coldest: 0.5, tolerance: 1e-6 };
        let values = quadrature.run(vec![1.0; 3000], 3000.0).unwrap();
        for temperature in [0.01, 0.05, 0.2, 0.5, 3.0] {
            let boltzmann = |(energy, weight): (f64, f64)| weight * f64::exp(-energy / temperature);
            let exact: f64 = levels.0.iter().map(|&energy| boltzmann((energy, 1.0))).sum();
            let [lower, upper] = [RitzValue::gauss, RitzValue::radau]
                .map(|rule| values.iter().map(rule).map(boltzmann).sum::<f64>() / exact);
            assert!(lower < 1.0 + 1e-12 && upper > 1.0 - 1e-12, "{lower} and {upper} at {temperature}");
            assert_eq!(upper - lower < 2e-6, temperature >= 0.5, "{lower} and {upper} at {temperature}");
        }
    }
}
