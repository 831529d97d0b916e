//! A term: a coefficient times site operators, summed over some sites or bonds of every rung.

use std::fmt;

use anyhow::{Result, anyhow, ensure};
use num_complex::Complex64;
use tlm_core::system::Lattice;

use crate::document::Keys;
use crate::entry::{Entry, Literal};
use crate::hints;
use crate::monomial::Monomial;
use crate::numeric::turn;
use crate::place::Place;
use crate::site::{Kind, SiteOperator, operator_name};

#[derive(Clone, Debug)]
pub struct HamiltonianTerm {
    pub name: String,
    pub coefficient: Complex64,
    pub place: Place,
    /// The operators as written, and the sum of products that they stand for.
    written: String,
    products: Vec<Vec<SiteOperator>>,
    add_hc: bool,
}

impl HamiltonianTerm {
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
        let products: Vec<Vec<SiteOperator>> = products.into_iter().map(product).collect::<Result<_>>()?;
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
        let place = Place::read(keys, names.len(), lattice)?;
        let add_hc = keys.optional("add_hc", Entry::flag)?.unwrap_or(false);
        let term =
            Self::new(&name, coefficient, &names.join(" "), place, kind).map_err(|e| entry.error(e))?;
        Ok(Self { add_hc, ..term })
    }

    /// The copies that start on rung 0, each with the phase that `flux` gives the charge it moves along x.
    pub fn monomials(&self, lattice: &Lattice, flux: f64) -> Vec<Monomial> {
        let (mut monomials, length) = (Vec::new(), lattice.length as f64);
        for sites in self.place.copies(lattice) {
            for product in &self.products {
                let factors = sites.iter().copied().zip(product.iter().copied()).collect();
                let monomial = Monomial::new(self.coefficient, factors);
                monomials.extend(self.add_hc.then(|| monomial.adjoint()));
                monomials.push(monomial);
            }
        }
        for monomial in &mut monomials {
            let moved: i32 = monomial.factors.iter().map(|(site, op)| site.rung as i32 * op.charge).sum();
            monomial.coefficient *= turn(flux % length * f64::from(moved) / length);
        }
        monomials.into_iter().flat_map(|monomial| monomial.shortest(lattice)).collect()
    }
}

impl fmt::Display for HamiltonianTerm {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.coefficient {
            Complex64 { re, im: 0.0 } => write!(f, "{re} {}", self.written)?,
            complex => write!(f, "({complex}) {}", self.written)?,
        }
        write!(f, "{} on {}", if self.add_hc { " + h.c." } else { "" }, self.place)
    }
}

/// An operator, or a product such as `cdag_up*n_dn`.
fn on_one_site(product: &str, kind: Kind) -> Result<SiteOperator> {
    let factor =
        |name| SiteOperator::named(name, kind).ok_or_else(|| anyhow!(hints::unknown_operator(name, kind)));
    let (first, rest) = product.split_once('*').map_or((product, None), |(first, rest)| (first, Some(rest)));
    rest.into_iter()
        .flat_map(|rest| rest.split('*'))
        .try_fold(factor(first)?, |left, name| Ok(left.times(&factor(name)?)))
}

fn operator_names(entry: &Entry) -> Result<Vec<String>> {
    let written: Vec<String> = match &entry.value {
        Literal::Text(text) => text.split_whitespace().map(String::from).collect(),
        _ => entry.list()?.iter().map(|item| Ok(item.text()?.replace(' ', ""))).collect::<Result<_>>()?,
    };
    entry.check(matches!(written.len(), 1 | 2), "a term has one or two site operators")?;
    entry
        .check(written.iter().all(|name| name.len() <= 80), "past the limit of 80 characters an operator")?;
    Ok(written.iter().map(|name| operator_name(name)).collect())
}
