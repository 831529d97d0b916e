//! The table of each sector's Ritz values.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tlm_core::runtime::hash::fold;
use tlm_io::NUMERICS_REVISION;
use tlm_io::table::{Provenance, Row, Table, Value};
use tlm_thermal::{Class, MOST_VECTORS, Method, RitzValue, Samples};

use super::ensemble::Ensemble;
use crate::bases::basis_kind_name;

const KIND: &str = "ritz";
/// The keys of a model that change no level.
const UNIT_KEYS: [&str; 2] = ["unit", "g"];

/// A folder that is named by a hash of all that decides the values. So the tables of another model are never
/// taken for these, and never overwritten.
pub struct Store<'a> {
    ensemble: &'a Ensemble,
    folder: PathBuf,
    pub settings: String,
}

impl<'a> Store<'a> {
    pub fn new(out: &Path, ensemble: &'a Ensemble, method: &Method) -> Self {
        let basis = basis_kind_name(ensemble.classes.first().and_then(|class| class.sector.twice_spin));
        let levels = method.levels.map_or(String::new(), |levels| format!(" --levels {levels}"));
        let settings = format!(
            "--basis-kind {basis} --coldest {} --random-seed {}{levels}",
            method.coldest, method.seed
        );
        let mut identity = format!("{NUMERICS_REVISION} {settings}");
        for (key, parameter) in
            ensemble.system.parameters.iter().filter(|pair| !UNIT_KEYS.contains(&&*pair.0))
        {
            identity += &format!(" {key}={}", Value::from(parameter.clone()));
        }
        let hash = identity.bytes().fold(0, |hash, byte| fold(hash ^ u64::from(byte)));
        Self { ensemble, folder: out.join(format!("sectors/{hash:016x}")), settings }
    }

    /// Relative to the folder of thermal.parquet.
    pub fn name(&self) -> String {
        format!("sectors/{}", self.folder.file_name().unwrap_or_default().display())
    }

    fn path(&self, class: &Class) -> PathBuf {
        let label = class.sector.label(&self.ensemble.system).replace('=', "").replace(' ', "_");
        self.folder.join(format!("{label}.parquet"))
    }

    /// Empty if there is no table.
    pub fn read(&self, class: &Class) -> Result<Samples> {
        let (path, mut samples) = (self.path(class), Samples::default());
        if !path.exists() {
            return Ok(samples);
        }
        let foreign =
            || format!("{} is not the table of this sector; delete it and run make again", path.display());
        let (table, label) = (Table::read(&path, KIND)?, class.sector.label(&self.ensemble.system));
        let is_its_own = |row: &Row| {
            table.provenance().settings == self.provenance().settings
                && row.text("class").ok().flatten() == Some(&label)
        };
        table.rows().next().filter(is_its_own).with_context(foreign)?;
        for row in table.rows() {
            let number = |column| row.float(column)?.with_context(foreign);
            let vector = row.int("vector")?.map(|vector| (vector as usize).min(MOST_VECTORS));
            samples.part(vector).push(RitzValue {
                energy: number("energy")?,
                weight: number("weight")?,
                radau_energy: number("radau_energy")?,
                radau_weight: number("radau_weight")?,
            });
        }
        Ok(samples)
    }

    pub fn write(&self, class: &Class, samples: &Samples) -> Result<()> {
        let (system, sector) = (&self.ensemble.system, &class.sector);
        let (label, mut table) = (sector.label(system), Table::new(self.provenance()));
        let copies: f64 = class.members.iter().map(|member| member.1).sum();
        for (vector, values) in samples.parts() {
            for value in values {
                table.push([
                    ("class", label.as_str().into()),
                    ("copies", (copies as i64).into()),
                    ("vector", vector.into()),
                    ("energy", value.energy.into()),
                    ("weight", value.weight.into()),
                    ("radau_energy", value.radau_energy.into()),
                    ("radau_weight", value.radau_weight.into()),
                ]);
            }
        }
        table.write_if_changed(self.path(class))
    }

    fn provenance(&self) -> Provenance {
        Provenance {
            kind: KIND.into(),
            system: None,
            settings: format!("{} in {}", self.settings, self.name()),
        }
    }
}
