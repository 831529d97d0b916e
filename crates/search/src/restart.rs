//! Walks from random states, made beside a run as it grows, in case it has settled on a higher state.

use std::collections::HashMap;

use anyhow::Result;
use tlm_core::runtime::comm::Communicator;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::hash::fold;
use tlm_core::space::record::Record;

use crate::conserved::mixing;
use crate::screening::may_end_below;
use crate::walk::{Terrain, WalkEnd};

/// The walks are made as a run passes these sizes. The later ones cost up to a second, so they are spared a run
/// with no rival root, of a Hamiltonian with this much [`mixing`].
const SIZES: [u64; 3] = [1000, 4000, 16000];
const AMPLE_MIXING: f64 = 1.5;
const START_STATES: u64 = 16;
/// A walk has found another state if it shares less than this weight with the run.
const SHARED: f64 = 0.6;

/// The keys of at most `count` / 3 states that the run of `record`, on its way to `count`, should take in: those
/// of the best walk that ends elsewhere and may end lower. The space of `terrain` must be that of the run.
/// Every rank makes the same walks.
pub fn restart(
    comm: &dyn Communicator,
    terrain: Terrain,
    record: &Record,
    count: u64,
    seed: u64,
) -> Result<Vec<u128>> {
    // A sector that was parked grows towards `count` only as fast as it is offered states.
    let next_size = if record.dimension >= 2 * record.dim_kept { count.min(record.dimension) } else { count };
    let passes = |size: u64| record.dim_kept < size && size <= next_size;
    // Among so few multiplets every run still follows its buffer roots, so they are no sign of a rival.
    let has_rival = record.levels.len() > 1 && record.sector.twice_spin.is_none();
    let is_doubtful = || has_rival || mixing(terrain.system) < AMPLE_MIXING;
    let is_due = passes(SIZES[0]) || (SIZES.into_iter().any(passes) && is_doubtful());
    let Some(highest) = record.levels.last() else { return Ok(Vec::new()) };
    if !is_due || !terrain.system.is_coupled() || u128::from(count) >= record.sector.dimension {
        return Ok(Vec::new());
    }
    let walk = |remote: bool| {
        let seed = fold(seed).wrapping_add(2 * u64::from(record.iteration) + u64::from(remote));
        terrain.walk(&terrain.scattered(START_STATES, seed, remote), record.dim_kept)
    };
    let (near, remote) = rayon::join(|| walk(false), || walk(true));
    let mut endings = vec![near?, remote?];
    endings.retain(|ending| {
        may_end_below(ending.energy, ending.pt2, highest) && shared(comm, terrain, ending) < SHARED
    });
    let best = endings.into_iter().min_by(|a, b| (a.energy + a.pt2).total_cmp(&(b.energy + b.pt2)));
    Ok(best.map(|ending| ending.heaviest(count / 3)).unwrap_or_default())
}

/// Σ min(weight in the walk, weight in all roots of the run) over the states.
fn shared(comm: &dyn Communicator, Terrain { space, .. }: Terrain, ending: &WalkEnd) -> f64 {
    // Integer weights add up alike on any number of ranks.
    const UNIT: f64 = (1u64 << 50) as f64;
    let importances = ending.space.importances(Context::alone(0).comm);
    let walked: HashMap<u128, f32> = importances
        .iter()
        .enumerate()
        .map(|(row, importance)| (ending.space.key(row), importance.score))
        .collect();
    let weights = space.importances(comm).into_iter().enumerate().filter_map(|(row, importance)| {
        let least = walked.get(&space.key(row))?.min(importance.score * space.roots() as f32);
        Some((f64::from(least) * f64::from(importance.states) * UNIT) as u64)
    });
    comm.sum(weights.sum::<u64>()) as f64 / UNIT
}
