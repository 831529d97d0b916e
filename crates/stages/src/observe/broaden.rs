use std::f64::consts::PI;
use std::path::PathBuf;

use anyhow::Result;
use tlm_io::system;
use tlm_observe::{Pole, intensity};

use super::curves::{FrequencyGrid, PoleCurve, pole_curves};
use super::photoemission::photoemission_table;
use crate::runtime::input;
use crate::tables::{new_table, read_table};

/// The default of --eta, in units of the model's energy scale.
const ETA: f64 = 0.1;
/// Where there is no estimate of the error, a smaller share of the sum rule earns a warning.
const LOW_SHARE: f64 = 0.9;

/// Turn the poles that `spectrum` found into intensities on a grid of frequencies.
///
/// I(ω) = Σ residue (η/π) / ((ω − pole)² + η²). The column `inelastic` leaves out the pole at ω = 0, whose
/// residue is `elastic`. For the operator `current`, `conductivity` is the same with π residue / pole for each residue.
///
/// Example: tlm broaden --system system.bin --poles poles.parquet --eta 0.1 --omega -2:6:17 --table spectrum.parquet
#[derive(clap::Args)]
pub struct BroadenArgs {
    /// The system file, from `rung-basis`
    #[arg(long, value_name = "FILE")]
    system: PathBuf,

    /// The table that `spectrum` wrote
    #[arg(long, value_name = "FILE")]
    poles: PathBuf,

    /// The half width η of each pole [default: 0.1 times the largest leg coupling]
    #[arg(long, value_name = "ETA", allow_hyphen_values = true, value_parser = input::positive)]
    eta: Option<f64>,

    /// The grid, as first:last:points [default: one that covers the poles]
    #[arg(long, value_name = "OMEGA", allow_hyphen_values = true, value_parser = FrequencyGrid::parse)]
    omega: Option<FrequencyGrid>,

    /// The Parquet table to write
    #[arg(long, value_name = "FILE")]
    table: PathBuf,

    /// Also write A(k, ω) about the chemical potential, from the poles of the operator `electron`
    #[arg(long, value_name = "FILE")]
    photoemission: Option<PathBuf>,

    /// Only check the flags
    #[arg(long)]
    check: bool,
}

pub fn run(args: BroadenArgs) -> Result<()> {
    if args.check {
        return Ok(());
    }
    let system = system::read(&args.system)?;
    let stored = read_table(&args.poles, "poles", &system)?;
    let (curves, eta) = (pole_curves(&stored)?, args.eta.unwrap_or(ETA * system.energy_scale));
    let settings = format!("{} --eta {eta}", stored.provenance().settings);
    if let Some(path) = &args.photoemission {
        photoemission_table(&system, &curves, (eta, args.omega), &settings)?.write(path)?;
    }
    let poles = || curves.iter().flat_map(|curve| curve.poles.clone()).collect();
    let grid = args.omega.unwrap_or_else(|| FrequencyGrid::covering(poles(), eta));
    let mut table = new_table("spectrum", &system, &format!("{settings} --omega {grid}"));
    for curve in &curves {
        let copy = |name| anyhow::Ok((name, curve.row.value(name)?.clone()));
        let (elastic, inelastic) = curve.split_elastic(system.energy_scale);
        let error = curve.error.as_ref().map(|error| error.at(eta));
        let share = |error: f64| (error * curve.weight / (curve.weight - elastic)).clamp(0.0, 2.0);
        let inelastic_error = error.filter(|_| !inelastic.is_empty()).map(share);
        let is_current = curve.row.text("operator")? == Some("current");
        // By detailed balance, (1 − exp(−ω/T)) I(ω) = tanh(ω/2T) (I(ω) + I(−ω)), which does not amplify the noise at ω < 0.
        let over_omega = |pole: &Pole| {
            let absorbed =
                curve.temperature().map_or(1.0, |temperature| (pole.omega / (2.0 * temperature)).tanh());
            Pole { residue: PI * pole.residue * absorbed / pole.omega, ..*pole }
        };
        let mut optical: Vec<Pole> = inelastic.iter().filter(|_| is_current).map(over_omega).collect();
        if curve.temperature().is_some() {
            optical.extend(optical.clone().into_iter().map(|pole| Pole { omega: -pole.omega, ..pole }));
        }
        for omega in grid.frequencies() {
            let cells = [
                copy("operator")?,
                copy("qx")?,
                copy("qy")?,
                ("omega", omega.into()),
                ("intensity", intensity(&curve.poles, omega, eta).into()),
                copy("weight")?,
                copy("share")?,
                ("eta", eta.into()),
                ("error", error.into()),
                ("elastic", elastic.into()),
                ("inelastic", intensity(&inelastic, omega, eta).into()),
                ("inelastic_error", inelastic_error.into()),
            ];
            let conductivity = is_current.then(|| ("conductivity", intensity(&optical, omega, eta).into()));
            table.push(cells.into_iter().chain(conductivity).chain(curve.point()));
        }
    }
    table.with_parameters(&system.parameters).write_if_changed(&args.table)?;
    curves.iter().try_fold([false; 2], |said, curve| warn(curve, eta, said)).map(drop)
}

/// Gives each of its two warnings once.
fn warn(curve: &PoleCurve, eta: f64, said: [bool; 2]) -> Result<[bool; 2]> {
    let (resolution, share) = (curve.resolution, curve.row.float("share")?.unwrap_or(1.0));
    let [is_too_fine, is_partial] =
        [eta < resolution * (1.0 - 1e-9), curve.error.is_none() && share < LOW_SHARE];
    if is_too_fine && !said[0] {
        eprintln!(
            "warning: the poles are converged for a broadening of {resolution}, so finer structure may be \
             spurious; set RESOLUTION={eta}"
        );
    }
    if is_partial && !said[1] {
        eprintln!("warning: the basis holds only {:.0}% of a sum rule; raise KEEP", (100.0 * share).floor());
    }
    Ok([said[0] || is_too_fine, said[1] || is_partial])
}
