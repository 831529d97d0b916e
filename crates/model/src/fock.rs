//! The site basis of one cluster. A configuration is a number with one digit for each site.

use num_complex::Complex64;
use tlm_core::system::Lattice;

use crate::monomial::{Monomial, Site};
use crate::numeric::ClusterVector;
use crate::site::{Kind, SiteOperator};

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

pub struct Fock {
    pub kind: Kind,
    pub lattice: Lattice,
}

impl Fock {
    pub fn size(&self) -> usize {
        self.kind.states().len().pow(self.lattice.cluster_sites() as u32)
    }

    pub fn sites(&self) -> impl Iterator<Item = Site> + use<> {
        let legs = self.lattice.legs;
        (0..self.lattice.cluster_sites()).map(move |index| Site { rung: index / legs, leg: index % legs })
    }

    fn stride(&self, site: Site) -> usize {
        self.kind.states().len().pow((site.rung * self.lattice.legs + site.leg) as u32)
    }

    fn state(&self, configuration: usize, site: Site) -> usize {
        configuration / self.stride(site) % self.kind.states().len()
    }

    pub fn electrons(&self, configuration: usize) -> i32 {
        self.sites().map(|site| self.kind.electrons(self.state(configuration, site))).sum()
    }

    pub fn twice_sz(&self, configuration: usize) -> i32 {
        self.sites().map(|site| self.kind.twice_sz(self.state(configuration, site))).sum()
    }

    /// What one operator makes of a configuration, with the sign of passing the electrons before its site.
    fn act(
        &self,
        site: Site,
        op: &SiteOperator,
        configuration: usize,
    ) -> impl Iterator<Item = (usize, Complex64)> {
        let earlier = self.sites().take_while(|&other| op.is_odd() && other < site);
        let passed: i32 = earlier.map(|other| self.kind.electrons(self.state(configuration, other))).sum();
        let sign = if passed % 2 == 0 { 1.0 } else { -1.0 };
        let (from, stride) = (self.state(configuration, site), self.stride(site));
        let targets = self.kind.states().filter(move |&to| op.matrix[to][from] != Complex64::ZERO);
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

    /// S² of the whole cluster.
    pub fn spin_squared(&self) -> Matrix {
        let mut monomials = Vec::new();
        for op in ["sx", "sy", "sz"].into_iter().filter_map(|name| SiteOperator::named(name, self.kind)) {
            for first in self.sites() {
                let pair = |second| Monomial::new(Complex64::ONE, vec![(first, op), (second, op)]);
                monomials.extend(self.sites().map(pair));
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
                if self.kind.fermionic() && self.kind.electrons(state) == 1 {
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
                let (state, factor) = self.kind.inverted(self.state(configuration, site));
                (target + state * self.stride(site), sign * factor)
            });
            vec![(target, Complex64::from(sign))]
        };
        Matrix((0..self.size()).map(column).collect())
    }
}
