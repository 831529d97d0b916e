use std::path::PathBuf;

use anyhow::{Result, ensure};
use tlm_core::runtime::context::Context;
use tlm_core::selection::ranking::Ranked;
use tlm_core::selection::truncation::{Criterion, choose, marked_states};
use tlm_core::space::Space;
use tlm_core::space::record::{Phase, Record};
use tlm_io::basis::{BasisReader, BasisWriter};
use tlm_search::screening::Standing;

use super::plan::{self, Orders};
use super::screen;
use super::selection::Selection;
use super::shelf::{Shelves, is_shelved};
use crate::bases::{empty_space, read_space};
use crate::runtime::input::{self, Input, unsolved};
use crate::runtime::resources::Resources;
use crate::tables::tracks_of;

/// Keep the heaviest states of a basis.
///
/// A state's weight is its squared amplitude, averaged over the levels. Weights are compared as 32-bit
/// floats, and of equal ones the smaller key is kept. The criterion applies to each symmetry sector
/// that the plan lets grow.
///
/// Example: truncate --system system.bin --basis expanded.basis --overlap 0.999 --cap 120000 --out kept.basis
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("criterion").required(true))]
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

    /// The table of `screen` [default: screen by the last iteration alone]
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,

    /// Without --plan: as for `screen`
    #[arg(long, value_name = "SEED", requires = "count", conflicts_with = "selection")]
    search: Option<u64>,

    #[command(flatten)]
    shelves: Shelves,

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
            None => screen::decide(
                context,
                &system,
                &reader,
                &tracks_of(&system, records)?,
                args.search.zip(args.count),
            )?,
        };
        let create = |path: &PathBuf| BasisWriter::create(path, &system, reader.levels(), context.comm);
        let (mut writer, mut shelf) =
            (create(&args.out)?, args.shelves.shelf.as_ref().map(create).transpose()?);
        let iteration = 1 + records.iter().map(|record| record.iteration).max().unwrap_or(0);
        let step = Truncation { context, reader: &reader, selection: selection.as_ref(), args: &args };
        let mut has_kept = false;
        for (part, orders) in plan.iter().enumerate() {
            if orders.standing == Standing::Parked {
                let record = Record { parked: true, iteration, ..records[part].clone() };
                let mut space = read_space(context, &system, &reader, part)?;
                if let Some(shelf) = shelf.as_mut().filter(|_| !is_shelved(&reader, part)) {
                    shelf.add(&record, &*space)?;
                    space = empty_space(&system, &record.sector);
                }
                writer.add(&record, &*space)?;
                continue;
            }
            let (home, place) = args.shelves.find(&system, &reader, part)?;
            let mut space = read_space(context, &system, &home, place)?;
            ensure!(space.roots() > 0, unsolved(&reader));
            let Some(record) = step.apply(part, orders, &mut *space)? else { continue };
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
        shelf.map_or(Ok(()), BasisWriter::finish)?;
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
    fn apply(&self, part: usize, orders: &Orders, space: &mut dyn Space) -> Result<Option<Record>> {
        let (comm, mut record) = (self.context.comm, self.reader.records()[part].clone());
        let mut cap = self.args.cap.unwrap_or(u64::MAX);
        match orders.standing {
            Standing::Contending(roots) => record.wanted = roots,
            _ => (record.wanted, cap) = (1, cap.min(2 * record.dim_kept)),
        }
        space.keep_roots(record.wanted);
        record.levels.truncate(record.wanted);
        let criterion = self.args.criterion(&record);
        if let Criterion::Count(count) = criterion {
            cap = cap.min(count);
        }
        // A restart gets at most a third of the basis.
        let mut joining = space.emptied();
        joining.add(comm, &orders.found);
        let size = joining.dimension(comm);
        let (found, room) = if size <= cap / 3 { (&orders.found[..], cap - size) } else { (&[][..], cap) };
        drop(joining);

        let (before, importances) = (space.squared_norms(comm), space.importances(comm));
        let rows = Ranked { key: &|row| space.key(row), importances: &importances };
        let least = self.reader.levels().min(record.wanted) as u64;
        let mut marks = choose(comm, rows, criterion, least, room);
        let is_counted = matches!(criterion, Criterion::Count(_));
        let mut is_limited = record.dimension > cap
            && (is_counted
                || marked_states(comm, &choose(comm, rows, criterion, least, u64::MAX), &importances) > cap);
        if let Some(selection) = self.selection {
            let allowed = marked_states(comm, &marks, &importances);
            marks = selection.marks(comm, part, rows, if is_counted { room } else { allowed })?;
            match marked_states(comm, &marks, &importances) {
                0 => return Ok(None),
                selected => is_limited &= selected >= allowed - allowed / 10,
            }
        }
        if record.is_complete() && record.phase == Phase::Solved && !comm.any(marks.contains(&false)) {
            return Ok(Some(Record { parked: true, ..record }));
        }
        space.retain(&marks);
        let overlaps: Vec<f64> =
            space.squared_norms(comm).iter().zip(before).map(|(after, before)| after / before).collect();
        if !found.is_empty() {
            space.add(comm, found);
            record.wanted += 1;
        }
        record.keep(space.dimension(comm), &overlaps);
        record.limit = is_limited.then_some(cap);
        if record.is_complete() {
            // A whole sector needs no buffer roots, and proves nothing unless it gives all the wanted levels.
            record.wanted = self.reader.levels();
            space.keep_roots(record.wanted);
            record.levels.truncate(record.wanted);
        }
        Ok(Some(record))
    }
}
