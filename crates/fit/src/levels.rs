//! The lowest levels of a run, over all its sectors.

use std::collections::BTreeMap;

use crate::estimator::{Estimate, Estimator, Method};
use crate::forecast::{FORECAST, LONG_SECTOR, Source, spaced};
use crate::level::Level;
use crate::polynomial::Fit;
use crate::ranking::{Ranking, RootForecast};
use crate::track::{Point, Track};
use crate::{claims, paper};

const TOO_FEW: &str = "too few iterations of different size and variance for a fit";
const DIVERGENT: &str = "PT2 diverges, since the state is still far above the lowest of its sector";
const BIASED: &str = "the strategy passes over heavy states, so the run need not converge to the level and the \
    energy is only an upper bound";
const SINGLE_SITES: &str = "multiplets of single sites truncate too coarsely on a long chain, so the energy is only an \
    upper bound; use BASIS=product, with `sz` in place of `total_spin`";
const TOO_WIDE: &str = "the basis is too small for an estimate, so the energy is only an upper bound; raise KEEP, or \
    use DMRG on a long ladder";
const STEEP: &str =
    "PT2 has stopped falling, so the run is moving to another state and the error bar is rough; raise KEEP";

tlm_core::thresholds! {
    const BAR: BarThresholds {
        /// The paper's estimate is refused if it lies further below the last energy than this times PT2.
        most_pt2: f64 = 12.0,
        /// A bar with a doubt about the search is this many times as wide, since the constants are fitted to levels without one.
        widening: f64 = 2.0,
        /// A bar covers every other root down to this many of that root's own bars. Both would seldom miss at once.
        rival_bars: f64 = 1.0 / 3.0,
        /// An excited level may have a lower neighbour that is too diffuse to have been followed. Its depth does not
        /// shrink as fast as the correction, so the bar allows this many times √(N / D) of the correction for it.
        unfollowed: f64 = 3.0,
        /// A doubted bar of more than this share of the largest coupling, for each cluster, says no more than the bound.
        widest: f64 = 0.1,
    }
}

/// The `count` lowest of the tracks that reach the last iteration, by rising energy.
pub fn lowest_levels<'a>(tracks: &'a [Track], count: usize, estimator: &Estimator) -> Vec<Level<'a>> {
    let model = &estimator.model;
    let mut ranking = Ranking::new(tracks, count, model, estimator.window);
    if ranking.lowest.iter().all(|level| level.forecast.source == Source::Prior) {
        ranking = ranking.by_bounds();
    }
    let mut levels = estimates(tracks, count, &ranking, estimator);
    let widest = BAR.widest * model.energy_scale * model.clusters as f64;
    let is_lost = |level: &Level| level.warning.is_some() && level.error > Some(widest);
    if levels.iter().all(is_lost) {
        for (level, root) in levels.iter_mut().zip(ranking.by_bounds().lowest) {
            (level.track, level.copy) = (root.track, root.copy);
        }
    }
    let mut highest_lost = f64::NEG_INFINITY;
    for level in &mut levels {
        if is_lost(level) {
            (highest_lost, level.warning) = (highest_lost.max(level.track.last().energy), None);
            level.withdraw_estimate(TOO_WIDE);
        } else if level.track.last().energy < highest_lost {
            // Only the lost forecast ranks this root so high. If it is a lower level, this one may lie anywhere up to its bound.
            level.error = level.error.map(|error| error.max(level.energy_variational - level.energy));
        }
    }
    claims::allow_for_rounding(&mut levels, model);
    levels
}

