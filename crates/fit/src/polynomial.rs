//! Least-squares lines and parabolas.

use tlm_core::linalg::dense::least_squares;

/// Abscissae closer than this share of the largest count as one.
const RESOLUTION: f64 = 1e-3;

/// y(n + shift) against x(n), named by columns of the iterations table.
#[derive(Clone, Debug, Default)]
pub struct Fit {
    pub name: &'static str,
    pub x: &'static str,
    pub y: &'static str,
    pub shift: u32,
    pub degree: usize,
    pub first_iteration: u32,
    pub last_iteration: u32,
    /// Of 1, x and x².
    pub coefficients: [f64; 3],
    /// Whether the result rests on it.
    pub used: bool,
}

/// (iteration, x, y).
pub(crate) type Sample = (u32, f64, f64);

impl Fit {
    /// Fills in the window and the coefficients. `None` if too few abscissae differ.
    pub(crate) fn through(self, samples: &[Sample]) -> Option<Self> {
        if distinct(samples) <= self.degree {
            return None;
        }
        // Measuring y from a sample keeps the digits of a small slope.
        let (origin, powers) = (samples[0].2, |x: f64| (0..=self.degree).map(|k| x.powi(k as i32)).collect());
        let rows: Vec<_> = samples.iter().map(|sample| (powers(sample.1), sample.2 - origin)).collect();
        let mut coefficients = [origin, 0.0, 0.0];
        coefficients.iter_mut().zip(least_squares(&rows)).for_each(|(sum, fitted)| *sum += fitted);
        let (first_iteration, last_iteration) = (samples[0].0, samples[samples.len() - 1].0);
        coefficients.iter().all(|value| value.is_finite()).then_some(Self {
            first_iteration,
            last_iteration,
            coefficients,
            ..self
        })
    }

    pub(crate) fn intercept(&self) -> f64 {
        self.coefficients[0]
    }
}

/// How many different abscissae there are.
pub(crate) fn distinct(samples: &[Sample]) -> usize {
    let mut xs: Vec<f64> = samples.iter().map(|sample| sample.1).collect();
    let largest = xs.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
    xs.sort_by(f64::total_cmp);
    xs.dedup_by(|next, kept| *next - *kept <= RESOLUTION * largest);
    xs.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parabola_is_recovered_and_repeated_abscissae_are_not_fitted() {
        let samples = [1e-3, 2e-3, 5e-3, 9e-3].map(|x| (0, x, -14.0 + 300.0 * x + 2e3 * x * x));
        let parabola = || Fit { degree: 2, ..Fit::default() };
        for (found, expected) in
            parabola().through(&samples).unwrap().coefficients.into_iter().zip([-14.0, 300.0, 2e3])
        {
            assert!((found / expected - 1.0).abs() < 1e-9, "{found}");
        }
        assert!(parabola().through(&[samples[0], samples[1], samples[1]]).is_none());
        assert!(parabola().through(&[(0, 0.0, 1.0); 4]).is_none());
    }
}
