//! The `[hamiltonian]` section: each kind is a short list of terms, to which the file may add its own.

use anyhow::Result;
use tlm_core::system::{Lattice, MAX_TERM_CLUSTERS};

use crate::document::{COUPLINGS, Document, Keys};
use crate::entry::Entry;
use crate::formula::Formula;
use crate::ladder::Ladder;
use crate::monomial::{Monomial, Site};
use crate::place::Place;
use crate::site::Kind;
use crate::term::Term;

/// The symmetries of a term are found from its products of one-site basis matrices, in about a second for this many.
const MAX_EXPANSION: f64 = 2e5;

#[derive(Clone, Debug, Default)]
pub struct Hamiltonian {
    /// The numeric keys that the kinds have, defaults filled in.
    couplings: Vec<(&'static str, f64)>,
    pub leg_potential: Vec<f64>,
    pub field: Option<f64>,
    /// The terms of the kinds, and the `[[term]]`s.
    built_in: Vec<Term>,
    pub custom: Vec<Term>,
    /// The unit of the couplings and the g factor, which change no matrix element.
    pub unit: Option<&'static str>,
    pub g: Option<f64>,
}

/// The keys that a kind needs, and those it may have. `t`, `J` and `V` bring their `_rung`, `_diag` and `2`.
fn keys_of(kind: Kind) -> (&'static [&'static str], &'static [&'static str]) {
    match kind {
        Kind::TJ => (&["t", "J"], &["V", "K", "three_site", "flux", "leg_potential"]),
        Kind::Hubbard => (&["t", "U"], &["V", "flux", "leg_potential"]),
        Kind::Heisenberg { .. } => (&["J"], &["K", "delta", "site_spin"]),
    }
}

/// Whether a coupling acts on sites of these kinds.
type Suits = fn(&[Kind]) -> bool;

const ELECTRONS: Suits = |kinds| kinds.iter().all(|kind| kind.fermionic());
const SPINS: Suits = |kinds| kinds.iter().all(|kind| !kind.fermionic());
const T_J: Suits = |kinds| kinds.iter().all(|&kind| kind == Kind::TJ);
const HUBBARD: Suits = |kinds| kinds.iter().all(|&kind| kind == Kind::Hubbard);
const T_J_OR_UNLIKE: Suits = |kinds| T_J(kinds) || !kinds[0].is_like(kinds[1]);
const SPINS_HALF: Suits = |kinds| kinds.iter().all(|&kind| kind != Kind::Hubbard && kind.twice_spin() == 1);

impl Hamiltonian {
    pub fn read(document: &Document, ladder: &Ladder) -> Result<Self> {
        let (keys, mut h) = (&document.keys, Self::default());
        h.read_couplings(document, ladder)?;
        h.leg_potential =
            keys.optional("leg_potential", |entry| potential(entry, ladder))?.unwrap_or_default();
        h.field = keys.optional("field", Entry::real)?;
        h.unit = keys.optional("unit", unit)?;
        h.g = keys.optional("g", |entry| {
            entry.check(entry.real()? > 0.0, "a g factor is above 0").and(entry.real())
        })?;
        h.built_in = h.terms_of_kinds(keys, ladder)?;
        h.check_couplings(keys, ladder)?;
        for keys in &document.terms {
            let term = Term::read(keys, ladder)?;
            keys.optional("operators", |entry| check_term(entry, &term, &ladder.lattice))?;
            let unique = h.custom.iter().all(|other| other.name != term.name);
            keys.optional("name", |entry| entry.check(unique, "another [[term]] has this name; rename one"))?;
            h.custom.push(term);
        }
        Ok(h)
    }

