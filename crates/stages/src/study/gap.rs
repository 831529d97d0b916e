use anyhow::Result;
use std::path::PathBuf;
use tlm_report::EnergyTerm;

/// Add up energies from several sectors of a study: a spin gap, a binding energy.
///
/// Reads the tables of `tlm collect` and writes gap.parquet beside them, with one row for each
/// model (each length, say). `error` is the sum of the terms' errors, and `gap_direct` comes from
/// the paper's extrapolation of (e_n + e'_n)/2 against the variance.
///
/// The spin gap:   tlm gap --study DIR --term 1:sz=1 --term -1:sz=0
#[derive(clap::Args)]
pub struct GapArgs {
    /// The study's folder
    #[arg(long, value_name = "DIR")]
    study: PathBuf,

    /// A multiple of the energy of the one run that has these values; may be repeated
    ///
    /// The level is 0 unless `level` is among the keys.
    #[arg(long, value_name = "WEIGHT:KEY=VALUE,...", required = true, allow_hyphen_values = true)]
    term: Vec<EnergyTerm>,

    /// A key of the sector, such as `holes`, that tells models apart and not terms; may be repeated
    #[arg(long, value_name = "KEY")]
    by: Vec<String>,

    /// The first term may select several runs; each gets a row, with the keys of its sector
    #[arg(long)]
    each: bool,

    /// What tables and figures call the sum
    #[arg(long, value_name = "TEXT", default_value = "gap")]
    name: String,
}

pub fn run(args: GapArgs) -> Result<()> {
    tlm_report::gap(
        &args.study,
        &tlm_report::EnergySum { quantity: args.name, terms: args.term, by: args.by, each: args.each },
    )
}
