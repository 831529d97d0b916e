//! Which states of a basis to keep.

use rayon::prelude::*;

use crate::basis::Basis;
use crate::comm::Communicator;
use crate::group::Group;
use crate::key::Key;
use crate::scalar::Scalar;
pub use crate::select::Merit;
use crate::select::{ahead_of, first_beyond, first_beyond_count};
use crate::solver::columns::dots;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Criterion {
    /// The fewest states that hold this share of the weight.
    Overlap(f64),
    /// States of at least this weight.
    Weight(f64),
    Count(u64),
}

/// ⟨ψ|ψ⟩ of each level.
pub fn squared_norms<K: Key, S: Scalar>(comm: &dyn Communicator, basis: &Basis<K, S>) -> Vec<f64> {
    let pairs: Vec<_> = basis.vectors.iter().map(|vector| (&vector[..], &vector[..])).collect();
    dots(comm, &pairs, true).into_iter().map(|norm| norm.re).collect()
}

/// The weight of each state, averaged over the levels; all weights add up to 1.
pub fn weights<K: Key, S: Scalar>(
    comm: &dyn Communicator,
    group: &Group<K>,
    basis: &Basis<K, S>,
) -> Vec<Merit> {
    let levels = basis.vectors.len() as f64;
    let shares: Vec<f64> =
        squared_norms(comm, basis).iter().map(|norm| 1.0 / (levels * norm.max(f64::MIN_POSITIVE))).collect();
    let merit = |(row, &key): (usize, &K)| {
        let weight: f64 =
            basis.vectors.iter().zip(&shares).map(|(vector, share)| vector[row].norm_sqr() * share).sum();
        let states = group.multiplicity(key);
        Merit { score: (weight / f64::from(states)) as f32, states }
    };
    basis.keys.par_iter().enumerate().with_min_len(4096).map(merit).collect()
}

/// Marks the rows that meet the criterion, at most `cap` states. If they are fewer than `least`, the best
/// `least` are marked, so that no level is lost.
pub fn choose<K: Key>(
    comm: &dyn Communicator,
    keys: &[K],
    merits: &[Merit],
    criterion: Criterion,
    least: u64,
    cap: u64,
) -> Vec<bool> {
    let pieces = [(keys, merits)];
    let states = |marks: &[bool]| -> u64 {
        comm.sum(
            marks.iter().zip(merits).map(|(&mark, merit)| u64::from(mark) * u64::from(merit.states)).sum(),
        )
    };
    let best = |count: u64| ahead_of(first_beyond_count(comm, &pieces, count), keys, merits);
    let reaching = |mass: &(dyn Fn(Merit) -> u64 + Sync), target: u64| {
        let pivot = first_beyond(comm, &pieces, mass, target.saturating_sub(1));
        let mut marks = ahead_of(pivot, keys, merits);
        if let Some(row) = pivot.and_then(|pivot| keys.binary_search(&pivot.key).ok()) {
            marks[row] = true;
        }
        marks
    };
    let marks = match criterion {
        Criterion::Count(count) => best(count.min(cap)),
        Criterion::Weight(least) => merits.iter().map(|merit| f64::from(merit.score) >= least).collect(),
        Criterion::Overlap(overlap) => {
            // Integer weights add up alike in any order.
            let mass =
                |merit: Merit| (f64::from(merit.score) * 2f64.powi(60)) as u64 * u64::from(merit.states);
            let total: u64 = comm.sum(merits.iter().map(|&merit| mass(merit)).sum());
            reaching(&mass, total - (total as f64 * (1.0 - overlap)) as u64)
        }
    };
    match states(&marks) {
        kept if kept < least => reaching(&|merit| merit.states.into(), least),
        kept if kept > cap.max(least + 1) => best(cap.max(least + 1)),
        _ => marks,
    }
}
