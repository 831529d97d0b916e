use std::path::PathBuf;

use anyhow::{Result, ensure};
use tlm_core::basis::Basis;
use tlm_core::context::Context;
use tlm_core::expansion::{Admit, expand};
use tlm_core::kernel::Kernel;
use tlm_core::key::Key;
use tlm_core::record::Phase;
use tlm_core::scalar::Scalar;
use tlm_core::{System, dispatch};
use tlm_io::basis::{Reader, Writer};

use crate::input::{self, Input, kept_record, unsolved};
use crate::resources::Resources;

/// Add to a basis the states that H reaches from it.
///
/// On a solved basis the new states get their first-order amplitudes, by which `truncate` can rank them
/// and from which `lanczos` starts. The same pass gives the variance and PT2, which `variance` then
/// only has to read from the output. If H reaches nothing new in a small class, all its states are added.
///
/// Example: expand --system system.bin --basis state.basis --out expanded.basis
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,

    /// The basis file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// Add only the new states of largest first-order weight: this many for each state of the basis
    #[arg(long, value_name = "RATIO", value_parser = input::positive)]
    candidates: Option<f64>,

    /// Work in at least this many batches; --memory may force more
    #[arg(long, value_name = "N", default_value_t = 1)]
    batches: usize,

    #[command(flatten)]
    resources: Resources,
}

pub fn run(args: Args) -> Result<()> {
    args.resources.run_with_notes("expand", |context, notes| {
        let (system, reader) = args.input.open()?;
        let mut writer = Writer::create(&args.out, &system, reader.levels(), context.comm)?;
        for (part, record) in reader.records().iter().enumerate() {
            notes.push(dispatch!(
                &system,
                record.class,
                expand_part(context, &system, &reader, part, &args, &mut writer)
            )?);
        }
        writer.finish()
    })
}

fn expand_part<K: Key, S: Scalar>(
    context: &Context,
    system: &System,
    reader: &Reader,
    part: usize,
    args: &Args,
    writer: &mut Writer,
) -> Result<String> {
    let mut record = kept_record(reader, part);
    let solved = record.phase.is_solved();
    ensure!(solved || args.candidates.is_none(), unsolved(reader));
    let mut basis: Basis<K, S> = reader.read(part, system, context)?;
    let kernel = Kernel::hamiltonian(system, &record.class);
    let admit = args
        .candidates
        .map_or(Admit::All, |ratio| Admit::Best((ratio * record.dimension as f64).ceil() as u64));
    if !solved {
        basis.vectors = vec![vec![S::ZERO; basis.keys.len()]];
    }
    let energies = if solved { record.energies() } else { vec![0.0] };
    let expansion = expand(context, &kernel, &mut basis, &energies, admit, args.batches)?;
    if solved {
        record.measured(&expansion);
        record.phase = Phase::Expanded;
    } else {
        basis.vectors.clear();
    }
    if record.is_stuck(system) {
        basis.fill(system, &record.class, context.comm);
    }
    let before = std::mem::replace(&mut record.dimension, basis.dimension(&kernel.group, context.comm));
    if record.phase == Phase::Chosen {
        record.dim_kept = record.dimension;
    }
    writer.add(&record, &basis)?;
    Ok(format!(
        "states={before} reached={} added={} passes={}",
        expansion.outside,
        record.dimension - before,
        expansion.passes
    ))
}