    fn read_couplings(&mut self, document: &Document, ladder: &Ladder) -> Result<()> {
        let (keys, name) = (&document.keys, ladder.name());
        let stem =
            |key: &'static str| key.trim_end_matches("_rung").trim_end_matches("_diag").trim_end_matches('2');
        let is_own = |key: &&'static str| {
            let mut lists = ladder.kinds.iter().flat_map(|&kind| <[_; 2]>::from(keys_of(kind)));
            lists.any(|list| list.contains(&stem(key)))
        };
        let couplings = COUPLINGS.into_iter().filter(|key| !matches!(*key, "kind" | "unit" | "g" | "field"));
        let (own, foreign): (Vec<_>, Vec<_>) = couplings.partition(is_own);
        if let Some((key, entry)) = foreign.into_iter().find_map(|key| Some((key, keys.get(key)?))) {
            let cause = format!("{name} has no coupling `{key}`, only {}", own.join(", "));
            return Err(entry.error(format!("{cause}; remove it, or write it as a [[term]]")));
        }
        // Legs of different kinds need only what joins them: the Kondo chain has neither U nor J along a leg.
        let needed = match (ladder.is_mixed(), keys.get("J_rung")) {
            (false, _) => keys_of(ladder.kinds[0]).0,
            (true, None) if ladder.electron_legs() < ladder.kinds.len() => &["t", "J"],
            (true, _) => &["t"],
        };
        for key in needed.iter().filter(|_| document.terms.is_empty()) {
            keys.require(key, &format!("since {name} needs {}", needed.join(" and ")))?;
        }
        for key in own.into_iter().filter(|key| !matches!(*key, "leg_potential" | "site_spin")) {
            let default = match key.strip_suffix("_rung") {
                Some(along_legs) => self.coupling(along_legs).unwrap_or(0.0),
                None => f64::from(key == "delta"),
            };
            self.couplings.push((key, keys.optional(key, Entry::real)?.unwrap_or(default)));
        }
        Ok(())
    }

    /// Refuses a coupling that cannot act.
    fn check_couplings(&self, keys: &Keys, ladder: &Ladder) -> Result<()> {
        let is_ring_of_two = ladder.lattice.periodic && ladder.lattice.length == 2;
        for &(key, _) in self.couplings.iter().filter(|coupling| coupling.1 != 0.0) {
            let Some(entry) = keys.get(key) else { continue };
            let cause = "on a ring of 2 rungs this would join a site to itself; it needs 3 rungs or more";
            entry.check(!is_ring_of_two || !["t2", "J2", "V2", "three_site"].contains(&key), cause)?;
            let needs = match key {
                "K" => "a plaquette of four spins 1/2, on t-J or heisenberg legs",
                "three_site" => "three t-J sites in a row",
                // One file serves a ladder and its chain, so like legs may leave `_rung` idle.
                _ if !ladder.is_mixed() => continue,
                _ if key.starts_with(['t', 'V']) => "a bond whose two sites hold electrons",
                _ if key.starts_with('J') => "a bond that does not join two hubbard sites",
                _ => continue,
            };
            let cause = format!("no bond uses this coupling, which needs {needs}; remove it");
            entry.check(self.built_in.iter().any(|term| term.name == key), cause)?;
        }
        Ok(())
    }

    fn terms_of_kinds(&self, keys: &Keys, ladder: &Ladder) -> Result<Vec<Term>> {
        let value = |key: &str| self.coupling(key).unwrap_or(0.0);
        let mut terms = Vec::new();
        let mut add = |name: &str, coefficient: f64, formula: Formula, place, suits: Suits| {
            if coefficient != 0.0 && ladder.kinds.iter().any(|&kind| formula.exists_on(kind)) {
                terms.push(Term::new(name, coefficient.into(), (&formula, &place), ladder, suits));
            }
        };
        for (stem, factor, operators, suits) in [
            ("t", -1.0, "cdag c h.c.", ELECTRONS),
            ("J", 1.0, "s s", T_J_OR_UNLIKE),
            ("J", -0.25, "n n", T_J),
            ("J", 0.5, "s+ s- h.c.", SPINS),
            ("J", value("delta"), "sz sz", SPINS),
            ("V", 1.0, "n n", ELECTRONS),
        ] {
            for (suffix, place) in [
                ("", Place::Legs(1)),
                ("_rung", Place::Rungs),
                ("_diag", Place::Diagonals(1)),
                ("2", Place::Legs(2)),
            ] {
                let key = format!("{stem}{suffix}");
                let name = if keys.get(&key).is_some() { &key } else { stem };
                add(name, factor * value(&key), Formula::parse(operators), place, suits);
            }
        }
        add("U", value("U"), Formula::parse("double"), Place::Sites, HUBBARD);
        add("field", -self.field.unwrap_or(0.0), Formula::parse("sz"), Place::Sites, |_| true);
        add("K", value("K"), Formula::ring_exchange(), Place::Plaquettes, SPINS_HALF);
        add("three_site", -value("three_site"), Formula::three_site_hop(), Place::Paths, T_J);
        for (leg, &potential) in self.leg_potential.iter().enumerate() {
            let site = Place::At(vec![Site { rung: 0, leg }], 0);
            add("leg_potential", potential, Formula::parse("n"), site, ELECTRONS);
        }
        terms.into_iter().filter(|term| !term.as_ref().is_ok_and(|term| term.copies.is_empty())).collect()
    }

    /// `None` if the kinds have no such key.
    pub fn coupling(&self, key: &str) -> Option<f64> {
        self.couplings.iter().find(|coupling| coupling.0 == key).map(|coupling| coupling.1)
    }

    pub fn flux(&self) -> f64 {
        self.coupling("flux").unwrap_or(0.0)
    }

    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.built_in.iter().chain(&self.custom).filter(|term| term.coefficient != 0.0.into())
    }

    /// Whether a term has a profile or the lattice a vacancy, so that H is no sum of like parts.
    pub fn varies(&self, lattice: &Lattice) -> bool {
        lattice.vacancies != 0 || self.terms().any(|term| !term.profile.factors.is_empty())
    }

    /// The names of the terms that act on more than two clusters, or nothing.
    pub fn wide_names(&self, lattice: &Lattice) -> String {
        // The line of a term without a name must not reach the system, since comments move it.
        let name = |term: &Term| match term.name.starts_with("term on line") {
            true => format!("\"{term}\""),
            false => format!("\"{}\"", term.name),
        };
        self.terms().filter(|term| term.clusters(lattice) > 2).map(name).collect::<Vec<_>>().join(", ")
    }

    /// The largest coefficient between rungs, else the largest of all, else 1.
    pub fn energy_scale(&self) -> f64 {
        let largest = |reach| {
            let reaching = self
                .terms()
                .filter(|term| !term.copies.is_empty() && term.span() >= reach && term.name != "field");
            // Of a term that varies, the mean size counts: one strong bond sets no scale.
            let mean = |all: &[f64]| {
                if all.is_empty() {
                    1.0
                } else {
                    all.iter().map(|own| own.abs()).sum::<f64>() / all.len() as f64
                }
            };
            reaching
                .map(|term| term.coefficient.norm() * mean(&term.profile.factors))
                .filter(|&size| size > 0.0)
                .reduce(f64::max)
        };
        largest(1).or(largest(0)).unwrap_or(1.0)
    }
}

