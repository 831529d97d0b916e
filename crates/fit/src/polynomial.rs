//! Least-squares lines and parabolas.

use tlm_core::linalg::dense::eigh;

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
        // With x scaled to 1 and y measured from a sample, the normal equations are well conditioned.
        let (scale, origin) = (samples.iter().map(|sample| sample.1.abs()).fold(0.0, f64::max), samples[0].2);
        let power = |sample: &Sample, k: usize| (sample.1 / scale).powi(k as i32);
        let size = self.degree + 1;
        let normal =
            eigh(size, &|i, j| samples.iter().map(|sample| power(sample, i + j)).sum::<f64>().into()).ok()?;
        let moment =
            |k: usize| samples.iter().map(|sample| power(sample, k) * (sample.2 - origin)).sum::<f64>();
        let mut coefficients = [origin, 0.0, 0.0];
        for (value, vector) in normal.values.iter().zip(&normal.vectors) {
            let along = (0..size).map(|k| vector[k].re * moment(k)).sum::<f64>() / value;
            (0..size).for_each(|k| coefficients[k] += along * vector[k].re / scale.powi(k as i32));
        }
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
