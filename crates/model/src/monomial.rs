//! Products of operators on definite sites, into which every term expands.

use num_complex::Complex64;
use tlm_core::system::Lattice;

use crate::numeric::NOISE;
use crate::site::SiteOperator;

/// Sites are ordered rung by rung, and so are the creation operators of a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Site {
    pub rung: usize,
    pub leg: usize,
}

/// A coefficient times operators on distinct sites, in rising order.
#[derive(Clone, Debug, PartialEq)]
pub struct Monomial {
    pub coefficient: Complex64,
    pub factors: Vec<(Site, SiteOperator)>,
}

impl Monomial {
    /// Brings the factors into order, with the sign that fermions need, and multiplies those on one site.
    pub fn new(mut coefficient: Complex64, written: Vec<(Site, SiteOperator)>) -> Self {
        let mut factors: Vec<(Site, SiteOperator)> = Vec::with_capacity(written.len());
        for (site, operator) in written {
            let at = factors.partition_point(|factor| factor.0 <= site);
            let passed = factors[at..].iter().filter(|factor| factor.1.is_odd()).count();
            if operator.is_odd() && passed % 2 == 1 {
                coefficient = -coefficient;
            }
            match factors[..at].last_mut() {
                Some((same, left)) if *same == site => *left = left.times(&operator),
                _ => factors.insert(at, (site, operator)),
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
        let conjugate = |op: &SiteOperator| {
            SiteOperator::on_states(op.kind, op.charge, |to, from| op.matrix[to][from].conj())
        };
        Self { coefficient: self.coefficient.conj(), ..self.with_operators(conjugate) }
    }

    pub fn with_operators(&self, map: impl Fn(&SiteOperator) -> SiteOperator) -> Self {
        Self::new(self.coefficient, self.factors.iter().map(|(site, op)| (*site, map(op))).collect())
    }

    pub fn moved(&self, map: impl Fn(Site) -> Site) -> Self {
        Self::new(self.coefficient, self.factors.iter().map(|&(site, op)| (map(site), op)).collect())
    }

    /// The rungs that it acts on, rising and with repeats.
    pub fn rungs(&self) -> impl Iterator<Item = usize> {
        self.factors.iter().map(|factor| factor.0.rung)
    }

    /// The rung of the last factor. The monomials of H start on rung 0.
    pub fn span(&self) -> usize {
        self.rungs().last().unwrap_or(0)
    }

    /// The electrons that it adds, each times its rung: how far it moves charge along x.
    pub fn displacement(&self) -> i32 {
        self.factors.iter().map(|(site, op)| site.rung as i32 * op.charge).sum()
    }

    /// Whether it leaves the electrons of each leg as they are.
    pub fn keeps_leg_charges(&self) -> bool {
        let added = |leg| self.factors.iter().filter(|f| f.0.leg == leg).map(|f| f.1.charge).sum::<i32>();
        self.factors.iter().all(|(site, _)| added(site.leg) == 0)
    }

    /// The same sum over x, in monomials that start on rung 0 and, on a ring, take the short way round.
    pub fn shortest(&self, lattice: &Lattice) -> Vec<Self> {
        let (starts, length) = (shortest_starts(self.rungs(), lattice), lattice.length);
        let from = |&start| self.moved(|site| Site { rung: (site.rung + length - start) % length, ..site });
        starts.iter().map(|start| from(start).scaled(1.0 / starts.len() as f64)).collect()
    }

    /// Its copy on rung x. `None` if that leaves an open ladder.
    pub fn placed(&self, x: usize, lattice: &Lattice) -> Option<Self> {
        let fits = lattice.periodic || x + self.span() < lattice.length;
        fits.then(|| self.moved(|site| Site { rung: (site.rung + x) % lattice.length, ..site }))
    }

    /// Those that it acts on; a constant belongs to the first.
    pub fn clusters(&self, lattice: &Lattice) -> Vec<usize> {
        let mut clusters: Vec<usize> = self.rungs().map(|rung| rung / lattice.cluster_rungs).collect();
        clusters.dedup();
        clusters.resize(clusters.len().max(1), 0);
        clusters
    }

    /// Whether its copy on rung x touches no vacancy.
    pub fn has_sites(&self, x: usize, lattice: &Lattice) -> bool {
        self.factors.iter().all(|(site, _)| lattice.has_site((site.rung + x) % lattice.length, site.leg))
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { coefficient: self.coefficient * factor, ..self }
    }

    /// Monomials that add up to [S⁺, self], for the total spin S.
    pub fn raising_commutator(&self) -> Vec<Self> {
        let mut parts = Vec::new();
        for (index, (_, factor)) in self.factors.iter().enumerate() {
            let raising = SiteOperator::raising(factor.kind);
            for (product, sign) in [(raising.times(factor), 1.0), (factor.times(&raising), -1.0)] {
                let mut part = self.clone().scaled(sign);
                part.factors[index].1 = product;
                parts.push(part);
            }
        }
        parts
    }

    /// Monomials that add up to it and reach no further than they must: each factor P is
    /// (P − p) + p, where p is its mean diagonal. For two factors, PQ = (P − p)(Q − q) + qP + pQ − pq.
    pub fn balanced(&self) -> Vec<Self> {
        match self.factors[..] {
            _ if self.rungs().all(|rung| rung == self.span()) => vec![self.clone()],
            [(first, left), (second, right)] => {
                let ((p, traceless_left), (q, traceless_right)) = (left.split_trace(), right.split_trace());
                vec![
                    Self::new(self.coefficient, vec![(first, traceless_left), (second, traceless_right)]),
                    Self::new(self.coefficient * q, vec![(first, left)]),
                    Self::new(self.coefficient * p, vec![(second, right)]),
                    Self::new(-self.coefficient * p * q, vec![]),
                ]
            }
            _ => self.factors.iter().fold(
                vec![Self::new(self.coefficient, vec![])],
                |mut parts, (site, op)| {
                    let (mean, traceless) = op.split_trace();
                    let without = parts.iter().filter(|_| mean.l1_norm() > NOISE);
                    let without: Vec<_> = without
                        .map(|part| Self { coefficient: part.coefficient * mean, ..part.clone() })
                        .collect();
                    parts.iter_mut().for_each(|part| part.factors.push((*site, traceless)));
                    [parts, without].concat()
                },
            ),
        }
    }
}

/// Those of some rising rungs from which the others lie least far ahead. Round a ring there may be several, as for
/// a bond that goes halfway. Neighbours keep their order even on a ring of two.
pub fn shortest_starts(rungs: impl Iterator<Item = usize>, lattice: &Lattice) -> Vec<usize> {
    let mut rungs: Vec<usize> = rungs.collect();
    rungs.dedup();
    let (first, last) = (rungs.first().copied().unwrap_or(0), rungs.last().copied().unwrap_or(0));
    if !lattice.periodic || last - first < 2 {
        return vec![first];
    }
    let gap = |index: usize| {
        if index == 0 { first + lattice.length - last } else { rungs[index] - rungs[index - 1] }
    };
    let widest = (0..rungs.len()).map(gap).max();
    (0..rungs.len()).filter(|&index| Some(gap(index)) == widest).map(|index| rungs[index]).collect()
}
