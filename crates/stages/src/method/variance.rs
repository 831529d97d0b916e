use std::path::PathBuf;

use anyhow::{Result, ensure};
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::side_by_side;
use tlm_core::space::expansion::Admit;
use tlm_core::space::record::{Phase, Record};
use tlm_io::basis::BasisReader;
use tlm_io::system::Stored;
use tlm_io::table::Table;

use crate::bases::read_space;
use crate::observe::ranking;
use crate::runtime::input::{Input, kept_record, sizes, unsolved};
use crate::runtime::resources::Resources;
use crate::tables::{iteration_table, new_table};

/// Measure the variance ⟨H²⟩ − ⟨H⟩² of each level, exactly.
///
/// Writes the table of one iteration, with a row for each symmetry sector and root: the sizes and energies, the
/// variance, the paper's sigma = variance / sites², and the second-order correction PT2. Given the output
/// of `expand`, it reports what that stage measured and applies no H.
///
/// Example: variance --system system.bin --basis state.basis --table iteration.parquet
#[derive(clap::Args)]
pub struct VarianceArgs {
    #[command(flatten)]
    input: Input,

    /// The Parquet table to write
    #[arg(long, value_name = "FILE")]
    table: PathBuf,

    /// Measure ⟨S²⟩ instead, for `extrapolate --spin`
    #[arg(long)]
    spin: bool,

    /// Work in at least this many batches; --memory may force more
    #[arg(long, value_name = "N", default_value_t = 1)]
    batches: usize,

    #[command(flatten)]
    resources: Resources,
}

pub fn run(args: VarianceArgs) -> Result<()> {
    args.resources.run("variance", |context| {
        let (system, reader) = args.input.open()?;
        let table = if args.spin {
            spin_table(context, &system, &reader)?
        } else {
            let work =
                |context: &Context, part: usize| measured(context, &system, &reader, part, args.batches);
            let records = side_by_side::map(context, &sizes(&reader), &work).collect::<Result<Vec<_>>>()?;
            iteration_table(&system, &records, reader.levels())?
        };
        if context.comm.rank() == 0 { table.write(&args.table) } else { Ok(()) }
    })
}

fn measured(
    context: &Context,
    system: &System,
    reader: &BasisReader,
    part: usize,
    batches: usize,
) -> Result<Record> {
    let mut record = kept_record(reader, part);
    ensure!(record.phase != Phase::Chosen, unsolved(reader));
    match record.phase {
        _ if record.is_waiting() => {}
        Phase::Solved if record.is_complete() => record.measured_whole(),
        Phase::Solved => {
            let mut space = read_space(context, system, reader, part)?;
            record.measured(&space.expand(context, &record.energies(), Admit::Nothing, batches)?);
        }
        _ => {}
    }
    Ok(record)
}

fn spin_table(context: &Context, system: &Stored, reader: &BasisReader) -> Result<Table> {
    let mut table = new_table("spin", system, "");
    table.declare([("class", "".into()), ("track", 0.into()), ("spin_squared", 0.0.into())]);
    let records = reader.records();
    let lowest = ranking::lowest(records, reader.levels());
    for (part, record) in records.iter().enumerate().filter(|(_, record)| !record.is_waiting()) {
        ensure!(record.phase.is_solved(), unsolved(reader));
        // An exact level cannot fall, so it matters only if it is among the lowest already.
        let levels = if record.is_complete() {
            lowest.iter().filter(|place| place.0 == part).count()
        } else {
            record.levels.len()
        };
        if levels > 0 && system.symmetries.sz {
            let mut space = read_space(context, system, reader, part)?;
            space.keep_roots(levels);
            let values = space.spin_squared(context)?;
            for (level, value) in record.levels.iter().zip(values) {
                let track = i64::from(level.track);
                table.push([
                    ("class", record.label.as_str().into()),
                    ("track", track.into()),
                    ("spin_squared", value.into()),
                ]);
            }
        }
    }
    Ok(table)
}
