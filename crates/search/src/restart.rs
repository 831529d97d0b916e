//! Walks from random states, made beside a run as it grows, in case it has settled on a higher state.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use tlm_core::runtime::comm::Single;
use tlm_core::runtime::hash::fold;
use tlm_core::space::record::Record;
use tlm_fit::{Forecast, ModelTraits, Ranking, Source};

use crate::walk::{WalkEnd, Walker};

tlm_core::thresholds! {
    const RESTART: RestartThresholds {
        /// The walks are made as a run passes these sizes.
        sizes: [u64; 3] = [1000, 4000, 16000],
        /// The later ones cost up to a second, so a run with no rival root and this much [mixing](crate::conserved::mixing) has none.
        ample_mixing: f64 = 1.5,
        /// Few enough to lie in one basin.
        start_states: u64 = 16,
        /// A walk has found another state if it shares less than this weight with the run.
        shared_weight: f64 = 0.6,
    }
}

/// The sectors that deserve walks in a search for so many levels: those whose roots rank lowest. A walk costs more
/// than an iteration.
pub fn nearest_sectors<'a>(ranking: &Ranking<'a>, levels: usize) -> Vec<&'a str> {
    let mut roots: Vec<_> = ranking.all().collect();
    roots.sort_by(|first, second| first.forecast.ceiling().total_cmp(&second.forecast.ceiling()));
    let mut seen = HashSet::new();
    let sectors = roots.into_iter().map(|root| root.track.sector.as_str());
    sectors.filter(|sector| seen.insert(*sector)).take(2 * levels + 2).collect()
}

/// Whether the run of `record`, which follows `roots` roots on its way to `count` states, is to restart.
pub fn is_due(model: &ModelTraits, record: &Record, roots: usize, count: u64) -> bool {
    let passes = |size: u64| record.dim_kept < size && size <= count;
    // Among so few multiplets every run still follows its buffer roots, so they are no sign of a rival.
    let is_doubtful =
        (roots > 1 && record.sector.twice_spin.is_none()) || model.mixing < RESTART.ample_mixing;
    (passes(RESTART.sizes[0]) || (is_doubtful && RESTART.sizes.into_iter().any(passes)))
        && model.is_coupled
        && !crate::is_long(&record.sector)
        && u128::from(count) < record.sector.dimension
}

/// The keys of at most `count` / 3 states that the run should take in: those of the best walk that ends elsewhere
/// and may end below `highest`, the forecast of its highest root. The space of `walker` must be that of the run.
pub fn restart(
    walker: Walker,
    record: &Record,
    highest: Forecast,
    count: u64,
    seed: u64,
) -> Result<Vec<u128>> {
    let (near, remote) = walker.twice(|walker, remote| {
        let seed = fold(seed).wrapping_add(2 * u64::from(record.iteration) + u64::from(remote));
        walker.walk(&walker.scattered(RESTART.start_states, seed, remote), record.dim_kept)
    });
    let is_promising = |end: &WalkEnd| {
        end.forecast.source != Source::Anywhere
            && end.forecast.floor(1.0) < highest.ceiling()
            && shared(walker, end) < RESTART.shared_weight
    };
    let ends = [near?, remote?].into_iter().filter(is_promising);
    let best = ends.min_by(|first, second| first.forecast.ceiling().total_cmp(&second.forecast.ceiling()));
    Ok(best.map(|end| end.heaviest(count / 3)).unwrap_or_default())
}

/// Σ min(weight in the walk, weight in all roots of the run) over the states.
fn shared(Walker { space, .. }: Walker, end: &WalkEnd) -> f64 {
    let weights = end.space.importances(&Single).into_iter().enumerate();
    let walked: HashMap<u128, f32> =
        weights.map(|(row, weight)| (end.space.key(row), weight.score)).collect();
    let weights = space.importances(&Single).into_iter().enumerate().filter_map(|(row, importance)| {
        let least = walked.get(&space.key(row))?.min(importance.score * space.roots() as f32);
        Some(f64::from(least) * f64::from(importance.states))
    });
    weights.sum()
}
