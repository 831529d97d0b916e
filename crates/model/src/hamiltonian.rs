//! The `[hamiltonian]` section: each kind is a short list of terms, to which the file may add its own.

use anyhow::Result;
use tlm_core::system::Lattice;

use crate::document::{COUPLINGS, Document, Keys};
use crate::entry::Entry;
use crate::monomial::Site;
use crate::place::Place;
use crate::site::Kind;
use crate::term::HamiltonianTerm;

#[derive(Clone, Debug)]
pub struct Hamiltonian {
    pub kind: Kind,
    /// The numeric keys that the kind has, defaults filled in.
    couplings: Vec<(&'static str, f64)>,
    pub leg_potential: Vec<f64>,
    /// The terms of the kind, and the `[[term]]`s.
    built_in: Vec<HamiltonianTerm>,
    pub custom: Vec<HamiltonianTerm>,
}

pub fn read_kind(keys: &Keys) -> Result<Kind> {
    let kind = keys.require("kind", "one of \"t-J\", \"hubbard\", \"heisenberg\"")?.choice(&Kind::NAMED)?;
    let (false, Some(entry)) = (kind.fermionic(), keys.get("site_spin")) else { return Ok(kind) };
    let twice_spin = 2.0 * entry.real()?;
    entry.check([1.0, 2.0, 3.0].contains(&twice_spin), "the spin of a site is 0.5, 1 or 1.5")?;
    Ok(Kind::Heisenberg { twice_spin: twice_spin as i32 })
}

/// The keys that a kind needs, and those it may have. `t`, `J` and `V` bring their `_rung`, `_diag` and `2`.
fn keys_of(kind: Kind) -> (&'static [&'static str], &'static [&'static str]) {
    match kind {
        Kind::TJ => (&["t", "J"], &["V", "flux", "leg_potential"]),
        Kind::Hubbard => (&["t", "U"], &["V", "flux", "leg_potential"]),
        Kind::Heisenberg { .. } => (&["J"], &["delta", "site_spin"]),
    }
}

impl Hamiltonian {
    pub fn read(document: &Document, kind: Kind, lattice: &Lattice) -> Result<Self> {
        let keys = &document.keys;
        let mut h = Self { kind, couplings: vec![], leg_potential: vec![], built_in: vec![], custom: vec![] };
        let (needed, optional) = keys_of(kind);
        let all = [needed, optional].concat();
        let stem =
            |key: &'static str| key.trim_end_matches("_rung").trim_end_matches("_diag").trim_end_matches('2');
        let (own, foreign): (Vec<_>, Vec<_>) =
            COUPLINGS[1..].iter().partition(|key| all.contains(&stem(key)));
        if let Some((key, entry)) = foreign.into_iter().find_map(|key| Some((key, keys.get(key)?))) {
            let cause = format!("{kind} has no coupling `{key}`, only {}", own.join(", "));
            return Err(entry.error(format!("{cause}; remove it, or write it as a [[term]]")));
        }
        for key in own.into_iter().filter(|&key| key != "leg_potential") {
            if needed.contains(&key) && document.terms.is_empty() {
                keys.require(key, &format!("since {kind} needs {}", needed.join(" and ")))?;
            }
            let default = match key.strip_suffix("_rung") {
                Some(along_legs) => h.coupling(along_legs).unwrap_or(0.0),
                None if key == "site_spin" => 0.5,
                None => f64::from(key == "delta"),
            };
            h.couplings.push((key, keys.optional(key, Entry::real)?.unwrap_or(default)));
        }
        if let Some(entry) = keys.get("leg_potential") {
            h.leg_potential = entry.list()?.iter().map(Entry::real).collect::<Result<_>>()?;
            let (given, legs) = (h.leg_potential.len(), lattice.legs);
            let hint =
                if given > legs { " (a decimal comma splits a number in two; write a point)" } else { "" };
            entry.check(
                given == legs,
                format!("give one number for each of the {legs} legs, not {given}{hint}"),
            )?;
        }
        for key in ["t2", "J2", "V2"].into_iter().filter(|key| h.coupling(key).is_some_and(|c| c != 0.0)) {
            let cause =
                "on a ring of 2 rungs this bond would join a site to itself; it needs 3 rungs or more";
            keys.optional(key, |entry| entry.check(lattice.length > 2 || !lattice.periodic, cause))?;
        }
        h.built_in = h.terms_of_kind(keys)?;
        h.custom = document
            .terms
            .iter()
            .map(|keys| HamiltonianTerm::read(keys, kind, lattice))
            .collect::<Result<_>>()?;
        for (index, (term, keys)) in h.custom.iter().zip(&document.terms).enumerate() {
            let unique = h.custom[..index].iter().all(|other| other.name != term.name);
            keys.optional("name", |entry| entry.check(unique, "another [[term]] has this name; rename one"))?;
        }
        Ok(h)
    }

    fn terms_of_kind(&self, keys: &Keys) -> Result<Vec<HamiltonianTerm>> {
        let delta = self.coupling("delta").unwrap_or(1.0);
        let on_bonds: &[(&str, f64, &str)] = match self.kind {
            Kind::TJ => {
                &[("t", -1.0, "cdag c h.c."), ("J", 1.0, "s s"), ("J", -0.25, "n n"), ("V", 1.0, "n n")]
            }
            Kind::Hubbard => &[("t", -1.0, "cdag c h.c."), ("V", 1.0, "n n")],
            Kind::Heisenberg { .. } => &[("J", 0.5, "s+ s- h.c."), ("J", delta, "sz sz")],
        };
        let mut terms = Vec::new();
        let mut add = |name: &str, coefficient: f64, operators, place| {
            if coefficient != 0.0 {
                terms.push(HamiltonianTerm::new(name, coefficient.into(), operators, place, self.kind));
            }
        };
        for &(stem, factor, operators) in on_bonds {
            for (suffix, place) in [
                ("", Place::Legs(1)),
                ("_rung", Place::Rungs),
                ("_diag", Place::Diagonals(1)),
                ("2", Place::Legs(2)),
            ] {
                let key = format!("{stem}{suffix}");
                let name = if keys.get(&key).is_some() { &key } else { stem };
                add(name, factor * self.coupling(&key).unwrap_or(0.0), operators, place);
            }
        }
        add("U", self.coupling("U").unwrap_or(0.0), "double", Place::Sites);
        for (leg, &potential) in self.leg_potential.iter().enumerate() {
            add("leg_potential", potential, "n", Place::At(vec![Site { rung: 0, leg }]));
        }
        terms.into_iter().collect()
    }

    /// `None` if the kind has no such key.
    pub fn coupling(&self, key: &str) -> Option<f64> {
        self.couplings.iter().find(|coupling| coupling.0 == key).map(|coupling| coupling.1)
    }

    pub fn flux(&self) -> f64 {
        self.coupling("flux").unwrap_or(0.0)
    }

    pub fn terms(&self) -> impl Iterator<Item = &HamiltonianTerm> {
        self.built_in.iter().chain(&self.custom).filter(|term| term.coefficient != 0.0.into())
    }

    /// The largest coefficient between rungs, else the largest of all, else 1.
    pub fn energy_scale(&self, lattice: &Lattice) -> f64 {
        let largest = |reach| {
            let reaches = |term: &&HamiltonianTerm| {
                term.place.copies(lattice).iter().flatten().any(|s| s.rung >= reach)
            };
            self.terms().filter(reaches).map(|term| term.coefficient.norm()).reduce(f64::max)
        };
        largest(1).or(largest(0)).unwrap_or(1.0)
    }
}
