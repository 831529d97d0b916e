//! The terms of H between clusters, as matrices in their states.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::System;

/// The most clusters that one term of H may act on.
pub const MAX_TERM_CLUSTERS: usize = 4;
/// A coupling's `starts` have bit x set if it has a copy that starts on cluster x. With these, each that fits does.
pub const EVERYWHERE: u128 = u128::MAX;

/// The non-zero entries of a one-cluster operator.
pub type Sparse = Vec<Element>;

/// ⟨to|O|from⟩.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Element {
    pub to: usize,
    pub from: usize,
    pub value: Complex64,
}

/// |a, b⟩ → Σ left[a′, a] right[b′, b] |a′, b′⟩, with no further sign.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Product {
    pub left: Sparse,
    pub right: Sparse,
}

/// The coupling of clusters x to x + `distance`. A product that moves an odd number of electrons gets
/// a further sign from each odd cluster between the two.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bond {
    /// In clusters, and below their number.
    pub distance: usize,
    pub starts: u128,
    pub products: Vec<Product>,
}

/// F₀(x + `offsets[0]`) F₁(x + `offsets[1]`) …, with the coefficient in the matrices.
///
/// Each factor changes the charges of its cluster by one amount. The last acts first, and one that moves an odd
/// number of electrons takes a sign from each odd cluster before its own, which also holds across the end of a ring.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClusterProduct {
    /// In clusters: rising, and below their number.
    pub offsets: Vec<usize>,
    pub starts: u128,
    pub factors: Vec<Sparse>,
}

/// The part of H that acts on three to [`MAX_TERM_CLUSTERS`] clusters.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WideTerms {
    /// Sorted by their offsets, which start with 0.
    pub products: Vec<ClusterProduct>,
    /// What the model file calls them, for messages.
    pub names: String,
}

impl WideTerms {
    /// The products that have the same offsets and starts, together.
    pub fn by_offsets(&self) -> impl Iterator<Item = &[ClusterProduct]> {
        self.products
            .chunk_by(|first, second| (&first.offsets, first.starts) == (&second.offsets, second.starts))
    }
}

/// An operator on one site of a cluster, as it acts on that cluster alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LocalOperator {
    pub name: String,
    /// The rung within the cluster.
    pub rung: usize,
    pub leg: usize,
    pub matrix: Sparse,
}

impl System {
    /// The elements of every factor of every coupling between clusters.
    pub fn coupling_elements(&self) -> impl Iterator<Item = &Element> {
        let pairs = self
            .bonds
            .iter()
            .flat_map(|bond| &bond.products)
            .flat_map(|product| [&product.left, &product.right]);
        pairs.chain(self.wide.products.iter().flat_map(|product| &product.factors)).flatten()
    }

    /// Whether H joins any clusters.
    pub fn is_coupled(&self) -> bool {
        self.coupling_elements().next().is_some()
    }

    /// Whether all clusters are alike, and so are their couplings.
    pub fn is_uniform(&self) -> bool {
        let mut starts =
            self.bonds.iter().map(|bond| bond.starts).chain(self.wide.products.iter().map(|p| p.starts));
        self.lattice.vacancies == 0 && starts.all(|starts| starts == EVERYWHERE)
    }

    /// The energy of each state on cluster `x`, with that of its bonds in the mean over the states at their other
    /// ends. Bonds that are alike everywhere favour no place, and are left out.
    pub fn energies_at(&self, x: usize) -> Vec<f64> {
        let mut energies: Vec<f64> = self.states.iter().map(|state| state.energy).collect();

        for bond in self.bonds.iter().filter(|bond| bond.starts != EVERYWHERE) {
            for start in self.lattice.starts(bond.starts, bond.distance) {
                let ends = [start, (start + bond.distance) % self.lattice.clusters()];
                let Some(own) = ends.iter().position(|&end| end == x) else { continue };
                let others = self.states_at(ends[1 - own]);
                let is_other = |e: &&Element| {
                    e.to == e.from && self.states[e.to].vacant == self.lattice.vacant(ends[1 - own])
                };
                for factors in bond.products.iter().map(|product| [&product.left, &product.right]) {
                    let sum: Complex64 = factors[1 - own].iter().filter(is_other).map(|e| e.value).sum();
                    let mean = sum / others.clone().count() as f64;
                    factors[own]
                        .iter()
                        .filter(|e| e.to == e.from)
                        .for_each(|e| energies[e.to] += (mean * e.value).re);
                }
            }
        }
        energies
    }
}
