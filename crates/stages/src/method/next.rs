use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use tlm_core::System;
use tlm_core::runtime::memory::{FIXED_BYTES, with_program};
use tlm_core::space::record::can_fill;
use tlm_fit::{Estimator, Method, ModelTraits, Track};
use tlm_io::system;

use super::pace::{PACE, is_cheap, is_held_up, is_settled, near_dimension, shortfall};
use crate::bases::{BasisKind, empty_space};
use crate::runtime::{budget, input};
use crate::tables::{History, model_traits};
use crate::{grouped, print};

/// Say whether a run goes on, and with how many states.
///
/// Prints `grow N`, `last N` if that iteration is likely the last, or `stop REASON`, where REASON is
/// exhausted, whole, target, keep, iterations or memory. Sizes do not depend on --keep or --target-error until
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

    /// --keep is no limit of the user's, so end with the whole of the sectors that hold the levels, if those are near
    #[arg(long, requires = "keep")]
    or_whole: bool,

    /// Stop once every error bar is this small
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
    #[arg(long = "whole")]
    unsplit: bool,

    /// Before the seed: as for `rung-basis`
    #[arg(long, value_name = "K", default_value_t = 1)]
    levels: usize,

    /// The stages run on several ranks, so leave the memory to them
    #[arg(long)]
    distributed: bool,
}

impl NextArgs {
    fn memory(&self) -> u64 {
        if self.distributed { u64::MAX } else { self.memory.unwrap_or_else(budget::default) }
    }
}

pub fn run(args: NextArgs) -> Result<()> {
    print(answer(&args)? + "\n")
}

pub fn answer(args: &NextArgs) -> Result<String> {
    let system = system::read(&args.system)?;
    if args.iterations.is_empty() {
        return Ok(if is_best_solved_whole(args, &system)? { "whole" } else { "seed" }.into());
    }
    let (history, model) = (History::read(&args.iterations, &system)?, model_traits(&system)?);
    let estimator = Estimator::new(args.estimator, model);
    let shortfall = args.target_error.and_then(|target| shortfall(&history, &estimator, target));
    decide(args, (&system, &estimator), &history, shortfall)
}

/// Not if the user has asked for a course of iterations.
fn is_best_solved_whole(args: &NextArgs, system: &System) -> Result<bool> {
    if args.growth.is_some() || args.max_iterations.is_some() || !system.is_coupled() {
        return Ok(false);
    }
    let sectors = args.basis_kind.unwrap_or(BasisKind::plainest(system)).sectors(system, !args.unsplit)?;
    let keep = args.keep.unwrap_or(u64::MAX);
    let most = if args.target_error.is_some() { keep.min(PACE.cheap_states) } else { keep };
    Ok(sectors.iter().all(|sector| {
        sector.dimension <= most.into()
            && empty_space(system, sector).least_memory(sector.dimension as u64, args.levels) <= args.memory()
    }))
}

/// The tracks that another iteration could improve, which may be parked ones.
fn open_tracks<'a>(system: &System, model: &ModelTraits, history: &'a History) -> Vec<&'a Track> {
    let is_finished =
        |sector: &str| history.tracks.iter().any(|track| track.sector == sector && track.is_complete());
    let is_open = |track: &&Track| {
        let is_stuck = match track.last().is_closed() {
            true => !can_fill(system, track.last().dim_kept, track.sector_dimension.into()),
            false => track.last().has_vanishing_pt2(model) && !is_cheap(track),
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
    (system, estimator): (&System, &Estimator),
    history: &History,
    shortfall: Option<f64>,
) -> Result<String> {
    let keep = args.keep.unwrap_or(u64::MAX);
    let is_beyond = history.finalists().any(|track| track.last().dim_kept > keep);
    if args.or_whole && (is_beyond || is_settled(history, estimator, keep)) {
        return Ok("stop whole".into());
    }
    let reached_target = shortfall == Some(0.0);
    let open = open_tracks(system, &estimator.model, history);
    let Some(open_size) = open.iter().map(|track| track.last().size()).max() else {
        return Ok("stop exhausted".into());
    };
    // The sectors that are whole must stay so.
    let size = history.finalists().map(|track| track.last().size()).fold(open_size, u64::max);
    let fits = |states: u64, roots: u64| {
        with_program((states as f64 * history.bytes_per_state) as u64 * roots + FIXED_BYTES) <= args.memory()
    };
    if args.or_whole
        && let Some(states) = near_dimension(history, estimator, keep).filter(|&states| fits(states, 1))
    {
        return Ok(format!("last {states}"));
    }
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
    let is_full = open_size + 1 >= keep;
    // The leaders then stay at their size, while the sectors that widen their bars catch up.
    let waits = (is_full || shortfall.is_some())
        && is_held_up(history, estimator, args.target_error.filter(|_| !is_full));
    let ends =
        [(reached_target, "target"), (is_full && !waits, "keep"), (iterations_left == Some(0), "iterations")];
    if let Some((_, reason)) = ends.iter().find(|end| end.0) {
        return Ok(format!("stop {reason}"));
    }
    if waits {
        return Ok(format!("grow {}", size.min(keep)));
    }
    let growth = args.growth.unwrap_or(PACE.growth);
    ensure!(
        growth > 1.0 || iterations_left.is_some(),
        "with GROWTH={growth} the basis never grows; raise it, or set ITERATIONS"
    );
    let last_step = shortfall.filter(|enough| enough.is_finite() && args.growth.is_none());
    let planned = (size as f64 * last_step.unwrap_or(growth)).ceil();
    let stretch = if args.growth.is_some() { 1.0 } else { PACE.stretch };
    let count = if planned * stretch >= keep as f64 { keep } else { planned as u64 };

    // Buffer roots take memory too.
    let in_sector = |track: &Track| history.finalists().filter(|other| other.sector == track.sector).count();
    let roots_per_level =
        open.iter().copied().map(in_sector).max().unwrap_or(1).div_ceil(history.levels) as u64;
    let largest_sector = open.iter().map(|track| track.sector_dimension).max().unwrap_or(0);
    if !fits(count.min(largest_sector), roots_per_level) {
        return Ok("stop memory".into());
    }
    let is_last = count == keep || iterations_left == Some(1) || last_step.is_some();
    Ok(format!("{} {count}", if is_last { "last" } else { "grow" }))
}
