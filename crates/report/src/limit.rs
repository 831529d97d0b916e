//! The limit of a sequence of ladders at infinite length.
//!
//! A ring differs from the limit by a particle of the background that runs round it, and by the overlap of a bound state
//! with itself. With d = (longest length) − L, the first is a damped wave and the second keeps its sign:
//!
//! ```text
//! x(L) = limit + Σₚ aₚ / Lᵖ + A exp(a d) cos(θ d + φ) + B exp(b d) + a rest that dies faster + noise
//! ```
//!
//! Each amplitude is Gaussian, and each rate has a spread, which stands for its prefactor. For given
//! rates the limit is then a generalised least-squares fit. The fits of many rates are averaged by their likelihood,
//! so nothing is divided by a difference of the data, and the error grows wherever they allow several readings.

use std::f64::consts::PI;

// What is not known, each range even in the logarithm. These make the drawn rings of data/infinite likeliest.
tlm_core::thresholds! {
    const PRIOR: Prior {
        /// The rate a of the wave, for one rung. Slower ones cannot be told from a constant.
        wave_rate: (f64, f64) = (0.15, 1.5),
        /// The rate b of the tail.
        tail_rate: (f64, f64) = (0.15, 1.5),
        /// A third of the tails fall as such a power of L instead, as a level at the edge of a continuum does.
        tail_power: (f64, f64) = (1.0, 4.0),
        /// The spread of a, and that of b as a share of it.
        spreads: (f64, f64) = (0.11, 0.13),
        /// The tail beside the wave, on the longest ladder.
        tail: (f64, f64) = (1e-3, 4.0),
        /// The rest beside the wave.
        rest: (f64, f64) = (6e-6, 0.075),
        /// Its rate, which is that of two or three waves in turn.
        rest_rate: f64 = 0.9,
        /// How many sets of these are tried.
        readings: u32 = 600,
        /// The longest ladders that count. Shorter ones hold more than two terms.
        window: usize = 7,
        /// An error bar in standard deviations, so that it covers 19 of 20 limits of those rings.
        bar: f64 = 1.5,
    }
}

#[derive(Clone, Copy)]
pub struct LengthSample {
    pub length: f64,
    pub value: f64,
    pub error: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub value: f64,
    pub error: f64,
    pub deviation: f64,
    /// ξ of the wave.
    pub decay_length: f64,
    /// The number of longest ladders that it rests on.
    pub window: usize,
    /// Whether it lies within a few steps of the sequence from its end, and is known better than a step is long.
    pub converges: bool,
}

impl Limit {
    /// `samples` rise in length. `None` if they are too few, or one has no error.
    pub fn of(samples: &[LengthSample], powers: &[i32]) -> Option<Self> {
        Extrapolator::new(&samples.iter().map(|sample| sample.length).collect::<Vec<_>>(), powers)
            .limit(samples)
    }
}

/// For many sequences of the same lengths.
pub struct Extrapolator {
    /// The powers of 1 / L at each length, with 1 last.
    columns: Vec<Vec<f64>>,
    /// The decay length of each reading, and the covariance that it gives the values but for a factor.
    readings: Vec<(f64, Vec<f64>)>,
}

impl Extrapolator {
    pub fn new(lengths: &[f64], powers: &[i32]) -> Self {
        let lengths = &lengths[lengths.len().saturating_sub(PRIOR.window)..];
        let (count, longest) = (lengths.len(), lengths.last().copied().unwrap_or(1.0));
        let reading = |number: u32| {
            // Multiples of irrational numbers fill the cube evenly.
            let [turn, a, b, tail, rest, kind] =
                [2.0, 3.0, 5.0, 7.0, 11.0, 13.0].map(|prime| (f64::from(number) * f64::sqrt(prime)).fract());
            let within = |(low, high): (f64, f64), share: f64| low * (high / low).powf(share);
            // Most waves have momentum π, some 0, and frustration gives those between.
            let angle = PI * (4.0 * turn - 0.4).clamp(0.0, 1.0);
            let (a, is_power) = (within(PRIOR.wave_rate, a), kind < 1.0 / 3.0);
            let b = within(if is_power { PRIOR.tail_power } else { PRIOR.tail_rate }, b);
            let (tail, rest) = (within(PRIOR.tail, tail).powi(2), within(PRIOR.rest, rest).powi(2));
            let mut covariance = vec![0.0; count * count];
            for (i, j) in (0..count).flat_map(|i| (i..count).map(move |j| (i, j))) {
                let back = 2.0 * longest - lengths[i] - lengths[j];
                let grown = |exponent: f64, spread: f64| (exponent + spread * spread / 2.0).exp();
                let wave =
                    (angle * (lengths[i] - lengths[j])).cos() * grown(a * back, PRIOR.spreads.0 * back);
                let fall =
                    b * if is_power { (longest * longest / (lengths[i] * lengths[j])).ln() } else { back };
                let own = if i == j { rest * (PRIOR.rest_rate * back).exp() } else { 0.0 };
                covariance[i * count + j] =
                    (wave + tail * grown(fall, PRIOR.spreads.1 * fall) + own) / (1.0 + tail);
            }
            (1.0 / a, covariance)
        };
        let column = |power: &i32| lengths.iter().map(|length| (longest / length).powi(*power)).collect();
        Self {
            columns: powers.iter().chain(&[0]).map(column).collect(),
            readings: (1..=PRIOR.readings).map(reading).collect(),
        }
    }

