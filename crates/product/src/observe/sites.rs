//! Operators on single sites, acting on keys.

use crate::key::{Key, Ring, Wide};
use tlm_core::operators::{Transfer, site_matrix};
use tlm_core::{Complex64, System};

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
        let column =
            site_matrix(system, name, x % rungs, y).into_iter().flatten().filter(move |e| e.from == from);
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
