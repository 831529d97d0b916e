use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use tlm_core::System;
use tlm_core::runtime::memory::{FIXED_BYTES, readable};
use tlm_core::space::record::can_fill;
use tlm_fit::{Estimator, Level, Method, ModelTraits, Track, lowest_levels};
use tlm_io::system;

use crate::bases::{BasisKind, empty_space};
use crate::runtime::{budget, input};
use crate::tables::{History, model_traits};
use crate::{grouped, print};

/// Say whether a run goes on, and with how many states.
///
/// Prints `grow N`, `last N` if that iteration is likely the last, or `stop REASON`, where REASON is
/// exhausted, target, keep, iterations or memory. Sizes do not depend on --keep or --target-error until
/// they are within reach, so a run that goes further reuses the iterations before that.
///
/// Without --iterations it prints `whole` if every symmetry sector is best solved whole, else `seed`.
#[derive(clap::Args)]
pub struct NextArgs {
    /// The system file
    #[arg(long, value_name = "FILE")]
    system: PathBuf,

    /// The tables of `variance` so far
    #[arg(long, value_name = "FILE", num_args = 0..)]
    iterations: Vec<PathBuf>,

    /// Stop at this many states a symmetry sector
    #[arg(long, value_name = "N", value_parser = input::count)]
    keep: Option<u64>,

    /// Stop once every error bar is this small, or the next basis does not fit in memory
    #[arg(long, value_name = "E", value_parser = input::positive)]
    target_error: Option<f64>,

    /// The estimator whose error bars count
    #[arg(long, value_name = "fast|paper", default_value = "fast")]
    estimator: Method,

    /// The ratio of each size to the last [default: 2]
    #[arg(long, value_name = "LAMBDA", value_parser = input::positive)]
    growth: Option<f64>,

    /// Stop after this many iterations
    #[arg(long, value_name = "N")]
    max_iterations: Option<u32>,

    /// The memory budget [default: three quarters of the machine's or its cgroup's]
    #[arg(long, value_name = "SIZE", value_parser = budget::parse)]
    memory: Option<u64>,

    /// Before the seed: as for `rung-basis`
    #[arg(long, value_enum, value_name = "KIND")]
    basis_kind: Option<BasisKind>,

    /// Before the seed: as for `rung-basis`
    #[arg(long)]
    whole: bool,

    /// Before the seed: as for `rung-basis`
    #[arg(long, value_name = "K", default_value_t = 1)]
    levels: usize,

    /// The stages run on several ranks, so leave the memory to them
    #[arg(long)]
    distributed: bool,
}

const GROWTH: f64 = 2.0;
/// A size within this factor of --keep is raised to it, which spares a nearly repeated iteration.
const STRETCH: f64 = 1.25;
/// An error bar with a warning counts this many times.
const DOUBT: f64 = 2.5;
/// The last step aims this many times below --target-error.
const SPARE: f64 = 1.1;
/// It may grow the basis by this much, which is most of what `fast` offers, if that spares another step.
const LONGEST_STEP: f64 = 2.8;
/// The error bar vanishes about as this power of the share of the sector that is left out.
const FILLING_POWER: f64 = 3.0;

/// An iteration of fewer states, which reach fewer, takes seconds at most, so --target-error does not skip it.
const CHEAP_STATES: u64 = 1 << 18;
const CHEAP_REACHED: u64 = 1 << 22;

impl NextArgs {
    fn memory(&self) -> u64 {
        if self.distributed { u64::MAX } else { self.memory.unwrap_or_else(budget::default) }
    }
}

pub fn run(args: NextArgs) -> Result<()> {
    let system = system::read(&args.system)?;
    if args.iterations.is_empty() {
        return print(if is_best_solved_whole(&args, &system)? { "whole\n" } else { "seed\n" });
    }
    let (history, model) = (History::read(&args.iterations, &system)?, model_traits(&system)?);
    let estimator = Estimator::new(args.estimator, model);
    let shortfall = args.target_error.and_then(|target| shortfall(&history, &estimator, target));
    print(format!("{}\n", decide(&args, (&system, &model), &history, shortfall)?))
}

