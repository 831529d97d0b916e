//! The poles of a truncated space, moved to where the whole sector would have them.
//!
//! A pole lies too high by a multiple of the PT2 of its window. The multiple is about 2 at the bottom of a
//! spectrum and vanishes inside the band, where states above and below push alike. So it is measured, window by
//! window, as the one that brings the spectra of the last two spaces closest together.

use super::growth::Solution;
use super::poles::{Pole, distance, interpolate, moved};
use super::thresholds::GREEN;

pub(super) struct Correction {
    /// The corrected poles.
    pub poles: Vec<Pole>,
    /// The spectra of the last space and of the one before, as close as a shift brings them.
    pub aligned: [Vec<Pole>; 2],
    /// The last PT2 over the one before.
    pub ratio: f64,
}

pub(super) fn correct(last: &Solution, previous: &Solution, eta: f64) -> Correction {
    let shifted = |solution: &Solution, slopes: &[f64]| {
        let slopes: Vec<_> =
            last.windows.iter().zip(slopes).map(|(window, &slope)| (window.energy, slope)).collect();
        let pt2: Vec<_> = solution.windows.iter().map(|window| (window.energy, window.pt2)).collect();
        moved(&solution.poles, |energy| interpolate(&slopes, energy) * interpolate(&pt2, energy))
    };
    let best = |trial: &dyn Fn(f64) -> Vec<f64>| {
        let misfit = |slopes: Vec<f64>| {
            (distance(&shifted(last, &slopes), &shifted(previous, &slopes), GREEN.blur * eta), slopes)
        };
        let trials = (0..=GREEN.quarters).map(|quarters| misfit(trial(f64::from(quarters) / 4.0)));
        trials.min_by(|a, b| a.0.total_cmp(&b.0)).map(|trial| trial.1).unwrap_or_default()
    };
    let mut slopes = best(&|common| vec![common; last.windows.len()]);
    for window in 0..slopes.len() {
        slopes = best(&|own| [&slopes[..window], &[own], &slopes[window + 1..]].concat());
    }
    let damped: Vec<f64> = slopes.iter().map(|slope| GREEN.damping * slope).collect();
    Correction {
        poles: shifted(last, &damped),
        aligned: [shifted(last, &slopes), shifted(previous, &slopes)],
        ratio: (last.pt2() / previous.pt2()).min(1.0),
    }
}
