//! The site basis of one cluster. A configuration is a number with one digit for each site.

use num_complex::Complex64;
use tlm_core::symmetry::charges::Charges;

use crate::ladder::Ladder;
use crate::monomial::{Monomial, Site};
use crate::numeric::ClusterVector;
use crate::site::SiteOperator;

/// For each configuration, those that an operator turns it into, with their amplitudes.
pub struct Matrix(pub Vec<Vec<(usize, Complex64)>>);

impl Matrix {
    pub fn apply(&self, vector: &[Complex64]) -> ClusterVector {
        let mut image = vec![Complex64::ZERO; vector.len()];
        for (column, amplitude) in self.0.iter().zip(vector).filter(|(_, z)| **z != Complex64::ZERO) {
            column.iter().for_each(|&(to, value)| image[to] += value * amplitude);
        }
        image
    }

    /// A bound on the eigenvalues.
    pub fn norm(&self) -> f64 {
        self.0.iter().map(|column| column.iter().map(|entry| entry.1.norm()).sum()).fold(0.0, f64::max)
    }
}

impl Ladder {
    /// The number of configurations of a cluster.
    pub fn size(&self) -> usize {
        self.stride(Site { rung: self.lattice.cluster_rungs, leg: 0 })
    }

    /// Those of a cluster.
    pub fn sites(&self) -> impl DoubleEndedIterator<Item = Site> + use<> {
        let legs = self.lattice.legs;
        (0..self.lattice.cluster_sites()).map(move |index| Site { rung: index / legs, leg: index % legs })
    }

    pub fn stride(&self, site: Site) -> usize {
        self.sites().take_while(|&other| other < site).map(|other| self.kind(other).states().len()).product()
    }

    pub fn state(&self, configuration: usize, site: Site) -> usize {
        configuration / self.stride(site) % self.kind(site).states().len()
    }

    /// Its electrons and 2 Sz, and the electrons of each leg.
    pub fn charges(&self, configuration: usize) -> Charges {
        let mut charges = Charges::default();
        for site in self.sites() {
            let (kind, state) = (self.kind(site), self.state(configuration, site));
            charges.electrons += kind.electrons(state);
            charges.twice_sz += kind.twice_sz(state);
            charges.legs.0[site.leg] += kind.fermions(state) as i16;
        }
        charges
    }

    /// What one operator makes of a configuration, with the sign of passing the electrons before its site.
    fn act(
        &self,
        site: Site,
        op: &SiteOperator,
        configuration: usize,
    ) -> impl Iterator<Item = (usize, Complex64)> {
        let earlier = self.sites().take_while(|&other| op.is_odd() && other < site);
        let passed: i32 =
            earlier.map(|other| self.kind(other).fermions(self.state(configuration, other))).sum();
        let sign = if passed % 2 == 0 { 1.0 } else { -1.0 };
        let (from, stride) = (self.state(configuration, site), self.stride(site));
        let targets = op.kind.states().filter(move |&to| op.matrix[to][from] != Complex64::ZERO);
        targets.map(move |to| (configuration + to * stride - from * stride, op.matrix[to][from] * sign))
    }

    pub fn matrix(&self, monomials: &[Monomial]) -> Matrix {
        let column = |configuration| {
            let mut sum: Vec<(usize, Complex64)> = Vec::new();
            for monomial in monomials {
                let mut images = vec![(configuration, monomial.coefficient)];
                for (site, op) in monomial.factors.iter().rev() {
                    let step = |(from, z)| self.act(*site, op, from).map(move |(to, value)| (to, value * z));
                    images = images
                        .into_iter()
                        .flat_map::<_, _>(|image: (usize, Complex64)| step(image))
                        .collect();
                }
                for (to, value) in images {
                    match sum.iter_mut().find(|entry| entry.0 == to) {
                        Some(entry) => entry.1 += value,
                        None => sum.push((to, value)),
                    }
                }
            }
            sum
        };
        Matrix((0..self.size()).map(column).collect())
    }

    /// An operator on each site of the cluster that has it.
    pub fn wherever(&self, name: &str) -> impl Iterator<Item = (Site, SiteOperator)> {
        self.sites().filter_map(move |site| Some((site, SiteOperator::named(name, self.kind(site))?)))
    }

    /// S² of the whole cluster.
    pub fn spin_squared(&self) -> Matrix {
        let mut monomials = Vec::new();
        for name in ["sx", "sy", "sz"] {
            for first in self.wherever(name) {
                let pair = |second| Monomial::new(Complex64::ONE, vec![first, second]);
                monomials.extend(self.wherever(name).map(pair));
            }
        }
        self.matrix(&monomials)
    }

    /// The map that takes each c†(site) to c†(image(site)). Spins are permuted without signs.
    pub fn permutation(&self, image: impl Fn(Site) -> Site) -> Matrix {
        let column = |configuration| {
            let (mut target, mut sign, mut fermions) = (0, 1.0, Vec::new());
            for site in self.sites() {
                let (state, moved) = (self.state(configuration, site), image(site));
                target += state * self.stride(moved);
                if self.kind(site).fermions(state) == 1 {
                    sign *= (-1f64).powi(fermions.iter().filter(|&&earlier| earlier > moved).count() as i32);
                    fermions.push(moved);
                }
            }
            vec![(target, sign.into())]
        };
        Matrix((0..self.size()).map(column).collect())
    }

    pub fn spin_inversion(&self) -> Matrix {
        let column = |configuration| {
            let (target, sign) = self.sites().fold((0, 1.0), |(target, sign), site| {
                let (state, factor) = self.kind(site).inverted(self.state(configuration, site));
                (target + state * self.stride(site), sign * factor)
            });
            vec![(target, Complex64::from(sign))]
        };
        Matrix((0..self.size()).map(column).collect())
    }
}
