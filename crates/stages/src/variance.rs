use std::path::PathBuf;

use anyhow::{Result, ensure};
use tlm_core::basis::Basis;
use tlm_core::context::Context;
use tlm_core::expansion::{Admit, Expansion, Moments, expand, spin_squared};
use tlm_core::kernel::Kernel;
use tlm_core::key::Key;
use tlm_core::record::{Phase, Record};
use tlm_core::scalar::Scalar;
use tlm_core::{System, dispatch};
use tlm_io::basis::Reader;
use tlm_io::system::Stored;
use tlm_io::table::Table;

use crate::input::{Input, kept_record, unsolved};
use crate::ranking;
use crate::resources::Resources;
use crate::tables::{iteration_table, new_table};

/// Measure the variance ⟨H²⟩ − ⟨H⟩² of each level, exactly.
///
/// Writes the table of one iteration, with a row for each class and level: the sizes and energies, the
/// variance, the paper's sigma = variance / sites², and the second-order correction PT2. Given the output
/// of `expand`, it reports what that stage measured and applies no H.
///
/// Example: variance --system system.bin --basis state.basis --table iteration.parquet
#[derive(clap::Args)]
pub struct Args {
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

pub fn run(args: Args) -> Result<()> {
    args.resources.run("variance", |context| {
        let (system, reader) = args.input.open()?;
        let table = if args.spin {
            spin_table(context, &system, &reader)?
        } else {
            let records = (0..reader.records().len())
                .map(|part| measured(context, &system, &reader, part, args.batches));
            iteration_table(&system, &records.collect::<Result<Vec<_>>>()?, reader.levels())
        };
        if context.comm.rank() == 0 { table.write(&args.table) } else { Ok(()) }
    })
}

fn measured(
    context: &Context,
    system: &System,
    reader: &Reader,
    part: usize,
    batches: usize,
) -> Result<Record> {
    let mut record = kept_record(reader, part);
    ensure!(record.phase != Phase::Chosen, unsolved(reader));
    if record.phase == Phase::Solved {
        let expansion =
            dispatch!(system, record.class, apply_hamiltonian(context, system, reader, part, batches))?;
        record.measured(&expansion);
    }
    Ok(record)
}

fn apply_hamiltonian<K: Key, S: Scalar>(
    context: &Context,
    system: &System,
    reader: &Reader,
    part: usize,
    batches: usize,
) -> Result<Expansion> {
    let (record, mut basis) = (&reader.records()[part], reader.read::<K, S>(part, system, context)?);
    if record.is_complete() {
        // Nothing lies outside, so (H − E) ψ is the residual that `lanczos` found.
        let inside =
            |residual: f64| Moments { variance: residual * residual, outside_variance: 0.0, pt2: 0.0 };
        let moments = record.levels.iter().map(|level| inside(level.residual)).collect();
        return Ok(Expansion { moments, outside: 0, passes: 0 });
    }
    expand(
        context,
        &Kernel::hamiltonian(system, &record.class),
        &mut basis,
        &record.energies(),
        Admit::Nothing,
        batches,
    )
}

fn spin_table(context: &Context, system: &Stored, reader: &Reader) -> Result<Table> {
    let mut table = new_table("spin", system, "");
    table.declare([("class", "".into()), ("track", 0.into()), ("spin_squared", 0.0.into())]);
    let records = reader.records();
    let lowest = ranking::lowest(records, reader.levels());
    for (part, record) in records.iter().enumerate() {
        ensure!(record.phase.is_solved(), unsolved(reader));
        // An exact level cannot fall, so it matters only if it is among the lowest already.
        let levels = if record.is_complete() {
            lowest.iter().filter(|place| place.0 == part).count()
        } else {
            record.levels.len()
        };
        if levels > 0 && system.symmetries.sz {
            let values = dispatch!(system, record.class, total_spins(context, system, reader, part, levels))?;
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

fn total_spins<K: Key, S: Scalar>(
    context: &Context,
    system: &System,
    reader: &Reader,
    part: usize,
    levels: usize,
) -> Result<Vec<f64>> {
    let mut basis: Basis<K, S> = reader.read(part, system, context)?;
    basis.vectors.truncate(levels);
    spin_squared(context, system, &reader.records()[part].class, &mut basis)
}
