use anyhow::Result;
use std::path::PathBuf;
pub use tlm_report::Form;

/// Extrapolate the energy per site, or a gap, to infinite length.
///
/// Reads the tables of `tlm collect` or `tlm gap`, and writes scaling.parquet, with the value at each
/// length, and limit.parquet, with the limit and its error. The error holds only if the form is right.
///
/// Example: tlm scaling --study DIR --form exponential
#[derive(clap::Args)]
pub struct ScalingArgs {
    /// The study's folder
    #[arg(long, value_name = "DIR")]
    study: PathBuf,

    /// Extrapolate the lowest energy per site, under this name, and not gap.parquet
    #[arg(long, value_name = "NAME")]
    energy: Option<String>,

    /// How the quantity approaches its limit: `exponential`, or powers such as 1/L^2 or 1/L+1/L^2
    #[arg(long, value_name = "FORM")]
    form: Form,
}

pub fn run(args: ScalingArgs) -> Result<()> {
    tlm_report::scaling(&args.study, args.energy.as_deref(), &args.form)
}
