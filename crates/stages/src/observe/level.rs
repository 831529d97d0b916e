//! The level that the stages here look at.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::with_program;
use tlm_core::space::record::Record;
use tlm_io::basis::BasisReader;
use tlm_io::system::Stored;
use tlm_io::table::Row;
use tlm_observe::{Eigenstate, Limit, Measure, Measurement, Quantity, highest_member};

use crate::bases::observable_space;
use crate::observe::ranking;
use crate::runtime::input::unsolved;
use crate::tables::read_table;

#[derive(clap::Args)]
pub(crate) struct LevelChoice {
    /// The result.parquet of the run, which numbers the levels [default: by their energies in the basis file]
    #[arg(long, value_name = "FILE")]
    result: Option<PathBuf>,

    /// The level that is meant, as LEVEL
    #[arg(long, value_name = "N", default_value_t = 0)]
    level: u16,
}

impl LevelChoice {
    pub fn find(&self, reader: &BasisReader, system: &Stored) -> Result<FoundLevel> {
        find(reader, self.result.as_deref(), self.level.into(), system)
    }
}

/// A level in a basis file.
#[derive(Clone, Default)]
pub(crate) struct FoundLevel {
    /// The number of its record, and its number there.
    pub part: usize,
    pub root: usize,
    /// Its number among all levels.
    number: usize,
    /// Its extrapolated energy, if it has one with an error bar.
    pub limit: Option<Limit>,
    /// Whether it is known to be that level.
    is_proved: bool,
    /// The classes of the other states that may turn out to be that level, and where the file has them.
    pub rivals: Vec<(String, Option<FoundLevel>)>,
    /// What the run doubts about it.
    pub warning: Option<String>,
}

/// A level of `result`. Level 0 need not be the lowest of the file: it may be degenerate, or ranked by its forecast.
pub(crate) fn find(
    reader: &BasisReader,
    result: Option<&Path>,
    number: usize,
    system: &Stored,
) -> Result<FoundLevel> {
    let records = reader.records();
    let Some(path) = result else {
        ensure!(
            records.iter().all(|record| record.phase.is_solved() || record.is_waiting()),
            unsolved(reader)
        );
        let (part, root) = *ranking::lowest(records, number + 1).get(number).with_context(|| {
            format!("{} has no level {number}; solve it for more", reader.path().display())
        })?;
        let level = FoundLevel {
            part,
            root,
            number,
            is_proved: records.iter().all(|record| record.is_complete() && !record.is_waiting()),
            ..Default::default()
        };
        return Ok(level.with_rivals(records, None));
    };
    let table = read_table(path, "result", system)?;
    let row = table.rows().nth(number);
    let row = row.with_context(|| {
        format!("the run has no level {number}, only {}; raise LEVELS or lower LEVEL", table.len())
    })?;
    let (class, track) = (row.text("class")?.unwrap_or_default(), row.int("track")?.unwrap_or(-1));
    // Of sectors that a symmetry maps to each other, only the first is solved.
    let is_twin =
        |other: &Row| ["track", "energy"].iter().all(|key| other.value(key).ok() == row.value(key).ok());
    let twins = table.rows().filter(is_twin).filter_map(|other| other.text("class").ok().flatten());
    let held = [class].into_iter().chain(twins).find(|&own| records.iter().any(|record| record.label == own));
    let found = follow(reader, held.unwrap_or(class), track)?.with_context(|| {
        let (basis, result) = (reader.path().display(), path.display());
        format!("{basis} does not hold level {number} of {result} ({class}); give the last basis of that run")
    })?;
    let limit = row.float("energy")?.zip(row.float("error")?).map(|(energy, error)| Limit { energy, error });
    let named = |list: Option<&str>| {
        let names =
            list.into_iter().flat_map(|list| list.split(';')).filter_map(|name| name.rsplit_once('#'));
        names.map(|(class, track)| (class.into(), rival(records, class, track.parse().ok()))).collect()
    };
    let is_proved = limit.is_some_and(|limit| limit.error == 0.0);
    let mut level =
        FoundLevel { number, limit, is_proved, warning: row.text("warning")?.map(String::from), ..found };
    if let Some(twin) = held.filter(|&twin| twin != class) {
        level.warn(format!(
            "its image in {twin} stands for level {number}; name {class} in the model to see that one"
        ));
    }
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
        self.rivals
            .iter_mut()
            .flat_map(|rival| &mut rival.1)
            .for_each(|rival| (rival.limit, rival.number) = (below, self.number));
        if let Some((class, _)) = self.rivals.first().cloned() {
            let others = match self.rivals.len() - 1 {
                0 => String::new(),
                count => format!(" or one of {count} more"),
            };
            self.warn(format!("the level may be another state ({class}{others}); raise KEEP, or name the sector in the model"));
        }
        self
    }

    fn warn(&mut self, doubt: String) {
        self.warning =
            Some(self.warning.take().map_or(doubt.clone(), |warning| format!("{warning}; {doubt}")));
    }

    /// As [`Self::read`], solved well enough to be measured, and with the other states that the level has in its sector.
    /// The second value tells whether those are all.
    pub fn refined<'a>(
        &mut self,
        context: &Context,
        system: &'a Stored,
        reader: &BasisReader,
    ) -> Result<(Eigenstate<'a>, bool)> {
        let mut state = self.read(context, system, reader)?;
        state.refine(context)?;
        let are_all = state.find_partners(context)?;
        if !state.partners.is_empty() {
            let (count, least) = (1 + state.partners.len(), if are_all { "" } else { "at least " });
            self.warn(format!(
                "the level has {least}{count} states in its symmetry sector. Correlations and spectra are means over {count}, and \
                 entropies and wavefunctions belong to an arbitrary one; a small [[term]] would single one out"
            ));
        }
        Ok((state, are_all))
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
        highest_member(context, state, self.number, &|sector| observable_space(system, sector))
    }

    /// The record of the state that was measured, and numbers whose error bars allow for the doubt of the level.
    pub fn measure(
        &mut self,
        context: &Context,
        system: &Stored,
        reader: &BasisReader,
        measure: Measure,
    ) -> Result<(Record, Measurement)> {
        let of_level = |level: &mut Self| {
            let (state, are_all) = level.refined(context, system, reader)?;
            let mut found = Measurement::new(context, &state, measure)?;
            let is_linear = found.lists.iter().all(|list| list.quantity != Quantity::Entropy);
            if !are_all || !(is_linear || state.partners.is_empty()) {
                found.withdraw_errors();
            }
            anyhow::Ok((state.record.clone(), found))
        };
        let (record, mut found) = of_level(self)?;
        if !self.is_proved {
            found.doubt();
        }
        match self.rivals.iter_mut().map(|rival| rival.1.as_mut()).collect::<Option<Vec<_>>>() {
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
