//! Finds what commutes with H, and names the terms that break what the sector asks for.
//!
//! H and its image are expanded in a basis of products of one-site matrices and compared
//! coefficient by coefficient, at a cost that does not grow with the cluster.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use num_complex::Complex64;
use tlm_core::system::{Lattice, Sector, Symmetries};

use crate::hamiltonian::Hamiltonian;
use crate::monomial::{Monomial, Site};
use crate::site::{INVERTED, Kind, Operator, TWICE_SZ};

/// Relative to the contributions to one coefficient, so a large U cannot hide a small term.
const TOLERANCE: f64 = 1e-12;

#[derive(Clone, Copy)]
enum Map {
    Adjoint,
    /// About z by one radian, which generates all such rotations.
    SpinRotation,
    /// The leg flip, or a tube's rotation.
    Transverse,
    SpinInversion,
    Reflection,
    MirrorConjugation {
        reverse_legs: bool,
    },
}

impl Map {
    fn image(self, monomial: &Monomial, lattice: &Lattice) -> Monomial {
        let legs = lattice.legs;
        match self {
            Self::Adjoint => monomial.adjoint(),
            Self::SpinRotation => monomial.with_operators(|op| {
                let angle = |to: usize, from: usize| f64::from(TWICE_SZ[to] - TWICE_SZ[from]) / 2.0;
                Operator::from_fn(op.charge, |to, from| op.matrix[to][from] * Complex64::cis(angle(to, from)))
            }),
            Self::Transverse => monomial.moved(|site| transverse_image(site, lattice)),
            Self::SpinInversion => monomial.with_operators(|op| {
                Operator::from_fn(op.charge, |to, from| {
                    op.matrix[INVERTED[to].0][INVERTED[from].0] * INVERTED[to].1 * INVERTED[from].1
                })
            }),
            Self::Reflection if monomial.joins_rungs() => monomial.moved(|s| Site { rung: 1 - s.rung, ..s }),
            Self::Reflection => monomial.clone(),
            Self::MirrorConjugation { reverse_legs } => Self::Reflection
                .image(&monomial.conjugate(), lattice)
                .moved(|s| if reverse_legs { Site { leg: (legs - s.leg) % legs, ..s } } else { s }),
        }
    }
}

/// Where the map that `ky` belongs to takes a site.
pub fn transverse_image(site: Site, lattice: &Lattice) -> Site {
    Site {
        leg: if lattice.tube { (site.leg + 1) % lattice.legs } else { lattice.legs - 1 - site.leg },
        ..site
    }
}

/// Whether it counts as part of the bond, and its |to⟩⟨from| on each site that it acts on.
type BasisOperator = (bool, Vec<(Site, usize, usize)>);

struct Checker<'a> {
    kind: Kind,
    lattice: &'a Lattice,
    /// Compare only sums over a ring, in which it does not matter which rung a one-site part is on.
    whole_ring: bool,
}

