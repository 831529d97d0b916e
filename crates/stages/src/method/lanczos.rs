use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::Result;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::Shortage;
use tlm_core::runtime::side_by_side;
use tlm_core::space::solve::{Accuracy, ROUGH, Solving};
use tlm_io::basis::{BasisWriter, Checkpoints};
use tlm_search::screening::WholeScreening;

use crate::bases::read_space;
use crate::runtime::input::{self, Input, sizes};
use crate::runtime::resources::Resources;

/// Find the lowest levels in a basis.
///
/// Starts from the vectors in the file, if it has any, and iterates until the residual ‖Hψ − Eψ‖ of
/// every level is small enough. The matrix is stored as far as the memory goes, and rebuilt for each
/// product beyond that. A large whole sector that lies clearly above the levels found before it is solved only
/// to a residual of 0.002.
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

impl LanczosArgs {
    fn accuracy(&self) -> Accuracy {
        Accuracy { tolerance: self.tolerance, relative: self.relative, max_steps: self.max_steps }
    }
}

pub fn run(args: LanczosArgs) -> Result<()> {
    args.resources.run_with_notes("lanczos", |context, notes| {
        let (system, reader) = args.input.open()?;
        let interval = Duration::from_secs(args.checkpoint_seconds.into());
        let rough_out = args.out.with_extension("rough");
        let rough = (&rough_out, Accuracy { tolerance: ROUGH.max(args.tolerance), ..args.accuracy() });
        let full = (&args.out, args.accuracy());
        let checkpoints = |(out, accuracy)| {
            Checkpoints::new(PathBuf::as_path(out), &reader, &system, context, accuracy, interval)
        };
        let solve = |context: &Context, part: usize, task @ (_, accuracy)| {
            let (mut record, mut space) =
                (reader.records()[part].clone(), read_space(context, &system, &reader, part)?);
            if record.parked {
                return Ok((record, space, None));
            }
            let mut checkpoints = checkpoints(task);
            checkpoints.start(part);
            let checkpoint = Some(&mut checkpoints as _);
            let effort = space
                .solve(Solving { context, system: &system, record: &mut record, accuracy, checkpoint })
                .map_err(|error| with_precision(error, &system))?;
            anyhow::Ok((record, space, Some(effort)))
        };
        // Large whole sectors are solved one after the other.
        let screening = Mutex::new(WholeScreening::default());
        let solve = |context: &Context, part: usize| {
            let record = &reader.records()[part];
            if !record.is_complete() || !WholeScreening::applies(&record.sector) {
                return solve(context, part, full);
            }
            let mut screening = screening.lock().unwrap_or_else(PoisonError::into_inner);
            if let Some(ceiling) = screening.ceiling(reader.levels(), rough.1.tolerance * system.energy_scale)
            {
                let found = solve(context, part, rough)?;
                if found.0.levels[0].energy > ceiling {
                    return Ok(found);
                }
            }
            solve(context, part, full).inspect(|found| screening.add(&found.0))
        };
        let mut writer = BasisWriter::create(&args.out, &system, reader.levels(), context.comm)?;
        for outcome in side_by_side::map(context, &sizes(&reader), &solve) {
            let (record, space, effort) = outcome?;
            writer.add(&record, &*space)?;
            let Some(effort) = effort else { continue };
            notes.push(format!(
                "states={} levels={} steps={} matrix_bytes={} stored={:.2}",
                record.dimension,
                record.levels.len(),
                effort.steps,
                context.comm.sum(effort.matrix_bytes),
                effort.stored_share
            ));
        }
        writer.finish()?;
        [rough, full].into_iter().for_each(|task| checkpoints(task).remove());
        Ok(())
    })
}

fn with_precision(error: anyhow::Error, system: &tlm_core::System) -> anyhow::Error {
    match system.rounding() > 1e-8 * system.energy_scale && !error.is::<Shortage>() {
        true => error.context("the clusters' energies dwarf their coupling, which takes more than double precision; use the effective model, such as t-J for a large U"),
        false => error,
    }
}
