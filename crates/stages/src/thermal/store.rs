//! The table of each sector's Ritz values.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use tlm_core::System;
use tlm_core::runtime::hash::fold;
use tlm_io::table::{Provenance, Row, Table, Value};
use tlm_model::Model;
use tlm_thermal::{Class, MOST_VECTORS, Reading, RitzValue, Samples};

use super::ensemble::Ensemble;
use crate::bases::basis_kind_name;

const KIND: &str = "ritz";
/// Rises when stored values no longer hold.
const REVISION: u32 = 2;
/// The keys of a model that change no level.
const UNIT_KEYS: [&str; 2] = ["unit", "g"];

/// A folder that is named by a hash of all that decides the values. So the tables of another model are never
/// taken for these, and never overwritten.
pub struct Store<'a> {
    system: &'a System,
    folder: PathBuf,
    pub settings: String,
}

impl<'a> Store<'a> {
    pub fn new(out: &Path, ensemble: &'a Ensemble, model: &Model) -> Self {
        let method = ensemble.method;
        let basis = basis_kind_name(ensemble.classes.first().and_then(|class| class.sector.twice_spin));
        let levels = method.levels.map_or(String::new(), |levels| format!(" --levels {levels}"));
        let settings = format!(
            "--basis-kind {basis} --coldest {} --random-seed {}{levels}",
            method.coldest, method.seed
        );
        let mut identity = format!("{REVISION} {settings}");
        for (key, parameter) in
            ensemble.system.parameters.iter().filter(|pair| !UNIT_KEYS.contains(&&*pair.0))
        {
            identity += &format!(" {key}={}", Value::from(parameter.clone()));
        }
        if let Some(probe) = ensemble.probe {
            identity += &probe.needs().name;
            identity
                .extend(model.operators().iter().map(|operator| format!(" {} = {operator}", operator.name)));
        }
        let hash = identity.bytes().fold(0, |hash, byte| fold(hash ^ u64::from(byte)));
        Self { system: &ensemble.system, folder: out.join(format!("sectors/{hash:016x}")), settings }
    }

    /// Relative to the folder of thermal.parquet.
    pub fn name(&self) -> String {
        format!("sectors/{}", self.folder.file_name().unwrap_or_default().display())
    }

    fn path(&self, class: &Class) -> PathBuf {
        let label = class.sector.label(self.system).replace('=', "").replace(' ', "_");
        let sector = class.sector;
        let member = sector
            .twice_spin
            .filter(|&spin| spin != sector.twice_sz)
            .map(|_| format!("_sz{}", f64::from(sector.twice_sz) / 2.0));
        self.folder.join(format!("{label}{}.parquet", member.unwrap_or_default()))
    }

    /// Empty if there is no table.
    pub fn read(&self, class: &Class) -> Result<Samples> {
        let (path, mut samples) = (self.path(class), Samples::default());
        if !path.exists() {
            return Ok(samples);
        }
        let foreign =
            || format!("{} is not the table of this sector; delete it and run make again", path.display());
        let (table, label) = (Table::read(&path, KIND)?, class.sector.label(self.system));
        let is_its_own = |row: &Row| {
            table.provenance().settings == self.provenance().settings
                && row.text("class").ok().flatten() == Some(&label)
        };
        table.rows().next().filter(is_its_own).with_context(foreign)?;
        for row in table.rows() {
            let number = |column| row.float(column)?.with_context(foreign);
            let vector = row.int("vector")?.map(|vector| (vector as usize).min(MOST_VECTORS));
            let reading = |text: &str| {
                let words =
                    bytemuck::pod_collect_to_vec(&BASE64_STANDARD.decode(text).with_context(foreign)?);
                anyhow::Ok(Reading { width: number("reading_width")? as usize, words })
            };
            samples.part(vector).push(RitzValue {
                energy: number("energy")?,
                weight: number("weight")?,
                radau_energy: number("radau_energy")?,
                radau_weight: number("radau_weight")?,
                reading: row.text("reading").ok().flatten().map(reading).transpose()?,
            });
        }
        Ok(samples)
    }

    pub fn write(&self, class: &Class, samples: &Samples) -> Result<()> {
        let (system, sector) = (self.system, &class.sector);
        let (label, mut table) = (sector.label(system), Table::new(self.provenance()));
        let copies: f64 = class.members.iter().map(|member| member.1).sum();
        for (vector, values) in samples.parts() {
            for value in values {
                let reading = value.reading.iter().flat_map(|Reading { width, words }| {
                    [
                        ("reading_width", (*width).into()),
                        ("reading", BASE64_STANDARD.encode(bytemuck::cast_slice::<_, u8>(words)).into()),
                    ]
                });
                let cells = [
                    ("class", label.as_str().into()),
                    ("copies", (copies as i64).into()),
                    ("vector", vector.into()),
                    ("energy", value.energy.into()),
                    ("weight", value.weight.into()),
                    ("radau_energy", value.radau_energy.into()),
                    ("radau_weight", value.radau_weight.into()),
                ];
                table.push(cells.into_iter().chain(reading));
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
