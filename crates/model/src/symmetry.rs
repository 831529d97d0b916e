//! Finds what commutes with H, and names the terms that break what the sector asks for.
//!
//! H and its image are expanded in a basis of products of one-site matrices and compared
//! coefficient by coefficient, at a cost that does not grow with the cluster.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use num_complex::Complex64;
use tlm_core::system::{Lattice, QuantumNumbers, Symmetries};

use crate::hamiltonian::Hamiltonian;
use crate::monomial::{Monomial, Site};
use crate::numeric::NOISE;
use crate::site::{Kind, SiteOperator};

/// Relative to the contributions to one coefficient, so a large U cannot hide a small term.
const TOLERANCE: f64 = 1e-12;

#[derive(Clone, Copy)]
enum SymmetryMap {
    Adjoint,
    /// About z by one radian, which generates all such rotations.
    SpinRotation,
    /// 1 + [S⁺, ·]. A Hermitian operator that it leaves alone commutes with every rotation of the spins.
    SpinRaising,
    /// The leg flip, or a tube's rotation.
    Transverse,
    SpinInversion,
    Reflection,
    MirrorConjugation {
        reverse_legs: bool,
    },
}

impl SymmetryMap {
    /// Monomials that add up to this one less its image.
    fn change(self, monomial: &Monomial, kind: Kind, lattice: &Lattice) -> Vec<Monomial> {
        let reflected =
            |monomial: &Monomial| monomial.moved(|s| Site { rung: monomial.distance() - s.rung, ..s });
        let image = match self {
            Self::SpinRaising => return monomial.commutator(&SiteOperator::raising(kind)),
            Self::Adjoint => monomial.adjoint(),
            Self::SpinRotation => monomial.with_operators(|op| {
                let angle = |to, from| f64::from(kind.twice_sz(to) - kind.twice_sz(from)) / 2.0;
                SiteOperator::on_states(kind, op.charge, |to, from| {
                    op.matrix[to][from] * Complex64::cis(angle(to, from))
                })
            }),
            Self::Transverse => monomial.moved(|site| transverse_image(site, lattice)),
            Self::SpinInversion => monomial.with_operators(|op| {
                SiteOperator::on_states(kind, op.charge, |to, from| {
                    let (to, from) = (kind.inverted(to), kind.inverted(from));
                    op.matrix[to.0][from.0] * to.1 * from.1
                })
            }),
            Self::Reflection => reflected(monomial),
            Self::MirrorConjugation { reverse_legs } => reflected(&monomial.conjugate()).moved(|s| {
                if reverse_legs { Site { leg: (lattice.legs - s.leg) % lattice.legs, ..s } } else { s }
            }),
        };
        vec![monomial.clone(), image.scaled(-1.0)]
    }
}

/// Where the map that `ky` belongs to takes a site.
pub fn transverse_image(site: Site, lattice: &Lattice) -> Site {
    Site {
        leg: if lattice.tube { (site.leg + 1) % lattice.legs } else { lattice.legs - 1 - site.leg },
        ..site
    }
}

/// The length of the bond that it counts as part of, and its |to⟩⟨from| on each site that it acts on.
type BasisOperator = (usize, Vec<(Site, usize, usize)>);

struct Checker<'a> {
    kind: Kind,
    lattice: &'a Lattice,
    /// Compare only sums over a ring, in which it does not matter which rung a one-site part is on.
    whole_ring: bool,
}

