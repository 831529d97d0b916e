//! The configurations of a sector: all of them, or those of the lowest energy first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tlm_core::System;
use tlm_core::symmetry::charges::{Charges, integer_energy};
use tlm_core::symmetry::sector::SymmetrySector;

use super::MultipletRing;

/// What the clusters that are left must hold: their number, their charges but Sz, and at least this much spin.
type Remainder = (usize, Charges, u8);

struct SearchNode {
    /// (multiplet, energy, next node), only those that can be completed.
    edges: Vec<(usize, i64, usize)>,
    lowest: i64,
}

/// The multiplets of the last clusters.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ending {
    left: usize,
    key: u128,
    node: usize,
    energy: i64,
}

pub struct ConfigurationSearch<'a> {
    ring: &'a MultipletRing,
    /// By cluster, the multiplets that it can be in: their number, their charges but Sz, and their energy.
    steps: Vec<Vec<(usize, Charges, i64)>>,
    most: Charges,
    nodes: Vec<SearchNode>,
}

impl<'a> ConfigurationSearch<'a> {
    pub fn new(system: &System, sector: &SymmetrySector, ring: &'a MultipletRing, total: u8) -> Self {
        let energy = integer_energy(system);
        let spinless = |charges| Charges { twice_sz: 0, ..charges };
        let on_cluster = |x: usize| {
            let highest = ring.multiplets.iter().map(|of| of.state(system)).enumerate();
            let there = highest.filter(|(_, state)| state.vacant == system.lattice.vacant(x));
            there.map(|(digit, state)| (digit, spinless(Charges::of(state)), energy(x, state))).collect()
        };
        let steps = (0..ring.clusters).map(on_cluster).collect();
        let mut search = Self { ring, steps, most: Charges::most(system), nodes: Vec::new() };
        search.node(system, (ring.clusters, spinless(sector.charges()), total), &mut FxHashMap::default());
        search
    }

    /// The keys that `is_wanted` accepts.
    pub fn all(&self, is_wanted: &(dyn Fn(u128) -> bool + Sync)) -> Vec<u128> {
        let mut endings = vec![self.start()];
        while endings.len() < 512 && endings.first().is_some_and(|ending| ending.left > 0) {
            endings = endings.iter().flat_map(|ending| self.extensions(*ending)).collect();
        }
        let complete = |ending: Ending| {
            let (mut open, mut keys) = (vec![ending], Vec::new());
            while let Some(ending) = open.pop() {
                open.extend(self.extensions(ending));
                keys.extend((ending.left == 0 && is_wanted(ending.key)).then_some(ending.key));
            }
            keys
        };
        endings.into_par_iter().flat_map_iter(complete).collect()
    }

    /// Every key, by rising sum of the clusters' energies.
    pub fn by_energy(&self) -> impl Iterator<Item = u128> {
        let mut heap = BinaryHeap::from([Reverse((0, self.start()))]);
        std::iter::from_fn(move || {
            loop {
                let Reverse((_, ending)) = heap.pop()?;
                if ending.left == 0 {
                    return Some(ending.key);
                }
                heap.extend(
                    self.extensions(ending)
                        .map(|next| Reverse((next.energy + self.nodes[next.node].lowest, next))),
                );
            }
        })
    }

    fn start(&self) -> Ending {
        Ending { left: self.ring.clusters, key: 0, node: self.nodes.len() - 1, energy: 0 }
    }

    fn extensions(&self, ending: Ending) -> impl Iterator<Item = Ending> {
        self.nodes[ending.node].edges.iter().map(move |&(digit, energy, node)| Ending {
            left: ending.left - 1,
            key: ending.key << self.ring.bits | digit as u128,
            node,
            energy: ending.energy + energy,
        })
    }

    /// Adds the node after all that it leads to.
    fn node(
        &mut self,
        system: &System,
        remainder: Remainder,
        known: &mut FxHashMap<Remainder, usize>,
    ) -> usize {
        if let Some(&node) = known.get(&remainder) {
            return node;
        }
        let ((clusters, charges, spin), ring) = (remainder, self.ring);
        let is_end = remainder == Remainder::default();
        let mut node = SearchNode { edges: Vec::new(), lowest: if is_end { 0 } else { i64::MAX } };
        if clusters > 0 && i32::from(spin) <= charges.electrons && charges.may_fit(self.most, clusters) {
            for (digit, own, energy) in self.steps[clusters - 1].clone() {
                let rest = (
                    clusters - 1,
                    charges.minus(own, system),
                    spin.saturating_sub(ring.multiplets[digit].spin),
                );
                let next = self.node(system, rest, known);
                if self.nodes[next].lowest < i64::MAX {
                    node.lowest = node.lowest.min(energy + self.nodes[next].lowest);
                    node.edges.push((digit, energy, next));
                }
            }
        }
        self.nodes.push(node);
        known.insert(remainder, self.nodes.len() - 1);
        self.nodes.len() - 1
    }
}
