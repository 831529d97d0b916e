//! What the next truncation is to do with each symmetry sector, and the table that says so.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use tlm_core::space::record::Record;
use tlm_fit::Forecast;
use tlm_io::system::Stored;
use tlm_search::screening::Standing;

use crate::tables::{new_table, read_table};

/// For one sector.
pub(crate) struct Orders {
    pub standing: Standing,
    /// Of its root that may end lowest. The table has it for the reader alone.
    pub forecast: Option<Forecast>,
    /// The rows that a restart has found. They join the basis, with one more root.
    pub found: Vec<u128>,
}

pub(crate) fn write(path: &Path, system: &Stored, records: &[Record], plan: &[Orders]) -> Result<()> {
    let mut table = new_table("plan", system, "");
    for (record, Orders { standing, forecast, found }) in records.iter().zip(plan) {
        let (word, roots) = match *standing {
            Standing::Contending(roots) => ("contending", roots),
            Standing::Trailing => ("trailing", 1),
            Standing::Parked => ("parked", 0),
        };
        let keys: Vec<String> = found.iter().map(|key| format!("{key:x}")).collect();
        table.push([
            ("class", record.label.as_str().into()),
            ("standing", word.into()),
            ("roots", roots.into()),
            ("forecast", forecast.map(|forecast| forecast.energy).into()),
            ("error", forecast.map(|forecast| forecast.error).into()),
            ("found", keys.join(" ").into()),
        ]);
    }
    table.write(path)
}

pub(crate) fn read(path: &Path, system: &Stored, records: &[Record]) -> Result<Vec<Orders>> {
    let table = read_table(path, "plan", system)?;
    let misfit = || format!("{} is not a plan for this basis; make it again with `screen`", path.display());
    ensure!(table.len() == records.len(), misfit());
    let orders = |(row, record): (tlm_io::table::Row, &Record)| {
        ensure!(row.text("class")? == Some(&record.label), misfit());
        let standing = match (row.text("standing")?, row.int("roots")?) {
            (Some("contending"), Some(roots @ 1..)) => Standing::Contending(roots as usize),
            (Some("trailing"), _) => Standing::Trailing,
            (Some("parked"), _) => Standing::Parked,
            _ => bail!(misfit()),
        };
        let keys = row.text("found")?.unwrap_or_default().split_whitespace();
        let found =
            keys.map(|key| u128::from_str_radix(key, 16).with_context(misfit)).collect::<Result<_>>()?;
        Ok(Orders { standing, forecast: None, found })
    };
    table.rows().zip(records).map(orders).collect()
}