impl Checker<'_> {
    /// The basis of a site is the identity and every |to⟩⟨from| except that of its first state with itself.
    fn expand(&self, monomial: &Monomial) -> Vec<(BasisOperator, Complex64)> {
        let (states, bond) = (self.kind.states(), if self.whole_ring { 0 } else { monomial.distance() });
        let mut parts = vec![((bond, vec![]), monomial.coefficient)];
        for (site, op) in &monomial.factors {
            let identity = op.matrix[0][0];
            let mut longer = Vec::new();
            for (to, from) in states.clone().flat_map(|to| states.clone().map(move |from| (to, from))) {
                let unit = ((to, from) != (0, 0)).then_some((*site, to, from));
                let value = op.matrix[to][from] - if to == from && to != 0 { identity } else { 0.0.into() };
                for ((_, units), coefficient) in parts.iter().filter(|_| value.l1_norm() > NOISE) {
                    longer.push(((bond, units.iter().copied().chain(unit).collect()), coefficient * value));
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
    fn residual(&self, monomials: &[Monomial], map: SymmetryMap) -> Vec<BasisOperator> {
        let mut sums = BTreeMap::<_, (Complex64, f64)>::new();
        for monomial in monomials {
            for part in map.change(monomial, self.kind, self.lattice) {
                for (operator, value) in self.expand(&part) {
                    let (sum, size) = sums.entry(operator).or_default();
                    *sum += value;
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
        let ky_order = if holds(SymmetryMap::Transverse) { order as i32 } else { 1 };
        let symmetries = Symmetries {
            sz: holds(SymmetryMap::SpinRotation),
            su2: holds(SymmetryMap::SpinRaising),
            ky_order,
            spin_inversion: holds(SymmetryMap::SpinInversion),
            reflection: holds(SymmetryMap::Reflection),
            mirror_conjugation: holds(SymmetryMap::MirrorConjugation {
                reverse_legs: self.lattice.tube && ky_order > 1,
            }),
        };
        (holds(SymmetryMap::Adjoint), symmetries)
    }

    /// The names of the terms whose own residual overlaps that of the whole.
    fn culprits(&self, hamiltonian: &Hamiltonian, all: &[Monomial], map: SymmetryMap) -> String {
        let total = self.residual(all, map);
        let mut names = Vec::new();
        for term in hamiltonian.terms() {
            // One coupling may stand for several terms, which have the symmetry only together.
            let is_at_fault = |flux| {
                let parts = hamiltonian.terms().filter(|other| other.name == term.name);
                let monomials: Vec<_> = parts.flat_map(|part| part.monomials(self.lattice, flux)).collect();
                self.residual(&monomials, map).iter().any(|op| total.contains(op))
            };
            let is_built_in = hamiltonian.custom.iter().all(|custom| custom.name != term.name);
            let name = match map {
                _ if !is_at_fault(hamiltonian.flux()) => continue,
                _ if !is_at_fault(0.0) => "\"flux\"".into(),
                SymmetryMap::SpinRaising if is_built_in => "\"delta\"".into(),
                _ => format!("\"{}\"", term.name),
            };
            if !names.contains(&name) {
                names.push(name);
            }
        }
        if names.is_empty() { "the sum of its terms".into() } else { names.join(", ") }
    }
}

/// The monomials of H, arranged so that the rung and the bond each have all of its symmetries.
pub fn analyse(
    h: &Hamiltonian,
    lattice: &Lattice,
    sector: &QuantumNumbers,
) -> Result<(Vec<Monomial>, Symmetries)> {
    let monomials: Vec<_> = h.terms().flat_map(|term| term.monomials(lattice, h.flux())).collect();
    let checker = Checker { kind: h.kind, lattice, whole_ring: lattice.periodic };
    let (hermitian, found) = checker.survey(&monomials);
    if !hermitian {
        let names = checker.culprits(h, &monomials, SymmetryMap::Adjoint);
        bail!(
            "the Hamiltonian is not Hermitian because of {names}; set add_hc = true, or add the conjugate term"
        );
    }
    let transverse = if lattice.tube { "the rotation of the tube" } else { "the leg flip" };
    for (key, broken, map, what) in [
        ("sz", sector.twice_sz.is_some() && !found.sz, SymmetryMap::SpinRotation, "the conservation of Sz"),
        (
            "total_spin",
            sector.twice_spin.is_some() && !found.su2,
            SymmetryMap::SpinRaising,
            "the SU(2) symmetry of the spins",
        ),
        (
            "ky",
            sector.ky.is_some() && lattice.legs > 1 && found.ky_order == 1,
            SymmetryMap::Transverse,
            transverse,
        ),
        (
            "spin_parity",
            sector.spin_parity.is_some() && !found.spin_inversion,
            SymmetryMap::SpinInversion,
            "spin inversion",
        ),
        (
            "reflection",
            sector.reflection.is_some() && !found.reflection,
            SymmetryMap::Reflection,
            "that symmetry",
        ),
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
