//! The lowest levels of a run, over all its classes.

use std::collections::BTreeMap;

use crate::estimator::{Estimate, Estimator, Method};
use crate::polynomial::Fit;
use crate::track::Track;
use crate::{fast, paper};

const TOO_FEW: &str = "too few iterations of different size and variance for a fit";
/// A level without a sharp fit is taken to end between these multiples of PT2 below its last energy.
const LIKELY_PT2: [f64; 2] = [4.0, 1.5];
/// The paper's estimate is refused if it lies further below.
const MOST_PT2: f64 = 12.0;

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
            Some(error) if method == Method::Fast && self.warning.is_none() => {
                [self.energy - error, self.energy + error.min((last.energy - self.energy) / 2.0)]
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
    let finalists = tracks.iter().filter(|track| Some(track.last().iteration) == end);
    let mut levels: Vec<Level> = finalists.map(|track| extrapolate(track, estimator)).collect();
    let mut floors: Vec<f64> = levels.iter().map(|level| level.range(estimator.method)[0]).collect();
    floors.sort_by(f64::total_cmp);
    let ceiling = |level: &Level| level.range(estimator.method)[1];
    levels.sort_by(|first, second| ceiling(first).total_cmp(&ceiling(second)));
    levels.truncate(count);
    levels.sort_by(|first, second| first.energy.total_cmp(&second.energy));
    for ((level, bound), floor) in levels.iter_mut().zip(upper_bounds(tracks)).zip(floors) {
        level.energy_variational = bound;
        if level.error.is_none() || level.energy > bound {
            level.energy = bound;
        }
        // Another track may still end lower, but the j-th level cannot lie below the j-th floor.
        if estimator.method == Method::Fast {
            level.error = level.error.map(|error| error.max(level.energy - floor));
        }
    }
    levels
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
    if last.is_closed() {
        level.error = Some(0.0);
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
        Method::Fast => {
            let (estimate, fit) = fast::estimate(track, estimator.window).unzip();
            level.fits.extend(fit);
            if estimate.is_some_and(|estimate| estimate.error > last.energy - estimate.energy) {
                level.warn(
                    "the last iterations do not follow one curve, so the error bar is rough; raise KEEP",
                );
            }
            // What the solver left undone, if the next level is half a coupling away, and rounding.
            let unsolved = 2.0 * last.residual.powi(2) / estimator.energy_scale + 1e-12 * last.energy.abs();
            estimate.map(|estimate| Estimate { error: estimate.error + unsolved, ..estimate }).ok_or(TOO_FEW)
        }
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

/// The j-th Ritz value of any basis bounds the j-th level of its class, whichever track it belongs to.
fn upper_bounds(tracks: &[Track]) -> Vec<f64> {
    let mut spectra: BTreeMap<(&str, u32, bool), Vec<f64>> = BTreeMap::new();
    for track in tracks {
        for point in &track.points {
            for (expanded, energy) in [(false, Some(point.energy)), (true, point.energy_expanded)] {
                spectra.entry((&track.class, point.iteration, expanded)).or_default().extend(energy);
            }
        }
    }
    let mut best: BTreeMap<(&str, usize), f64> = BTreeMap::new();
    for ((class, ..), mut energies) in spectra {
        energies.sort_by(f64::total_cmp);
        for (j, energy) in energies.into_iter().enumerate() {
            let bound = best.entry((class, j)).or_insert(energy);
            *bound = bound.min(energy);
        }
    }
    let mut bounds: Vec<f64> = best.into_values().collect();
    bounds.sort_by(f64::total_cmp);
    bounds
}
