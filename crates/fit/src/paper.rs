//! The paper's four fits against σₙ, and its estimate.

use crate::estimator::{Estimate, Estimator, Method, Window};
use crate::polynomial::{Fit, Sample, distinct};
use crate::track::Point;

const LEAST_POINTS: usize = 3;
/// A run of `fast` starts so near its seed that only its last iterations are like the paper's.
const FAST_WINDOW: Window = Window::Last(4);

/// The mean of the fits of eₙ₊₁ and e′ₙ₊₁, with their difference as the error. Where no expanded basis
/// was diagonalised, e′ₙ + PT2 stands for eₙ₊₁.
pub(crate) fn estimate(points: &[Point], estimator: &Estimator) -> (Option<Estimate>, Vec<Fit>) {
    let has_expanded = points.iter().any(|point| point.energy_expanded.is_some());
    let window = estimator.window.unwrap_or(match has_expanded {
        // The seed is left out if the fits can spare it.
        true => Window::Between(u32::from(points.len() > LEAST_POINTS + 1), u32::MAX),
        false => FAST_WINDOW,
    });
    let samples = |shift: u32, y: &dyn Fn(&Point) -> Option<f64>| -> Vec<Sample> {
        let sample = |point: &Point| {
            let later = points.iter().find(|later| later.iteration == point.iteration + shift)?;
            Some((point.iteration, point.sigma(estimator.model.sites), y(later)?))
        };
        window.of(points).iter().filter_map(sample).collect()
    };
    let (expanded, kept) = (|point: &Point| point.energy_expanded, |point: &Point| Some(point.energy));
    let usual_degree = if has_expanded && distinct(&samples(1, &kept)) > LEAST_POINTS { 2 } else { 1 };
    let degree = estimator.degree.unwrap_or(usual_degree);
    let fit = |y: &'static str, shift: u32, value: &dyn Fn(&Point) -> Option<f64>| {
        let samples = Some(samples(shift, value)).filter(|samples| distinct(samples) >= LEAST_POINTS)?;
        Fit { name: "paper", x: "sigma", y, shift, degree, ..Fit::default() }.through(&samples)
    };
    let mut fits = [
        fit("energy_expanded", 0, &expanded),
        fit("energy_kept", 0, &kept),
        match has_expanded {
            true => fit("energy_expanded", 1, &expanded),
            false => fit("energy_pt2", 0, &|point| Some(point.energy + point.pt2)),
        },
        fit("energy_kept", 1, &kept),
    ];
    let mut estimate = None;
    if let [.., Some(third), Some(fourth)] = &mut fits {
        let (first, second) = (third.intercept(), fourth.intercept());
        estimate = Some(Estimate { energy: (first + second) / 2.0, error: (first - second).abs() });
        [third.used, fourth.used] = [estimator.method == Method::Paper; 2];
    }
    (estimate, fits.into_iter().flatten().collect())
}
