use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use tlm_io::system;
use tlm_io::table::Row;
use tlm_observe::{Pole, intensity};

use crate::input;
use crate::tables::{new_table, read_table};

/// The default of --eta, in units of the model's energy scale.
const ETA: f64 = 0.1;
const MAX_POINTS: usize = 100_000;
/// A smaller share of the sum rule earns a warning.
const LOW_SHARE: f64 = 0.9;

/// Turn the poles that `spectrum` found into intensities on a grid of frequencies.
///
/// I(ω) = Σ residue (η/π) / ((ω − pole)² + η²).
///
/// Example: tlm broaden --system system.bin --poles poles.parquet --eta 0.1 --omega -2:6:17 --table spectrum.parquet
#[derive(clap::Args)]
pub struct Args {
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
    #[arg(long, value_name = "OMEGA", allow_hyphen_values = true, value_parser = Grid::parse)]
    omega: Option<Grid>,

    /// The Parquet table to write
    #[arg(long, value_name = "FILE")]
    table: PathBuf,
}

#[derive(Clone, Copy)]
struct Grid {
    first: f64,
    last: f64,
    points: usize,
}

impl Grid {
    fn parse(text: &str) -> Result<Self> {
        let read = || {
            let [first, last, points] = text.split(':').collect::<Vec<_>>()[..] else { return None };
            Some(Self { first: first.parse().ok()?, last: last.parse().ok()?, points: points.parse().ok()? })
        };
        let grid = read().filter(|grid| (grid.last - grid.first).is_finite());
        let Self { first, last, points } = grid.context("give first:last:points, as in -2:6:17")?;
        ensure!((1..=MAX_POINTS).contains(&points), "give from 1 to {MAX_POINTS} points");
        let rises = if points == 1 { first == last } else { first < last };
        ensure!(rises, "the last frequency must lie above the first, or equal it if there is one point");
        Ok(Self { first, last, points })
    }

    /// Leaves out a thousandth of the weight at each end.
    fn covering(mut poles: Vec<Pole>, eta: f64) -> Self {
        poles.sort_by(|a, b| a.omega.total_cmp(&b.omega));
        let total: f64 = poles.iter().map(|pole| pole.residue).sum();
        let quantile = |share: f64| {
            let mut below = 0.0;
            let passes = |pole: &&Pole| {
                below += pole.residue;
                below >= share * total
            };
            poles.iter().find(passes).map_or(0.0, |pole| pole.omega)
        };
        let (first, last) = ((quantile(0.001) / eta - 5.0).floor(), (quantile(0.999) / eta + 5.0).ceil());
        Self {
            first: first * eta,
            last: last * eta,
            points: (4.0 * (last - first)).clamp(1.0, 2000.0) as usize + 1,
        }
    }

    fn frequencies(self) -> impl Iterator<Item = f64> {
        let steps = (self.points - 1).max(1) as f64;
        (0..self.points).map(move |point| self.first + (self.last - self.first) * point as f64 / steps)
    }
}

pub fn run(args: Args) -> Result<()> {
    let system = system::read(&args.system)?;
    let stored = read_table(&args.poles, "poles", &system)?;
    let rows: Vec<Row> = stored.rows().collect();
    let eta = args.eta.unwrap_or(ETA * system.energy_scale);
    let grid = args.omega.map_or_else(|| poles(&rows).map(|poles| Grid::covering(poles, eta)), Ok)?;

    let Grid { first, last, points } = grid;
    let settings = format!("{} --eta {eta} --omega {first}:{last}:{points}", stored.provenance().settings);
    let mut table = new_table("spectrum", &system, &settings);
    let momentum = |row: &Row| ["qx", "qy"].map(|name| row.int(name).ok());
    for rows in rows.chunk_by(|a, b| momentum(a) == momentum(b)) {
        let (poles, copy) = (poles(rows)?, |name| anyhow::Ok((name, rows[0].value(name)?.clone())));
        for omega in grid.frequencies() {
            table.push([
                copy("operator")?,
                copy("qx")?,
                copy("qy")?,
                ("omega", omega.into()),
                ("intensity", intensity(&poles, omega, eta).into()),
                copy("weight")?,
                copy("share")?,
                ("eta", eta.into()),
            ]);
        }
    }
    table.with_parameters(&system.parameters).write(&args.table)?;
    warn(&rows, eta)
}

fn poles(rows: &[Row]) -> Result<Vec<Pole>> {
    let pole = |row: &Row| Ok(row.float("omega")?.zip(row.float("residue")?));
    let pairs = rows.iter().map(pole).collect::<Result<Vec<_>>>()?;
    Ok(pairs.into_iter().flatten().map(|(omega, residue)| Pole { omega, residue }).collect())
}

fn warn(rows: &[Row], eta: f64) -> Result<()> {
    let (mut resolution, mut share) = (0.0f64, 1.0f64);
    for row in rows {
        resolution = resolution.max(row.float("resolution")?.unwrap_or(0.0));
        share = share.min(row.float("share")?.unwrap_or(1.0));
    }
    if eta < resolution * (1.0 - 1e-9) {
        eprintln!(
            "warning: the poles are converged for a broadening of {resolution}, so finer structure may be \
             spurious; set RESOLUTION={eta}"
        );
    }
    if share < LOW_SHARE {
        eprintln!("warning: the basis holds only {:.0}% of a sum rule; raise KEEP", (100.0 * share).floor());
    }
    Ok(())
}
