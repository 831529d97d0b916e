//! The best rows of a basis that is spread over ranks, found from histograms without gathering or sorting.
//!
//! Rows rank by score, compared as 32-bit floats; among equal scores the smaller key goes first.

use rayon::prelude::*;

use crate::comm::Communicator;
use crate::key::Key;

/// How a row ranks.
#[derive(Clone, Copy, Debug)]
pub struct Merit {
    /// For each of its states.
    pub score: f32,
    pub states: u8,
}

impl Merit {
    /// The score's bits, arranged to compare like the score.
    #[inline(always)]
    fn rank(self) -> u32 {
        let bits = (self.score + 0.0).to_bits();
        if bits >> 31 == 0 { bits | 1 << 31 } else { !bits }
    }
}

/// A place in the ranking.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pivot<K> {
    rank: u32,
    pub key: K,
}

impl<K: Key> Pivot<K> {
    #[inline(always)]
    pub fn is_behind(&self, key: K, merit: Merit) -> bool {
        (merit.rank() > self.rank) | ((merit.rank() == self.rank) & (key < self.key))
    }
}

/// Going down the ranking, the first row at which the summed `mass` exceeds `budget`.
pub(crate) fn first_beyond<K: Key>(
    comm: &dyn Communicator,
    pieces: &[(&[K], &[Merit])],
    mass: impl Fn(Merit) -> u64 + Sync,
    mut budget: u64,
) -> Option<Pivot<K>> {
    let tasks =
        || pieces.par_iter().flat_map(|piece| piece.0.par_chunks(1 << 15).zip(piece.1.par_chunks(1 << 15)));
    let mut rank = 0u64;
    for (shift, bits) in [(21, 11), (10, 11), (0, 10)] {
        let empty = || vec![0u64; 1 << bits];
        let count = |mut histogram: Vec<u64>, (_, merits): (&[K], &[Merit])| {
            for &merit in merits.iter().filter(|merit| u64::from(merit.rank()) >> (shift + bits) == rank) {
                histogram[(merit.rank() >> shift) as usize & ((1 << bits) - 1)] += mass(merit);
            }
            histogram
        };
        let add = |first: Vec<u64>, second: Vec<u64>| first.iter().zip(second).map(|(a, b)| a + b).collect();
        let histogram = comm.sum_each(&tasks().fold(empty, count).reduce(empty, add));
        let bin = histogram
            .iter()
            .rposition(|&mass| budget.checked_sub(mass).map(|left| budget = left).is_none())?;
        rank = rank << bits | bin as u64;
    }
    let rank = rank as u32;
    let ties: Vec<(u128, u64)> = tasks()
        .flat_map_iter(|(keys, merits)| keys.iter().zip(merits).filter(|row| row.1.rank() == rank))
        .map(|(key, &merit)| (key.wide(), mass(merit)))
        .collect();
    // Bit by bit, the largest key such that the ties below it fit.
    let key = (0..K::BITS).rev().fold(0u128, |key, bit| {
        let trial = key | 1 << bit;
        let below: u64 = ties.iter().filter(|tie| tie.0 < trial).map(|tie| tie.1).sum();
        if comm.sum(below) <= budget { trial } else { key }
    });
    Some(Pivot { rank, key: K::narrow(key) })
}

/// The first row that does not fit among the best `states` states.
pub(crate) fn first_beyond_count<K: Key>(
    comm: &dyn Communicator,
    pieces: &[(&[K], &[Merit])],
    states: u64,
) -> Option<Pivot<K>> {
    first_beyond(comm, pieces, |merit| merit.states.into(), states)
}

/// Marks the rows ahead of the pivot; all of them if there is none.
pub(crate) fn ahead_of<K: Key>(pivot: Option<Pivot<K>>, keys: &[K], merits: &[Merit]) -> Vec<bool> {
    keys.iter()
        .zip(merits)
        .map(|(&key, &merit)| pivot.is_none_or(|pivot| pivot.is_behind(key, merit)))
        .collect()
}
