//! The products of cluster states that have the charges of a sector, as the paths through a small graph.

use std::collections::HashMap;

use super::sector::SymmetrySector;
use crate::runtime::hash::{fold, spread};
use crate::system::{ClusterState, System};

/// Energies become integers of this many bits, so that degenerate states tie exactly.
pub const ENERGY_BITS: u32 = 36;

pub fn integer_energy(system: &System) -> impl Fn(&ClusterState) -> i64 {
    let energies = || system.states.iter().map(|state| state.energy);
    let least = energies().fold(f64::INFINITY, f64::min);
    let range = (energies().fold(least, f64::max) - least).max(system.energy_scale);
    // A power of two keeps sums of round energies equal.
    let unit = (range.log2().ceil() - f64::from(ENERGY_BITS)).exp2();
    move |state| ((state.energy - least) / unit).round() as i64
}

/// A step puts one state on the next cluster.
pub struct Edge {
    /// The place in [`System::states`].
    pub state: usize,
    pub code: usize,
    pub cost: i64,
    pub node: usize,
}

/// The charges still to be placed on the clusters that are left.
pub struct Node {
    /// By rising code, only those that can be completed.
    pub edges: Vec<Edge>,
    /// The least cost of the rest of a path, or `i64::MAX` if there is none.
    pub cheapest: i64,
}

pub struct ChargeGraph {
    pub nodes: Vec<Node>,
    pub root: usize,
}

/// (clusters, electrons, 2 Sz, ky).
type Remainder = (u32, i32, i32, i32);

impl ChargeGraph {
    pub fn new(system: &System, sector: &SymmetrySector, cost: &dyn Fn(&ClusterState) -> i64) -> Self {
        let mut graph = Self { nodes: Vec::new(), root: 0 };
        let twice_sz = sector.twice_spin.unwrap_or(sector.twice_sz);
        let everything = (system.lattice.clusters() as u32, sector.electrons, twice_sz, sector.ky);
        graph.root = graph.node(system, cost, everything, &mut HashMap::new());
        graph
    }

    /// A random one of the cheapest products. `random` counts the numbers drawn.
    pub fn sample(&self, random: &mut u64) -> Vec<usize> {
        let (mut product, mut node) = (Vec::new(), &self.nodes[self.root]);
        while !node.edges.is_empty() {
            *random += 1;
            let is_cheapest = |edge: &&Edge| edge.cost + self.nodes[edge.node].cheapest == node.cheapest;
            let edges: Vec<_> = node.edges.iter().filter(is_cheapest).collect();
            let edge = edges[spread(fold(*random), edges.len())];
            product.push(edge.state);
            node = &self.nodes[edge.node];
        }
        product
    }

    fn node(
        &mut self,
        system: &System,
        cost: &dyn Fn(&ClusterState) -> i64,
        remainder: Remainder,
        known: &mut HashMap<Remainder, usize>,
    ) -> usize {
        if let Some(&node) = known.get(&remainder) {
            return node;
        }
        let (clusters, electrons, twice_sz, ky) = remainder;
        let mut node =
            Node { edges: Vec::new(), cheapest: if remainder == (0, 0, 0, 0) { 0 } else { i64::MAX } };
        let most = |charge: fn(&ClusterState) -> i32| {
            system.states.iter().map(charge).max().unwrap_or(0) * clusters as i32
        };
        let fits = (0..=most(|state| state.electrons)).contains(&electrons)
            && twice_sz.abs() <= most(|state| state.twice_sz);
        for (place, state) in system.states.iter().enumerate().filter(|_| clusters > 0 && fits) {
            let ky = (ky - state.ky).rem_euclid(system.symmetries.ky_order);
            let rest = (clusters - 1, electrons - state.electrons, twice_sz - state.twice_sz, ky);
            let next = self.node(system, cost, rest, known);
            if self.nodes[next].cheapest < i64::MAX {
                node.cheapest = node.cheapest.min(cost(state) + self.nodes[next].cheapest);
                node.edges.push(Edge {
                    state: place,
                    code: state.code.into(),
                    cost: cost(state),
                    node: next,
                });
            }
        }
        node.edges.sort_unstable_by_key(|edge| edge.code);
        self.nodes.push(node);
        known.insert(remainder, self.nodes.len() - 1);
        self.nodes.len() - 1
    }
}
