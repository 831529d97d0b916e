use std::path::PathBuf;

use anyhow::{Result, ensure};
use tlm_core::System;
use tlm_core::memory::{FIXED_BYTES, readable};
use tlm_core::record::can_fill;
use tlm_fit::{Estimator, Level, Method, Track, lowest_levels};
use tlm_io::system;

use crate::tables::History;
use crate::{budget, grouped, input, print};

/// Say whether a run goes on, and with how many states.
///
/// Prints `grow N`, `last N` if that iteration is likely the last, or `stop REASON`, where REASON is
/// exhausted, target, keep, iterations or memory. Sizes do not depend on --keep or --target-error until
/// they are within reach, so a run that goes further reuses the iterations before that.
#[derive(clap::Args)]
pub struct Args {
    /// The system file
    #[arg(long, value_name = "FILE")]
    system: PathBuf,

    /// The tables of `variance` so far
    #[arg(long, value_name = "FILE", num_args = 1.., required = true)]
    iterations: Vec<PathBuf>,

    /// Stop at this many states a class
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

    /// The stages run on several ranks, so leave the memory to them
    #[arg(long)]
    distributed: bool,
}

const GROWTH: f64 = 2.0;
/// A size within this factor of --keep is raised to it, which spares a nearly repeated iteration.
const STRETCH: f64 = 1.25;
/// An error bar with a warning counts this many times.
const DOUBT: f64 = 5.0;
/// The last step aims this many times below --target-error.
const SPARE: f64 = 1.1;

pub fn run(args: Args) -> Result<()> {
    let system = system::read(&args.system)?;
    let history = History::read(&args.iterations, &system)?;
    let shortfall = args.target_error.and_then(|target| {
        let estimator = Estimator::new(args.estimator, system.lattice.sites(), system.energy_scale);
        let levels = lowest_levels(&history.tracks, history.levels, &estimator);
        levels.iter().try_fold(0.0, |most: f64, level| Some(most.max(growth_to_target(level, target)?)))
    });
    print(format!("{}\n", decide(&args, &system, &history, shortfall)?))
}

/// By how much the basis must grow, if the error bar falls as PT2 did in the last step; 0 at the target.
fn growth_to_target(level: &Level, target: f64) -> Option<f64> {
    let excess = level.error? * if level.warning.is_some() { DOUBT } else { 1.0 } / target;
    let [.., before, last] = level.track.points[..] else { return (excess <= 1.0).then_some(0.0) };
    let power = (before.pt2 / last.pt2).ln() / (last.dim_kept as f64 / before.dim_kept as f64).ln();
    let power = if power.is_finite() { power.clamp(0.4, 1.2) } else { 1.0 };
    Some(if excess <= 1.0 { 0.0 } else { (SPARE * excess).powf(1.0 / power) })
}

/// `shortfall` is the largest [`growth_to_target`], if every level has one.
fn decide(args: &Args, system: &System, history: &History, shortfall: Option<f64>) -> Result<String> {
    let reached_target = shortfall == Some(0.0);
    let open = history.finalists().filter(|track| {
        !track.last().is_closed() || can_fill(system, track.last().dim_kept, track.class_dimension.into())
    });
    let Some(size) = open.clone().map(|track| track.last().dim_kept).max() else {
        return Ok("stop exhausted".into());
    };
    let keep = args.keep.unwrap_or(u64::MAX);
    let iterations_left = args.max_iterations.map(|most| most.saturating_sub(history.last_iteration));
    // A row may stand for two states, so a basis can end one short.
    let ends =
        [(reached_target, "target"), (size + 1 >= keep, "keep"), (iterations_left == Some(0), "iterations")];
    if let Some((_, reason)) = ends.iter().find(|end| end.0) {
        return Ok(format!("stop {reason}"));
    }
    let growth = args.growth.unwrap_or(GROWTH);
    ensure!(
        growth > 1.0 || iterations_left.is_some(),
        "with GROWTH={growth} the basis never grows; raise it, or set ITERATIONS"
    );
    let enough = shortfall.map(|shortfall| shortfall.max(STRETCH)).filter(|_| args.growth.is_none());
    let last_step = enough.filter(|&enough| enough < growth * STRETCH);
    let planned = (size as f64 * last_step.unwrap_or(growth)).ceil();
    let stretch = if args.growth.is_some() { 1.0 } else { STRETCH };
    let count = if planned * stretch >= keep as f64 { keep } else { planned as u64 };

    // Guard levels take memory too, but may be gone long before --keep.
    let in_class = |track: &Track| history.finalists().filter(|other| other.class == track.class).count();
    let guarded = open.clone().map(in_class).max().unwrap_or(1).div_ceil(history.levels) as u64;
    let largest_class = open.map(|track| track.class_dimension).max().unwrap_or(0);
    let needed =
        |states: u64| (states.min(largest_class) as f64 * history.bytes_per_state) as u64 + FIXED_BYTES;
    let memory = if args.distributed { u64::MAX } else { args.memory.unwrap_or_else(budget::default) };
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
        grouped(keep.min(largest_class).into()),
        readable(needed(keep)),
        readable(memory)
    );
    let is_last = count == keep || iterations_left == Some(1) || last_step.is_some();
    Ok(format!("{} {count}", if is_last { "last" } else { "grow" }))
}
