//! Which levels can still turn out to be among the lowest.
//!
//! A level ends near E + s·PT2, where the slope s is unknown but much alike for the levels of one model.
//! A level leaves the race if, for the least and for the greatest likely s, it stays above the wanted
//! ones even when its own correction is stretched and theirs are shrunk.

use crate::record::{Level, Record};

const SLOPES: [f64; 2] = [1.0, 6.0];
const STRETCH: f64 = 1.25;
/// A level that fell by more than this × PT2 in one iteration is still on its way, and its fall counts instead.
const FALL_PER_PT2: f64 = 4.0;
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
        let fall = level.energy_before.zip(level.energy_kept).map_or(0.0, |(before, now)| before - now);
        let above = |(slope, bar): (f64, f64)| {
            let correction = level.pt2.map(|pt2| slope * STRETCH * pt2.min(-fall / FALL_PER_PT2));
            level
                .energy_kept
                .zip(correction)
                .is_some_and(|(energy, correction)| energy + correction - level.residual > bar)
        };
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
    record.is_complete() || (record.dim_kept >= SETTLED_STATES && record.iteration >= SETTLED_ITERATIONS)
}
