//! Which levels can still turn out to be among the lowest.
//!
//! A level ends near E + s·PT2, where the slope s is unknown but much alike for the levels of one model.
//! A level leaves the race if, for the least and for the greatest likely s, it stays above the wanted
//! ones even when its own correction is stretched and theirs are shrunk.

use crate::record::{Level, Record};

const SLOPES: [f64; 2] = [1.0, 6.0];
const STRETCH: f64 = 1.25;
/// A smaller basis is too near its seed for PT2 to say where it will end.
const SETTLED_STATES: u64 = 1000;
const SETTLED_ITERATIONS: u32 = 3;

/// For each class, how many of its levels to go on following so as to find the `lowest` of all.
pub fn survivors(records: &[Record], lowest: usize) -> Vec<usize> {
    let forecast = |level: &Level, slope: f64| Some(level.energy_kept? + slope * level.pt2?);
    let bars = SLOPES.map(|slope| {
        let levels = records.iter().filter(|record| is_settled(record)).flat_map(|record| &record.levels);
        let mut ends: Vec<f64> = levels.filter_map(|level| forecast(level, slope / STRETCH)).collect();
        ends.sort_by(f64::total_cmp);
        ends.get(lowest - 1).copied().unwrap_or(f64::INFINITY)
    });
    let is_out = |level: &Level| {
        let above =
            |(slope, bar)| forecast(level, slope * STRETCH).is_some_and(|end| end - level.residual > bar);
        SLOPES.into_iter().zip(bars).all(above)
    };
    let follow = |record: &Record| match record.levels.iter().rposition(|level| !is_out(level)) {
        _ if !is_settled(record) => record.wanted,
        Some(last) if last + 1 == record.levels.len() => record.wanted,
        last => last.map_or(0, |last| last + 1),
    };
    records.iter().map(follow).collect()
}

fn is_settled(record: &Record) -> bool {
    record.dim_reached == Some(record.dim_kept)
        || (record.dim_kept >= SETTLED_STATES && record.iteration >= SETTLED_ITERATIONS)
}
