//! Site operators and the bond, written in the cluster's eigenstates.

use std::collections::BTreeMap;

use num_complex::Complex64;
use tlm_core::system::{ClusterState, Element, LocalOperator, Product, Sparse};

use crate::fock::Fock;
use crate::monomial::{Monomial, Site};
use crate::numeric::{ClusterVector, NOISE, add_scaled, denoise, unify};
use crate::site::SiteOperator;

const MEASURED: [&str; 11] =
    ["sz", "sx", "s+", "s-", "n", "n_up", "n_dn", "c_up", "c_dn", "cdag_up", "cdag_dn"];

pub struct Eigenbasis<'a> {
    fock: &'a Fock,
    states: &'a [ClusterState],
    vectors: &'a [ClusterVector],
    /// For each configuration, the states that hold it, with ⟨state|configuration⟩.
    holders: Vec<Vec<(usize, Complex64)>>,
}

/// A product whose right factor is still being summed.
struct BondChannel {
    left: Sparse,
    right: BTreeMap<(usize, usize), Complex64>,
    /// Of the largest contribution to `right`.
    size: f64,
}

impl<'a> Eigenbasis<'a> {
    pub fn new(fock: &'a Fock, states: &'a [ClusterState], vectors: &'a [ClusterVector]) -> Self {
        let holders = |configuration: usize| {
            let overlaps = vectors.iter().map(|vector| vector[configuration].conj()).enumerate();
            overlaps.filter(|(_, z)| *z != Complex64::ZERO).collect()
        };
        Self { fock, states, vectors, holders: (0..fock.size()).map(holders).collect() }
    }

    fn matrix(&self, site: Site, operator: SiteOperator) -> Sparse {
        let in_sites = self.fock.matrix(&[Monomial::new(Complex64::ONE, vec![(site, operator)])]);
        let mut elements = Vec::new();
        for (from, vector) in self.vectors.iter().enumerate() {
            let mut column = vec![Complex64::ZERO; self.states.len()];
            for (holders, z) in
                self.holders.iter().zip(in_sites.apply(vector)).filter(|e| e.1 != Complex64::ZERO)
            {
                holders.iter().for_each(|&(to, overlap)| column[to] += overlap * z);
            }
            let column = column.into_iter().map(|z| denoise(z, NOISE)).enumerate();
            elements.extend(column.filter(|e| e.1 != Complex64::ZERO).map(|(to, value)| Element {
                to,
                from,
                value,
            }));
        }
        elements
    }

    pub fn operators(&self) -> Vec<LocalOperator> {
        let mut operators = Vec::new();
        for name in MEASURED {
            let Some(operator) = SiteOperator::named(name, self.fock.kind) else { continue };
            operators.extend(self.fock.sites().map(|site| LocalOperator {
                name: name.into(),
                rung: site.rung,
                leg: site.leg,
                matrix: self.matrix(site, operator),
            }));
        }
        operators
    }

    /// Each product hands a definite Sz and ky from one cluster to the other, so none relies on
    /// another to cancel what a symmetry forbids. No two left factors are proportional.
    pub fn bond(&self, between: &[Monomial], ky_order: i32) -> Vec<Product> {
        let transfer = |to: usize, from: usize| {
            let (to, from) = (&self.states[to], &self.states[from]);
            (to.twice_sz - from.twice_sz, (to.ky - from.ky).rem_euclid(ky_order))
        };
        let mut channels: Vec<BondChannel> = Vec::new();
        for monomial in between {
            let [(first, left), (second, right)] = monomial.factors[..] else { continue };
            let mut parts = BTreeMap::<_, Sparse>::new();
            for mut element in self.matrix(first, left) {
                // The right operator has to pass the electrons of the left cluster first.
                if right.is_odd() && self.states[element.from].electrons % 2 != 0 {
                    element.value = -element.value;
                }
                parts.entry(transfer(element.to, element.from)).or_default().push(element);
            }
            let right = self.matrix(second, right);
            for (given, left) in parts {
                let (channel, ratio) = channel_for(&mut channels, left);
                for element in right.iter().filter(|element| transfer(element.from, element.to) == given) {
                    let value = monomial.coefficient * ratio * element.value;
                    *channel.right.entry((element.from, element.to)).or_default() += value;
                    channel.size = channel.size.max(value.norm());
                }
            }
        }
        channels.into_iter().map(BondChannel::finish).filter(|product| !product.right.is_empty()).collect()
    }
}

/// The channel whose left factor times the returned ratio is `left`; a new one if there is none.
fn channel_for(channels: &mut Vec<BondChannel>, left: Sparse) -> (&mut BondChannel, Complex64) {
    let values = |matrix: &Sparse| matrix.iter().map(|element| element.value).collect::<ClusterVector>();
    let ratio_to = |known: &Sparse| {
        if !known.iter().map(|e| (e.to, e.from)).eq(left.iter().map(|e| (e.to, e.from))) {
            return None;
        }
        let largest =
            (0..known.len()).max_by(|&a, &b| known[a].value.norm().total_cmp(&known[b].value.norm()))?;
        let ratio = left[largest].value / known[largest].value;
        let mut rest = values(&left);
        add_scaled(&mut rest, -ratio, &values(known));
        rest.iter().all(|z| z.l1_norm() <= 10.0 * NOISE).then_some(ratio)
    };
    let found = channels.iter().enumerate().find_map(|(index, known)| Some((index, ratio_to(&known.left)?)));
    let (index, ratio) = found.unwrap_or_else(|| {
        channels.push(BondChannel { left, right: BTreeMap::new(), size: 0.0 });
        (channels.len() - 1, Complex64::ONE)
    });
    (&mut channels[index], ratio)
}

impl BondChannel {
    /// Equal values are made bit-equal, so that the stored matrix has few distinct ones.
    fn finish(self) -> Product {
        let tidy = |mut matrix: Sparse, noise| {
            unify(matrix.iter_mut().flat_map(|e| [&mut e.value.re, &mut e.value.im]), noise);
            matrix.retain(|element| element.value != Complex64::ZERO);
            matrix
        };
        let right = self.right.into_iter().map(|((from, to), value)| Element { to, from, value }).collect();
        Product { left: tidy(self.left, NOISE), right: tidy(right, NOISE * self.size) }
    }
}
