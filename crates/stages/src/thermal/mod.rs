//! Finite temperature: the stage that samples every sector and averages over them.

mod ensemble;
mod grid;
mod sampling;
mod store;
mod table;

use std::path::PathBuf;

use anyhow::{Context as _, Result, ensure};
use tlm_core::runtime::context::Context;
use tlm_thermal::{MOST_VECTORS, Method, Survey};

use crate::bases::BasisKind;
use crate::runtime::input::share;
use crate::runtime::resources::Resources;
use ensemble::Ensemble;
use grid::{Amount, Grid};
use sampling::Sampling;
use store::Store;

/// The default of `--coldest`, in units of the system's energy scale.
const COLDEST: f64 = 0.05;

/// Thermal averages over every spin and momentum, by the finite-temperature Lanczos method.
///
/// Writes thermal.parquet, and the Ritz values of each symmetry sector in a folder beside it. Those are made
/// once: other temperatures and fields only read them, a lower --error adds to them, and a killed run goes on.
///
/// Example: tlm thermal --model model.toml --temperatures 0.1:2:20 --fields '0 0.7' --out out
#[derive(clap::Args)]
pub struct ThermalArgs {
    /// The model file. Of its sector only `holes` counts
    #[arg(long, value_name = "FILE")]
    model: PathBuf,

    /// Change a key of the model; may be repeated, or hold several with spaces between them
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,

    /// The folder of the tables
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// Numbers or first:last:points, as TEMPERATURES; a last word K means kelvin [default: two decades from --coldest]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    temperatures: Option<Grid>,

    /// The same for the fields, as FIELDS; a last word T means tesla
    #[arg(long, value_name = "LIST", default_value = "0", allow_hyphen_values = true)]
    fields: Grid,

    /// Add random vectors until each error is this share of its curve's peak, as THERMAL_ERROR
    #[arg(long, value_name = "SHARE", default_value_t = 0.01, value_parser = share)]
    error: f64,

    /// The lowest temperature at which that must hold, as COLDEST [default: a twentieth of the largest coupling between rungs]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    coldest: Option<Amount>,

    /// The least number of random vectors in a sector, as VECTORS
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u16).range(2..=MOST_VECTORS as i64))]
    vectors: u16,

    /// The lowest levels of each sector that are found exactly, as LEVELS [default: 1 to 4, more where sectors are few]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=64))]
    levels: Option<u8>,

    /// Another number gives other random vectors, as SEED
    #[arg(long, value_name = "N", default_value_t = 0)]
    random_seed: u64,

    /// The basis, as BASIS
    #[arg(long, value_enum, value_name = "KIND", default_value = "auto")]
    basis_kind: BasisKind,

    /// Only check the flags, and that the model fits the memory
    #[arg(long)]
    check: bool,

    #[command(flatten)]
    resources: Resources,
}

pub fn run(args: ThermalArgs) -> Result<()> {
    args.resources.run_with_notes("thermal", |context, notes| {
        let ensemble = Ensemble::new(&args, None)?;
        let (energy_scale, units) = (ensemble.system.energy_scale, ensemble.units());
        let coldest = args.coldest.as_ref().map(|coldest| coldest.temperature(units)).transpose();
        let coldest = coldest.context("COLDEST")?.unwrap_or(COLDEST * energy_scale);
        let temperatures = args.temperatures.as_ref().map(|grid| grid.temperatures(units)).transpose();
        let temperatures = temperatures.context("TEMPERATURES")?.unwrap_or_else(|| grid::two_decades(coldest));
        let fields = args.fields.fields(units).context("FIELDS")?;
        ensure!(
            ensemble.system.symmetries.sz || fields.iter().all(|&field| field == 0.0),
            "this model does not conserve Sz, so a field changes its eigenstates; leave FIELDS out, and add the field to the model as a [[term]]"
        );
        ensure!(
            temperatures.len() * fields.len() <= grid::MOST_POINTS,
            "TEMPERATURES and FIELDS make more than {} points together; give fewer",
            grid::MOST_POINTS
        );
        let method = Method { energy_scale, coldest, levels: args.levels.map(usize::from), seed: args.random_seed };
        ensemble.check_memory(&args, &method, context.memory)?;
        if args.check {
            return Ok(());
        }

        let store = Store::new(&args.out, &ensemble, &method);
        let mut sampling = Sampling::resume(context, &ensemble, method, &store)?;
        let counts = sample_to_target(context, &mut sampling, &args, coldest)?;
        notes.push(format!("sectors={} vectors={}", counts.len(), counts.iter().sum::<usize>()));
        if context.comm.rank() == 0 {
            let sectors = sampling.first(&counts);
            let request = table::Request { temperatures, fields, target: args.error, coldest };
            let table = table::averages(&ensemble, &sectors, &request, &store);
            table.write_if_changed(args.out.join("thermal.parquet"))?;
        }
        Ok(())
    })
}

/// Returns the vectors of each sector that count. The rounds are the same whatever is stored, and use none beyond
/// those that they ask for, so the result does not depend on earlier runs.
fn sample_to_target(
    context: &Context,
    sampling: &mut Sampling,
    args: &ThermalArgs,
    coldest: f64,
) -> Result<Vec<usize>> {
    let mut counts = vec![usize::from(args.vectors); sampling.sectors()];
    loop {
        sampling.extend_to(&counts)?;
        let wanted = Survey::new(&sampling.first(&counts), coldest).vectors_for(args.error);
        // Ranks on different processors could round differently.
        let wanted = context.comm.all_gather(&wanted).swap_remove(0);
        if wanted.iter().zip(&counts).all(|(wanted, count)| wanted <= count) {
            return Ok(wanted);
        }
        counts = wanted;
    }
}
