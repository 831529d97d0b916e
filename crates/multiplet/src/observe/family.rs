//! Two operators at every place of the ladder, as sums of tensors on one cluster and of bonds between two.

use std::collections::BTreeMap;

use tlm_core::operators::{Local, SiteProduct, site_matrix};
use tlm_core::system::{Element, Product, Sparse};
use tlm_core::{Complex64, System};

use super::tensor::{UnitTensor, tensors};
use crate::configuration::multiplets::Multiplet;

/// For each of the two operators, the places that hold something, each with 2q and a coefficient.
pub type Shares = [Vec<(usize, i32, Complex64)>; 2];

/// A singlet that is removed from two clusters.
pub struct PairBond {
    pub products: Vec<Product>,
    pub adjoint: Vec<Product>,
    /// The two clusters, wherever it lies.
    pub copies: BTreeMap<[usize; 2], Shares>,
}

#[derive(Default)]
pub struct Families {
    /// By cluster.
    pub tensors: BTreeMap<(UnitTensor, usize), Shares>,
    /// By leg.
    pub bonds: BTreeMap<usize, PairBond>,
}

impl Families {
    pub fn new(system: &System, multiplets: &[Multiplet], operators: [Local; 2]) -> Self {
        let (mut families, lattice) = (Self::default(), &system.lattice);
        // The same matrices come again in every cluster.
        let mut known = BTreeMap::new();
        for (side, local) in operators.into_iter().enumerate() {
            let (length, lines) = local.extent(lattice);
            for (place, x, y) in (0..length * lines).map(|place| (place, place / lines, place % lines)) {
                let (terms, cluster) = (local.terms(lattice, x, y), x / lattice.cluster_rungs);
                let mut clusters = terms[0].1.iter().map(|factor| factor.1 / lattice.cluster_rungs);
                if let Some(other) = clusters.find(|&other| other != cluster) {
                    let bond = families.bonds.entry(y).or_insert_with(|| PairBond::new(system, &terms));
                    bond.copies.entry([cluster, other]).or_default()[side].push((place, 0, Complex64::ONE));
                    continue;
                }
                let within = known.entry((side, x % lattice.cluster_rungs, y));
                for &(tensor, q, value) in
                    &*within.or_insert_with(|| tensors(multiplets, &matrix(system, &terms)))
                {
                    families.tensors.entry((tensor, cluster)).or_default()[side].push((place, q, value));
                }
            }
        }
        families
    }
}

impl PairBond {
    /// In each term, the factor on the right cluster acts first, and so passes the electrons of the left one.
    fn new(system: &System, terms: &[SiteProduct]) -> Self {
        let product = |(coefficient, factors): &SiteProduct| {
            let mut left = matrix(system, &[(*coefficient, vec![factors[1]])]);
            let passed = left.iter_mut().filter(|element| system.states[element.from].electrons % 2 == 1);
            passed.for_each(|element| element.value = -element.value);
            Product { left, right: matrix(system, &[(1.0, vec![factors[0]])]) }
        };
        let dagger = |matrix: &Sparse| {
            matrix
                .iter()
                .map(|&Element { to, from, value }| Element { to: from, from: to, value: value.conj() })
                .collect()
        };
        let products: Vec<Product> = terms.iter().map(product).collect();
        let adjoint = products
            .iter()
            .map(|own| Product { left: dagger(&own.left), right: dagger(&own.right) })
            .collect();
        Self { products, adjoint, copies: BTreeMap::new() }
    }
}

/// Of terms that lie within one cluster.
fn matrix(system: &System, terms: &[SiteProduct]) -> Sparse {
    let mut elements = Sparse::new();
    for (coefficient, factors) in terms {
        let diagonal = |state| ((state, state), Complex64::from(coefficient));
        let mut product: BTreeMap<(usize, usize), Complex64> =
            (0..system.states.len()).map(diagonal).collect();
        for &(name, x, y) in factors {
            let mut longer = BTreeMap::new();
            for element in
                site_matrix(system, name, x % system.lattice.cluster_rungs, y).into_iter().flatten()
            {
                for (&(_, from), value) in product.range((element.from, 0)..(element.from + 1, 0)) {
                    *longer.entry((element.to, from)).or_default() += element.value * value;
                }
            }
            product = longer;
        }
        elements.extend(product.into_iter().map(|((to, from), value)| Element { to, from, value }));
    }
    elements
}
