use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::Shortage;
use tlm_core::runtime::side_by_side;
use tlm_core::space::solve::{Accuracy, Solving};
use tlm_io::basis::{BasisWriter, Checkpoints};
use tlm_search::screening::WholeScreening;

use crate::bases::read_space;
use crate::runtime::input::{self, Input, sizes};
use crate::runtime::resources::Resources;

/// Find the lowest levels in a basis.
///
/// Starts from the vectors in the file, if it has any, and iterates until the residual ‖Hψ − Eψ‖ of
/// every level is small enough. The matrix is stored as far as the memory goes, and rebuilt for each
/// product beyond that. A large whole sector is solved only until it is seen to lie above the levels found before it.
///
/// Example: lanczos --system system.bin --basis seed.basis --out state.basis
#[derive(clap::Args)]
#[command(args_override_self = true)]
pub struct LanczosArgs {
    #[command(flatten)]
    input: Input,

    /// The basis file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// The residual to reach, in units of the model's largest coupling
    #[arg(long, value_name = "R", default_value_t = 1e-7, value_parser = input::positive)]
    tolerance: f64,

    /// In a truncated basis, also stop at this share of √variance, as last measured
    ///
    /// The energy is then off by about the square of this, times the error of the truncation.
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = input::not_negative)]
    relative: f64,

    /// Fail after this many steps; a larger number then goes on from there
    #[arg(long, value_name = "N", default_value_t = 5000)]
    max_steps: usize,

    /// Save the state this often beside the output, so that the same command resumes after a kill
    #[arg(long, value_name = "S", default_value_t = 300)]
    checkpoint_seconds: u32,

    #[command(flatten)]
    resources: Resources,
}

pub fn run(args: LanczosArgs) -> Result<()> {
    args.resources.run_with_notes("lanczos", |context, notes| {
        let (system, reader) = args.input.open()?;
        let interval = Duration::from_secs(args.checkpoint_seconds.into());
        let accuracy =
            Accuracy { tolerance: args.tolerance, relative: args.relative, max_steps: args.max_steps };
        let checkpoints = || Checkpoints::new(&args.out, &reader, &system, context, accuracy, interval);
        let solve = |context: &Context, part: usize, screening: &WholeScreening| {
            let (mut record, mut space) =
                (reader.records()[part].clone(), read_space(context, &system, &reader, part)?);
            if record.parked {
                return Ok((record, space, None));
            }
            let (mut checkpoints, ceiling) = (checkpoints(), screening.ceiling(&record));
            checkpoints.start(part);
            let mut solving = Solving::new(context, &system, &mut record, accuracy);
            (solving.checkpoint, solving.ceiling) = (Some(&mut checkpoints as _), ceiling);
            let effort = space.solve(solving).map_err(|error| with_precision(error, &system))?;
            anyhow::Ok((record, space, Some(effort)))
        };
        let mut writer = BasisWriter::create(&args.out, &system, reader.levels(), context.comm)?;
        let (mut screening, sizes) = (WholeScreening::new(reader.records(), reader.levels()), sizes(&reader));
        for round in WholeScreening::rounds(reader.records()) {
            let known = screening.clone();
            let solve = |context: &Context, place: usize| solve(context, round.start + place, &known);
            for outcome in side_by_side::map(context, &sizes[round.clone()], &solve) {
                let (record, space, effort) = outcome?;
                writer.add(&record, &*space)?;
                let Some(effort) = effort else { continue };
                screening.add(&record);
                notes.push(format!(
                    "states={} levels={} steps={} matrix_bytes={} stored={:.2}",
                    record.dimension,
                    record.levels.len(),
                    effort.steps,
                    context.comm.sum(effort.matrix_bytes),
                    effort.stored_share
                ));
            }
        }
        writer.finish()?;
        checkpoints().remove();
        Ok(())
    })
}

fn with_precision(error: anyhow::Error, system: &tlm_core::System) -> anyhow::Error {
    match system.rounding() > 1e-8 * system.energy_scale && !error.is::<Shortage>() {
        true => error.context("the clusters' energies dwarf their coupling, which takes more than double precision; use the effective model, such as t-J for a large U"),
        false => error,
    }
}
