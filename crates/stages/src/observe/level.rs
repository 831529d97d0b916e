//! The level that the stages here look at.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};
use tlm_core::runtime::context::Context;
use tlm_io::basis::BasisReader;
use tlm_io::system::Stored;
use tlm_observe::{Eigenstate, Limit};

use crate::bases::observable_space;
use crate::observe::ranking;
use crate::runtime::input::unsolved;
use crate::tables::read_table;

#[derive(clap::Args)]
pub(crate) struct LevelChoice {
    /// The result.parquet of the run, whose level 0 is meant [default: the lowest level in the basis file]
    #[arg(long, value_name = "FILE")]
    result: Option<PathBuf>,
}

impl LevelChoice {
    pub fn find(&self, reader: &BasisReader, system: &Stored) -> Result<FoundLevel> {
        find(reader, self.result.as_deref(), system)
    }
}

/// A level in a basis file.
#[derive(Clone, Copy)]
pub(crate) struct FoundLevel {
    /// The number of its record, and its number there.
    pub part: usize,
    pub root: usize,
    /// Its extrapolated energy, if it has one with an error bar.
    pub limit: Option<Limit>,
}

/// Level 0 of `result`. That need not be the lowest of the file: it may be degenerate, or ranked by its forecast.
pub(crate) fn find(reader: &BasisReader, result: Option<&Path>, system: &Stored) -> Result<FoundLevel> {
    let Some(path) = result else {
        ensure!(reader.records().iter().all(|record| record.phase.is_solved()), unsolved(reader));
        let (part, root) = ranking::lowest(reader.records(), 1).pop().with_context(|| unsolved(reader))?;
        return Ok(FoundLevel { part, root, limit: None });
    };
    let table = read_table(path, "result", system)?;
    let row = table.rows().find(|row| row.int("level").ok() == Some(Some(0)));
    let row = row.with_context(|| format!("{} has no level 0", path.display()))?;
    let (class, track) = (row.text("class")?.unwrap_or_default(), row.int("track")?.unwrap_or(-1));
    let found = follow(reader, class, track)?.with_context(|| {
        let (basis, result) = (reader.path().display(), path.display());
        format!("{basis} does not hold level 0 of {result} ({class}); give the last basis of that run")
    })?;
    let limit = row.float("energy")?.zip(row.float("error")?).map(|(energy, error)| Limit { energy, error });
    Ok(FoundLevel { limit, ..found })
}

/// The level of this class and track, if the file has it.
pub(crate) fn follow(reader: &BasisReader, class: &str, track: i64) -> Result<Option<FoundLevel>> {
    let Some(part) = reader.records().iter().position(|record| record.label == class) else {
        return Ok(None);
    };
    let record = &reader.records()[part];
    ensure!(record.phase.is_solved(), unsolved(reader));
    let root = record.levels.iter().position(|level| i64::from(level.track) == track);
    Ok(root.map(|root| FoundLevel { part, root, limit: None }))
}

impl FoundLevel {
    pub fn read<'a>(
        self,
        context: &Context,
        system: &'a Stored,
        reader: &BasisReader,
    ) -> Result<Eigenstate<'a>> {
        let record = reader.records()[self.part].clone();
        let mut space = observable_space(system, &record.sector);
        space.read(context, &reader.source(self.part))?;
        ensure!(space.roots() > self.root, unsolved(reader));
        Ok(Eigenstate::new(system, record, space, self.root, self.limit))
    }
}

pub(crate) fn require_one_rank(context: &Context, stage: &str) -> Result<()> {
    ensure!(context.comm.size() == 1, "`{stage}` runs as one process; start it without a launcher");
    Ok(())
}
