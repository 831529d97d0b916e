//! Turns a model file into a [`System`]: the only layer that knows physics by name.
//!
//! [`load`] and [`parse`] check the file, expand it into terms and find their symmetries.
//! [`Model::system`] then diagonalises one cluster and tabulates its couplings to the others.
//!
//! ```
//! let text = "
//!     lattice = { legs = 2, length = 6 }
//!     hamiltonian = { kind = 't-J', t = 1, J = 0.5 }
//!     sector = { holes = 2, sz = 0 }";
//! let system = tlm_model::parse(text, &["J=0.4".into()])?.system()?;
//! let singlet = system.states.iter().find(|state| state.label == "S").unwrap();
//! assert_eq!(singlet.energy, -0.4);
//! # anyhow::Ok(())
//! ```

mod describe;
mod document;
mod eigenstates;
mod entry;
mod fock;
mod hamiltonian;
mod hints;
mod labels;
mod lattice;
mod monomial;
mod numeric;
mod place;
mod sector;
mod site;
mod site_basis;
mod symmetry;
mod tables;
mod term;
#[cfg(test)]
mod tests;
mod text;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, anyhow};
use tlm_core::system::{DistantBond, Lattice, QuantumNumbers, Symmetries, System, assign_codes};

use crate::document::Document;
pub use crate::document::SECTOR_KEYS;
use crate::fock::Fock;
use crate::hamiltonian::Hamiltonian;
use crate::monomial::Monomial;
pub use crate::site::operator_name;
pub use crate::site_basis::{Eigenvectors, SiteSector};
pub use crate::text::read_text;

/// A checked model: H is Hermitian and has every symmetry that the sector imposes.
#[derive(Clone, Debug)]
pub struct Model {
    lattice: Lattice,
    hamiltonian: Hamiltonian,
    /// H = Σₓ of these, moved to rung x.
    monomials: Vec<Monomial>,
    symmetries: Symmetries,
    /// With `kx` in units of 2π / length, whatever the cluster.
    sector: QuantumNumbers,
}

/// Reads a model file. Each override is `key=value`, or `key=` to remove the key.
pub fn load(path: &Path, overrides: &[String]) -> Result<Model> {
    parse(&read_text(path)?, overrides).map_err(|error| anyhow!("{}: {error:#}", path.display()))
}

/// As [`load`], from the text of a model file.
pub fn parse(text: &str, overrides: &[String]) -> Result<Model> {
    let document = Document::parse(text, overrides)?;
    let kind = hamiltonian::read_kind(&document.keys)?;
    let lattice = lattice::read(&document.keys, kind)?;
    let hamiltonian = Hamiltonian::read(&document, kind, &lattice)?;
    let sector = sector::read(&document.keys, kind, &lattice)?;
    let (monomials, symmetries) = symmetry::analyse(&hamiltonian, &lattice, &sector)?;
    Ok(Model { lattice, hamiltonian, monomials, symmetries, sector })
}

/// The m in 0..period of a momentum 2πm / period, in any spelling that `kx` takes.
pub fn momentum(text: &str, period: usize) -> Result<usize> {
    entry::Entry { place: format!("`{text}`"), value: entry::Literal::Text(text.into()) }.momentum(period)
}

/// The keys of `[sector]` that a file has after the overrides, each with its value if that is a number.
/// They are not checked against the model.
pub fn sector_keys(text: &str, overrides: &[String]) -> Result<BTreeMap<&'static str, Option<f64>>> {
    let keys = Document::parse(text, overrides)?.keys;
    Ok(SECTOR_KEYS.into_iter().filter_map(|key| Some((key, keys.get(key)?.real().ok()))).collect())
}

impl Model {
    /// With `kx` in units of 2π over the number of clusters.
    pub fn sector(&self) -> QuantumNumbers {
        QuantumNumbers { kx: self.sector.kx.map(|m| m % self.lattice.clusters()), ..self.sector }
    }

    /// Diagonalises the cluster and writes H in its eigenstates.
    pub fn system(&self) -> Result<System> {
        let (lattice, kind) = (self.lattice, self.hamiltonian.kind);
        let fock = Fock { kind, lattice };
        let mut between = monomial::by_cluster_distance(&self.monomials, &lattice);
        let [inside, to_next] = [0, 1].map(|distance| between.remove(&distance).unwrap_or_default());
        let (mut states, vectors) = eigenstates::solve(&fock, &inside, &self.symmetries)?;
        labels::assign(&mut states, &fock, &self.symmetries);
        let filling = f64::from(self.sector.electrons) / lattice.clusters() as f64;
        assign_codes(&mut states, kind.fermionic(), filling);
        let eigenbasis = tables::Eigenbasis::new(&fock, &states, &vectors);
        let bond = |monomials: &[Monomial]| eigenbasis.bond(monomials, self.symmetries.ky_order);
        let distant = between.iter().map(|(&distance, all)| DistantBond { distance, products: bond(all) });
        Ok(System {
            parameters: self.parameters(),
            lattice,
            fermionic: kind.fermionic(),
            bond: bond(&to_next),
            distant: distant.filter(|bond| !bond.products.is_empty()).collect(),
            operators: eigenbasis.operators(),
            states,
            symmetries: self.symmetries,
            sector: self.sector(),
            energy_scale: self.hamiltonian.energy_scale(&lattice),
        })
    }
}
