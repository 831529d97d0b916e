use anyhow::Result;
use std::path::PathBuf;

/// The steps of M(H) at zero temperature, from a run at each Sz.
///
/// Reads the tables of `tlm collect` and writes magnetisation.parquet beside them. If no run has a
/// negative Sz, those energies are taken to equal the positive ones.
#[derive(clap::Args)]
pub struct MagnetisationArgs {
    /// The study's folder
    #[arg(long, value_name = "DIR")]
    study: PathBuf,
}

pub fn run(args: MagnetisationArgs) -> Result<()> {
    tlm_report::magnetisation(&args.study)
}
