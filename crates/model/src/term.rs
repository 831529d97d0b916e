//! A term: a coefficient times site operators, summed over some sites or bonds of every rung.

use std::fmt;

use anyhow::{Result, anyhow, bail, ensure};
use num_complex::Complex64;
use tlm_core::system::Lattice;

use crate::document::Keys;
use crate::entry::{Entry, Value, nearest};
use crate::monomial::{Monomial, Site};
use crate::site::{Kind, Operator};

#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    Sites,
    Legs,
    Rungs,
    Diagonals,
    /// One site for each operator.
    At(Vec<Site>),
}

impl Place {
    /// The sites of the operators, for each copy of the term that starts on rung 0.
    pub fn copies(&self, lattice: &Lattice) -> Vec<Vec<Site>> {
        let site = |rung, leg| Site { rung, leg: leg % lattice.legs };
        let (legs, rung_bonds) = (0..lattice.legs, 0..lattice.legs - usize::from(!lattice.tube));
        match self {
            Self::Sites => legs.map(|y| vec![site(0, y); 2]).collect(),
            Self::Legs => legs.map(|y| vec![site(0, y), site(1, y)]).collect(),
            Self::Rungs => rung_bonds.map(|y| vec![site(0, y), site(0, y + 1)]).collect(),
            Self::Diagonals => rung_bonds
                .flat_map(|y| [vec![site(0, y), site(1, y + 1)], vec![site(0, y + 1), site(1, y)]])
                .collect(),
            Self::At(sites) => vec![sites.clone()],
        }
    }
}

#[derive(Clone, Debug)]
pub struct Term {
    pub name: String,
    pub coefficient: Complex64,
    pub place: Place,
    /// The operators as written, and the sum of products that they stand for.
    written: String,
    products: Vec<Vec<Operator>>,
    add_hc: bool,
}

impl Term {
    /// `operators` are names with spaces between, and "h.c." last to add the conjugate.
    pub fn new(
        name: &str,
        coefficient: Complex64,
        operators: &str,
        place: Place,
        kind: Kind,
    ) -> Result<Self> {
        let written = operators.trim_end_matches(" h.c.");
        let products = match written {
            "s s" => vec!["sx sx", "sy sy", "sz sz"],
            "cdag c" => vec!["cdag_up c_up", "cdag_dn c_dn"],
            _ => vec![written],
        };
        let product =
            |names: &str| names.split(' ').map(|name| on_one_site(name, kind)).collect::<Result<_>>();
        let products: Vec<Vec<Operator>> = products.into_iter().map(product).collect::<Result<_>>()?;
        let charge: i32 = products[0].iter().map(|operator| operator.charge).sum();
        ensure!(
            charge == 0,
            "term \"{name}\" changes the number of electrons by {charge}; terms must conserve it"
        );
        let add_hc = written != operators;
        Ok(Self { name: name.into(), coefficient, place, written: written.into(), products, add_hc })
    }

    /// Reads one `[[term]]`.
    pub fn read(keys: &Keys, kind: Kind, lattice: &Lattice) -> Result<Self> {
        let name = keys.optional("name", |entry| entry.text().map(String::from))?;
        let name = name.unwrap_or(format!("term on line {}", keys.line));
        let coefficient = keys.require("coefficient", "as in coefficient = 0.5")?.complex()?;
        let entry = keys.require("operators", "as in operators = [\"sz\", \"sz\"]")?;
        let names = operator_names(entry)?;
        let place = read_place(keys, names.len(), lattice)?;
        let add_hc = keys.optional("add_hc", Entry::flag)?.unwrap_or(false);
        let term =
            Self::new(&name, coefficient, &names.join(" "), place, kind).map_err(|e| entry.error(e))?;
        Ok(Self { add_hc, ..term })
    }

