//! Operators to measure. They are written like terms, and are no part of the [`System`].

use std::fmt;
use std::ops::RangeInclusive;

use anyhow::{Result, ensure};
use num_complex::Complex64;
use tlm_core::System;
use tlm_core::system::ClusterProduct;

use crate::Model;
use crate::document::{Document, Keys};
use crate::ladder::Ladder;
use crate::monomial::{Monomial, Site};
use crate::profile::Profile;
use crate::site::SiteOperator;
use crate::site_basis::stored_eigenvectors;
use crate::tables::{Eigenbasis, by_clusters};
use crate::term::Term;

/// O(x): the sum of the `[[operator]]` entries that have one name.
///
/// ```
/// let keys = ["kind=heisenberg", "J=1", "legs=2", "length=6"].map(String::from);
/// let system = tlm_model::parse("", &keys)?.system()?;
/// let text = "operator = [{ name = 'dimer', coefficient = 1, operators = 's s', sites = [[0, 0], [1, 0]] }]";
/// let dimer = &tlm_model::Operator::parse(text, &system)?[0];
/// assert!(dimer.reduce(&system)?[0].iter().all(|product| product.offsets == [0, 1]));
/// # anyhow::Ok(())
/// ```
#[derive(Clone, Debug)]
pub struct Operator {
    pub name: String,
    /// From the least dx of its sites to the greatest.
    pub reach: RangeInclusive<i64>,
    written: String,
    /// With rungs counted from the start of `reach`.
    monomials: Vec<(Monomial, Profile)>,
}

impl Operator {
    /// The operators that the `[[operator]]` tables of a text define, on the sites of `system`.
    pub fn parse(text: &str, system: &System) -> Result<Vec<Self>> {
        Self::read_all(&Document::parse(text, &[])?.operators, &Ladder::of(system))
    }

    /// In the order of their first entries.
    pub(crate) fn read_all(tables: &[Keys], ladder: &Ladder) -> Result<Vec<Self>> {
        let mut groups: Vec<Vec<Term>> = Vec::new();
        for keys in tables {
            let entry = keys.require("name", "by which `measure` and `spectrum` will know it")?;
            let name = entry.text()?;
            let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            let cause = "this names files, so write a letter and then at most 39 letters, digits or `_`";
            entry.check(is_word && name.len() <= 40, cause)?;
            entry.check(
                name != "electron",
                "this stands for c and its adjoint together; choose another name",
            )?;
            if let Some(varied) = keys.get("x").or(keys.get("profile")) {
                return Err(varied.error("an operator is measured on every rung; remove this key"));
            }
            let term = Term::read(keys, ladder)?;
            let cause = "this acts nowhere, since a single leg has no rungs or diagonals";
            keys.optional("on", |on| on.check(!term.copies.is_empty(), cause))?;
            match groups.iter_mut().find(|group| group[0].name == name) {
                Some(group) => group.push(term),
                None => groups.push(vec![term]),
            }
        }
        groups.iter().map(|entries| Self::sum(entries, ladder.lattice.length)).collect()
    }

    fn sum(entries: &[Term], length: usize) -> Result<Self> {
        let name = entries[0].name.clone();
        let first = entries.iter().map(|term| term.start).min().unwrap_or(0);
        let last = entries.iter().map(|term| term.start + term.span() as i64).max().unwrap_or(0);
        ensure!(
            last - first < length as i64,
            "operator \"{name}\" reaches from dx = {first} to {last}, which does not fit on {length} rungs; \
             narrow it, or raise `length`"
        );
        let monomials = entries.iter().flat_map(|term| {
            let shifted = move |site: Site| Site { rung: site.rung + (term.start - first) as usize, ..site };
            term.monomials.iter().map(move |monomial| (monomial.moved(shifted), Profile::default()))
        });
        let written = entries.iter().map(Term::to_string).collect::<Vec<_>>().join("; ");
        Ok(Self { name, reach: first..=last, written, monomials: monomials.collect() })
    }

    /// O(x) in the cluster states of `system`, whichever processor found them.
    ///
    /// With x₀ = x + the start of `reach`, and R rungs a cluster, O(x) is the sum of the products at index x₀ modulo
    /// the list's length, whose offsets count from cluster x₀ / R. They may differ in the charges that they add.
    pub fn reduce(&self, system: &System) -> Result<Vec<Vec<ClusterProduct>>> {
        let (ladder, vectors) = (Ladder::of(system), stored_eigenvectors(system)?);
        let fits = |&(site, op): &(Site, SiteOperator)| ladder.kinds.get(site.leg) == Some(&op.kind);
        ensure!(
            self.monomials.iter().flat_map(|own| &own.0.factors).all(fits)
                && self.reach.end() - self.reach.start() < system.lattice.length as i64,
            "operator \"{}\" is of another ladder than the system file; give the model that this was made from",
            self.name
        );
        let eigenbasis = Eigenbasis::new(&ladder, system, &vectors);
        let (lattice, rungs) = (&system.lattice, system.lattice.cluster_rungs);
        let varies = lattice.vacancies != 0 || self.monomials.iter().any(|own| !own.1.factors.is_empty());
        let on_rung = |x: usize| {
            let there = self.monomials.iter().filter(|own| own.0.has_sites(x, lattice));
            let there: Vec<_> =
                there.map(|(monomial, profile)| monomial.clone().scaled(profile.at(x))).collect();
            let groups = by_clusters(&there, x % rungs..x % rungs + 1, lattice);
            groups.iter().flat_map(|(clusters, all)| eigenbasis.products(clusters, all, |_| true)).collect()
        };
        Ok((0..if varies { lattice.length } else { rungs }).map(on_rung).collect())
    }
}

impl fmt::Display for Operator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.written)
    }
}

impl Model {
    /// Those that the model file defines.
    pub fn operators(&self) -> &[Operator] {
        &self.operators
    }

    /// The part of dⁿH/dφⁿ that starts on rung x, for the phase φ that a flux gives each step along x. A
    /// product of H that moves charge by d rungs has the factor (i d)ⁿ, so −dH/dφ is the current.
    pub fn flux_derivative(&self, order: u32) -> Operator {
        let h = &self.hamiltonian;
        let all = h
            .terms()
            .flat_map(|term| term.threaded(&self.ladder.lattice, h.flux()).map(move |own| (own, term)));
        let derived = all.filter(|own| own.0.displacement() != 0).map(|(monomial, term)| {
            let factor = (Complex64::I * f64::from(monomial.displacement())).powu(order);
            (Monomial { coefficient: monomial.coefficient * factor, ..monomial }, term.profile.clone())
        });
        let monomials: Vec<_> = derived.collect();
        Operator {
            name: format!("flux_derivative_{order}"),
            reach: 0..=monomials.iter().map(|own| own.0.span()).max().unwrap_or(0) as i64,
            written: format!("derivative {order} of H by the phase of a hop"),
            monomials,
        }
    }
}
