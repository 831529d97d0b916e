//! The energy still to be gained, as a multiple of |PT2|.
//!
//! If the energy were linear in PT2, the multiple would be the slope s of the last step. It is smaller,
//! since the curve flattens towards a slope of 1 as the basis exhausts its class. The constants were
//! fitted to exact energies of random models; docs/method.md has the method and the figures.

use crate::estimator::{Estimate, Window};
use crate::polynomial::Fit;
use crate::track::{Point, Track};

/// A step joins two iterations whose sizes differ by at least this factor.
const LEAST_STEP: f64 = 1.24;
/// Only a run that is moving to another state has a steeper slope.
const STEEPEST: f64 = 12.5;
/// The most that the error bar is, as a share of the correction.
const WIDEST: f64 = 1.5;

pub(crate) fn estimate(track: &Track, window: Option<Window>) -> Option<(Estimate, Fit)> {
    let points = spaced(window.map_or(&track.points[..], |window| window.of(&track.points)));
    let [last, previous, _, ..] = points[..] else { return None };
    // 1 / s, which passes smoothly through 0 where PT2 stops falling. The last step comes first.
    let flatness: Vec<f64> = (points.windows(2))
        .map(|pair| (pair[0].pt2 - pair[1].pt2) / (pair[1].energy - pair[0].energy).max(f64::MIN_POSITIVE))
        .map(|flatness| flatness.clamp(0.0, 1.0))
        .collect();
    let unreached = 1.0 - (last.dim_reached as f64 / track.class_dimension as f64).min(1.0);
    // A slope that is very steep, or much steeper than the last, will not hold, so less of it counts.
    let folded = 1.0 / STEEPEST + 2.0 * (1.0 / STEEPEST - flatness[0]);
    let slope = 1.0 / flatness[0].max(folded).max(0.6 * flatness[1]);
    let correction = -last.pt2 * (0.08 * unreached).exp() * slope.powf(0.6 + 0.25 * unreached);
    let estimate = Estimate {
        energy: last.energy - correction,
        error: correction * uncertainty(&flatness, unreached, last.dim_kept),
    };
    (correction > 0.0).then(|| (estimate, curve(last, previous, estimate.energy)))
}

/// The last point and up to three before it, each a step smaller, from the last back.
fn spaced(points: &[Point]) -> Vec<&Point> {
    let mut chosen: Vec<&Point> = Vec::new();
    for point in points.iter().rev() {
        if chosen.last().is_none_or(|later| point.dim_kept as f64 * LEAST_STEP <= later.dim_kept as f64) {
            chosen.push(point);
        }
    }
    chosen.truncate(4);
    chosen
}

/// The error bar as a share of the correction.
fn uncertainty(flatness: &[f64], unreached: f64, states: u64) -> f64 {
    let logs: Vec<f64> = flatness.iter().map(|flatness| -flatness.max(0.05).ln()).collect();
    let (least, most) =
        logs.iter().fold((f64::MAX, 0.0f64), |(least, most), &log| (least.min(log), most.max(log)));
    // A slope that rises from step to step is the mark of a run that is held up on a higher state.
    let rise: f64 = logs.windows(2).map(|pair| (pair[0] - pair[1] - 0.03).max(0.0)).sum();
    let steepness = (most - 4f64.ln()).max(0.0);
    (0.16 + 2.0 / (states as f64).sqrt() + 0.1 * (most - least) + 2.0 * unreached * rise + 0.6 * steepness)
        .min(WIDEST)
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
