//! The best rows of a basis that is spread over ranks, found from histograms without gathering or sorting.
//!
//! Rows rank by score, compared as 32-bit floats; among equal scores the smaller key goes first.

use rayon::prelude::*;

use crate::runtime::comm::Communicator;

/// How a row ranks.
#[derive(Clone, Copy, Debug)]
pub struct Importance {
    /// For each of its states.
    pub score: f32,
    pub states: u32,
}

impl Importance {
    /// The score's bits, arranged to compare like the score.
    #[inline(always)]
    fn rank(self) -> u32 {
        let bits = (self.score + 0.0).to_bits();
        if bits >> 31 == 0 { bits | 1 << 31 } else { !bits }
    }
}

/// Some rows. A key is asked for only to break a tie.
#[derive(Clone, Copy)]
pub struct Ranked<'a> {
    pub key: &'a (dyn Fn(usize) -> u128 + Sync),
    pub importances: &'a [Importance],
}

const TASK_ROWS: usize = 1 << 15;

/// A place in the ranking.
#[derive(Clone, Copy, Debug)]
pub struct Pivot {
    rank: u32,
    pub key: u128,
}

impl Pivot {
    /// The place just behind this one.
    pub(super) fn next(self) -> Self {
        Self { key: self.key.saturating_add(1), ..self }
    }

    #[inline(always)]
    pub fn is_behind(&self, key: u128, importance: Importance) -> bool {
        (importance.rank() > self.rank) | ((importance.rank() == self.rank) & (key < self.key))
    }
}

/// Going down the ranking, the first row at which the summed `mass` exceeds `budget`.
pub fn first_beyond(
    comm: &dyn Communicator,
    pieces: &[Ranked],
    mass: impl Fn(Importance) -> u64 + Sync,
    mut budget: u64,
) -> Option<Pivot> {
    let tasks = || pieces.par_iter().flat_map(|piece| piece.importances.par_chunks(TASK_ROWS));
    let mut rank = 0u64;
    for (shift, bits) in [(21, 11), (10, 11), (0, 10)] {
        let empty = || vec![0u64; 1 << bits];
        let count = |mut histogram: Vec<u64>, importances: &[Importance]| {
            for &importance in
                importances.iter().filter(|importance| u64::from(importance.rank()) >> (shift + bits) == rank)
            {
                histogram[(importance.rank() >> shift) as usize & ((1 << bits) - 1)] += mass(importance);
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
    let tied = |piece: &Ranked| -> Vec<(u128, u64)> {
        let rows = piece.importances.par_iter().enumerate().with_min_len(TASK_ROWS);
        rows.filter(|row| row.1.rank() == rank).map(|(row, &tie)| ((piece.key)(row), mass(tie))).collect()
    };
    let ties: Vec<_> = pieces.par_iter().flat_map_iter(tied).collect();
    let bits = comm.max(ties.iter().map(|tie| u128::BITS - tie.0.leading_zeros()).max().unwrap_or(0));
    // Bit by bit, the largest key such that the ties below it fit.
    let key = (0..bits).rev().fold(0u128, |key, bit| {
        let trial = key | 1 << bit;
        let below: u64 = ties.iter().filter(|tie| tie.0 < trial).map(|tie| tie.1).sum();
        if comm.sum(below) <= budget { trial } else { key }
    });
    Some(Pivot { rank, key })
}

/// The first row that does not fit among the best `states` states.
pub fn first_beyond_count(comm: &dyn Communicator, pieces: &[Ranked], states: u64) -> Option<Pivot> {
    first_beyond(comm, pieces, |importance| importance.states.into(), states)
}

/// Marks the rows ahead of the pivot; all of them if there is none.
pub fn ahead_of(pivot: Option<Pivot>, rows: Ranked) -> Vec<bool> {
    let Some(pivot) = pivot else { return vec![true; rows.importances.len()] };
    let is_ahead = |(row, importance): (usize, &Importance)| match importance.rank() {
        rank if rank == pivot.rank => (rows.key)(row) < pivot.key,
        rank => rank > pivot.rank,
    };
    rows.importances.iter().enumerate().map(is_ahead).collect()
}
