//! How fast a basis grows, and how far it still is from `--target-error`.

use tlm_fit::{Estimator, Level, Method, Ranking, Track, lowest_levels};

use crate::tables::History;

tlm_core::thresholds! {
    pub const PACE: PaceThresholds {
        /// All earlier iterations together then cost as much as the last.
        growth: f64 = 2.0,
        /// A size within this factor of --keep is raised to it, which spares a nearly repeated iteration.
        stretch: f64 = 1.25,
        /// An error bar with a warning is rough, so it counts this many times.
        doubt: f64 = 2.5,
        /// The last step aims this many times below --target-error, since a miss costs another iteration.
        spare: f64 = 1.1,
        /// It may grow the basis by this much, which is most of what `fast` offers, if that spares another step.
        longest_step: f64 = 2.8,
        /// The error bar vanishes about as this power of the share of the sector that is left out.
        filling_power: f64 = 3.0,
        /// An iteration of fewer states takes seconds at most, so --target-error does not skip it,
        cheap_states: u64 = 1 << 18,
        /// unless H reaches more states than this from them.
        cheap_reached: u64 = 1 << 22,
        /// Sectors of up to this many times --keep states, solved roughly, cost about three times a truncated run.
        near: u64 = 8,
        /// A basis that holds this share of its sector has no room left to hide a level.
        nearly_whole: f64 = 0.75,
    }
}

/// The largest [`growth_to_target`]. `None` while a plain step is due: if that is cheap, if a level has no error
/// bar, or if it has left that of the iteration before.
pub fn shortfall(history: &History, estimator: &Estimator, target: f64) -> Option<f64> {
    let earlier = history.tracks_before_last();
    let [levels, before] =
        [&history.tracks, &earlier].map(|tracks| lowest_levels(tracks, history.levels, estimator));
    let agree = |(level, before): (&Level, &Level)| {
        before.error.zip(level.error).is_some_and(|(a, b)| (level.energy - before.energy).abs() <= a.max(b))
    };
    let growth = (levels.iter().zip(&before)).try_fold(0.0, |most: f64, (level, before)| {
        Some(most.max(growth_to_target(level, before, target)?))
    })?;
    let is_steady = before.len() == levels.len() && levels.iter().zip(&before).all(agree);
    // A plain step from here would be costly and still fall short of the target.
    let is_last_cheap_one = |track: &Track| {
        growth > PACE.growth && PACE.growth * track.last().size() as f64 >= PACE.cheap_states as f64
    };
    let is_costly = history.finalists().any(|track| !is_cheap(track) || is_last_cheap_one(track));
    (is_steady && is_costly).then_some(growth)
}

/// Whether a bar is much wider than the level's own, and above any `target` that its own has reached, because of a
/// root that lags behind. The run must still be moving, or that root is beyond help.
pub fn is_held_up(history: &History, estimator: &Estimator, target: Option<f64>) -> bool {
    let is_held = |level: &Level| {
        let Some((error, own)) = level.error.zip(level.own_error) else { return false };
        let lags =
            |rival: &&Track| PACE.stretch * (rival.last().size() as f64) <= level.track.last().size() as f64;
        let is_widened = target.map_or(error > PACE.stretch * own, |target| own <= target && target < error);
        is_widened && level.rivals.first().is_some_and(|rival| lags(rival) && !rival.is_complete())
    };
    let has_grown = |track: &Track| match &track.points[..] {
        [.., before, last] => last.size() > before.size(),
        _ => false,
    };
    estimator.method == Method::Fast
        && history.finalists().any(has_grown)
        && lowest_levels(&history.tracks, history.levels, estimator).iter().any(is_held)
}

