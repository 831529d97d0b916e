//! The operators that are measured, described in cluster states so that either basis can apply them.

mod local;

pub use local::{Local, SiteProduct};

use std::f64::consts::TAU;

use crate::Complex64;
use crate::symmetry::sector::SymmetrySector;
use crate::system::{QuantumNumbers, Sparse, System};

/// The matrix of `name` on one site of a cluster, if the model has that operator.
pub fn site_matrix<'a>(system: &'a System, name: &str, rung: usize, leg: usize) -> Option<&'a Sparse> {
    let found = system.operators.iter().find(|op| op.name == name && op.rung == rung && op.leg == leg);
    found.map(|operator| &operator.matrix)
}

/// What an operator adds to the quantum numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Transfer {
    pub electrons: i32,
    pub twice_sz: i32,
    /// In `0..ky_order`.
    pub ky: i32,
}

impl Transfer {
    /// This transfer followed by a change of one cluster's state.
    pub fn then(self, system: &System, from: usize, to: usize) -> Self {
        let (from, to) = (&system.states[from], &system.states[to]);
        Self {
            electrons: self.electrons + to.electrons - from.electrons,
            twice_sz: self.twice_sz + to.twice_sz - from.twice_sz,
            ky: (self.ky + to.ky - from.ky).rem_euclid(system.symmetries.ky_order),
        }
    }

    pub fn opposite(self, system: &System) -> Self {
        let ky = (-self.ky).rem_euclid(system.symmetries.ky_order);
        Self { electrons: -self.electrons, twice_sz: -self.twice_sz, ky }
    }
}

/// Σₓ exp(−2πi q x / clusters) O(x), for an operator O on one cluster that makes one transfer.
#[derive(Clone, Debug)]
pub struct FourierComponent {
    pub q: usize,
    pub transfer: Transfer,
    /// O. If it is odd, O(x) also has the sign of passing the electrons before cluster x.
    pub matrix: Sparse,
}

impl FourierComponent {
    /// By cluster.
    pub fn phases(&self, system: &System) -> Vec<Complex64> {
        let clusters = system.lattice.clusters();
        (0..clusters)
            .map(|x| Complex64::cis(-TAU * (self.q * x % clusters) as f64 / clusters as f64))
            .collect()
    }

    /// The quantum numbers that it gives a state of `source`, and whether to split them by the other symmetries.
    pub fn leads_to(&self, system: &System, source: &SymmetrySector) -> (QuantumNumbers, bool) {
        let numbers = QuantumNumbers {
            electrons: source.electrons + self.transfer.electrons,
            twice_sz: Some(source.twice_sz + self.transfer.twice_sz),
            twice_spin: None,
            kx: source.kx.map(|kx| (kx + self.q) % system.lattice.clusters()),
            ky: Some((source.ky + self.transfer.ky) % system.symmetries.ky_order),
            spin_parity: None,
            reflection: None,
            ..system.sector
        };
        // A ring whose source has no momentum is not split by momentum either.
        (numbers, source.kx.is_some() || !system.lattice.periodic)
    }
}
