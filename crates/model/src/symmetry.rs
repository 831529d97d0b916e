//! Finds what commutes with H, and names the terms that break what the sector asks for.
//!
//! H and its image are expanded in a basis of products of one-site matrices and compared
//! coefficient by coefficient, at a cost that does not grow with the cluster.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use num_complex::Complex64;
use tlm_core::system::{Lattice, QuantumNumbers, Symmetries};

use crate::hamiltonian::Hamiltonian;
use crate::ladder::Ladder;
use crate::monomial::{Monomial, Site, shortest_starts};
use crate::site::SiteOperator;

/// Relative to the contributions to one coefficient, so a large U cannot hide a small term.
const TOLERANCE: f64 = 1e-12;

#[derive(Clone, Copy)]
enum SymmetryMap {
    Adjoint,
    /// About z by one radian, which generates all such rotations.
    SpinRotation,
    /// 1 + [S⁺, ·]. A Hermitian operator that it leaves alone commutes with every rotation of the spins.
    SpinRaising,
    /// The mean over all phases that the electrons of each leg can be given.
    LegPhases,
    /// The leg flip, or a tube's rotation.
    Transverse,
    SpinInversion,
    /// By one cluster.
    Translation,
    /// With [`Symmetries::mirror_shift`].
    Reflection(usize),
    MirrorConjugation {
        shift: usize,
        reverse_legs: bool,
    },
}

impl SymmetryMap {
    /// Where it takes a site, on a ladder of which `lattice` has all rungs or, for a repeated monomial, its own.
    fn image(self, site: Site, lattice: &Lattice) -> Site {
        let on = |rung: usize, clusters: usize| (rung + clusters * lattice.cluster_rungs) % lattice.length;
        match self {
            Self::Transverse => transverse_image(site, lattice),
            Self::Translation => Site { rung: on(site.rung, 1), ..site },
            Self::Reflection(shift) | Self::MirrorConjugation { shift, reverse_legs: false } => {
                Site { rung: on(lattice.length - 1 - site.rung, shift), ..site }
            }
            Self::MirrorConjugation { shift, .. } => Site {
                leg: (lattice.legs - site.leg) % lattice.legs,
                ..Self::Reflection(shift).image(site, lattice)
            },
            _ => site,
        }
    }

    /// Monomials that add up to this one less its image.
    fn change(self, monomial: &Monomial, lattice: &Lattice) -> Vec<Monomial> {
        let moved = |monomial: &Monomial| monomial.moved(|site| self.image(site, lattice));
        let image = match self {
            Self::SpinRaising => return monomial.raising_commutator(),
            Self::LegPhases => {
                return Vec::from_iter((!monomial.keeps_leg_charges()).then(|| monomial.clone()));
            }
            Self::Adjoint => monomial.adjoint(),
            Self::SpinRotation => monomial.with_operators(|op| {
                let kind = op.kind;
                let angle = |to, from| f64::from(kind.twice_sz(to) - kind.twice_sz(from)) / 2.0;
                SiteOperator::on_states(kind, op.charge, |to, from| {
                    op.matrix[to][from] * Complex64::cis(angle(to, from))
                })
            }),

            Self::SpinInversion => monomial.with_operators(|op| {
                let kind = op.kind;
                SiteOperator::on_states(kind, op.charge, |to, from| {
                    let (to, from) = (kind.inverted(to), kind.inverted(from));
                    op.matrix[to.0][from.0] * to.1 * from.1
                })
            }),
            Self::Transverse | Self::Translation | Self::Reflection(_) => moved(monomial),
            Self::MirrorConjugation { .. } => moved(&monomial.conjugate()),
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

/// |to⟩⟨from| on some sites.
type Units = Vec<(Site, usize, usize)>;
/// With the rungs of the coupling that it counts as part of, as a mask.
type BasisOperator = (u128, Units);

#[derive(Clone, Copy)]
struct Checker<'a> {
    ladder: &'a Ladder,
    lattice: &'a Lattice,
    /// Whether the monomials are all of H, or are repeated on each rung.
    placed: bool,
    /// Whether each coupling must have a symmetry by itself. Otherwise it does not matter which one a part is written in.
    apart: bool,
}

impl Checker<'_> {
    /// The monomial in the basis of [`SiteOperator::units`].
    fn expand(&self, monomial: &Monomial) -> Vec<(BasisOperator, Complex64)> {
        let mut parts = vec![(Units::new(), monomial.coefficient)];
        for (site, op) in &monomial.factors {
            let longer = op.units().flat_map(|(unit, value)| {
                let unit = unit.map(|(to, from)| (*site, to, from));
                parts.iter().map(move |(units, z)| (units.iter().copied().chain(unit).collect(), z * value))
            });
            parts = longer.collect();
        }
        let coupling = match (self.placed, self.apart) {
            (true, true) => monomial.rungs().fold(0, |mask, rung| mask | 1 << rung),
            (true, false) => 0,
            (false, false) if self.lattice.periodic => {
                return parts.iter().flat_map(|(units, value)| self.round_the_ring(units, *value)).collect();
            }
            (false, _) => 1 << monomial.span(),
        };
        parts.into_iter().map(|(units, value)| ((coupling, units), value)).collect()
    }

    /// As [`Monomial::shortest`].
    fn round_the_ring(&self, units: &Units, value: Complex64) -> Vec<(BasisOperator, Complex64)> {
        let (starts, length) =
            (shortest_starts(units.iter().map(|u| u.0.rung), self.lattice), self.lattice.length);
        let from = |&start: &usize| {
            let (before, after) = units.split_at(units.partition_point(|unit| unit.0.rung < start));
            let charge = |&(site, to, from): &(Site, usize, usize)| {
                self.ladder.kind(site).fermions(to) - self.ladder.kind(site).fermions(from)
            };
            // The whole is even, so the two parts anticommute if one is odd.
            let sign = if before.iter().map(charge).sum::<i32>() % 2 == 0 { 1.0 } else { -1.0 };
            let moved = after.iter().chain(before).map(|&(site, to, from)| {
                (Site { rung: (site.rung + length - start) % length, ..site }, to, from)
            });
            ((0, moved.collect()), value * sign / starts.len() as f64)
        };
        starts.iter().map(from).collect()
    }

    /// Why the map does not take each site to one of its kind, if it does not.
    fn unlike_images(&self, map: SymmetryMap) -> Option<&'static str> {
        let lattice = self.lattice;
        let mut sites =
            (0..lattice.length).flat_map(|rung| (0..lattice.legs).map(move |leg| Site { rung, leg }));
        let is_mirror = matches!(map, SymmetryMap::Reflection(_) | SymmetryMap::MirrorConjugation { .. });
        sites.find_map(|site| {
            let image = map.image(site, lattice);
            // A mirror must also keep the states of each plaquette among themselves.
            let within = if is_mirror { site.rung ^ (lattice.cluster_rungs - 1) } else { site.rung };
            let has = [(site.rung, site.leg), (image.rung, image.leg), (within, site.leg)]
                .map(|(x, y)| lattice.has_site(x, y));
            if matches!(map, SymmetryMap::Transverse) && self.ladder.kind(site) != self.ladder.kind(image) {
                return Some("the different kinds or spins of the legs");
            }
            (has != [has[0]; 3]).then_some("the vacancies")
        })
    }