/// The largest of the sectors that may hold a level, if they are near enough to solve whole and `keep` states would
/// leave much of it out. Of several sectors, the run first screens to within the same factor of `keep`.
pub fn near_dimension(history: &History, estimator: &Estimator, keep: u64) -> Option<u64> {
    let ranking = Ranking::new(&history.tracks, history.levels, &estimator.model, None);
    let dimensions = ranking.overlapping();
    // Where one multiplet can fill the ladder, a whole sector is a few huge blocks, and costs twenty truncated runs.
    let is_slow = estimator.model.uniform_floor.is_finite()
        && ranking.all().any(|root| root.track.twice_spin.is_some());
    let is_near = !is_slow
        && dimensions.values().fold(0, |sum: u64, more| sum.saturating_add(*more)) <= PACE.near * keep;
    let largest = dimensions.into_values().max()?;
    (is_screened(history, keep) && is_near && PACE.nearly_whole * largest as f64 > keep as f64)
        .then_some(largest)
}

/// Whether every level is solved whole and has no rival, while some other sector is too large ever to prove that.
pub fn is_settled(history: &History, estimator: &Estimator, keep: u64) -> bool {
    let is_final = |level: &Level| level.track.is_complete() && level.rivals.is_empty();
    is_screened(history, keep)
        && history.tracks.iter().any(|track| track.sector_dimension > keep)
        && lowest_levels(&history.tracks, history.levels, estimator).iter().all(is_final)
}

fn is_screened(history: &History, keep: u64) -> bool {
    history.tracks.iter().all(|track| track.sector == history.tracks[0].sector)
        || history.finalists().any(|track| PACE.near * track.last().size() >= keep)
}

pub fn is_cheap(track: &Track) -> bool {
    track.last().size() < PACE.cheap_states && track.last().dim_reached < PACE.cheap_reached
}

/// By how much the basis must grow: 0 at the target, and infinite if one step is too little. For N of D states the
/// error bar is taken to fall like N^−p (1 − N / D)^`filling_power`, with the p of the last step.
fn growth_to_target(level: &Level, before: &Level, target: f64) -> Option<f64> {
    let excess = level.error? * if level.warning.is_some() { PACE.doubt } else { 1.0 } / target;
    if excess <= 1.0 {
        return Some(0.0);
    }
    let [.., previous, last] = level.track.points[..] else { return None };
    let left_out = |states: f64| (1.0 - states / level.track.sector_dimension as f64).max(0.0);
    let filling = |from: f64, to: f64| (left_out(to) / left_out(from)).powf(PACE.filling_power);
    let [earlier, size] = [previous, last].map(|point| point.dim_kept as f64);
    let power = (before.error? * filling(earlier, size) / level.error?).ln() / (size / earlier).ln();
    let power = if power.is_finite() { power.clamp(0.4, 2.5) } else { 1.0 };
    let is_enough = |growth: &f64| PACE.spare * excess * filling(size, size * growth) <= growth.powf(power);
    let mut growths = (0..)
        .map(|step| PACE.stretch + 0.05 * f64::from(step))
        .take_while(|&growth| growth <= PACE.longest_step);
    Some(growths.find(is_enough).unwrap_or(f64::INFINITY))
}

#[cfg(test)]
mod tests {
    use tlm_fit::Point;

    use super::*;

    /// After a step from one to two million states that halved the error bar to 1.
    fn growth(sector_dimension: u64, target: f64) -> f64 {
        let points = [1_000_000, 2_000_000].map(|dim_kept| Point { dim_kept, ..Point::default() }).into();
        let track = &Track { sector_dimension, points, ..Track::default() };
        let level = |error| Level {
            track,
            copy: 0,
            own_error: None,
            rivals: Vec::new(),
            energy: 0.0,
            error: Some(error),
            energy_variational: 0.0,
            paper: None,
            fits: Vec::new(),
            warning: None,
        };
        growth_to_target(&level(1.0), &level(2.0), target).unwrap()
    }

    #[test]
    fn the_last_step_is_as_long_as_the_target_needs() {
        let endless = |target| growth(u64::MAX, target);
        assert_eq!([1.0, 0.99, 0.2].map(endless), [0.0, PACE.stretch, f64::INFINITY]);
        assert!((2.0 * PACE.spare..2.3).contains(&endless(0.5)));
        assert!(growth(8_000_000, 0.5) < 2.0, "the bar falls faster in a sector that is filling up");
        assert!((2.0..2.1).contains(&growth(4_000_000, 1e-9)), "the whole sector is enough for any target");
    }
}
