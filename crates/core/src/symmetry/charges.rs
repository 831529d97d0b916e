//! The charges that add up over clusters, and the products of cluster states that have those of a sector, as the
//! paths through a small graph.

use std::collections::HashMap;
use std::ops::{Add, Sub};

use serde::{Deserialize, Serialize};

use super::sector::SymmetrySector;
use crate::runtime::hash::{fold, spread};
use crate::system::{ClusterState, Lattice, Leg, MAX_LEGS, System};

/// The electrons on each leg. A leg of spins has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct LegElectrons(pub [i16; MAX_LEGS]);

impl LegElectrons {
    /// The same holes on each leg of a ladder that has so many rungs less than `system`.
    pub fn shortened(mut self, system: &System, removed_rungs: usize) -> Self {
        for (electrons, leg) in self.0.iter_mut().zip(&system.legs) {
            *electrons -=
                if leg.fermionic && system.symmetries.leg_charges { removed_rungs as i16 } else { 0 };
        }
        self
    }

    /// The holes of each leg, as in `[3,1]`.
    pub fn holes(self, legs: &[Leg], lattice: &Lattice) -> String {
        let holes = legs.iter().enumerate().map(|(y, leg)| match leg.fermionic {
            true => (lattice.leg_sites(y) as i16 - self.0[y]).to_string(),
            false => "0".into(),
        });
        format!("[{}]", holes.collect::<Vec<_>>().join(","))
    }
}

impl Add for LegElectrons {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|leg| self.0[leg] + other.0[leg]))
    }
}

impl Sub for LegElectrons {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|leg| self.0[leg] - other.0[leg]))
    }
}

/// The conserved numbers of a state, or what an operator adds to them. One that H does not conserve is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Charges {
    pub electrons: i32,
    pub twice_sz: i32,
    /// In `0..ky_order`.
    pub ky: i32,
    pub legs: LegElectrons,
}

impl Charges {
    pub fn of(state: &ClusterState) -> Self {
        let &ClusterState { electrons, twice_sz, ky, leg_electrons: legs, .. } = state;
        Self { electrons, twice_sz, ky, legs }
    }

    pub fn plus(self, other: Self, system: &System) -> Self {
        Self {
            electrons: self.electrons + other.electrons,
            twice_sz: self.twice_sz + other.twice_sz,
            ky: (self.ky + other.ky).rem_euclid(system.symmetries.ky_order),
            legs: self.legs + other.legs,
        }
    }

    pub fn minus(self, other: Self, system: &System) -> Self {
        Self {
            electrons: self.electrons - other.electrons,
            twice_sz: self.twice_sz - other.twice_sz,
            ky: (self.ky - other.ky).rem_euclid(system.symmetries.ky_order),
            legs: self.legs - other.legs,
        }
    }

    /// The most of each charge that one cluster can hold.
    pub fn most(system: &System) -> Self {
        system.states.iter().map(Self::of).fold(Self::default(), |most, own| Self {
            electrons: most.electrons.max(own.electrons),
            twice_sz: most.twice_sz.max(own.twice_sz),
            ky: most.ky.max(own.ky),
            legs: LegElectrons(std::array::from_fn(|leg| most.legs.0[leg].max(own.legs.0[leg]))),
        })
    }

    /// False if so many clusters, each with at [`Self::most`] those charges, cannot hold these.
    pub fn may_fit(self, most: Self, clusters: usize) -> bool {
        let within = |charge: i32, most: i32| (0..=most * clusters as i32).contains(&charge);
        within(self.electrons, most.electrons)
            && within(self.twice_sz.abs(), most.twice_sz)
            && self.legs.0.iter().zip(most.legs.0).all(|(&own, most)| within(own.into(), most.into()))
    }
}

/// Energies become integers of this many bits, so that degenerate states tie exactly.
pub const ENERGY_BITS: u32 = 36;

/// Of a state on the cluster x.
pub fn integer_energy(system: &System) -> impl Fn(usize, &ClusterState) -> i64 {
    let by_cluster: Vec<Vec<f64>> = (0..system.lattice.clusters()).map(|x| system.energies_at(x)).collect();
    let mut places = [0; 256];
    system.states.iter().enumerate().for_each(|(place, state)| places[usize::from(state.code)] = place);
    let energies = || by_cluster.iter().flatten().copied();
    let least = energies().fold(f64::INFINITY, f64::min);
    let range = (energies().fold(least, f64::max) - least).max(system.energy_scale);
    // A power of two keeps sums of round energies equal.
    let unit = (range.log2().ceil() - f64::from(ENERGY_BITS)).exp2();
    move |x, state| ((by_cluster[x][places[usize::from(state.code)]] - least) / unit).round() as i64
}

/// What a state costs on the cluster x.
pub type Cost<'a> = &'a dyn Fn(usize, &ClusterState) -> i64;

/// A step puts one state on the last cluster that has none.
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
    most: Charges,
}

/// A number of clusters, and what they hold.
type Remainder = (usize, Charges);

impl ChargeGraph {
    pub fn new(system: &System, sector: &SymmetrySector, cost: Cost) -> Self {
        let mut graph = Self { nodes: Vec::new(), root: 0, most: Charges::most(system) };
        let twice_sz = sector.twice_spin.unwrap_or(sector.twice_sz);
        let everything = (system.lattice.clusters(), Charges { twice_sz, ..sector.charges() });
        graph.root = graph.node(system, cost, everything, &mut HashMap::new());
        graph
    }

    /// A random one of the cheapest products, from its last cluster to its first. `random` counts the numbers drawn.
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
        cost: Cost,
        remainder: Remainder,
        known: &mut HashMap<Remainder, usize>,
    ) -> usize {
        if let Some(&node) = known.get(&remainder) {
            return node;
        }
        let (clusters, charges) = remainder;
        let is_end = remainder == Remainder::default();
        let mut node = Node { edges: Vec::new(), cheapest: if is_end { 0 } else { i64::MAX } };
        let (fits, x) = (clusters > 0 && charges.may_fit(self.most, clusters), clusters.saturating_sub(1));
        for (place, state) in system.states_at(x).filter(|_| fits) {
            let rest = (x, charges.minus(Charges::of(state), system));
            let next = self.node(system, cost, rest, known);
            if self.nodes[next].cheapest < i64::MAX {
                node.cheapest = node.cheapest.min(cost(x, state) + self.nodes[next].cheapest);
                node.edges.push(Edge {
                    state: place,
                    code: state.code.into(),
                    cost: cost(x, state),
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