    /// The basis operators on which the sum of the monomials differs from its image.
    fn residual(&self, monomials: &[Monomial], map: SymmetryMap) -> Vec<BasisOperator> {
        let mut sums = BTreeMap::<_, (Complex64, f64)>::new();
        for monomial in monomials {
            let length = if self.placed { self.lattice.length } else { monomial.span() + 1 };
            for part in map.change(monomial, &Lattice { length, ..*self.lattice }) {
                for (operator, value) in self.expand(&part) {
                    let (sum, size) = sums.entry(operator).or_default();
                    *sum += value;
                    *size += value.l1_norm();
                }
            }
        }
        sums.into_iter().filter(|(_, (sum, size))| sum.l1_norm() > TOLERANCE * size).map(|e| e.0).collect()
    }

    /// Whether the sum is Hermitian, and its symmetries. The cluster's states cannot have both a `ky` and a
    /// number of electrons on each leg, so they get the first only if the sector imposes it.
    fn survey(&self, monomials: &[Monomial], sector: &QuantumNumbers) -> (bool, Symmetries) {
        let holds = |map| self.unlike_images(map).is_none() && self.residual(monomials, map).is_empty();
        let order = if self.lattice.tube { self.lattice.legs } else { self.lattice.legs.min(2) };
        let transverse = holds(SymmetryMap::Transverse);
        let leg_charges =
            self.ladder.electron_legs() > 1 && sector.ky.is_none() && holds(SymmetryMap::LegPhases);
        let ky_order = if transverse && !leg_charges { order as i32 } else { 1 };
        let reverse_legs = self.lattice.tube && ky_order > 1;
        let conjugation = |shift| SymmetryMap::MirrorConjugation { shift, reverse_legs };
        let shifts = 0..if self.placed && self.lattice.periodic { self.lattice.clusters() } else { 1 };
        let reflecting = shifts.clone().find(|&shift| holds(SymmetryMap::Reflection(shift)));
        let conjugating =
            reflecting.map_or(shifts, |shift| shift..shift + 1).find(|&shift| holds(conjugation(shift)));
        let symmetries = Symmetries {
            sz: holds(SymmetryMap::SpinRotation),
            su2: holds(SymmetryMap::SpinRaising),
            leg_charges,
            permutes_legs: transverse && leg_charges,
            ky_order,
            spin_inversion: holds(SymmetryMap::SpinInversion),
            translation: self.lattice.periodic && (!self.placed || holds(SymmetryMap::Translation)),
            reflection: reflecting.is_some(),
            mirror_conjugation: conjugating.is_some(),
            mirror_shift: reflecting.or(conjugating).unwrap_or(0),
        };
        (holds(SymmetryMap::Adjoint), symmetries)
    }

