//! One drawn model, solved whole and in part by the real pipelines.

use std::path::{Path, PathBuf};

use tlm_core::symmetry::split::{multiplet_sectors, symmetry_sectors};
use tlm_io::table::{Table, TableReader};
use tlm_tests::Outcome;

use crate::draw::{self, Draw};

/// KEEP lies between these shares of the largest symmetry sector.
pub const KEPT_SHARES: [f64; 2] = [0.03, 0.3];
pub const LEAST_KEEP: f64 = 500.0;

pub struct Trial {
    pub keys: Vec<String>,
    pub levels: usize,
    pub draw: Draw,
    folder: PathBuf,
}

impl Trial {
    /// Its runs are kept below `folder`, so that Make repeats only what is missing.
    pub fn new(folder: &Path, draw: u64, number: u64) -> Self {
        let (folder, mut draw) = (folder.join(format!("{draw}/{number:03}")), Draw::new(draw, number));
        let keys = draw::model(&mut draw, number);
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(folder.join("empty.toml"), "").unwrap();
        Self { keys, levels: draw.among(&[1, 1, 1, 2, 2, 3]), draw, folder }
    }

    /// The dimension of the largest symmetry sector, which KEEP limits; `None` if the basis cannot serve the model.
    pub fn largest_sector(&self, basis: &str) -> Option<f64> {
        let system = tlm_model::parse("", &self.keys).unwrap().system().unwrap();
        let sectors = match basis {
            "product" => symmetry_sectors(&system, true),
            _ if tlm_multiplet::obstacle(&system).is_some() => return None,
            // A ring of single spins is one block, which cannot be truncated.
            _ if !system.fermionic && system.lattice.sites() == system.lattice.clusters() => return None,
            _ => multiplet_sectors(&system, true),
        };
        sectors.unwrap().iter().map(|sector| sector.dimension).max().map(|dimension| dimension as f64)
    }

    pub fn exact(&self) -> Vec<f64> {
        let has_spin = self.keys.iter().any(|key| key.starts_with("total_spin="));
        let basis = format!("BASIS={}", if has_spin { "multiplet" } else { "product" });
        let out = self.run("exact", &["PIPELINE=exact".into(), basis, "LANCZOS=--tolerance 1e-6".into()]);
        result(&out).rows().map(|row| row.float("energy").unwrap().unwrap()).collect()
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

pub fn result(out: &Path) -> Table {
    TableReader::open(out.join("result.parquet")).and_then(TableReader::into_table).unwrap()
}