    /// The copies that start on rung 0, without flux.
    pub fn monomials(&self, lattice: &Lattice) -> Vec<Monomial> {
        let mut monomials = Vec::new();
        for sites in self.place.copies(lattice) {
            for product in &self.products {
                let factors = sites.iter().copied().zip(product.iter().copied()).collect();
                let monomial = Monomial::new(self.coefficient, factors);
                monomials.extend(self.add_hc.then(|| monomial.adjoint()));
                monomials.push(monomial);
            }
        }
        monomials
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.coefficient {
            Complex64 { re, im: 0.0 } => write!(f, "{re} {}", self.written)?,
            complex => write!(f, "({complex}) {}", self.written)?,
        }
        f.write_str(if self.add_hc { " + h.c. on" } else { " on" })?;
        match &self.place {
            Place::At(sites) => {
                sites.iter().try_for_each(|s| write!(f, " (x{}, {})", ["", "+1"][s.rung], s.leg))
            }
            family => write!(f, " {}", format!("{family:?}").to_lowercase()),
        }
    }
}

/// An operator, or a product such as `cdag_up*n_dn`.
fn on_one_site(product: &str, kind: Kind) -> Result<Operator> {
    let factor = |name| {
        Operator::named(name, kind).ok_or_else(|| {
            let (guess, all) = (nearest(name, kind.operators().iter().copied()), kind.operators().join(", "));
            anyhow!("{kind} has no operator `{name}`; did you mean `{guess}`? It has {all}")
        })
    };
    let (first, rest) = product.split_once('*').map_or((product, None), |(first, rest)| (first, Some(rest)));
    rest.into_iter()
        .flat_map(|rest| rest.split('*'))
        .try_fold(factor(first)?, |left, name| Ok(left.times(&factor(name)?)))
}

fn operator_names(entry: &Entry) -> Result<Vec<String>> {
    let written: Vec<String> = match &entry.value {
        Value::Text(text) => text.split_whitespace().map(String::from).collect(),
        _ => entry.list()?.iter().map(|item| Ok(item.text()?.replace(' ', ""))).collect::<Result<_>>()?,
    };
    entry.check(matches!(written.len(), 1 | 2), "a term has one or two site operators")?;
    entry
        .check(written.iter().all(|name| name.len() <= 80), "past the limit of 80 characters an operator")?;
    let usual = |name: &String| {
        name.to_lowercase()
            .replace("down", "dn")
            .replace("c_up_dag", "cdag_up")
            .replace("c_dn_dag", "cdag_dn")
    };
    Ok(written.iter().map(usual).collect())
}

fn read_place(keys: &Keys, operators: usize, lattice: &Lattice) -> Result<Place> {
    match (keys.get("on"), keys.get("legs")) {
        (Some(on), legs) => {
            let alone = legs.is_none() && keys.get("distance").is_none();
            on.check(alone, "give either `on`, or `legs` with `distance`, not both")?;
            let families = [Place::Sites, Place::Legs, Place::Rungs, Place::Diagonals];
            let family = on.choice(&[("sites", 0), ("legs", 1), ("rungs", 2), ("diagonals", 3)])?;
            on.check(family == 0 || operators == 2, "a bond needs two operators; one goes on \"sites\"")?;
            Ok(families[family].clone())
        }
        (None, Some(legs)) => {
            let listed = legs.list().unwrap_or(vec![legs.clone()]);
            legs.check(
                listed.len() == operators,
                format!("give one leg for each of the {operators} operators"),
            )?;
            let distance = match (operators, keys.get("distance")) {
                (1, None) => 0,
                _ => {
                    let entry = keys.require("distance", "0 within a rung or 1 to the next rung")?;
                    let distance = entry.whole()?;
                    entry.check(operators == 2 || distance == 0, "a single operator has no distance")?;
                    entry.check(
                        matches!(distance, 0 | 1),
                        "the limit is 0 (one rung) or 1 (neighbouring rungs)",
                    )?;
                    distance as usize
                }
            };
            let site = |(entry, rung): (&Entry, usize)| {
                let (leg, last) = (entry.whole()?, lattice.legs as i64 - 1);
                entry.check((0..=last).contains(&leg), format!("the legs are numbered 0 to {last}"))?;
                Ok(Site { rung, leg: leg as usize })
            };
            Ok(Place::At(listed.iter().zip([0, distance]).map(site).collect::<Result<_>>()?))
        }
        (None, None) => bail!(
            "line {}: this [[term]] does not say where it acts; add on = \"sites\", \"legs\", \"rungs\" or \
             \"diagonals\", or `legs` with `distance`",
            keys.line
        ),
    }
}
