//! The lowest levels of a run, over all its classes.

use std::collections::BTreeMap;

use crate::estimator::{Estimate, Estimator, Method};
use crate::polynomial::Fit;
use crate::track::Track;
use crate::{fast, paper};

pub(crate) const TOO_FEW: &str = "too few iterations of different variance for a fit";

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
    pub fn warn(&mut self, text: &str) {
        self.warning =
            Some(self.warning.as_ref().map_or(text.into(), |earlier| format!("{earlier}; {text}")));
    }
}

/// The `count` lowest of the tracks that reach the last iteration, by extrapolated energy.
pub fn lowest_levels<'a>(tracks: &'a [Track], count: usize, estimator: &Estimator) -> Vec<Level<'a>> {
    let end = tracks.iter().map(|track| track.last().iteration).max();
    let finalists = tracks.iter().filter(|track| Some(track.last().iteration) == end);
    let mut levels: Vec<Level> = finalists.map(|track| extrapolate(track, estimator)).collect();
    levels.sort_by(|first, second| first.energy.total_cmp(&second.energy));
    levels.truncate(count);
    for (level, bound) in levels.iter_mut().zip(upper_bounds(tracks)) {
        level.energy_variational = bound;
        if level.error.is_none() || level.energy > bound {
            level.energy = bound;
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
        Method::Paper => level.paper.ok_or(TOO_FEW),
        Method::Fast => {
            let (estimate, fits) = fast::estimate(&track.points, estimator);
            level.fits.extend(fits);
            estimate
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
