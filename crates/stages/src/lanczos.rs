use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use tlm_core::basis::Basis;
use tlm_core::context::Context;
use tlm_core::key::Key;
use tlm_core::levels::{Accuracy, solve};
use tlm_core::scalar::Scalar;
use tlm_core::{System, dispatch};
use tlm_io::basis::{Checkpoints, Reader, Writer};

use crate::input::{self, Input};
use crate::resources::Resources;

/// Find the lowest levels in a basis.
///
/// Starts from the vectors in the file, if it has any, and iterates until the residual ‖Hψ − Eψ‖ of
/// every level is small enough. The matrix is stored as far as the memory goes, and rebuilt for each
/// product beyond that.
///
/// Example: lanczos --system system.bin --basis seed.basis --out state.basis
#[derive(clap::Args)]
#[command(args_override_self = true)]
pub struct Args {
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

impl Args {
    fn accuracy(&self) -> Accuracy {
        Accuracy { tolerance: self.tolerance, relative: self.relative, max_steps: self.max_steps }
    }
}

pub fn run(args: Args) -> Result<()> {
    args.resources.run_with_notes("lanczos", |context, notes| {
        let (system, reader) = args.input.open()?;
        let interval = Duration::from_secs(args.checkpoint_seconds.into());
        let mut checkpoints =
            Checkpoints::new(&args.out, &reader, &system, context, args.accuracy(), interval);
        let mut writer = Writer::create(&args.out, &system, reader.levels(), context.comm)?;
        for (part, record) in reader.records().iter().enumerate() {
            checkpoints.start(part);
            let files = (&reader, &mut checkpoints, &mut writer);
            notes.push(dispatch!(
                &system,
                record.class,
                solve_part(context, &system, part, args.accuracy(), files)
            )?);
        }
        writer.finish()?;
        checkpoints.remove();
        Ok(())
    })
}

fn solve_part<K: Key, S: Scalar>(
    context: &Context,
    system: &System,
    part: usize,
    accuracy: Accuracy,
    (reader, checkpoints, writer): (&Reader, &mut Checkpoints, &mut Writer),
) -> Result<String> {
    let mut record = reader.records()[part].clone();
    let mut basis: Basis<K, S> = reader.read(part, system, context)?;
    let effort = solve(context, system, &mut record, &mut basis, accuracy, checkpoints)?;
    writer.add(&record, &basis)?;
    Ok(format!(
        "states={} levels={} steps={} matrix_bytes={} stored={:.2}",
        record.dimension,
        record.levels.len(),
        effort.steps,
        context.comm.sum(effort.matrix_bytes),
        effort.stored_share
    ))
}
