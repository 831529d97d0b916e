use std::path::PathBuf;

use anyhow::{Result, ensure};
use tlm_core::runtime::context::Context;
use tlm_core::selection::ranking::Ranked;
use tlm_core::selection::truncation::{Criterion, choose, marked_states};
use tlm_core::space::Space;
use tlm_core::space::record::{Phase, Record};
use tlm_io::basis::{BasisReader, BasisWriter};

use super::parked::{ParkedFiles, Parking};
use super::plan::{self, SectorPlan};
use super::selection::{Selection, is_biased};
use crate::runtime::input::{self, Input, unsolved};
use crate::runtime::resources::Resources;

/// Keep the heaviest states of a basis.
///
/// A state's weight is its squared amplitude, averaged over the levels. Weights are compared as 32-bit
/// floats, and of equal ones the smaller key is kept. The criterion applies to each symmetry sector
/// that the plan lets grow.
///
/// Example: truncate --system system.bin --basis expanded.basis --overlap 0.999 --cap 120000 --out kept.basis
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("criterion").required(true))]
#[command(args_override_self = true)]
pub struct TruncateArgs {
    #[command(flatten)]
    input: Input,

    /// The basis file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// Keep the fewest states that hold this share of the weight
    #[arg(long, value_name = "O", group = "criterion", value_parser = input::share)]
    overlap: Option<f64>,

    /// Keep this share of the states
    #[arg(long, value_name = "ETA", group = "criterion", value_parser = input::share)]
    fraction: Option<f64>,

    /// Keep this many times the states that the last truncation kept
    #[arg(long, value_name = "LAMBDA", group = "criterion", value_parser = input::positive)]
    growth: Option<f64>,

    /// Keep the states of at least this weight
    #[arg(long, value_name = "EPSILON", group = "criterion", value_parser = input::not_negative)]
    weight: Option<f64>,

    /// Keep this many states
    #[arg(long, value_name = "N", group = "criterion", value_parser = input::count)]
    count: Option<u64>,

    /// Keep no more states than this, whatever the criterion
    #[arg(long, value_name = "N", value_parser = input::count)]
    cap: Option<u64>,

    /// Keep the rows of `tlm states` that this Parquet table lists, or its best by a column `score`
    ///
    /// The criterion then only limits their number. A symmetry sector with no row in the table is dropped.
    #[arg(long, value_name = "FILE")]
    selection: Option<PathBuf>,

    /// The table of `screen` [default: every symmetry sector goes on with its roots]
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,

    #[command(flatten)]
    parked: ParkedFiles,

    #[command(flatten)]
    resources: Resources,
}

impl TruncateArgs {
    fn criterion(&self, record: &Record) -> Criterion {
        let times = |factor: Option<f64>, states: u64| Some((factor? * states as f64).round() as u64);
        let count =
            self.count.or(times(self.fraction, record.dimension)).or(times(self.growth, record.dim_kept));
        (self.overlap.map(Criterion::Overlap).or(self.weight.map(Criterion::Weight)))
            .unwrap_or(Criterion::Count(count.unwrap_or(u64::MAX)))
    }
}

pub fn run(args: TruncateArgs) -> Result<()> {
    args.resources.run_with_notes("truncate", |context, notes| {
        let (system, reader) = args.input.open()?;
        let selection = args.selection.as_ref().map(|path| Selection::open(path, &reader)).transpose()?;
        let records = reader.records();
        let plan = match &args.plan {
            Some(path) => plan::read(path, &system, records)?,
            None => records.iter().map(SectorPlan::unchanged).collect(),
        };
        let mut writer = BasisWriter::create(&args.out, &system, reader.levels(), context.comm)?;
        let mut parking = Parking::new(context, &system, &reader, &args.parked)?;
        let iteration = 1 + records.iter().map(|record| record.iteration).max().unwrap_or(0);
        let step = Truncation { context, reader: &reader, selection: selection.as_ref(), args: &args };
        let mut has_kept = false;
        for (part, plan) in plan.iter().enumerate() {
            if plan.roots == 0 {
                let mut record = Record { iteration, ..records[part].clone() };
                let space = parking.park(part, &mut record)?;
                writer.add(&record, &*space)?;
                continue;
            }
            let mut space = parking.fetch(part)?;
            ensure!(space.roots() > 0, unsolved(&reader));
            let Some(record) = step.cut(part, plan, &mut *space)? else { continue };
            if !record.parked {
                let offered = records[part].dimension;
                notes.push(format!("states={offered} kept={} levels={}", record.dimension, record.wanted));
            }
            has_kept = true;
            writer.add(&Record { iteration, ..record }, &*space)?;
        }
        if let Some(selection) = selection {
            ensure!(has_kept, selection.keeps_nothing());
        }
        parking.finish()?;
        writer.finish()
    })
}

struct Truncation<'a> {
    context: &'a Context<'a>,
    reader: &'a BasisReader,
    selection: Option<&'a Selection<'a>>,
    args: &'a TruncateArgs,
}

impl Truncation<'_> {
    /// Truncates one sector. `None` if the selection drops it.
    fn cut(&self, part: usize, plan: &SectorPlan, space: &mut dyn Space) -> Result<Option<Record>> {
        let (comm, mut record) = (self.context.comm, self.reader.records()[part].clone());
        if plan.is_whole {
            space.keep_roots(0);
            space.fill(comm);
            record.follow(self.reader.levels());
            record.keep(space.dimension(comm), &vec![1.0; record.wanted], None);
            return Ok(Some(record));
        }
        record.follow(plan.roots);
        space.keep_roots(plan.roots);
        let criterion = self.args.criterion(&record);
        let count = if let Criterion::Count(count) = criterion { Some(count) } else { None };
        let cap = [self.args.cap, plan.limit, count].into_iter().flatten().fold(u64::MAX, u64::min);
        let (found, found_states) = plan.restart(comm, space, cap);
        let room = cap - found_states;

        let (before, importances) = (space.squared_norms(comm), space.importances(comm));
        let rows = Ranked { key: &|row| space.key(row), importances: &importances };
        let least = self.reader.levels().min(record.wanted) as u64;
        let mut marks = choose(comm, rows, criterion, least, room);
        let mut is_limited = record.dimension > cap
            && (count.is_some()
                || marked_states(comm, &choose(comm, rows, criterion, least, u64::MAX), &importances) > cap);
        record.is_biased = false;
        if let Some(selection) = self.selection {
            let allowed = marked_states(comm, &marks, &importances);
            marks = selection.marks(comm, part, rows, count.map_or([allowed; 2], |count| [count, room]))?;
            match marked_states(comm, &marks, &importances) {
                0 => return Ok(None),
                selected => is_limited &= selected >= allowed - allowed / 10,
            }
            record.is_biased = is_biased(comm, rows, &marks);
        }
        if record.is_complete() && record.phase == Phase::Solved && !comm.any(marks.contains(&false)) {
            record.park();
            return Ok(Some(record));
        }
        space.retain(&marks);
        let overlaps: Vec<f64> =
            space.squared_norms(comm).iter().zip(before).map(|(after, before)| after / before).collect();
        if !found.is_empty() {
            space.add(comm, found);
            record.follow(plan.roots + 1);
        }
        record.keep(space.dimension(comm), &overlaps, is_limited.then_some(cap));
        if record.is_complete() {
            // A whole sector needs no buffer roots, and proves nothing unless it gives all the wanted levels.
            record.follow(self.reader.levels());
            space.keep_roots(record.wanted);
        }
        Ok(Some(record))
    }
}
