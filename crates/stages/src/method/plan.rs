//! What `screen` has decided for each symmetry sector, and the table that says so.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use tlm_core::runtime::comm::Communicator;
use tlm_core::space::Space;
use tlm_core::space::record::Record;
use tlm_fit::Forecast;
use tlm_io::system::Stored;
use tlm_search::screening::Standing;

use crate::tables::{new_table, read_table};

#[derive(Default)]
pub(crate) struct SectorPlan {
    /// The roots to follow; none if the sector is parked.
    pub roots: usize,
    /// The most states that it keeps, whatever the criterion.
    pub limit: Option<u64>,
    /// Whether the whole sector takes the place of the basis.
    pub is_whole: bool,
    /// The rows that a restart has found. They join the basis, with one more root.
    pub found: Vec<u128>,
}

impl SectorPlan {
    /// Without screening, a sector goes on as it is.
    pub fn unchanged(record: &Record) -> Self {
        Self { roots: if record.is_waiting() { 0 } else { record.wanted }, ..Self::default() }
    }

    /// The rows of the restart and their states, unless they would take more than a third of a basis of `cap` states.
    pub fn restart(&self, comm: &dyn Communicator, space: &dyn Space, cap: u64) -> (&[u128], u64) {
        let mut joining = space.emptied();
        joining.add(comm, &self.found);
        let states = joining.dimension(comm);
        if states <= cap / 3 { (&self.found, states) } else { (&[], 0) }
    }
}

/// A row of the table.
pub(crate) struct Verdict {
    pub standing: Standing,
    /// Of its root that may end lowest.
    pub forecast: Option<Forecast>,
    pub found: Vec<u128>,
}

pub(crate) fn write(path: &Path, system: &Stored, records: &[Record], verdicts: &[Verdict]) -> Result<()> {
    let mut table = new_table("plan", system, "");
    for (record, Verdict { standing, forecast, found }) in records.iter().zip(verdicts) {
        let (word, roots, limit) = match *standing {
            Standing::Contending(roots) => ("contending", roots, None),
            Standing::Whole => ("whole", record.wanted, None),
            Standing::Trailing => ("trailing", 1, Some(2 * record.dim_kept)),
            Standing::Parked => ("parked", 0, None),
        };
        let keys: Vec<String> = found.iter().map(|key| format!("{key:x}")).collect();
        table.push([
            ("class", record.label.as_str().into()),
            ("standing", word.into()),
            ("roots", roots.into()),
            ("limit", limit.into()),
            ("forecast", forecast.map(|forecast| forecast.energy).into()),
            ("error", forecast.map(|forecast| forecast.error).into()),
            ("found", keys.join(" ").into()),
        ]);
    }
    table.write(path)
}

pub(crate) fn read(path: &Path, system: &Stored, records: &[Record]) -> Result<Vec<SectorPlan>> {
    let table = read_table(path, "plan", system)?;
    let misfit = || format!("{} is not a plan for this basis; make it again with `screen`", path.display());
    ensure!(table.len() == records.len(), misfit());
    let plan = |(row, record): (tlm_io::table::Row, &Record)| {
        ensure!(row.text("class")? == Some(&record.label), misfit());
        let roots = row.int("roots")?.and_then(|roots| roots.try_into().ok()).with_context(misfit)?;
        // Plans of format 3 and before lack the column.
        let limit = row.int("limit").ok().flatten().map(i64::unsigned_abs);
        let keys = row.text("found")?.unwrap_or_default().split_whitespace();
        let found =
            keys.map(|key| u128::from_str_radix(key, 16).with_context(misfit)).collect::<Result<_>>()?;
        Ok(SectorPlan { roots, limit, is_whole: row.text("standing")? == Some("whole"), found })
    };
    table.rows().zip(records).map(plan).collect()
}
