//! The energy against PT2.

use crate::estimator::{Estimate, Estimator, Window};
use crate::polynomial::Fit;
use crate::track::Point;

pub(crate) fn estimate(
    points: &[Point],
    estimator: &Estimator,
) -> (Result<Estimate, &'static str>, Vec<Fit>) {
    let points = estimator.window.map_or(Window::Between(1, u32::MAX).of(points), |window| window.of(points));
    let samples: Vec<_> =
        Window::Last(3).of(points).iter().map(|point| (point.iteration, point.pt2, point.energy)).collect();
    let fit = Fit { name: "fast", x: "pt2", y: "energy_kept", degree: 1, used: true, ..Fit::default() };
    let Some(fit) = fit.through(&samples).filter(|_| samples.len() == 3) else {
        return (Err(crate::levels::TOO_FEW), Vec::new());
    };
    (Ok(Estimate { energy: fit.intercept(), error: 0.3 * (samples[2].2 - fit.intercept()).abs() }), vec![fit])
}
