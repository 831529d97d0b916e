//! The lowest levels of a run, over all its sectors.

use std::collections::BTreeMap;

use crate::estimator::{Estimate, Estimator, Method};
use crate::polynomial::Fit;
use crate::track::{LEAST_ERROR, Track};
use crate::{claims, fast, paper};

const TOO_FEW: &str = "too few iterations of different size and variance for a fit";
/// A level without a sharp fit is taken to end between these multiples of PT2 below its last energy.
const LIKELY_PT2: [f64; 2] = [4.0, 1.5];
/// The paper's estimate is refused if it lies further below.
const MOST_PT2: f64 = 12.0;

/// A bar with a warning is this many times as wide, since the constants are fitted to levels without one.
const WIDENING: f64 = 2.0;
/// A root that was left behind is taken to need at most this many times the slope that the lowest one had at its size.
const SLOPE_MARGIN: f64 = 1.25;

#[derive(Clone)]
pub struct Level<'a> {
    pub track: &'a Track,
    /// Extrapolated; the upper bound if there is no `error`.
    pub energy: f64,
    pub error: Option<f64>,
    pub energy_variational: f64,
    pub paper: Option<Estimate>,
    pub fits: Vec<Fit>,
    pub warning: Option<String>,
}

impl Level<'_> {
    /// The lowest and the highest likely end, for comparing tracks. Noise in a fit must not decide that.
    fn range(&self, method: Method) -> [f64; 2] {
        let last = self.track.last();
        match self.error {
            Some(error)
                if method == Method::Fast && self.warning.is_none() && error < last.energy - self.energy =>
            {
                [self.energy - error / 2.0, self.energy + error.min((last.energy - self.energy) / 2.0)]
            }
            _ => LIKELY_PT2.map(|times| last.energy + times * last.pt2),
        }
    }

    pub fn warn(&mut self, text: &str) {
        self.warning =
            Some(self.warning.as_ref().map_or(text.into(), |earlier| format!("{earlier}; {text}")));
    }
}

/// The `count` lowest of the tracks that reach the last iteration, by rising energy.
pub fn lowest_levels<'a>(tracks: &'a [Track], count: usize, estimator: &Estimator) -> Vec<Level<'a>> {
    let end = tracks.iter().map(|track| track.last().iteration).max();
    let copies =
        |track: &'a Track| std::iter::repeat_n(extrapolate(track, estimator), track.copies.min(count));
    let all: Vec<Level> = tracks.iter().flat_map(copies).collect();
    let is_proved = claims::is_solved_whole(tracks, count, &estimator.model);
    let ceiling =
        |level: &Level| if is_proved { level.track.last().energy } else { level.range(estimator.method)[1] };
    let mut levels: Vec<Level> =
        all.iter().filter(|level| Some(level.track.last().iteration) == end).cloned().collect();
    levels.sort_by(|first, second| ceiling(first).total_cmp(&ceiling(second)));
    levels.truncate(count);
    levels.sort_by(|first, second| first.energy.total_cmp(&second.energy));

    let Some(lowest) = levels.first() else { return levels };
    let mut floors: Vec<f64> = all.iter().map(|level| floor(level, lowest, estimator.method)).collect();
    floors.sort_by(f64::total_cmp);
    for ((level, bound), floor) in levels.iter_mut().zip(upper_bounds(tracks)).zip(floors) {
        level.energy_variational = bound;
        if level.error.is_none() || level.energy > bound {
            level.energy = bound;
        }
        // Another track may still end lower, but the j-th level cannot lie below the j-th floor.
        if estimator.method == Method::Fast || level.track.is_complete() {
            level.error = level.error.map(|error| error.max(level.energy - floor));
        }
    }
    if is_proved {
        claims::prove(&mut levels);
    } else {
        claims::doubt_the_search(&mut levels, tracks, &estimator.model);
        if estimator.method == Method::Fast {
            widen_the_doubted(&mut levels);
        }
    }
    claims::allow_for_rounding(&mut levels, &estimator.model);
    levels
}

fn widen_the_doubted(levels: &mut [Level]) {
    for level in levels.iter_mut().filter(|level| level.warning.is_some()) {
        level.error = level.error.map(|error| WIDENING * error);
    }
}

/// The lowest likely end of a track. One that was left behind has a vague fit, but the way that `lowest` went on
/// from the same size tells how far its PT2 leads.
fn floor(level: &Level, lowest: &Level, method: Method) -> f64 {
    let (own, last) = (level.range(method)[0], level.track.last());
    let is_behind =
        last.iteration < lowest.track.last().iteration || 2 * last.dim_kept < lowest.track.last().dim_kept;
    let alike = lowest.track.points.iter().min_by_key(|point| point.dim_kept.abs_diff(last.dim_kept));
    match alike.filter(|point| is_behind && point.pt2 < 0.0) {
        Some(point) => own.max(
            last.energy + SLOPE_MARGIN * ((lowest.energy - point.energy) / point.pt2).max(1.0) * last.pt2,
        ),
        None => own,
    }
}

fn extrapolate<'a>(track: &'a Track, estimator: &Estimator) -> Level<'a> {
    let last = track.last();
    let (energy, energy_variational) = (last.energy, last.energy);
    let mut level = Level {
        track,
        energy,
        error: None,
        energy_variational,
        paper: None,
        fits: Vec::new(),
        warning: None,
    };
    let scale = estimator.model.energy_scale;
    // What the solver left undone, if the next level is half a coupling away.
    let unsolved = 2.0 * last.residual.powi(2) / scale + LEAST_ERROR * scale;
    if track.is_complete() || track.has_vanishing_pt2(&estimator.model) {
        level.error = track.is_complete().then_some(unsolved);
        return level;
    }
    (level.paper, level.fits) = paper::estimate(&track.points, estimator);
    let estimate = match estimator.method {
        Method::Paper => match level.paper {
            Some(paper) if paper.energy < last.energy + MOST_PT2 * last.pt2 => {
                Err("the fit ends further below the last energy than PT2 allows")
            }
            paper => paper.ok_or(TOO_FEW),
        },
        Method::Fast => fast::extrapolate(track, estimator).ok_or(TOO_FEW).map(|found| {
            level.fits.push(found.fit);
            if found.is_changing_state {
                level.warn("PT2 has stopped falling, so the run is moving to another state and the error bar is rough; raise KEEP");
            }
            Estimate { error: found.estimate.error + unsolved, ..found.estimate }
        }),
    };
    match estimate {
        Ok(estimate) if estimate.energy <= last.upper_bound() => {
            (level.energy, level.error) = (estimate.energy, Some(estimate.error))
        }
        failed => {
            let cause = failed.err().unwrap_or("the fit ends above an energy that was reached");
            level.warn(&format!("{cause}, so the energy is only an upper bound; raise KEEP or ITERATIONS"));
            level.fits.iter_mut().for_each(|fit| fit.used = false);
        }
    }
    level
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
