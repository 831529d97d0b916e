use anyhow::Result;
use std::path::PathBuf;

/// The Drude weight, the compressibility and K_rho of a ring.
///
/// Reads the tables of `tlm collect` and writes luttinger.parquet beside them. Each model needs runs at
/// flux 0 and 1/2 with its own holes, two more and two fewer, and runs that --follow its lowest level
/// by two steps to each side.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("job").required(true))]
pub struct LuttingerArgs {
    /// The study's folder
    #[arg(long, value_name = "DIR", group = "job")]
    study: Option<PathBuf>,

    /// Only print the model keys that follow the lowest level of these runs by a --step of the flux
    #[arg(long, value_name = "RUN", num_args = 1.., group = "job", requires = "step")]
    follow: Vec<PathBuf>,

    /// In flux quanta
    #[arg(long, value_name = "FLUX", allow_hyphen_values = true, requires = "follow")]
    step: Option<f64>,
}

pub fn run(args: LuttingerArgs) -> Result<()> {
    match args.study {
        Some(study) => tlm_report::luttinger(&study),
        None => {
            crate::print(tlm_report::keys_that_follow(&args.follow, args.step.unwrap_or_default())? + "\n")
        }
    }
}
