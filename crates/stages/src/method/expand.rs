use std::path::PathBuf;

use anyhow::{Result, ensure};
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::side_by_side;
use tlm_core::space::Space;
use tlm_core::space::expansion::{Admit, Expansion};
use tlm_core::space::record::Record;
use tlm_io::basis::{BasisReader, BasisWriter};

use crate::bases::read_space;
use crate::runtime::input::{self, Input, kept_record, sizes, unsolved};
use crate::runtime::resources::Resources;

/// Add to a basis the states that H reaches from it.
///
/// On a solved basis the new states get their first-order amplitudes, by which `truncate` can rank them
/// and from which `lanczos` starts. The same pass gives the variance and PT2, which `variance` then
/// only has to read from the output. If H reaches nothing new in a small symmetry sector, or --candidates
/// leaves room for all of it, all its states are added.
///
/// Example: expand --system system.bin --basis state.basis --out expanded.basis
#[derive(clap::Args)]
pub struct ExpandArgs {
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

pub fn run(args: ExpandArgs) -> Result<()> {
    args.resources.run_with_notes("expand", |context, notes| {
        let (system, reader) = args.input.open()?;
        let mut writer = BasisWriter::create(&args.out, &system, reader.levels(), context.comm)?;
        let work = |context: &Context, part: usize| expand_part(context, &system, &reader, part, &args);
        for outcome in side_by_side::map(context, &sizes(&reader), &work) {
            let (record, space, note) = outcome?;
            writer.add(&record, &*space)?;
            notes.extend(note);
        }
        writer.finish()
    })
}

/// With a note for the log, if there was anything to do.
fn expand_part<'a>(
    context: &Context,
    system: &'a System,
    reader: &BasisReader,
    part: usize,
    args: &ExpandArgs,
) -> Result<(Record, Box<dyn Space + 'a>, Option<String>)> {
    let mut record = kept_record(reader, part);
    let solved = record.phase.is_solved();
    let mut space = read_space(context, system, reader, part)?;
    if solved && record.is_complete() && !record.is_waiting() {
        record.measured_whole();
    }
    if record.parked || (solved && record.is_complete()) {
        return Ok((record, space, None));
    }
    ensure!(solved || args.candidates.is_none(), unsolved(reader));
    let mut admit = args
        .candidates
        .map_or(Admit::All, |ratio| Admit::Best((ratio * record.dimension as f64).ceil() as u64));
    let energies = if solved { record.energies() } else { Vec::new() };
    let expansion = loop {
        let expansion = space.expand(context, &energies, admit, args.batches)?;
        match &mut admit {
            // The best new row holds more states than a tiny basis is offered, and without it that would never grow.
            Admit::Best(count)
                if (1..expansion.outside).contains(count)
                    && space.dimension(context.comm) == record.dimension =>
            {
                *count *= 2
            }
            _ => break expansion,
        }
    };
    if solved {
        record.expanded(&expansion);
    }
    // States that H does not reach in one step would keep the last truncation from taking the whole sector.
    let has_room = matches!(admit, Admit::Best(count) if u128::from(record.dimension + count) >= record.sector.dimension);
    if has_room || record.is_stuck(system) {
        space.fill(context.comm);
    }
    let before = record.dimension;
    record.grow(space.dimension(context.comm));
    let (added, Expansion { outside, passes, .. }) = (record.dimension - before, expansion);
    Ok((record, space, Some(format!("states={before} reached={outside} added={added} passes={passes}"))))
}