    /// The names of the terms whose own residual overlaps that of the whole.
    fn culprits(&self, hamiltonian: &Hamiltonian, all: &[Monomial], map: SymmetryMap) -> String {
        if let Some(cause) = self.unlike_images(map) {
            return cause.into();
        }
        let total = self.residual(all, map);
        let mut names = Vec::new();
        for term in hamiltonian.terms() {
            // One coupling may stand for several terms, which have the symmetry only together.
            let is_at_fault = |flux| {
                let parts = hamiltonian.terms().filter(|other| other.name == term.name);
                let monomials: Vec<_> =
                    parts.flat_map(|part| part.in_hamiltonian(self.lattice, flux, self.placed)).collect();
                self.residual(&monomials, map).iter().any(|op| total.contains(op))
            };
            let is_built_in = hamiltonian.custom.iter().all(|custom| custom.name != term.name);
            let name = match map {
                _ if !is_at_fault(hamiltonian.flux()) => continue,
                _ if !is_at_fault(0.0) => "\"flux\"".into(),
                SymmetryMap::SpinRaising if is_built_in && term.name != "field" => "\"delta\"".into(),
                _ => format!("\"{}\"", term.name),
            };
            if !names.contains(&name) {
                names.push(name);
            }
        }

        if names.is_empty() { "the sum of its terms".into() } else { names.join(", ") }
    }
}

/// The monomials of H, arranged so that those of each span have all of its symmetries.
pub fn analyse(
    h: &Hamiltonian,
    ladder: &Ladder,
    sector: &QuantumNumbers,
) -> Result<(Vec<Monomial>, Symmetries)> {
    let lattice = &ladder.lattice;
    let placed = h.varies(lattice);
    let monomials: Vec<_> =
        h.terms().flat_map(|term| term.in_hamiltonian(lattice, h.flux(), placed)).collect();
    let checker = Checker { ladder, lattice, placed, apart: false };
    let (hermitian, found) = checker.survey(&monomials, sector);
    if !hermitian {
        let names = checker.culprits(h, &monomials, SymmetryMap::Adjoint);
        bail!(
            "the Hamiltonian is not Hermitian because of {names}; set add_hc = true, or add the conjugate term"
        );
    }
    if let Some(share) = sector.leg_electrons {
        ensure!(
            checker.residual(&monomials, SymmetryMap::LegPhases).is_empty(),
            "the sector gives `holes` for each leg, but electrons change legs by {}; give their sum as one number",
            checker.culprits(h, &monomials, SymmetryMap::LegPhases)
        );
        let image = |leg| share.0[transverse_image(Site { rung: 0, leg }, lattice).leg];
        ensure!(
            sector.ky.is_none() || (0..lattice.legs).all(|leg| image(leg) == share.0[leg]),
            "the sector sets `ky`, but that symmetry changes the list of `holes`; remove `ky` from [sector]"
        );
        ensure!(
            sector.ky.is_none(),
            "`ky` cannot be imposed together with a list of `holes`; remove it to get the levels of every `ky`"
        );
    }
    let transverse = if lattice.tube { "the rotation of the tube" } else { "the leg flip" };
    for (key, broken, map, what) in [
        ("sz", sector.twice_sz.is_some() && !found.sz, SymmetryMap::SpinRotation, "the conservation of Sz"),
        (
            "kx",
            sector.kx.is_some() && !found.translation,
            SymmetryMap::Translation,
            "the translation by one cluster",
        ),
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
            SymmetryMap::Reflection(0),
            "that symmetry",
        ),
    ] {
        if broken {
            let names = checker.culprits(h, &monomials, map);
            bail!("the sector sets `{key}`, but {what} is broken by {names}; remove `{key}` from [sector]");
        }
    }
    // The built-in terms are symmetric bond by bond, and stay where the user expects them.
    Ok((if h.custom.is_empty() { monomials } else { checker.arranged(monomials, sector, found) }, found))
}

impl Checker<'_> {
    /// The same H, in monomials of which those of each coupling have all that was `found`.
    fn arranged(self, monomials: Vec<Monomial>, sector: &QuantumNumbers, found: Symmetries) -> Vec<Monomial> {
        if (Self { apart: true, ..self }).survey(&monomials, sector) == (true, found) {
            return monomials;
        }
        let parts = monomials.iter().flat_map(Monomial::balanced);
        if self.placed {
            parts.collect()
        } else {
            parts.flat_map(|part| part.shortest(self.lattice)).collect()
        }
    }
}
