//! The initial-guess search.
//!
//! The lowest states of H₀ can lie far from the ground state (on a chain they all tie) or in a local
//! minimum (rung singlets, where the ground state is made of triplets). So two small runs walk downhill,
//! one from those states and one from random ones, and the seed comes from the more promising.

use anyhow::Result;

pub use crate::walk::Terrain;
use crate::walk::WalkEnd;

const WALK_STATES: u64 = 384;
/// A walk ends near E + this × PT2.
const SLOPE: f64 = 3.0;

/// The keys of at most `count` states: the heaviest of the better walk, and those it started from.
pub fn initial_guess(terrain: Terrain, count: u64, seed: u64) -> Result<Vec<u128>> {
    let Terrain { system, sector, space } = terrain;
    if sector.dimension <= u128::from(2 * count) || count < 8 || !system.is_coupled() {
        return Ok(space.lowest(count));
    }
    // Half of each, less one for a row that stands for two states.
    let half = count / 2 - 1;
    let starts = [space.lowest(half), terrain.scattered(half, seed, true)];
    if terrain.states(&starts[0]) > WALK_STATES {
        return Ok(space.lowest(count));
    }
    let walk = |start: &[u128]| {
        let end = |ending: WalkEnd| (ending.energy + SLOPE * ending.pt2, ending.heaviest(half));
        terrain.walk(start, WALK_STATES).map(end)
    };
    let (low, scattered) = rayon::join(|| walk(&starts[0]), || walk(&starts[1]));
    let ((low_forecast, low), (forecast, scattered)) = (low?, scattered?);
    // Two walks in one minimum differ by chance, and then H₀ knows more about the excited levels.
    let is_elsewhere = scattered.iter().all(|key| low.binary_search(key).is_err());
    let wins = is_elsewhere && forecast < low_forecast;
    Ok(if wins { [&scattered[..], &starts[1]] } else { [&low[..], &starts[0]] }.concat())
}