impl Checker<'_> {
    /// The basis of a site is the identity and every |to⟩⟨from| except that of its first state with itself.
    fn expand(&self, monomial: &Monomial) -> Vec<(BasisOperator, Complex64)> {
        let (states, first) = (self.kind.states(), self.kind.states().start);
        let mut parts = vec![((monomial.joins_rungs() && !self.whole_ring, vec![]), monomial.coefficient)];
        for (site, op) in &monomial.factors {
            let identity = op.matrix[first][first];
            let mut longer = Vec::new();
            for (to, from) in states.clone().flat_map(|to| states.clone().map(move |from| (to, from))) {
                let unit = ((to, from) != (first, first)).then_some((*site, to, from));
                let value =
                    op.matrix[to][from] - if to == from && to != first { identity } else { 0.0.into() };
                for ((in_bond, units), coefficient) in parts.iter().filter(|_| value != 0.0.into()) {
                    longer
                        .push(((*in_bond, units.iter().copied().chain(unit).collect()), coefficient * value));
                }
            }
            parts = longer;
        }
        for ((_, units), _) in &mut parts {
            if let (true, [(site, ..)]) = (self.whole_ring, &mut units[..]) {
                site.rung = 0;
            }
        }
        parts
    }

    /// The basis operators on which the sum of the monomials differs from its image.
    fn residual(&self, monomials: &[Monomial], map: Map) -> Vec<BasisOperator> {
        let mut sums = BTreeMap::<_, (Complex64, f64)>::new();
        for monomial in monomials {
            for (version, sign) in [(monomial, 1.0), (&map.image(monomial, self.lattice), -1.0)] {
                for (operator, value) in self.expand(version) {
                    let (sum, size) = sums.entry(operator).or_default();
                    *sum += sign * value;
                    *size += value.l1_norm();
                }
            }
        }
        sums.into_iter().filter(|(_, (sum, size))| sum.l1_norm() > TOLERANCE * size).map(|e| e.0).collect()
    }

    /// Whether the sum is Hermitian, and its symmetries.
    fn survey(&self, monomials: &[Monomial]) -> (bool, Symmetries) {
        let holds = |map| self.residual(monomials, map).is_empty();
        let order = if self.lattice.tube { self.lattice.legs } else { self.lattice.legs.min(2) };
        let ky_order = if holds(Map::Transverse) { order as i32 } else { 1 };
        let symmetries = Symmetries {
            sz: holds(Map::SpinRotation),
            ky_order,
            spin_inversion: holds(Map::SpinInversion),
            reflection: holds(Map::Reflection),
            mirror_conjugation: holds(Map::MirrorConjugation {
                reverse_legs: self.lattice.tube && ky_order > 1,
            }),
        };
        (holds(Map::Adjoint), symmetries)
    }

    /// The names of the terms whose own residual overlaps that of the whole.
    fn culprits(&self, hamiltonian: &Hamiltonian, all: &[Monomial], map: Map) -> String {
        let total = self.residual(all, map);
        let overlaps =
            |monomials: &[Monomial]| self.residual(monomials, map).iter().any(|op| total.contains(op));
        let mut names = Vec::new();
        for term in hamiltonian.terms() {
            let name = match overlaps(&term.monomials(self.lattice)) {
                _ if !overlaps(&hamiltonian.monomials(term, self.lattice)) => continue,
                true => format!("\"{}\"", term.name),
                false => "\"flux\"".into(),
            };
            if !names.contains(&name) {
                names.push(name);
            }
        }
        if names.is_empty() { "the sum of its terms".into() } else { names.join(", ") }
    }
}

/// The monomials of H, arranged so that the rung and the bond each have all of its symmetries.
pub fn analyse(h: &Hamiltonian, lattice: &Lattice, sector: &Sector) -> Result<(Vec<Monomial>, Symmetries)> {
    let monomials: Vec<_> = h.terms().flat_map(|term| h.monomials(term, lattice)).collect();
    let checker = Checker { kind: h.kind, lattice, whole_ring: lattice.periodic };
    let (hermitian, found) = checker.survey(&monomials);
    if !hermitian {
        let names = checker.culprits(h, &monomials, Map::Adjoint);
        bail!(
            "the Hamiltonian is not Hermitian because of {names}; set add_hc = true, or add the conjugate term"
        );
    }
    let transverse = if lattice.tube { "the rotation of the tube" } else { "the leg flip" };
    for (key, broken, map, what) in [
        ("sz", sector.twice_sz.is_some() && !found.sz, Map::SpinRotation, "the conservation of Sz"),
        ("ky", sector.ky.is_some() && lattice.legs > 1 && found.ky_order == 1, Map::Transverse, transverse),
        (
            "spin_parity",
            sector.spin_parity.is_some() && !found.spin_inversion,
            Map::SpinInversion,
            "spin inversion",
        ),
        ("reflection", sector.reflection.is_some() && !found.reflection, Map::Reflection, "that symmetry"),
    ] {
        if broken {
            let names = checker.culprits(h, &monomials, map);
            bail!("the sector sets `{key}`, but {what} is broken by {names}; remove `{key}` from [sector]");
        }
    }
    // Terms of the three kinds are symmetric bond by bond, and stay where the user expects them.
    let bond_by_bond = Checker { whole_ring: false, ..checker };
    if h.custom.is_empty() || bond_by_bond.survey(&monomials) == (true, found) {
        return Ok((monomials, found));
    }
    Ok((monomials.iter().flat_map(|monomial| monomial.balanced(h.kind)).collect(), found))
}
