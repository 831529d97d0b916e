//! A chain of clusters and their couplings: all that the stages know about a model.
//!
//! A product state is |a₀ a₁ …⟩ = O†(a₀) O†(a₁) … |vacuum⟩, with cluster 0 leftmost.

mod cluster;
mod couplings;
mod lattice;
mod numbers;
mod parameters;
mod shorter;

use serde::{Deserialize, Serialize};

pub use cluster::{ClusterState, MAX_CLUSTER_STATES, MAX_KEY_BITS, MAX_LEGS, code_bits};
pub use couplings::{
    Bond, ClusterProduct, EVERYWHERE, Element, LocalOperator, MAX_TERM_CLUSTERS, Product, Sparse, WideTerms,
};
pub use lattice::{Lattice, Leg};
pub use numbers::{QuantumNumbers, Symmetries};
pub use parameters::{LATER_PARAMETERS, Parameter};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct System {
    /// The model's keys with defaults filled in, which become columns of the tables.
    pub parameters: Vec<(String, Parameter)>,
    pub lattice: Lattice,
    /// The sites of each leg.
    pub legs: Vec<Leg>,
    /// Whether any leg holds electrons.
    pub fermionic: bool,
    /// The eigenstates of one cluster, for one pattern of vacancies after the other. Matrices are indexed by position in this list.
    pub states: Vec<ClusterState>,
    /// The couplings of two clusters. The first joins neighbours [`EVERYWHERE`], and may have no products. Where
    /// a cluster's own H is not that of its states, the difference is part of one of its bonds.
    pub bonds: Vec<Bond>,
    /// The couplings of three or more clusters.
    pub wide: WideTerms,
    /// One-cluster operators for measurements.
    pub operators: Vec<LocalOperator>,
    pub symmetries: Symmetries,
    pub sector: QuantumNumbers,
    /// The size of a typical coupling, to which tolerances are relative.
    pub energy_scale: f64,
}

impl System {
    /// What rounding leaves of an energy or a residual: a few ε ‖H‖. It matters only where the clusters' own
    /// energies dwarf their coupling, so the bonds are left out.
    pub fn rounding(&self) -> f64 {
        let largest = self.states.iter().map(|state| state.energy.abs()).fold(self.energy_scale, f64::max);
        16.0 * f64::EPSILON * largest * self.lattice.clusters() as f64
    }
}