fn estimates<'a>(
    tracks: &'a [Track],
    count: usize,
    ranking: &Ranking<'a>,
    estimator: &Estimator,
) -> Vec<Level<'a>> {
    let model = &estimator.model;
    let mut levels: Vec<Level> = ranking.lowest.iter().map(|root| extrapolate(root, estimator)).collect();
    levels.sort_by(|first, second| first.energy.total_cmp(&second.energy));
    for (level, bound) in levels.iter_mut().zip(upper_bounds(tracks)) {
        level.energy_variational = bound;
        if level.error.is_none() || level.energy > bound {
            level.energy = bound;
        }
    }
    if claims::is_solved_whole(tracks, count, model) {
        claims::prove(&mut levels, model);
        return levels;
    }
    cover_rivals(&mut levels, ranking, estimator.method);
    claims::doubt_the_search(&mut levels, tracks, model);
    let mut widest_below = 0.0;
    for (number, level) in levels.iter_mut().enumerate().filter(|_| estimator.method == Method::Fast) {
        let widening = if level.warning.is_some() { BAR.widening } else { 1.0 };
        let hidden = if number > 0 || model.is_moving { unfollowed(level) } else { 0.0 };
        [level.error, level.own_error] =
            [level.error, level.own_error].map(|bar| Some((widening * bar?).hypot(hidden)));
        // In a tiny basis, a level that converges faster than those below it is only a compact state.
        if level.track.last().dim_kept < FORECAST.settled_states && !level.track.is_complete() {
            level.error = level.error.map(|error| error.max(widest_below));
        }
        widest_below = level.error.unwrap_or(0.0).max(widest_below);
    }
    claims::doubt_the_depth(&mut levels, ranking, model);
    for level in &mut levels {
        if level.rivals.iter().chain([&level.track]).any(|track| track.last().is_biased) {
            level.withdraw_estimate(BIASED);
        }
        let is_long_cut = level.track.sector_dimension > LONG_SECTOR && !level.track.is_complete();
        if is_long_cut && level.track.twice_spin.is_some() && model.sites <= model.clusters {
            level.withdraw_estimate(SINGLE_SITES);
        }
    }
    levels
}

/// How far below a level a root may end that was not followed. Only a long ladder drops roots that still contend.
fn unfollowed(level: &Level) -> f64 {
    let (last, dimension) = (level.track.last(), level.track.sector_dimension);
    let share = if dimension > LONG_SECTOR { last.dim_kept as f64 / dimension as f64 } else { 0.0 };
    BAR.unfollowed * share.sqrt() * (last.energy - level.energy)
}

/// Another root may still end lower, but the j-th level cannot lie below the j-th floor.
fn cover_rivals<'a>(levels: &mut [Level<'a>], ranking: &Ranking<'a>, method: Method) {
    // The basis is chosen for the levels, so a buffer root beside them may lag by more than its borrowed ratio says.
    let is_buffer = |root: &RootForecast| {
        root.forecast.source == Source::Guide
            && levels.iter().any(|level| level.track.sector == root.track.sector)
    };
    // A level that is solved whole has no bar of its own in which a rival's miss could hide.
    let are_whole = levels.iter().all(|level| level.track.is_complete());
    let floor = |root: &RootForecast| {
        root.forecast.floor(if are_whole || is_buffer(root) { 1.0 } else { BAR.rival_bars })
    };
    let mut floors: Vec<(f64, &Track)> = ranking.all().map(|root| (floor(root), root.track)).collect();
    floors.sort_by(|first, second| first.0.total_cmp(&second.0));
    let finite = floors.iter().map(|floor| floor.0).filter(|floor| floor.is_finite());
    for (level, floor) in levels.iter_mut().zip(finite) {
        let top = level.energy + level.error.unwrap_or(0.0);
        let below = floors.iter().take_while(|floor| floor.0 <= top).map(|floor| floor.1);
        level.rivals = below.filter(|&track| !std::ptr::eq(track, level.track)).collect();
        level.rivals.dedup_by_key(|track| std::ptr::from_ref(*track));
        if method == Method::Fast || level.track.is_complete() {
            level.error = level.error.map(|error| error.max(level.energy - floor));
        }
    }
}

