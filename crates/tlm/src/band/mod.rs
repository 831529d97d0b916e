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
use tlm_model::SECTOR_KEYS;

use crate::environment::variable;
use crate::plan::{Changes, ModelArgs, Subject};
use levels::{Levels, RunnerArgs};
use particles::TRIPLON_EVEN;
use points::Bands;
use rings::Rings;
use tables::Tables;

/// Which rings are solved, and how. Sizes count the states of a sector.
struct Sizes {
    /// Up to here a ring takes milliseconds, so every point starts with such rings.
    short: u128,
    /// The least and the most of those. Shorter ones would add little to a limit.
    rings: (usize, usize),
    /// Up to here a solution takes less than the start of a run.
    in_place: u128,
    /// The largest sector in which a gap is sought, before the model is refused.
    probe: u128,
    /// The share of a gap that must remain at infinite length. The Heisenberg chain keeps up to 0.08 by its logarithms.
    gap_share: f64,
    /// The default of KEEP, and the whole sector that costs no more than such a truncated run.
    keep: u64,
    whole: u64,
    /// One rung more multiplies the error of a truncation by about this, and must leave it below the point's bar.
    noise_ratio: f64,
}

const SIZES: Sizes = Sizes {
    short: 5_000,
    rings: (4, 6),
    in_place: 1 << 16,
    probe: 200_000,
    gap_share: 0.15,
    keep: 1_000_000,
    whole: 3_000_000,
    noise_ratio: 4.0,
};

/// The keys that differ between the rings of one model, beside those of the sector.
const RING_KEYS: [&str; 4] = ["length", "boundary", "cluster_rungs", "flux"];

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
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?;

    // Every model is checked before the first takes long.
    let mut models = Vec::new();
    for variant in args.models.variants.list(&subject)? {
        let open = || {
            let mut rings =
                Rings::new(Levels::new(&subject, &args.runner), undoped_ring(&subject, &variant)?)?;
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
        parameters
            .retain(|(key, _)| !RING_KEYS.contains(&key.as_str()) && !SECTOR_KEYS.contains(&key.as_str()));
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

/// The variant as a ring without holes, flux or any other key of a sector.
fn undoped_ring(subject: &Subject, variant: &Changes) -> Result<Changes> {
    let (typed, mut keys) = (subject.set.with(variant), variant.clone());
    for key in RING_KEYS.into_iter().chain(SECTOR_KEYS) {
        ensure!(
            typed.get(key).is_none_or(|value| ["", "periodic"].contains(&value)),
            "a band belongs to the infinite ladder, so `{key}` would have no effect; remove it from SET and SWEEP"
        );
        if key != "length" {
            keys.set(key, if key == "holes" { "0" } else { "" });
        }
    }
    Ok(keys)
}
