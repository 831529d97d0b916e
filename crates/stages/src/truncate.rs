use std::path::PathBuf;

use anyhow::{Result, ensure};
use tlm_core::basis::Basis;
use tlm_core::context::Context;
use tlm_core::group::Group;
use tlm_core::key::Key;
use tlm_core::race::survivors;
use tlm_core::record::Record;
use tlm_core::scalar::Scalar;
use tlm_core::truncation::{Criterion, choose, squared_norms, weights};
use tlm_core::{System, dispatch};
use tlm_io::basis::{Reader, Writer};

use crate::input::{self, Input, unsolved};
use crate::resources::Resources;
use crate::selection::Selection;

/// Keep the heaviest states of a basis.
///
/// A state's weight is its squared amplitude, averaged over the levels. Weights are compared as 32-bit
/// floats, and of equal ones the smaller key is kept. The criterion applies to each symmetry class.
/// Classes and guard levels that can no longer be among the lowest are dropped.
///
/// Example: truncate --system system.bin --basis expanded.basis --overlap 0.999 --cap 120000 --out kept.basis
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("criterion").required(true))]
pub struct Args {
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
    /// The criterion then only limits their number. A class with no row in the table is dropped.
    #[arg(long, value_name = "FILE")]
    selection: Option<PathBuf>,

    #[command(flatten)]
    resources: Resources,
}

impl Args {
    fn criterion(&self, record: &Record) -> Criterion {
        let times = |factor: Option<f64>, states: u64| Some((factor? * states as f64).round() as u64);
        let count =
            self.count.or(times(self.fraction, record.dimension)).or(times(self.growth, record.dim_kept));
        (self.overlap.map(Criterion::Overlap).or(self.weight.map(Criterion::Weight)))
            .unwrap_or(Criterion::Count(count.unwrap_or(u64::MAX)))
    }
}

pub fn run(args: Args) -> Result<()> {
    args.resources.run_with_notes("truncate", |context, notes| {
        let (system, reader) = args.input.open()?;
        let selection = args.selection.as_ref().map(|path| Selection::open(path, &reader)).transpose()?;
        let mut writer = Writer::create(&args.out, &system, reader.levels(), context.comm)?;
        let followed = survivors(reader.records(), reader.levels());
        for (part, wanted) in followed.into_iter().enumerate().filter(|&(_, wanted)| wanted > 0) {
            let record = Record { wanted, ..reader.records()[part].clone() };
            let class = record.class;
            notes.extend(dispatch!(
                &system,
                class,
                truncate_part(
                    context,
                    &system,
                    (&reader, part, selection.as_ref()),
                    record,
                    &args,
                    &mut writer
                )
            )?);
        }
        if let Some(selection) = selection {
            ensure!(!notes.is_empty(), selection.keeps_nothing());
        }
        writer.finish()
    })
}

fn truncate_part<K: Key, S: Scalar>(
    context: &Context,
    system: &System,
    (reader, part, selection): (&Reader, usize, Option<&Selection>),
    mut record: Record,
    args: &Args,
    writer: &mut Writer,
) -> Result<Option<String>> {
    let (comm, group) = (context.comm, Group::new(system, &record.class));
    let mut basis: Basis<K, S> = reader.read(part, system, context)?;
    ensure!(!basis.vectors.is_empty(), unsolved(reader));
    basis.vectors.truncate(record.wanted);
    record.levels.truncate(record.wanted);
    let before = squared_norms(comm, &basis);
    let (least, cap) = (reader.levels().min(record.wanted) as u64, args.cap.unwrap_or(u64::MAX));
    let merits = weights(comm, &group, &basis);
    let mut marks = choose(comm, &basis.keys, &merits, args.criterion(&record), least, cap);
    if let Some(selection) = selection {
        let limit = match args.criterion(&record) {
            Criterion::Count(count) => count.min(cap),
            _ => comm
                .sum(marks.iter().zip(&merits).map(|(&mark, m)| u64::from(mark) * u64::from(m.states)).sum()),
        };
        marks = selection.marks(comm, part, &basis.keys, &merits, limit)?;
        if !comm.any(marks.contains(&true)) {
            return Ok(None);
        }
    }
    basis.retain(&marks);
    let overlaps: Vec<f64> =
        squared_norms(comm, &basis).iter().zip(before).map(|(after, before)| after / before).collect();
    let offered = record.dimension;
    record.keep(basis.dimension(&group, comm), &overlaps);
    writer.add(&record, &basis)?;
    Ok(Some(format!("states={offered} kept={} levels={}", record.dimension, record.wanted)))
}
