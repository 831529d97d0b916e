//! ⟨v|f(H)|v⟩ from a Lanczos run that starts at v.
//!
//! The Ritz values and weights of the run are the Gauss rule, which is a lower bound for f = exp(−βH). The
//! Gauss–Radau rule, with one node fixed below the spectrum, is an upper bound (Golub and Meurant 2010). The run ends
//! when the two agree at the coldest temperature, and at any other their difference goes into the error.

use anyhow::{Result, ensure};
use tlm_core::linalg::columns::dots;
use tlm_core::linalg::{Operator, tridiagonal};
use tlm_core::runtime::comm::Single;

/// A run that ends here still has both bounds, only further apart.
const MOST_STEPS: usize = 2000;

/// A node of the Gauss rule, and one of the Gauss–Radau rule. They share nothing but their place in the list.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RitzValue {
    pub energy: f64,
    /// The number of levels that it stands for.
    pub weight: f64,
    pub radau_energy: f64,
    pub radau_weight: f64,
}

impl RitzValue {
    pub(crate) fn level(energy: f64) -> Self {
        Self { energy, weight: 1.0, radau_energy: energy, radau_weight: 1.0 }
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
        let (size, norm) = (start.len(), dot(&start, &start).sqrt());
        let (mut current, mut previous, mut image) = (start, vec![0.0; size], vec![0.0; size]);
        current.iter_mut().for_each(|x| *x /= norm);
        let (mut energies, mut couplings) = (Vec::new(), Vec::new());
        let mut next_check = 2;
        loop {
            self.hamiltonian.apply(std::slice::from_ref(&current), std::slice::from_mut(&mut image));
            let last = couplings.last().copied().unwrap_or(0.0);
            previous.iter_mut().zip(&image).for_each(|(next, image)| *next = image - last * *next);
            let energy = dot(&current, &previous);
            previous.iter_mut().zip(&current).for_each(|(next, current)| *next -= energy * current);
            self.hamiltonian.confine(&mut previous);
            let coupling = dot(&previous, &previous).sqrt();
            ensure!(coupling.is_finite(), "a matrix element overflowed; scale the couplings towards 1");
            energies.push(energy);

            let steps = energies.len();
            let has_ended = coupling <= 1e-13 * self.hamiltonian.bound();
            if has_ended || steps >= next_check {
                let values = self.rules(&energies, &couplings, weight, has_ended)?;
                if has_ended || steps >= MOST_STEPS || self.agree(&values) {
                    return Ok(values);
                }
                // A check costs about as much as 8 steps² entries of a product with H.
                next_check = steps + (8 * steps * steps / size).clamp(2, 2 + steps / 3);
            }

            couplings.push(coupling);
            previous.iter_mut().for_each(|next| *next *= coupling.recip());
            std::mem::swap(&mut previous, &mut current);
        }
    }

    /// A run that has ended is exact, and both rules are then the same.
    fn rules(
        &self,
        energies: &[f64],
        couplings: &[f64],
        weight: f64,
        has_ended: bool,
    ) -> Result<Vec<RitzValue>> {
        let rule = |diagonal: &[f64]| {
            let mut first = [(0..diagonal.len()).map(|term| f64::from(term == 0)).collect()];
            let values = tridiagonal::eigenvalues(diagonal, couplings, &mut first)?;
            let mut nodes: Vec<_> = values.into_iter().zip(first[0].iter().map(|x| weight * x * x)).collect();
            nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
            anyhow::Ok(nodes)
        };
        let (gauss, mut diagonal) = (rule(energies)?, energies.to_vec());
        if !has_ended {
            // The last entry that makes `node` an eigenvalue, from the pivots of the matrix less `node`.
            let node = self.floor.min(gauss[0].0 - 1e-12 * self.hamiltonian.bound());
            let terms = energies.iter().zip(couplings);
            diagonal[couplings.len()] = node + terms.fold(0.0, |shift, (a, b)| b * b / (a - node - shift));
        }
        let value = |((energy, weight), (radau_energy, radau_weight))| RitzValue {
            energy,
            weight,
            radau_energy,
            radau_weight,
        };
        Ok(gauss.into_iter().zip(rule(&diagonal)?).map(value).collect())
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

fn dot(a: &[f64], b: &[f64]) -> f64 {
    dots(&Single, &[(a, b)], true)[0].re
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