fn extrapolate<'a>(
    &RootForecast { track, copy, forecast }: &RootForecast<'a>,
    estimator: &Estimator,
) -> Level<'a> {
    let last = track.last();
    let mut level = Level {
        track,
        copy,
        energy: last.energy,
        error: None,
        own_error: None,
        rivals: Vec::new(),
        energy_variational: last.energy,
        paper: None,
        fits: Vec::new(),
        warning: None,
    };
    if forecast.source == Source::Eigenstate {
        level.error = track.is_complete().then_some(forecast.error);
        return Level { own_error: level.error, ..level };
    }
    (level.paper, level.fits) = paper::estimate(&track.points, estimator);
    let estimate = match (estimator.method, forecast.source) {
        (Method::Paper, _) => match level.paper {
            Some(paper) if paper.energy < last.energy + BAR.most_pt2 * last.pt2 => {
                Err("the fit ends further below the last energy than PT2 allows")
            }
            paper => paper.ok_or(TOO_FEW),
        },
        (Method::Fast, Source::Fit { is_steep }) => {
            let points = spaced(estimator.window.map_or(&track.points, |window| window.of(&track.points)));
            level.fits.push(curve(points[0], points[1], forecast.energy));
            if is_steep {
                level.warn(STEEP);
            }
            Ok(Estimate { energy: forecast.energy, error: forecast.error })
        }
        (Method::Fast, Source::Anywhere) => Err(DIVERGENT),
        (Method::Fast, _) => Err(TOO_FEW),
    };
    match estimate {
        Ok(estimate) if estimate.energy <= last.upper_bound() => {
            (level.energy, level.error) = (estimate.energy, Some(estimate.error))
        }
        failed => {
            let cause = failed.err().unwrap_or("the fit ends above an energy that was reached");
            level.withdraw_estimate(&format!(
                "{cause}, so the energy is only an upper bound; raise KEEP or ITERATIONS"
            ));
        }
    }
    Level { own_error: level.error, ..level }
}

/// For the figures: the parabola through the last step and the limit, or a line where that would not rise.
fn curve(last: &Point, previous: &Point, limit: f64) -> Fit {
    let chord = |point: &Point| (point.energy - limit) / point.pt2;
    let curvature = (chord(previous) - chord(last)) / (previous.pt2 - last.pt2);
    let bends = previous.pt2 < last.pt2 && (curvature * previous.pt2).abs() < chord(last).abs();
    let (degree, first, curvature) = if bends { (2, previous, curvature) } else { (1, last, 0.0) };
    Fit {
        name: "fast",
        x: "pt2",
        y: "energy_kept",
        shift: 0,
        degree,
        first_iteration: first.iteration,
        last_iteration: last.iteration,
        coefficients: [limit, chord(last) - curvature * last.pt2, curvature],
        used: true,
    }
}

/// The j-th Ritz value of any basis bounds the j-th level of its sector, whichever track it belongs to.
fn upper_bounds(tracks: &[Track]) -> Vec<f64> {
    let mut spectra: BTreeMap<(&str, u32, bool), Vec<f64>> = BTreeMap::new();
    for track in tracks {
        for point in &track.points {
            for (expanded, energy) in [(false, Some(point.energy)), (true, point.energy_expanded)] {
                let spectrum = spectra.entry((&track.sector, point.iteration, expanded)).or_default();
                spectrum
                    .extend(energy.into_iter().flat_map(|energy| std::iter::repeat_n(energy, track.copies)));
            }
        }
    }
    let mut best: BTreeMap<(&str, usize), f64> = BTreeMap::new();
    for ((sector, ..), mut energies) in spectra {
        energies.sort_by(f64::total_cmp);
        for (j, energy) in energies.into_iter().enumerate() {
            let bound = best.entry((sector, j)).or_insert(energy);
            *bound = bound.min(energy);
        }
    }
    let mut bounds: Vec<f64> = best.into_values().collect();
    bounds.sort_by(f64::total_cmp);
    bounds
}
