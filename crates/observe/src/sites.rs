//! Operators on single sites, acting on keys.

use tlm_core::key::{Key, Ring, Wide};
use tlm_core::system::Sparse;
use tlm_core::{Complex64, System};

/// The matrix of `name` on one site of a cluster, if the model has that operator.
pub(crate) fn matrix<'a>(system: &'a System, name: &str, rung: usize, leg: usize) -> Option<&'a Sparse> {
    let found = system.operators.iter().find(|op| op.name == name && op.rung == rung && op.leg == leg);
    found.map(|operator| &operator.matrix)
}

/// What an operator adds to the quantum numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Transfer {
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

/// A product state that operators have led to.
#[derive(Clone, Copy)]
pub(crate) struct Branch {
    pub key: u128,
    pub amplitude: Complex64,
    pub transfer: Transfer,
}

pub(crate) struct Sites<'a> {
    pub system: &'a System,
    pub ring: Ring<Wide>,
    /// The index of the cluster state with each code.
    states: [usize; 256],
}

impl<'a> Sites<'a> {
    pub fn new(system: &'a System) -> Self {
        let mut states = [0; 256];
        system.states.iter().enumerate().for_each(|(index, state)| states[usize::from(state.code)] = index);
        Self { system, ring: Ring::new(system), states }
    }

    /// Applies `name` on leg `y` of rung `x`, with the sign of passing the clusters before it.
    pub fn apply(&self, name: &str, x: usize, y: usize, branch: Branch) -> impl Iterator<Item = Branch> {
        let (system, rungs) = (self.system, self.system.lattice.cluster_rungs);
        let cluster = (x / rungs) as u32;
        let state = |cluster| self.states[self.ring.digit(Wide::narrow(branch.key), cluster)];
        let passed: i32 = (0..cluster).map(|earlier| system.states[state(earlier)].electrons).sum();
        let from = state(cluster);
        let column = matrix(system, name, x % rungs, y).into_iter().flatten().filter(move |e| e.from == from);
        column.map(move |element| {
            let (old, new) = (&system.states[from], &system.states[element.to]);
            let sign = if (new.electrons - old.electrons) * passed % 2 == 0 { 1.0 } else { -1.0 };
            Branch {
                key: branch.key ^ self.ring.place((old.code ^ new.code).into(), cluster).wide(),
                amplitude: branch.amplitude * element.value * sign,
                transfer: branch.transfer.then(system, from, element.to),
            }
        })
    }
}
