//! Finite temperature: the stage that samples every sector and averages over them.

mod ensemble;
mod grid;
mod sampling;
mod store;
mod table;
pub(crate) mod warm;

use std::path::PathBuf;

use anyhow::Result;
use tlm_observe::{Catalogue, Request};
use tlm_thermal::Correlations;

use crate::runtime::input::share;
use crate::runtime::resources::Resources;
use warm::{Warm, WarmArgs};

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

    /// Add random vectors until each error is this share of its curve's peak, as THERMAL_ERROR
    #[arg(long, value_name = "SHARE", default_value_t = 0.01, value_parser = share)]
    error: f64,

    /// Only print the fields in the unit of the model
    #[arg(long)]
    list_fields: bool,

    #[command(flatten)]
    warm: WarmArgs,

    #[command(flatten)]
    resources: Resources,
}

pub fn run(args: ThermalArgs) -> Result<()> {
    args.resources.run_with_notes("thermal", |context, notes| {
        let warm = Warm::new(&args.warm, &args.model, &args.set)?;
        if args.list_fields {
            return crate::print(warm.fields.iter().map(|field| format!("{field}\n")).collect::<String>());
        }
        let request = Request::of_means(&Catalogue::new(&warm.system, Some(&warm.model)))?;
        let (drawn, mut means) = (warm.draw(context, &args.out, None, args.error)?, None);
        if !warm.model.operators().is_empty() {
            let probe = Correlations::new(&warm.system, request);
            means = warm.draw(context, &args.out, Some(&probe), args.error)?.map(|drawn| (probe, drawn));
        }
        let Some(drawn) = drawn.filter(|_| context.comm.rank() == 0) else { return Ok(()) };
        notes.push(drawn.note());
        table::averages(&warm, &drawn, means.as_ref(), args.error)
            .write_if_changed(args.out.join("thermal.parquet"))
    })
}
