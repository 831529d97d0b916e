//! Products of operators on definite sites, into which every term expands.

use num_complex::Complex64;
use tlm_core::system::Lattice;

use crate::site::{Kind, Operator};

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
    pub factors: Vec<(Site, Operator)>,
}

impl Monomial {
    /// Brings the factors into order, with the sign that fermions need.
    pub fn new(mut coefficient: Complex64, mut factors: Vec<(Site, Operator)>) -> Self {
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
        let conjugate = |op: &Operator| Operator::from_fn(op.charge, |to, from| op.matrix[to][from].conj());
        Self { coefficient: self.coefficient.conj(), ..self.with_operators(conjugate) }
    }

    pub fn with_operators(&self, map: impl Fn(&Operator) -> Operator) -> Self {
        Self::new(self.coefficient, self.factors.iter().map(|(site, op)| (*site, map(op))).collect())
    }

    pub fn moved(&self, map: impl Fn(Site) -> Site) -> Self {
        Self::new(self.coefficient, self.factors.iter().map(|&(site, op)| (map(site), op)).collect())
    }

    pub fn joins_rungs(&self) -> bool {
        matches!(self.factors[..], [(first, _), (second, _)] if first.rung != second.rung)
    }

    /// The same sum over a ring, with all that acts on one rung only moved out of the bond:
    /// PQ = (P − p)(Q − q) + qP + pQ − pq, where p and q are the mean diagonals.
    pub fn balanced(&self, kind: Kind) -> Vec<Self> {
        let (true, &[(first, left), (second, right)]) = (self.joins_rungs(), &self.factors[..]) else {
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

/// The monomials inside a cluster, and those from its last rung (rung 0) to the next cluster (rung 1).
pub fn split_by_cluster(monomials: &[Monomial], lattice: &Lattice) -> (Vec<Monomial>, Vec<Monomial>) {
    let (mut inside, mut between) = (Vec::new(), Vec::new());
    let rungs = lattice.cluster_rungs;
    for x in 0..rungs {
        for monomial in monomials {
            let leaves = monomial.joins_rungs() && x + 1 == rungs;
            if leaves && lattice.clusters() > 1 {
                between.push(monomial.clone());
            } else if !leaves || lattice.periodic {
                inside.push(monomial.moved(|site| Site { rung: (site.rung + x) % rungs, ..site }));
            }
        }
    }
    (inside, between)
}
