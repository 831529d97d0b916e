//! Where a root may end. Seeds, screening, restarts and the error bar all ask [`forecast`].
//!
//! A root of energy E ends at E − r |PT2|. The ratio r comes from the best of three sources:
//!
//! | the root | r is |
//! | --- | --- |
//! | is not a wanted level, in a large sector | what the lowest level turned out to need from the same size |
//! | has three sizes | fitted to its own slope s = ΔE / ΔPT2, by [`Constants`] |
//! | has fewer | anything likely |

use crate::model::{Constants, ModelTraits};
use crate::track::{LEAST_ERROR, Point, Track};

tlm_core::thresholds! {
    pub const FORECAST: ForecastThresholds {
        /// A step joins two iterations whose sizes differ by at least this factor.
        least_step: f64 = 1.24,
        /// Only a run that is moving to another state has a steeper slope.
        steepest: f64 = 12.5,
        /// With less mixing, runs often settle on a higher state and give no sign of it.
        weak_mixing: f64 = 0.5,
        /// That of the t-J ladder. Few of the calibrated models have more, so more earns no narrower bar.
        full_mixing: f64 = 2.5,
        /// The ratio r of a root with no history, and its error.
        likely_ratio: [f64; 2] = [2.75, 2.5],
        /// The ratios of two roots of one model differ by this share, from `settled_states` on.
        ratio_scatter: f64 = 0.3,
        /// A smaller basis still bears the marks of its seed, so that share grows as N^−0.3 below it.
        settled_states: u64 = 1000,
        /// A residual ρ leaves the energy too high by ρ² / spacing, in units of the largest coupling. In a whole sector
        /// that is all the error, so it allows for a close neighbour. In a truncated basis it is a small part.
        spacings: [f64; 2] = [0.1, 0.5],
    }
}

/// A sector up to this size has no background to speak of, and costs little to solve whole.
pub const SMALL_SECTOR: u64 = 1 << 16;
/// A larger sector is that of a long ladder, which a default run does not solve whole.
pub const LONG_SECTOR: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    /// The sector is solved whole, or PT2 vanishes.
    Eigenstate,
    /// The root's own curve. It is steep if PT2 has hardly fallen in two steps while the energy has. One such step
    /// is common, and the bar allows for it.
    Fit {
        is_steep: bool,
    },
    Guide,
    Prior,
    /// PT2 cannot be trusted, and the root may end anywhere below its energy.
    Anywhere,
}

#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    /// The last variational energy.
    pub reached: f64,
    pub energy: f64,
    pub error: f64,
    pub source: Source,
}

impl Forecast {
    /// So many error bars below the likeliest end.
    pub fn floor(&self, bars: f64) -> f64 {
        self.energy - bars * self.error
    }

    /// The highest likely end. Roots rank by it, so a vague forecast never beats a sharp one by its noise.
    pub fn ceiling(&self) -> f64 {
        self.energy + self.error.min((self.reached - self.energy) / 2.0)
    }
}

/// The lowest level of a run, with the energy at which it is expected to end.
#[derive(Clone, Copy)]
pub struct Guide<'a> {
    pub track: &'a Track,
    pub end: f64,
}

/// The end of the root that has passed these points, which must not be empty, in a sector of `dimension` states.
pub fn forecast(points: &[Point], dimension: u64, model: &ModelTraits, guide: Option<Guide>) -> Forecast {
    let last = &points[points.len() - 1];
    let unsolved = unsolved(last, dimension, model) + LEAST_ERROR * model.energy_scale;
    let ([ratio, error], source) = if last.dim_kept == dimension || last.has_vanishing_pt2(model) {
        ([0.0; 2], Source::Eigenstate)
    } else if !last.is_perturbative(model) {
        ([0.0, f64::INFINITY], Source::Anywhere)
    } else if let Some(ratio) =
        guide.filter(|_| dimension > SMALL_SECTOR).and_then(|guide| guided(last, guide, model))
    {
        (ratio, Source::Guide)
    } else {
        fitted(points, dimension, model).unwrap_or((FORECAST.likely_ratio, Source::Prior))
    };
    let (reached, size) = (last.energy, last.pt2.abs());
    Forecast { reached, energy: reached - ratio * size, error: error * size + unsolved, source }
}

/// What the solver left undone.
pub(crate) fn unsolved(point: &Point, dimension: u64, model: &ModelTraits) -> f64 {
    point.residual.powi(2) / (FORECAST.spacings[usize::from(point.dim_kept < dimension)] * model.energy_scale)
}

/// The long-range part of the missing energy is that of the background, which all low levels share.
fn guided(last: &Point, Guide { track, end }: Guide, model: &ModelTraits) -> Option<[f64; 2]> {
    let lag = |point: &Point| (point.dim_kept as f64 / last.dim_kept as f64).log2();
    let alike = track.points.iter().min_by(|first, second| lag(first).abs().total_cmp(&lag(second).abs()))?;
    let is_known = alike.is_perturbative(model) && !alike.has_vanishing_pt2(model);
    let ratio = ((end - alike.energy) / alike.pt2).max(1.0);
    let youth = (FORECAST.settled_states as f64 / last.dim_kept as f64).max(1.0).powf(0.3);
    is_known.then_some([ratio, ratio * FORECAST.ratio_scatter * youth])
}

/// The slope s is the geometric mean over the chords to the last three smaller bases, and the spread is that of their logarithms.
fn fitted(points: &[Point], dimension: u64, model: &ModelTraits) -> Option<([f64; 2], Source)> {
    let points = spaced(points);
    let (last, earlier) = points.split_first().filter(|(_, earlier)| earlier.len() >= 2)?;
    // Through 1 / s, which passes smoothly through 0 where PT2 stops falling.
    let flatness =
        |earlier: &&Point| (last.pt2 - earlier.pt2) / (earlier.energy - last.energy).max(f64::MIN_POSITIVE);
    let chords =
        earlier.iter().take(3).map(|point| -flatness(point).clamp(1.0 / FORECAST.steepest, 1.0).ln());
    let log_slope = chords.clone().sum::<f64>() / chords.len() as f64;
    let spread = chords.clone().fold(0.0, f64::max) - chords.fold(f64::INFINITY, f64::min);

    let Constants { correction: [power, filling, loose], bar } = model.constants;
    let (states, holes) = (last.dim_kept as f64, f64::from(model.has_loose_holes));
    let ratio = ((power - filling * states / dimension as f64) * log_slope + loose * holes).exp();
    let doubts = [
        1.0,
        log_slope,
        spread,
        (FORECAST.settled_states as f64 / states).sqrt(),
        1.0 / model.mixing.clamp(FORECAST.weak_mixing, FORECAST.full_mixing) - 1.0 / FORECAST.full_mixing,
        holes,
    ];
    let share: f64 = bar.iter().zip(doubts).map(|(constant, doubt)| constant * doubt).sum();
    let is_steep = earlier[..2].iter().all(|point| flatness(point) < 1.0 / FORECAST.steepest);
    Some(([ratio, ratio * share], Source::Fit { is_steep }))
}

/// The last point and those before it that are each a step smaller, from the last back.
pub(crate) fn spaced(points: &[Point]) -> Vec<&Point> {
    let mut chosen: Vec<&Point> = Vec::new();
    for point in points.iter().rev() {
        if chosen
            .last()
            .is_none_or(|later| point.dim_kept as f64 * FORECAST.least_step <= later.dim_kept as f64)
        {
            chosen.push(point);
        }
    }
    chosen
}