/// Not if the user has asked for a course of iterations.
fn is_best_solved_whole(args: &NextArgs, system: &System) -> Result<bool> {
    if args.growth.is_some() || args.max_iterations.is_some() || !system.is_coupled() {
        return Ok(false);
    }
    let sectors = args.basis_kind.unwrap_or(BasisKind::plainest(system)).sectors(system, !args.whole)?;
    let keep = args.keep.unwrap_or(u64::MAX);
    let most = if args.target_error.is_some() { keep.min(CHEAP_STATES) } else { keep };
    Ok(sectors.iter().all(|sector| {
        sector.dimension <= most.into()
            && empty_space(system, sector).least_memory(sector.dimension as u64, args.levels) <= args.memory()
    }))
}

/// The largest [`growth_to_target`]. `None` while a plain step is due: if that is cheap, if a level has no error
/// bar, or if it has left that of the iteration before.
fn shortfall(history: &History, estimator: &Estimator, target: f64) -> Option<f64> {
    let earlier = history.tracks_before_last();
    let [levels, before] =
        [&history.tracks, &earlier].map(|tracks| lowest_levels(tracks, history.levels, estimator));
    let agree = |(level, before): (&Level, &Level)| {
        before.error.zip(level.error).is_some_and(|(a, b)| (level.energy - before.energy).abs() <= a.max(b))
    };
    let growth = (levels.iter().zip(&before)).try_fold(0.0, |most: f64, (level, before)| {
        Some(most.max(growth_to_target(level, before, target)?))
    })?;
    let is_steady = before.len() == levels.len() && levels.iter().zip(&before).all(agree);
    let is_last_cheap_one = |track: &Track| growth > GROWTH && 2 * track.last().size() >= CHEAP_STATES;
    let is_costly = history.finalists().any(|track| !is_cheap(track) || is_last_cheap_one(track));
    (is_steady && is_costly).then_some(growth)
}

fn is_cheap(track: &Track) -> bool {
    track.last().size() < CHEAP_STATES && track.last().dim_reached < CHEAP_REACHED
}

/// By how much the basis must grow: 0 at the target, and infinite if one step is too little. For N of D states the
/// error bar is taken to fall like N^−p (1 − N / D)^[`FILLING_POWER`], with the p of the last step.
fn growth_to_target(level: &Level, before: &Level, target: f64) -> Option<f64> {
    let excess = level.error? * if level.warning.is_some() { DOUBT } else { 1.0 } / target;
    if excess <= 1.0 {
        return Some(0.0);
    }
    let [.., previous, last] = level.track.points[..] else { return None };
    let left_out = |states: f64| (1.0 - states / level.track.sector_dimension as f64).max(0.0);
    let filling = |from: f64, to: f64| (left_out(to) / left_out(from)).powf(FILLING_POWER);
    let [earlier, size] = [previous, last].map(|point| point.dim_kept as f64);
    let power = (before.error? * filling(earlier, size) / level.error?).ln() / (size / earlier).ln();
    let power = if power.is_finite() { power.clamp(0.4, 2.5) } else { 1.0 };
    let is_enough = |growth: &f64| SPARE * excess * filling(size, size * growth) <= growth.powf(power);
    let mut growths =
        (0..).map(|step| STRETCH + 0.05 * f64::from(step)).take_while(|&growth| growth <= LONGEST_STEP);
    Some(growths.find(is_enough).unwrap_or(f64::INFINITY))
}

