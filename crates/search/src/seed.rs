//! The states that a run starts from.
//!
//! The lowest states of H₀ can lie far from the ground state (on a chain they all tie) or in a local minimum (rung
//! singlets, where the ground state is made of triplets). So they are joined by the heavy configurations of a
//! [shorter ladder](crate::shorter), and in a small sector a walk from random states competes with both.

use anyhow::Result;

use crate::shorter::ShortSector;
use crate::stretch::stretched;
use crate::walk::{WALK, Walker};

/// The keys of at most `count` states, most of them from the short ladder.
pub fn likely_keys(walker: Walker, short: Option<&ShortSector>, count: u64) -> Vec<u128> {
    let Walker { system, sector, space, .. } = walker;
    let products = short.into_iter().flat_map(|short| stretched(system, sector, &short.heavy));
    let learnt = walker.locate(products, count - count / 4);
    let lowest = space.lowest(count - walker.states(&learnt));
    // A single row can hold more than was asked for.
    if !learnt.is_empty() && walker.states(&lowest) > count { learnt } else { [lowest, learnt].concat() }
}

/// The keys of at most `count` states: the heaviest of the better of two walks, one from the likely states and one
/// from the random states of `seed`, and some that it started from.
pub fn scouted_keys(walker: Walker, short: Option<&ShortSector>, count: u64, seed: u64) -> Result<Vec<u128>> {
    let Walker { sector, space, .. } = walker;
    // Half of the seed, less one for a row that stands for two states.
    let half = (count / 2).saturating_sub(1);
    if sector.dimension <= u128::from(2 * count)
        || count < 8
        || walker.states(&space.lowest(half)) > WALK.seed_states
    {
        return Ok(space.lowest(count));
    }
    let starts = [likely_keys(walker, short, WALK.seed_states), walker.scattered(half, seed, true)];
    let (own, other) = walker.twice(|walker, is_random| {
        walker
            .walk(&starts[usize::from(is_random)], WALK.seed_states)
            .map(|end| (end.forecast, end.heaviest(half)))
    });
    let ((own_end, own), (other_end, other)) = (own?, other?);
    // Two walks in one minimum differ by chance, and then the likely states know more about the excited levels.
    let is_elsewhere = other.iter().all(|key| own.binary_search(key).is_err());
    Ok(match is_elsewhere && other_end.ceiling() < own_end.ceiling() {
        true => [&other[..], &starts[1]].concat(),
        false => [own, likely_keys(walker, short, half)].concat(),
    })
}
