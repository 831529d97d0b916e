//! Products of operators on definite sites, into which every term expands.

use std::collections::BTreeMap;

use num_complex::Complex64;
use tlm_core::system::Lattice;

use crate::site::{Kind, SiteOperator};

/// Sites are ordered rung by rung, and so are the creation operators of a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Site {
    pub rung: usize,
    pub leg: usize,
}

/// A coefficient times at most two operators, on distinct sites in rising order.
#[derive(Clone, Debug)]
pub struct Monomial {
    pub coefficient: Complex64,
    pub factors: Vec<(Site, SiteOperator)>,
}

impl Monomial {
    /// Brings the factors into order, with the sign that fermions need.
    pub fn new(mut coefficient: Complex64, mut factors: Vec<(Site, SiteOperator)>) -> Self {
        if let [(first, left), (second, right)] = factors[..] {
            if first == second {
                factors = vec![(first, left.times(&right))];
            } else if first > second {
                factors.reverse();
                coefficient *= if left.is_odd() && right.is_odd() { -1.0 } else { 1.0 };
            }
        }
        Self { coefficient, factors }
    }

    pub fn adjoint(&self) -> Self {
        Self::new(
            self.coefficient.conj(),
            self.factors.iter().rev().map(|(s, op)| (*s, op.adjoint())).collect(),
        )
    }

    pub fn conjugate(&self) -> Self {
        let conjugate =
            |op: &SiteOperator| SiteOperator::from_fn(op.charge, |to, from| op.matrix[to][from].conj());
        Self { coefficient: self.coefficient.conj(), ..self.with_operators(conjugate) }
    }

    pub fn with_operators(&self, map: impl Fn(&SiteOperator) -> SiteOperator) -> Self {
        Self::new(self.coefficient, self.factors.iter().map(|(site, op)| (*site, map(op))).collect())
    }

    pub fn moved(&self, map: impl Fn(Site) -> Site) -> Self {
        Self::new(self.coefficient, self.factors.iter().map(|&(site, op)| (map(site), op)).collect())
    }

    /// How many rungs lie from the first factor to the second.
    pub fn distance(&self) -> usize {
        if let [(first, _), (second, _)] = self.factors[..] { second.rung - first.rung } else { 0 }
    }

    /// The same sum over a ring, with the bond taken the short way round. Halfway round, it goes both ways.
    pub fn shortest(self, lattice: &Lattice) -> Vec<Self> {
        let (distance, length) = (self.distance(), lattice.length);
        if !lattice.periodic || distance < 2 || 2 * distance < length {
            return vec![self];
        }
        let back =
            self.moved(|site| Site { rung: if site.rung == 0 { length - distance } else { 0 }, ..site });
        if 2 * distance > length { vec![back] } else { vec![self.scaled(0.5), back.scaled(0.5)] }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { coefficient: self.coefficient * factor, ..self }
    }

    /// Monomials that add up to [Σᵢ Aᵢ, self], for an even site operator A.
    pub fn commutator(&self, operator: &SiteOperator) -> Vec<Self> {
        let mut parts = Vec::new();
        for (index, (_, factor)) in self.factors.iter().enumerate() {
            for (product, sign) in [(operator.times(factor), 1.0), (factor.times(operator), -1.0)] {
                let mut part = self.clone().scaled(sign);
                part.factors[index].1 = product;
                parts.push(part);
            }
        }
        parts
    }

    /// The same sum over a ring, with all that acts on one rung only moved out of the bond:
    /// PQ = (P − p)(Q − q) + qP + pQ − pq, where p and q are the mean diagonals.
    pub fn balanced(&self, kind: Kind) -> Vec<Self> {
        let (1.., &[(first, left), (second, right)]) = (self.distance(), &self.factors[..]) else {
            return vec![self.clone()];
        };
        let ((p, traceless_left), (q, traceless_right)) = (left.split_trace(kind), right.split_trace(kind));
        vec![
            Self::new(self.coefficient, vec![(first, traceless_left), (second, traceless_right)]),
            Self::new(self.coefficient * q, vec![(first, left)]),
            Self::new(self.coefficient * p, vec![(Site { rung: 0, ..second }, right)]),
            Self::new(-self.coefficient * p * q, vec![]),
        ]
    }
}

/// The monomials that start in one cluster, by how many clusters ahead they end. Rungs are counted within the cluster.
pub fn by_cluster_distance(monomials: &[Monomial], lattice: &Lattice) -> BTreeMap<usize, Vec<Monomial>> {
    let (mut groups, rungs) = (BTreeMap::<_, Vec<_>>::new(), lattice.cluster_rungs);
    for x in 0..rungs {
        for monomial in monomials {
            let ahead = (x + monomial.distance()) / rungs;
            let within = |site: Site| Site { rung: (site.rung + x) % rungs, ..site };
            if ahead >= lattice.clusters() && !lattice.periodic {
                continue;
            }
            let placed = match ahead % lattice.clusters() {
                0 => monomial.moved(within),
                // The factors are in different clusters, so they keep their order.
                _ => Monomial {
                    factors: monomial.factors.iter().map(|&(site, op)| (within(site), op)).collect(),
                    ..*monomial
                },
            };
            groups.entry(ahead % lattice.clusters()).or_default().push(placed);
        }
    }
    groups
}