    pub fn limit(&self, samples: &[LengthSample]) -> Option<Limit> {
        let (count, unknowns) = (self.columns[0].len(), self.columns.len());
        let samples = &samples[samples.len() - count..];
        let (freedom, last) =
            (count.checked_sub(unknowns).filter(|&left| left >= 2)? as f64, samples.last()?.value);
        let rounding = 1e-12 * last.abs() + 1e-100;
        let noise =
            samples.iter().map(|sample| Some(sample.error? + rounding)).collect::<Option<Vec<_>>>()?;
        let values: Vec<f64> = samples.iter().map(|sample| sample.value - last).collect();
        let step = values[count - 2].hypot(values[count - 3]);

        // Eliminating the covariance, bordered by the columns and the values, leaves the normal equations and then χ².
        let size = count + unknowns + 1;
        let mut matrix = vec![0.0; size * size];
        let mut fit = |covariance: &[f64], scale: f64| {
            matrix.fill(0.0);
            for (i, row) in matrix.chunks_mut(size).take(count).enumerate() {
                (i..count).for_each(|j| row[j] = scale * covariance[i * count + j]);
                row[i] += noise[i] * noise[i];
                self.columns
                    .iter()
                    .chain([&values])
                    .enumerate()
                    .for_each(|(j, column)| row[count + j] = column[i]);
            }
            let log_determinant = eliminate(&mut matrix, size);
            let [weight, moment, chi] =
                [size * size - size - 2, size * size - size - 1, size * size - 1].map(|at| -matrix[at]);
            (moment / weight, 1.0 / weight, chi, log_determinant)
        };
        let mut fits = Vec::new();
        for (decay_length, covariance) in &self.readings {
            // The size of the corrections is the one that makes χ² what it should be.
            let guess = (step * step + noise[count - 1].powi(2)) / 4.0;
            let scale = guess * (fit(covariance, guess).2 / freedom).max(1e-3);
            let (value, variance, chi, log_determinant) = fit(covariance, scale);
            let excess = (chi / freedom).max(1.0);
            let misfit = (log_determinant + freedom * excess.ln() + chi / excess) / 2.0;
            fits.extend((misfit.is_finite() && variance > 0.0).then_some([
                misfit,
                value,
                variance * excess,
                *decay_length,
            ]));
        }
        let best = fits.iter().map(|fit| fit[0]).reduce(f64::min)?;
        fits.iter_mut().for_each(|fit| fit[0] = (best - fit[0]).exp());
        let total: f64 = fits.iter().map(|fit| fit[0]).sum();
        let mean =
            |of: &dyn Fn(&[f64; 4]) -> f64| fits.iter().map(|fit| fit[0] * of(fit)).sum::<f64>() / total;
        let shift = mean(&|fit| fit[1]);
        let deviation = mean(&|fit| fit[2] + (fit[1] - shift).powi(2)).sqrt();
        let converges =
            unknowns > 1 || (2.0 * deviation).max(shift.abs() / 2.0) < step + 8.0 * noise[count - 1];
        let (error, decay_length) = (PRIOR.bar * deviation, mean(&|fit| fit[3]));
        Some(Limit { value: last + shift, error, deviation, decay_length, window: count, converges })
    }
}

/// Gauss's elimination in the upper triangle of a symmetric matrix. Returns the logarithm of the product of all pivots
/// but the last.
fn eliminate(matrix: &mut [f64], size: usize) -> f64 {
    let mut logarithm = 0.0;
    for pivot in 0..size - 1 {
        let (row, below) = matrix[pivot * size..].split_at_mut(size);
        logarithm += row[pivot].abs().ln();
        for (i, other) in (pivot + 1..).zip(below.chunks_exact_mut(size)) {
            let share = row[i] / row[pivot];
            other[i..].iter_mut().zip(&row[i..]).for_each(|(entry, part)| *entry -= share * part);
        }
    }
    logarithm
}

#[cfg(test)]
mod tests;
