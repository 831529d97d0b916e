//! The bands of the infinite ladder, from short rings.

mod curve;
mod levels;
mod particles;
mod points;
mod rings;
mod tables;

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use tlm_core::range;
use tlm_core::system::Parameter;

use crate::environment::variable;
use crate::plan::{Changes, ModelArgs, Subject};
use levels::{Levels, RunnerArgs};
use particles::TRIPLON_EVEN;
use points::Bands;
use rings::Rings;
use tables::Tables;

// Which rings are solved, and how. Sizes count the states of a sector.
tlm_core::thresholds! {
    const SIZES: Sizes {
        /// Every band is also found at so many steps from 0 to π, for the continua and the limits.
        grid: u8 = 8,
        /// Up to here a ring takes milliseconds, so every point starts with such rings.
        short: u128 = 5_000,
        /// The least and the most of those. Shorter ones would add little to a limit.
        rings: (usize, usize) = (4, 6),
        /// Up to here a solution takes less than the start of a run.
        in_place: u128 = 1 << 16,
        /// The largest sector in which a gap is sought, before the model is refused.
        probe: u128 = 200_000,
        /// The share of a gap that must remain at infinite length. The Heisenberg chain keeps up to 0.08 by its logarithms.
        gap_share: f64 = 0.15,
        /// The default of KEEP, as for any run.
        keep: u64 = 1_000_000,
        /// Without KEEP, a whole sector of up to this size costs no more than a truncated run.
        whole: u64 = 3_000_000,
        /// Without KEEP, a larger sector than this would have a truncation error above the bar that it should lower.
        truncated: u128 = 20_000_000,
        /// A rung halves a bar, so without KEEP a truncated ring pays only within this factor of the target.
        near_target: f64 = 4.0,
        /// One rung more multiplies the error of a truncation by about this, and must leave it below the point's bar.
        noise_ratio: f64 = 4.0,
    }
}

/// Makes any model an undoped ring. These keys differ between the rings of a band.
const RING: &str =
    "length=12 boundary= cluster_rungs= flux= holes=0 sz= total_spin= kx= ky= spin_parity= reflection=";

/// Find the bands of the infinite ladder; `make band` calls this.
///
/// Solves rings of rising length under twisted boundaries, extrapolates each point, and finds the edges of the continua.
/// Writes band.parquet, limits.parquet, rings.parquet and curves.parquet.
#[derive(clap::Args)]
pub struct BandArgs {
    #[command(flatten)]
    models: ModelArgs,

    /// As PARTICLES: triplon, hole, hole_odd, pair, pair_triplet [default: all that the model has]
    #[arg(long, value_name = "NAMES", default_value = "")]
    particles: String,

    /// In units of π, as MOMENTA: numbers, or first:last:points
    #[arg(long, value_name = "K", default_value = "0:1:9", allow_hyphen_values = true)]
    momenta: String,

    /// The study's folder
    #[arg(long, value_name = "DIR", allow_hyphen_values = true)]
    study: PathBuf,

    #[command(flatten)]
    runner: RunnerArgs,
}

pub fn run(mut args: BandArgs) -> Result<()> {
    let momenta = range::numbers(&args.momenta).with_context(|| format!("MOMENTA={}", args.momenta))?;
    ensure!(
        momenta.len() <= 1000,
        "MOMENTA={}: give at most 1000; curves.parquet has the smooth bands",
        args.momenta
    );
    ensure!(args.runner.target_error > 0.0, "TARGET_ERROR: give a number above 0");
    let (subject, lengths) = (args.models.subject()?, args.models.variants.take_lengths()?);
    ensure!(
        lengths.is_empty() || lengths.len() > 2 && lengths[0] > 2,
        "LENGTHS: give three or more rings of at least 3 rungs, best consecutive ones, or leave it out"
    );
    let threads = variable("THREADS")
        .map_or(Ok(0), |threads| threads.parse().context("THREADS: give a whole number"))?;
    rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global()?;

    // Every model is checked before the first takes long.
    let mut models = Vec::new();
    let ring = Changes::parse("", RING)?;
    for variant in args.models.variants.list(&Subject { set: subject.set.with(&ring), ..subject.clone() })? {
        for (key, value) in subject.set.with(&variant).pairs().filter(|pair| ring.get(pair.0).is_some()) {
            ensure!(
                ["", "periodic"].contains(&value),
                "a band belongs to the infinite ladder, so `{key}` would have no effect; remove it from SET and SWEEP"
            );
        }
        let open = || {
            let mut rings = Rings::new(Levels::new(&subject, &args.runner), variant.with(&ring))?;
            let mut asked = particles::named(&args.particles, &rings.particles()).context("PARTICLES")?;
            rings.find_ground_state()?;
            if asked.is_empty() {
                asked = rings.particles();
                asked.retain(|&particle| particle != TRIPLON_EVEN || rings.has_even_triplon);
            }
            anyhow::Ok((rings, asked))
        };
        let name =
            || format!("{} {}", args.models.model.display(), variant.words().join(" ")).trim().to_owned();
        models.push((open().with_context(name)?, variant));
    }
    let mut tables = Tables::new(&format!("--target-error {}", args.runner.target_error));
    for ((rings, asked), variant) in models {
        let mut parameters = rings.system.parameters.clone();
        parameters.retain(|(key, _)| ring.get(key).is_none());
        for (term, value) in variant.pairs().filter(|pair| pair.0.starts_with("term.")) {
            let text = || Parameter::Text(Some(value.into()));
            parameters.push((
                term.into(),
                range::number(value).map_or_else(text, |real| Parameter::Float(Some(real))),
            ));
        }
        tables.add(&Bands::solve(rings, asked, &momenta, &lengths)?, &momenta, &parameters);
    }
    tables.write(&args.study)
}