fn potential(entry: &Entry, ladder: &Ladder) -> Result<Vec<f64>> {
    let potential: Vec<f64> = entry.list()?.iter().map(Entry::real).collect::<Result<_>>()?;
    let (given, legs) = (potential.len(), ladder.lattice.legs);
    let hint = if given > legs { " (a decimal comma splits a number in two; write a point)" } else { "" };
    entry.check(given == legs, format!("give one number for each of the {legs} legs, not {given}{hint}"))?;
    for (leg, (kind, &value)) in ladder.kinds.iter().zip(&potential).enumerate() {
        entry.check(
            kind.fermionic() || value == 0.0,
            format!("leg {leg} holds no electrons, so its entry is 0"),
        )?;
    }
    Ok(potential)
}

fn unit(entry: &Entry) -> Result<&'static str> {
    // `choice` ignores case, which would make MeV of meV.
    match entry.text()?.replace(['^', ' '], "").replace("⁻¹", "-1").as_str() {
        "meV" | "mev" => Ok("meV"),
        "eV" | "ev" => Ok("eV"),
        "K" | "k" | "kelvin" | "Kelvin" => Ok("K"),
        "cm-1" | "1/cm" => Ok("cm^-1"),
        _ => Err(entry.error("expected one of \"meV\", \"eV\", \"K\", \"cm^-1\"")),
    }
}

/// What a term of H must obey and an operator need not. `entry` is its key `operators`.
fn check_term(entry: &Entry, term: &Term, lattice: &Lattice) -> Result<()> {
    let Term { name, charge, .. } = term;
    let cause =
        format!("term \"{name}\" changes the number of electrons by {charge}; terms must conserve it");
    entry.check(*charge == 0, cause)?;
    let clusters = term.clusters(lattice);
    let cause = format!(
        "term \"{name}\" is too wide: it acts on {clusters} clusters, and the limit is {MAX_TERM_CLUSTERS}; \
         put more of its sites into one cluster, with cluster_rungs = 2 or by folding the lattice into more legs"
    );
    entry.check(clusters <= MAX_TERM_CLUSTERS, cause)?;
    let size =
        |monomial: &Monomial| monomial.factors.iter().map(|f| f.1.units().count() as f64).product::<f64>();
    let cause = format!("term \"{name}\" has too many operators for its symmetries to be found; use fewer");
    entry.check(term.monomials.iter().map(size).sum::<f64>() <= MAX_EXPANSION, cause)
}
