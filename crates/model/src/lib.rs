//! Turns a model file into a [`System`]: the only layer that knows physics by name.
//!
//! [`load`] and [`parse`] check the file, expand it into terms and find their symmetries.
//! [`Model::system`] then diagonalises one cluster and tabulates its couplings to the others.
//! An [`Operator`] to measure is reduced to the same cluster states, and stays out of the system.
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

mod couplings;
mod describe;
mod document;
mod eigenstates;
mod entry;
mod evolution;
mod fock;
mod formula;
mod hamiltonian;
mod hints;
mod labels;
mod ladder;
mod monomial;
mod numeric;
mod operator;
mod place;
mod profile;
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

use anyhow::{Result, anyhow, ensure};

use tlm_core::system::{ClusterState, QuantumNumbers, Symmetries, System, WideTerms};

use crate::document::Document;
pub use crate::document::SECTOR_KEYS;
pub use crate::evolution::{load_quenched, product_state};
use crate::hamiltonian::Hamiltonian;
use crate::ladder::Ladder;
use crate::monomial::Monomial;
pub use crate::operator::Operator;
pub use crate::site::operator_name;
pub use crate::site_basis::{Eigenvectors, SiteSector};
pub use crate::text::read_text;

/// A checked model: H is Hermitian and has every symmetry that the sector imposes.
#[derive(Clone, Debug)]
pub struct Model {
    ladder: Ladder,
    hamiltonian: Hamiltonian,
    /// H is their sum if it varies along the ladder, and else Σₓ of these, moved to rung x.
    monomials: Vec<Monomial>,
    symmetries: Symmetries,
    /// With `kx` in units of 2π / length, whatever the cluster.
    sector: QuantumNumbers,
    operators: Vec<Operator>,
}

/// Reads a model file. Each override is `key=value`, or `key=` to remove the key.
pub fn load(path: &Path, overrides: &[String]) -> Result<Model> {
    parse(&read_text(path)?, overrides).map_err(|error| anyhow!("{}: {error:#}", path.display()))
}

/// As [`load`], from the text of a model file.
pub fn parse(text: &str, overrides: &[String]) -> Result<Model> {
    let document = Document::parse(text, overrides)?;
    let ladder = Ladder::read(&document.keys)?;
    let hamiltonian = Hamiltonian::read(&document, &ladder)?;
    let sector = sector::read(&document.keys, &ladder)?;
    let (monomials, symmetries) = symmetry::analyse(&hamiltonian, &ladder, &sector)?;
    let wide = hamiltonian.wide_names(&ladder.lattice);
    ensure!(
        sector.twice_spin.is_none() || wide.is_empty(),
        "`total_spin` needs the multiplet basis, which takes terms within two clusters, and {wide} joins more; \
         set `sz` in its place, or try cluster_rungs = 2"
    );
    let operators = Operator::read_all(&document.operators, &ladder)?;
    Ok(Model { ladder, hamiltonian, monomials, symmetries, sector, operators })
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
        QuantumNumbers { kx: self.sector.kx.map(|m| m % self.ladder.lattice.clusters()), ..self.sector }
    }

    /// Diagonalises the cluster and writes H in its eigenstates.
    pub fn system(&self) -> Result<System> {
        let (ladder, lattice) = (&self.ladder, self.ladder.lattice);
        let varies = self.hamiltonian.varies(&lattice);
        let mut couplings =
            if varies { couplings::placed } else { couplings::repeated }(&self.monomials, &lattice);
        let mut system = System {
            parameters: self.parameters(),
            lattice,
            legs: ladder.legs(),
            fermionic: ladder.electron_legs() > 0,
            states: Vec::new(),
            bonds: Vec::new(),
            wide: WideTerms { products: Vec::new(), names: self.hamiltonian.wide_names(&lattice) },
            operators: Vec::new(),
            symmetries: self.symmetries,
            sector: self.sector(),
            energy_scale: self.hamiltonian.energy_scale(),
        };
        let mut vectors = Vec::new();
        for cluster in lattice.vacancy_patterns().into_iter().map(|vacant| ladder.cluster(vacant)) {
            let inside = couplings::usual_cluster(&couplings, &system, cluster.vacant);
            let ((mut states, own), first) =
                (eigenstates::solve(&cluster, &inside, &self.symmetries)?, vectors.len());
            labels::assign(&mut states, &cluster, &self.symmetries);
            let moved = |state: ClusterState| ClusterState {
                inversion_image: first + state.inversion_image,
                ..state
            };
            system.states.extend(states.into_iter().map(moved));
            vectors.extend(own);
        }
        system.assign_codes();
        couplings.retain(|coupling| varies || coupling.offsets.len() > 1);
        let eigenbasis = tables::Eigenbasis::new(ladder, &system, &vectors);
        Ok(System {
            operators: eigenbasis.operators(),
            ..couplings::tabulate(&couplings, &system, &eigenbasis)
        })
    }
}
