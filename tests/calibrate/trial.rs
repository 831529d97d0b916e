//! One model, solved in part by the real pipelines, and whole unless its energy is known.

use std::path::{Path, PathBuf};

use tlm_core::System;
use tlm_core::symmetry::split::{multiplet_sectors, symmetry_sectors};
use tlm_fit::LONG_SECTOR;
use tlm_io::table::{Row, Table, TableReader};
use tlm_tests::Outcome;

use crate::draw::{Draw, TERMS};

/// KEEP lies between these shares of the largest symmetry sector, and on a long ladder between these sizes.
const KEPT_SHARES: [f64; 2] = [0.03, 0.3];
const LONG_KEEPS: [f64; 2] = [3e4, 5e5];
const LEAST_KEEP: f64 = 500.0;
/// What two whole solutions may differ by.
const TOLERANCE: f64 = 1e-8;

pub struct Trial {
    pub keys: Vec<String>,
    pub levels: usize,
    pub draw: Draw,
    /// The lowest energy by DMRG, and its tolerance.
    pub known: Option<[f64; 2]>,
    folder: PathBuf,
}

impl Trial {
    pub fn new(
        folder: PathBuf,
        keys: Vec<String>,
        levels: usize,
        draw: Draw,
        known: Option<[f64; 2]>,
    ) -> Self {
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(folder.join("empty.toml"), terms(&keys)).unwrap();
        Self { keys, levels, draw, known, folder }
    }

    /// The least and the most KEEP to try; `None` if the basis cannot serve the model.
    pub fn keeps(&self, basis: &str) -> Option<[f64; 2]> {
        if self.known.is_some() {
            return Some(LONG_KEEPS);
        }
        let system = self.system();
        let sectors = match basis {
            "product" | "auto" if system.sector.twice_spin.is_none() => symmetry_sectors(&system, true),
            _ if tlm_multiplet::obstacle(&system).is_some() => return None,
            // A ring of single spins is one block, which cannot be truncated.
            _ if !system.fermionic && system.lattice.sites() == system.lattice.clusters() => return None,
            _ => multiplet_sectors(&system, true),
        };
        let largest = sectors.unwrap().iter().map(|sector| sector.dimension).max()?;
        Some(KEPT_SHARES.map(|share| (share * largest as f64).max(LEAST_KEEP)))
    }

    /// Each level with its tolerance.
    pub fn exact(&self) -> Vec<[f64; 2]> {
        if let Some(known) = self.known {
            return vec![known];
        }
        // A large sector is solved roughly, in single precision, and the run says how far off that may be.
        let system = self.system();
        let is_large = system.sector.twice_spin.is_some()
            && multiplet_sectors(&system, true)
                .unwrap()
                .iter()
                .any(|sector| sector.dimension > LONG_SECTOR.into());
        let tolerance = format!("LANCZOS=--tolerance {}", if is_large { 2e-3 } else { 1e-6 });
        let result = result(&self.run("exact", &["PIPELINE=exact".into(), tolerance]));
        let level = |row: Row| ["energy", "error"].map(|column| row.float(column).unwrap().unwrap());
        result.rows().map(level).map(|[energy, error]| [energy, error.max(TOLERANCE)]).collect()
    }

    fn system(&self) -> System {
        tlm_model::parse(&terms(&self.keys), &self.keys).unwrap().system().unwrap()
    }

    /// Returns the folder of the run.
    pub fn run(&self, name: &str, variables: &[String]) -> PathBuf {
        let (mut make, out) = (tlm_tests::make(), self.folder.join(name));
        make.arg(format!("MODEL={}", self.folder.join("empty.toml").display()))
            .arg(format!("OUT={}", out.display()));
        make.args([format!("SET={}", self.keys.join(" ")), format!("LEVELS={}", self.levels)]);
        let outcome = Outcome::of(make.args(["THREADS=1", "PRUNE=yes"]).args(variables));
        assert!(outcome.success, "{:?} {variables:?}: {}", self.keys, outcome.stderr);
        out
    }
}

/// The model file: those of [`TERMS`] that the keys name.
fn terms(keys: &[String]) -> String {
    let is_named = |line: &str| {
        keys.iter().any(|key| line.contains(&format!("'{}'", key.split(['.', '=']).nth(1).unwrap())))
    };
    let named: String =
        TERMS.into_iter().filter(|line| is_named(line)).map(|line| format!("{line},")).collect();
    if named.is_empty() { named } else { format!("term = [{named}]") }
}

pub fn result(out: &Path) -> Table {
    TableReader::open(out.join("result.parquet")).and_then(TableReader::into_table).unwrap()
}