/// The tracks that another iteration could improve, which may be parked ones.
fn open_tracks<'a>(system: &System, model: &ModelTraits, history: &'a History) -> Vec<&'a Track> {
    let is_finished =
        |sector: &str| history.tracks.iter().any(|track| track.sector == sector && track.is_complete());
    let is_open = |track: &&Track| {
        let is_stuck = match track.last().is_closed() {
            true => !can_fill(system, track.last().dim_kept, track.sector_dimension.into()),
            false => track.has_vanishing_pt2(model) && !is_cheap(track),
        };
        !is_stuck && !is_finished(&track.sector)
    };
    let running: Vec<&Track> = history.finalists().filter(is_open).collect();
    // A parked sector is woken as soon as the others are whole. One that was not has been dropped.
    let has_grown = |track: &Track| match &track.points[..] {
        [.., before, last] => before.dim_kept != last.dim_kept,
        _ => true,
    };
    if running.is_empty() && history.finalists().any(has_grown) && history.finalists().all(Track::is_complete)
    {
        return history.tracks.iter().filter(is_open).collect();
    }
    running
}

fn decide(
    args: &NextArgs,
    (system, model): (&System, &ModelTraits),
    history: &History,
    shortfall: Option<f64>,
) -> Result<String> {
    let reached_target = shortfall == Some(0.0);
    let open = open_tracks(system, model, history);
    let Some(open_size) = open.iter().map(|track| track.last().size()).max() else {
        return Ok("stop exhausted".into());
    };
    // The sectors that are whole must stay so.
    let size = history.finalists().map(|track| track.last().size()).fold(open_size, u64::max);
    let keep = args.keep.unwrap_or(u64::MAX);
    let excess = history.finalists().find(|track| {
        track.twice_spin.is_some() && track.last().dim_kept > keep.max(2 * history.levels as u64)
    });
    if let Some(track) = excess {
        bail!(
            "the multiplet basis needs at least {} states in {}; raise KEEP or use BASIS=product",
            grouped(track.last().dim_kept.into()),
            track.sector
        );
    }
    let iterations_left = args.max_iterations.map(|most| most.saturating_sub(history.last_iteration));
    // In a table without `limit`, a row of two states can leave a basis one short.
    let ends = [
        (reached_target, "target"),
        (open_size + 1 >= keep, "keep"),
        (iterations_left == Some(0), "iterations"),
    ];
    if let Some((_, reason)) = ends.iter().find(|end| end.0) {
        return Ok(format!("stop {reason}"));
    }
    let growth = args.growth.unwrap_or(GROWTH);
    ensure!(
        growth > 1.0 || iterations_left.is_some(),
        "with GROWTH={growth} the basis never grows; raise it, or set ITERATIONS"
    );
    let last_step = shortfall.filter(|enough| enough.is_finite() && args.growth.is_none());
    let planned = (size as f64 * last_step.unwrap_or(growth)).ceil();
    let stretch = if args.growth.is_some() { 1.0 } else { STRETCH };
    let count = if planned * stretch >= keep as f64 { keep } else { planned as u64 };

    // Buffer roots take memory too, but may be gone long before --keep.
    let in_sector = |track: &Track| history.finalists().filter(|other| other.sector == track.sector).count();
    let guarded = open.iter().copied().map(in_sector).max().unwrap_or(1).div_ceil(history.levels) as u64;
    let largest_sector = open.iter().map(|track| track.sector_dimension).max().unwrap_or(0);
    let needed =
        |states: u64| (states.min(largest_sector) as f64 * history.bytes_per_state) as u64 + FIXED_BYTES;
    let memory = args.memory();
    if args.target_error.is_some() && (needed(count) - FIXED_BYTES) * guarded + FIXED_BYTES > memory {
        return Ok("stop memory".into());
    }
    ensure!(
        args.target_error.is_some()
            || iterations_left.is_some()
            || args.keep.is_none()
            || needed(keep) <= memory,
        "keeping {} states needs at least {} of memory, and the budget is {}; raise MEMORY, lower KEEP, or set \
         TARGET_ERROR to go as far as the memory allows",
        grouped(keep.min(largest_sector).into()),
        readable(needed(keep)),
        readable(memory)
    );
    let is_last = count == keep || iterations_left == Some(1) || last_step.is_some();
    Ok(format!("{} {count}", if is_last { "last" } else { "grow" }))
}
