//! Which states of a basis to keep.

use super::ranking::{Importance, Pivot, Ranked, ahead_of, first_beyond, first_beyond_count};
use crate::runtime::comm::Communicator;
use crate::space::Space;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Criterion {
    /// The fewest states that hold this share of the weight.
    Overlap(f64),
    /// States of at least this weight.
    Weight(f64),
    Count(u64),
}

/// Marks the rows that meet the criterion, at most `cap` states. If they are fewer than `least`, the best
/// `least` are marked, so that no level is lost.
pub fn choose(
    comm: &dyn Communicator,
    rows: Ranked,
    criterion: Criterion,
    least: u64,
    cap: u64,
) -> Vec<bool> {
    let (pieces, importances) = ([rows], rows.importances);
    let best = |count: u64| ahead_of(first_beyond_count(comm, &pieces, count), rows);
    let reaching = |mass: &(dyn Fn(Importance) -> u64 + Sync), target: u64| {
        let pivot = first_beyond(comm, &pieces, mass, target.saturating_sub(1));
        ahead_of(pivot.map(Pivot::next), rows)
    };
    let marks = match criterion {
        Criterion::Count(count) => best(count.min(cap)),
        Criterion::Weight(least) => {
            importances.iter().map(|importance| f64::from(importance.score) >= least).collect()
        }
        Criterion::Overlap(overlap) => {
            let total: u64 = comm.sum(importances.iter().map(|&importance| mass(importance)).sum());
            reaching(&mass, total - (total as f64 * (1.0 - overlap)) as u64)
        }
    };
    match marked_states(comm, &marks, importances) {
        kept if kept < least => reaching(&|importance| importance.states.into(), least),
        kept if kept > cap.max(least + 1) => best(cap.max(least + 1)),
        _ => marks,
    }
}

/// The weight of a row as an integer, since those add up alike in any order.
pub fn mass(importance: Importance) -> u64 {
    (f64::from(importance.score) * 2f64.powi(60)) as u64 * u64::from(importance.states)
}

pub fn marked_states(comm: &dyn Communicator, marks: &[bool], importances: &[Importance]) -> u64 {
    comm.sum(marks.iter().zip(importances).map(|(&mark, row)| u64::from(mark) * u64::from(row.states)).sum())
}

/// Keeps at most `count` of the heaviest states, but at least one row.
pub fn keep_heaviest(comm: &dyn Communicator, space: &mut dyn Space, count: u64) {
    let rows = Ranked { key: &|row| space.key(row), importances: &space.importances(comm) };
    space.retain(&choose(comm, rows, Criterion::Count(count), 1, u64::MAX));
}
