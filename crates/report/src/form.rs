//! The form by which a quantity approaches infinite length, and the fit of powers alone.

use std::fmt;
use std::str::FromStr;

use anyhow::Context;
use tlm_core::linalg::dense::least_squares;

use crate::limit::{LengthSample, Limit};

/// The bar is this many times the estimate of what the powers leave out.
const SAFETY: f64 = 2.0;

/// What is added to the limit at length L.
#[derive(Clone, Debug, PartialEq)]
pub struct Form {
    /// Of Σ aₚ / Lᵖ, rising.
    pub(crate) powers: Vec<i32>,
    /// Whether there are also terms that die exponentially, with any sign.
    pub(crate) is_exponential: bool,
}

impl FromStr for Form {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let text = text.to_lowercase().replace(' ', "");
        let (waves, terms): (Vec<_>, Vec<_>) =
            text.split([',', '+']).partition(|term| ["exp", "exponential"].contains(term));
        let power = |term: &str| match term.strip_prefix("1/l")?.trim_start_matches('^') {
            "" => Some(1),
            power => power.parse().ok().filter(|power| (1..=6).contains(power)),
        };
        let powers: Option<Vec<i32>> = terms.into_iter().map(power).collect();
        let mut powers =
            powers.context("FORM is `exponential`, or powers such as 1/L, 1/L^2 or 1/L+1/L^2")?;
        powers.sort_unstable();
        powers.dedup();
        Ok(Self { powers, is_exponential: !waves.is_empty() })
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let terms =
            self.powers.iter().map(|&power| if power == 1 { "1/L".into() } else { format!("1/L^{power}") });
        f.write_str(
            &terms.chain(self.is_exponential.then(|| "exponential".into())).collect::<Vec<_>>().join("+"),
        )
    }
}

#[derive(Default)]
pub struct Extrapolated {
    /// The limit, and then the amplitude of each power if they alone were fitted.
    pub coefficients: Vec<f64>,
    /// The number of longest ladders that it rests on.
    pub window: usize,
    pub error: Option<f64>,
    pub decay_length: Option<f64>,
    pub is_doubtful: bool,
}

impl Form {
    pub fn least_lengths(&self) -> usize {
        self.powers.len() + 2 + usize::from(self.is_exponential)
    }

    /// 1, and each power without its amplitude.
    fn functions(&self, length: f64) -> Vec<f64> {
        [0].iter().chain(&self.powers).map(|&power| length.powi(-power)).collect()
    }

    pub fn evaluate(&self, coefficients: &[f64], length: f64) -> f64 {
        self.functions(length).iter().zip(coefficients).map(|(a, b)| a * b).sum()
    }

    fn fit(&self, samples: &[LengthSample]) -> Vec<f64> {
        least_squares(
            &samples.iter().map(|sample| (self.functions(sample.length), sample.value)).collect::<Vec<_>>(),
        )
    }

    /// Powers alone are fitted to as many of the longest ladders as give the smallest error. `samples` rise in length.
    pub fn extrapolate(&self, samples: &[LengthSample]) -> Option<Extrapolated> {
        if self.is_exponential {
            let Limit { value, error, decay_length, window, converges, .. } =
                Limit::of(samples, &self.powers)?;
            let (error, decay_length) = (Some(error), Some(decay_length));
            return Some(Extrapolated {
                coefficients: vec![value],
                window,
                error,
                decay_length,
                is_doubtful: !converges,
            });
        }
        let fit = |window: usize| {
            let coefficients = self.fit(&samples[samples.len() - window..]);
            Extrapolated {
                error: self.error(samples, window, &coefficients),
                coefficients,
                window,
                ..Default::default()
            }
        };
        let size = |fit: &Extrapolated| fit.error.unwrap_or(f64::INFINITY);
        (self.powers.len() + 1..=samples.len()).map(fit).min_by(|a, b| size(a).total_cmp(&size(b)))
    }

    /// What the powers leave out, plus the worst misfit, plus the effect of each value's own error.
    ///
    /// The limit moves by d when the window moves one length on. If each further move is r times the one
    /// before, as the first neglected correction is, they add up to d r / (1 − r).
    fn error(&self, samples: &[LengthSample], window: usize, coefficients: &[f64]) -> Option<f64> {
        let start = samples.len() - window;
        let (fitted, earlier) = (&samples[start..], &samples[start.checked_sub(1)?..samples.len() - 1]);
        let shift = |samples: &[LengthSample]| (self.fit(samples)[0] - coefficients[0]).abs();
        let ratio = (earlier[0].length / fitted[window - 1].length)
            .powf(f64::from(self.powers.last()? + 1) / window as f64);
        let mut error = SAFETY * shift(earlier) * (ratio / (1.0 - ratio)).max(1.0);
        let misfit =
            |sample: &LengthSample| (self.evaluate(coefficients, sample.length) - sample.value).abs();
        error += fitted.iter().map(misfit).fold(0.0, f64::max);
        for (index, sample) in fitted.iter().enumerate() {
            let mut moved = fitted.to_vec();
            moved[index].value += sample.error?;
            error += shift(&moved);
        }
        // No fit proves a limit, so the bar is never zero: it is at least the rounding of the energies.
        Some(error.max(1e-9 * fitted[0].value.abs()).max(f64::MIN_POSITIVE))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(form: &str, error: Option<f64>, value: impl Fn(f64) -> f64) -> Option<(f64, Option<f64>)> {
        let samples =
            [6.0, 8.0, 10.0, 12.0, 14.0].map(|length| LengthSample { length, value: value(length), error });
        form.parse::<Form>().unwrap().extrapolate(&samples).map(|fit| (fit.coefficients[0], fit.error))
    }

    #[test]
    fn values_of_the_form_give_their_limit() {
        let (found, error) = limit("1/L^2 + 1/L", Some(0.0), |l| 0.3 + 2.0 / l - 5.0 / (l * l)).unwrap();
        assert!((found - 0.3).abs() < 1e-12 && error.unwrap() < 1e-8);
        assert!((limit("exp", Some(0.0), |_| -0.375).unwrap().0 + 0.375).abs() < 1e-12);
    }

    #[test]
    fn the_bar_covers_what_the_form_leaves_out_and_the_errors_of_the_values() {
        type OfLength = fn(f64) -> f64;
        let cases: [(&str, f64, OfLength); 3] = [
            ("1/L", 0.0, |l| 1.0 / l + 3.0 / (l * l)),
            ("1/L^2", 0.0, |l| 1.0 / (l * l) * (1.0 + 0.4 / l.ln().powi(3))),
            ("1/L", 1e-3, |l| 1.0 / l + 1e-3 * (l - 10.0) / 4.0),
        ];
        for (form, error, value) in cases {
            let (found, bar) = limit(form, Some(error), value).unwrap();
            assert!((found.abs()..10.0 * found.abs()).contains(&bar.unwrap()), "{form}: {found} ± {bar:?}");
        }
    }

    #[test]
    fn nothing_is_claimed_without_grounds() {
        assert!(limit("exponential", None, |l| 1.0 / l).is_none());
        assert_eq!(limit("1/L", None, |l| 1.0 / l).unwrap().1, None);
        assert_eq!(limit("1/L+1/L2+1/L3+1/L4", Some(0.0), |l| 1.0 / l).unwrap().1, None);
        assert!(["", "L", "1/L^0", "1/x"].iter().all(|form| form.parse::<Form>().is_err()));
    }
}
