//! The level that the stages here look at.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::with_program;
use tlm_core::space::record::Record;
use tlm_io::basis::BasisReader;
use tlm_io::system::Stored;
use tlm_observe::{Eigenstate, Limit, Measure, Measurement, highest_member};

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
#[derive(Clone, Default)]
pub(crate) struct FoundLevel {
    /// The number of its record, and its number there.
    pub part: usize,
    pub root: usize,
    /// Its extrapolated energy, if it has one with an error bar.
    pub limit: Option<Limit>,
    /// Whether it is known to be the lowest level.
    is_proved: bool,
    /// The classes of the other states that may turn out to be the lowest level, and where the file has them.
    pub rivals: Vec<(String, Option<FoundLevel>)>,
    /// What the run doubts about it.
    pub warning: Option<String>,
}

/// Level 0 of `result`. That need not be the lowest of the file: it may be degenerate, or ranked by its forecast.
pub(crate) fn find(reader: &BasisReader, result: Option<&Path>, system: &Stored) -> Result<FoundLevel> {
    let records = reader.records();
    let Some(path) = result else {
        ensure!(
            records.iter().all(|record| record.phase.is_solved() || record.is_waiting()),
            unsolved(reader)
        );
        let (part, root) = ranking::lowest(records, 1).pop().with_context(|| unsolved(reader))?;
        let level = FoundLevel {
            part,
            root,
            is_proved: records.iter().all(|record| record.is_complete() && !record.is_waiting()),
            ..Default::default()
        };
        return Ok(level.with_rivals(records, None));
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
    let named = |list: Option<&str>| {
        let names =
            list.into_iter().flat_map(|list| list.split(';')).filter_map(|name| name.rsplit_once('#'));
        names.map(|(class, track)| (class.into(), rival(records, class, track.parse().ok()))).collect()
    };
    let (is_proved, warning) =
        (limit.is_some_and(|limit| limit.error == 0.0), row.text("warning")?.map(String::from));
    let level = FoundLevel { limit, is_proved, warning, ..found };
    Ok(level.with_rivals(records, row.text("rivals").ok().map(named)))
}

/// The level of this class and track, if the file has it and it is not parked.
pub(crate) fn follow(reader: &BasisReader, class: &str, track: i64) -> Result<Option<FoundLevel>> {
    let Some(part) = reader.records().iter().position(|record| record.label == class && !record.is_waiting())
    else {
        return Ok(None);
    };
    let record = &reader.records()[part];
    ensure!(record.phase.is_solved(), unsolved(reader));
    let root = record.levels.iter().position(|level| i64::from(level.track) == track);
    Ok(root.map(|root| FoundLevel { part, root, ..Default::default() }))
}

/// The root of this track, or else the lowest, if its sector is solved and not parked.
fn rival(records: &[Record], class: &str, track: Option<u32>) -> Option<FoundLevel> {
    let is_held = |record: &Record| record.label == class && record.phase.is_solved() && !record.is_waiting();
    let part = records.iter().position(is_held)?;
    let root =
        records[part].levels.iter().position(|level| track.is_none_or(|track| level.track == track))?;
    Some(FoundLevel { part, root, ..Default::default() })
}

impl FoundLevel {
    /// Where no result has `named` them, a level whose own sector is whole has every sector that is not as a rival.
    fn with_rivals(mut self, records: &[Record], named: Option<Vec<(String, Option<Self>)>>) -> Self {
        self.rivals = named.unwrap_or_else(|| {
            let is_doubted = !self.is_proved && records[self.part].is_complete();
            let open =
                records.iter().filter(|record| is_doubted && (record.is_waiting() || !record.is_complete()));
            open.map(|record| (record.label.clone(), rival(records, &record.label, None))).collect()
        });
        // If one of them is the level, it ends within the level's error bar.
        let below = self
            .limit
            .map(|Limit { energy, error }| Limit { energy: energy - error / 2.0, error: error / 2.0 });
        self.rivals.iter_mut().flat_map(|rival| &mut rival.1).for_each(|rival| rival.limit = below);
        if let Some((class, _)) = self.rivals.first() {
            let others = match self.rivals.len() - 1 {
                0 => String::new(),
                count => format!(" or one of {count} more"),
            };
            let doubt = format!(
                "the lowest level may be another state ({class}{others}); raise KEEP, or name the sector in the model"
            );
            self.warning = Some(self.warning.map_or(doubt.clone(), |warning| format!("{warning}; {doubt}")));
        }
        self
    }

    /// Of a multiplet whose Sz the model leaves open, this is the highest member.
    pub fn read<'a>(
        &self,
        context: &Context,
        system: &'a Stored,
        reader: &BasisReader,
    ) -> Result<Eigenstate<'a>> {
        let record = reader.records()[self.part].clone();
        let mut space = observable_space(system, &record.sector);
        space.read(context, &reader.source(self.part))?;
        ensure!(space.roots() > self.root, unsolved(reader));
        let state = Eigenstate::new(system, record, space, self.root, self.limit);
        highest_member(context, state, &|sector| observable_space(system, sector))
    }

    /// The record of the state that was measured, and numbers whose error bars allow for the doubt of the level.
    pub fn measure(
        &self,
        context: &Context,
        system: &Stored,
        reader: &BasisReader,
        measure: Measure,
    ) -> Result<(Record, Measurement)> {
        let of_level = |level: &Self| {
            let mut state = level.read(context, system, reader)?;
            state.refine(context)?;
            anyhow::Ok((state.record.clone(), Measurement::new(context, &state, measure)?))
        };
        let (record, mut found) = of_level(self)?;
        if !self.is_proved {
            found.doubt();
        }
        match self.rivals.iter().map(|rival| rival.1.as_ref()).collect::<Option<Vec<_>>>() {
            Some(rivals) => {
                rivals.into_iter().try_for_each(|rival| of_level(rival).map(|own| found.cover(&own.1)))?
            }
            None => found.withdraw_errors(),
        }
        Ok((record, found))
    }
}

/// The budget that a measurement plans with. Its operators and their tables, which no plan counts, take about twice
/// as much as the program.
pub(crate) fn beside_operators<'a>(context: &Context<'a>) -> Context<'a> {
    let program = with_program(context.memory) - context.memory;
    Context { memory: context.memory - 2 * program.min(context.memory / 10), ..*context }
}

pub(crate) fn require_one_rank(context: &Context, stage: &str) -> Result<()> {
    ensure!(context.comm.size() == 1, "`{stage}` runs as one process; start it without a launcher");
    Ok(())
}
