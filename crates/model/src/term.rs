//! A term: a coefficient times site operators, summed over some sites or bonds of every rung.

use std::fmt;

use anyhow::{Result, anyhow, ensure};
use num_complex::Complex64;
use tlm_core::system::Lattice;

use crate::document::Keys;
use crate::entry::Entry;
use crate::formula::Formula;
use crate::hints;
use crate::ladder::Ladder;
use crate::monomial::{Monomial, Site};
use crate::numeric::turn;
use crate::place::Place;
use crate::profile::Profile;
use crate::site::{Kind, SiteOperator};

/// One of H, or one entry of an `[[operator]]`.
#[derive(Clone, Debug)]
pub struct Term {
    pub name: String,
    pub coefficient: Complex64,
    /// The electrons that it adds.
    pub charge: i32,
    /// The sites of each copy that starts on rung 0.
    pub copies: Vec<Vec<Site>>,
    /// The sum of these copies.
    pub monomials: Vec<Monomial>,
    /// The dx of that rung.
    pub start: i64,
    pub profile: Profile,
    /// The operators and their place, in words.
    written: String,
}

impl Term {
    /// It has those copies of `place` whose kinds of site it `suits`.
    pub fn new(
        name: &str,
        coefficient: Complex64,
        (formula, place): (&Formula, &Place),
        ladder: &Ladder,
        suits: impl Fn(&[Kind]) -> bool,
    ) -> Result<Self> {
        let mut charge = 0;
        for (index, (_, names)) in formula.products.iter().enumerate() {
            for name in names {
                let own = operator_on(name, &ladder.kinds)?.charge;
                charge += if index == 0 { own } else { 0 };
            }
        }
        let all = place.copies(&ladder.lattice);
        let kinds = |sites: &[Site]| sites.iter().map(|&site| ladder.kind(site)).collect::<Vec<_>>();
        let copies: Vec<_> = all.iter().filter(|sites| suits(&kinds(sites))).cloned().collect();
        let mut monomials = Vec::new();
        for sites in &copies {
            for (weight, names) in &formula.products {
                let factor = |(&site, name): (&Site, &String)| {
                    let operator = operator_on(name, &[ladder.kind(site)]);
                    Ok((site, operator.map_err(|error| anyhow!("on leg {}, {error}", site.leg))?))
                };
                let factors = sites.iter().zip(names).map(factor).collect::<Result<_>>()?;
                let monomial = Monomial::new(coefficient * weight, factors);
                monomials.extend(formula.add_hc.then(|| monomial.adjoint()));
                monomials.push(monomial);
            }
        }
        let spelled = |sites: &Vec<Site>| Place::At(sites[..formula.sites()].into(), 0).to_string();
        let on = match copies.len() == all.len() {
            true => place.to_string(),
            false => copies.iter().map(spelled).collect::<Vec<_>>().join(" and "),
        };
        let written = format!("{}{} on {on}", formula.written, if formula.add_hc { " + h.c." } else { "" });
        let (start, profile) = (place.start(), Profile::default());
        Ok(Self { name: name.into(), coefficient, charge, copies, monomials, start, profile, written })
    }

    /// Reads one `[[term]]` or `[[operator]]`. With `on` it acts on the legs that have its operators.
    pub fn read(keys: &Keys, ladder: &Ladder) -> Result<Self> {
        let name = keys.optional("name", |entry| entry.text().map(String::from))?;
        let name = name.unwrap_or(format!("term on line {}", keys.line));
        let coefficient = keys.require("coefficient", "as in coefficient = 0.5")?.complex()?;
        let entry = keys.require("operators", "as in operators = [\"sz\", \"sz\"]")?;
        let formula = Formula::read(entry, keys.optional("add_hc", Entry::flag)?.unwrap_or(false))?;
        let place = Place::read(keys, formula.sites(), &ladder.lattice)?;
        let suits = |kinds: &[Kind]| {
            let has = |(&kind, name): (&Kind, &String)| SiteOperator::product(name, kind).is_ok();
            matches!(place, Place::At(..)) || kinds.iter().zip(&formula.products[0].1).all(has)
        };
        let term = Self::new(&name, coefficient, (&formula, &place), ladder, suits);
        let term = term.map_err(|error| entry.error(error))?;
        ensure!(
            !term.copies.is_empty() || place.copies(&ladder.lattice).is_empty(),
            entry.error(format!("none of the {place} has these operators on both its sites; see `kind`"))
        );
        let profile = Profile::read(keys, [term.start, term.start + term.span() as i64], &ladder.lattice)?;
        Ok(Self { profile, ..term })
    }

    /// Its monomials, each with the phase that `flux` gives the charge it moves along x.
    pub fn threaded(&self, lattice: &Lattice, flux: f64) -> impl Iterator<Item = Monomial> {
        let length = lattice.length as f64;
        self.monomials.iter().map(move |monomial| {
            let phase = turn(flux % length * f64::from(monomial.displacement()) / length);
            Monomial { coefficient: monomial.coefficient * phase, ..monomial.clone() }
        })
    }

    /// Its share of H: each copy if `placed`, and else monomials whose sum over x it is.
    pub fn in_hamiltonian(&self, lattice: &Lattice, flux: f64, placed: bool) -> Vec<Monomial> {
        self.threaded(lattice, flux)
            .flat_map(|own| if placed { self.placed(own, lattice) } else { own.shortest(lattice) })
            .collect()
    }

    /// The copies of one of its monomials that the ladder has.
    pub fn placed(&self, monomial: Monomial, lattice: &Lattice) -> Vec<Monomial> {
        let rungs =
            (0..lattice.length).filter(|&x| self.profile.at(x) != 0.0 && monomial.has_sites(x, lattice));
        rungs.filter_map(|x| Some(monomial.placed(x, lattice)?.scaled(self.profile.at(x)))).collect()
    }

    /// The last rung of its copies.
    pub fn span(&self) -> usize {
        self.copies.iter().flatten().map(|site| site.rung).max().unwrap_or(0)
    }

    /// The most clusters that one of its copies acts on.
    pub fn clusters(&self, lattice: &Lattice) -> usize {
        let placed = |x| self.monomials.iter().filter_map(move |monomial| monomial.placed(x, lattice));
        (0..lattice.cluster_rungs)
            .flat_map(placed)
            .map(|copy| copy.clusters(lattice).len())
            .max()
            .unwrap_or(0)
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.coefficient {
            Complex64 { re, im: 0.0 } => write!(f, "{re} {}{}", self.written, self.profile.written),
            complex => write!(f, "({complex}) {}{}", self.written, self.profile.written),
        }
    }
}

/// The operator on the one of these kinds that has most operators.
fn operator_on(name: &str, kinds: &[Kind]) -> Result<SiteOperator> {
    let kind = kinds.iter().copied().max_by_key(|kind| kind.operators().len()).unwrap_or(Kind::Hubbard);
    SiteOperator::product(name, kind).map_err(|lacking| anyhow!(hints::unknown_operator(lacking, kind)))
}
