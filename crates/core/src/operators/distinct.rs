//! Telling when one operator is a multiple of another, however the two are written.
//!
//! The mirror image of an operator, or its copy on the other leg, is most often a multiple of one that is measured
//! anyway. Finding that out spares the work, and needs no list of what each operator does under each symmetry.

use super::PlacedOperator;
use crate::runtime::hash::{fold, uniform};
use crate::{Complex64, System};

const SAMPLES: usize = 6;
/// What rounding leaves of a sum, relative to its terms.
const NOISE: f64 = 1e-12;

/// The values of a few random linear functions of an operator.
#[derive(Clone, Copy, Default)]
pub struct Fingerprint {
    values: [Complex64; SAMPLES],
    /// The sum of the moduli of the terms that were added up.
    size: f64,
}

impl Fingerprint {
    /// Each function is a product over the clusters of Σ w(to, from) F(to, from), with w of trace 1, so that a
    /// cluster without a factor counts as one with the identity.
    pub fn of(system: &System, operator: &PlacedOperator) -> Self {
        let (mut print, states) = (Self::default(), system.states.len());
        for (sample, sum) in print.values.iter_mut().enumerate() {
            for product in &operator.products {
                let mut term = product.coefficient;
                for (x, matrix) in &product.factors {
                    let random = |to: usize, from: usize| {
                        uniform(fold((sample << 32 | x << 16 | to << 8 | from) as u64))
                    };
                    let shift =
                        (1.0 - (0..states).map(|state| random(state, state)).sum::<f64>()) / states as f64;
                    let weight = |to, from| random(to, from) + if to == from { shift } else { 0.0 };
                    term *= matrix.iter().map(|e| e.value * weight(e.to, e.from)).sum::<Complex64>();
                }
                *sum += term;
                print.size += term.norm();
            }
        }
        print
    }

    pub fn add(&mut self, factor: Complex64, other: &Self) {
        self.values.iter_mut().zip(other.values).for_each(|(sum, value)| *sum += factor * value);
        self.size += factor.norm() * other.size;
    }

    pub fn is_zero(&self) -> bool {
        self.values.iter().all(|value| value.norm() <= NOISE * self.size)
    }

    /// The number by which `other` must be multiplied to give this one, if there is one.
    pub fn over(&self, other: &Self) -> Option<Complex64> {
        let dot = |values: &[Complex64]| {
            other.values.iter().zip(values).map(|(a, b)| a.conj() * b).sum::<Complex64>()
        };
        let (ratio, mut rest) = (dot(&self.values) / dot(&other.values).re, *self);
        rest.add(-ratio, other);
        rest.is_zero().then_some(ratio)
    }
}

/// Operators of which none is a multiple of another. The largest coefficient of each is 1.
#[derive(Clone, Default)]
pub struct Distinct {
    pub operators: Vec<PlacedOperator>,
    prints: Vec<Fingerprint>,
}

impl Distinct {
    /// Writes `operator` as a multiple of one in the list, which grows if need be. `None` if it is zero.
    pub fn insert(&mut self, system: &System, mut operator: PlacedOperator) -> Option<(Complex64, usize)> {
        let print = Some(Fingerprint::of(system, &operator)).filter(|print| !print.is_zero())?;
        let known =
            self.prints.iter().zip(0..).find_map(|(other, number)| Some((print.over(other)?, number)));
        if known.is_some() {
            return known;
        }
        let coefficients = operator.products.iter().map(|product| product.coefficient);
        let lead =
            coefficients.reduce(|lead, next| if next.norm() > 1.1 * lead.norm() { next } else { lead })?;
        operator.products.iter_mut().for_each(|product| product.coefficient /= lead);
        self.prints.push(Fingerprint::of(system, &operator));
        self.operators.push(operator);
        Some((lead, self.operators.len() - 1))
    }
}
