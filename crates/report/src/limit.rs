//! The limit of a quantity at infinite length, from a fit of a form that the user chooses.

use std::fmt;
use std::str::FromStr;

use anyhow::Context;

/// The bar is this many times the estimate of what the form leaves out.
const SAFETY: f64 = 2.0;
/// The decay lengths that are tried run from the first to the second times the longest ladder.
const DECAY_RANGE: (f64, f64) = (0.25, 5.0);

/// What is added to the limit at length L.
#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    /// Σ aₚ / Lᵖ, by rising power.
    Powers(Vec<i32>),
    /// a exp(−L / ξ).
    Exponential,
}

impl FromStr for Form {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let text = text.to_lowercase().replace(' ', "");
        if matches!(text.as_str(), "exp" | "exponential") {
            return Ok(Self::Exponential);
        }
        let power = |term: &str| match term.strip_prefix("1/l")?.trim_start_matches('^') {
            "" => Some(1),
            power => power.parse().ok().filter(|power| (1..=6).contains(power)),
        };
        let powers: Option<Vec<i32>> = text.split([',', '+']).map(power).collect();
        let mut powers =
            powers.context("FORM is `exponential`, or powers such as 1/L, 1/L^2 or 1/L+1/L^2")?;
        powers.sort_unstable();
        powers.dedup();
        Ok(Self::Powers(powers))
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self::Powers(powers) = self else { return f.write_str("exponential") };
        let terms =
            powers.iter().map(|&power| if power == 1 { "1/L".into() } else { format!("1/L^{power}") });
        f.write_str(&terms.collect::<Vec<_>>().join("+"))
    }
}

#[derive(Clone, Copy)]
pub struct LengthSample {
    pub length: f64,
    pub value: f64,
    pub error: Option<f64>,
}

pub struct Curve {
    /// The limit, and then the amplitude of each correction.
    pub coefficients: Vec<f64>,
    /// ξ, for the exponential.
    pub decay_length: Option<f64>,
}

pub struct Extrapolated {
    pub curve: Curve,
    /// The number of longest ladders that the curve is fitted to.
    pub window: usize,
    pub error: Option<f64>,
}

impl Form {
    pub fn unknowns(&self) -> usize {
        if let Self::Powers(powers) = self { powers.len() + 1 } else { 3 }
    }

    /// 1, and each correction without its amplitude.
    fn functions(&self, length: f64, decay_length: Option<f64>) -> Vec<f64> {
        match self {
            Self::Powers(powers) => [0].iter().chain(powers).map(|&power| length.powi(-power)).collect(),
            Self::Exponential => vec![1.0, (-length / decay_length.unwrap_or(1.0)).exp()],
        }
    }

    pub fn evaluate(&self, curve: &Curve, length: f64) -> f64 {
        dot(&self.functions(length, curve.decay_length), &curve.coefficients)
    }

    /// `None` if the values do not level off as an exponential does.
    fn fit(&self, samples: &[LengthSample]) -> Option<Curve> {
        let linear = |decay_length| {
            let rows: Vec<_> =
                samples.iter().map(|sample| self.functions(sample.length, decay_length)).collect();
            let (coefficients, misfit) =
                least_squares(&rows, samples.iter().map(|sample| sample.value).collect());
            (Curve { coefficients, decay_length }, misfit)
        };
        if *self != Self::Exponential {
            return Some(linear(None).0);
        }
        // A grid in log ξ, refined about its best point. Of points that fit equally well, the first counts.
        let (length, noise) = (samples.last()?.length, 1e-13 * samples.last()?.value.abs());
        let longest = (DECAY_RANGE.1 * length).ln();
        let (mut low, mut high) = (DECAY_RANGE.0.max(length / 300.0).ln(), longest);
        for _ in 0..7 {
            let grid: Vec<f64> = (0..=64).map(|step| low + (high - low) * f64::from(step) / 64.0).collect();
            let misfits: Vec<f64> = grid.iter().map(|log| linear(Some(log.exp())).1).collect();
            let least = misfits.iter().copied().fold(f64::INFINITY, f64::min);
            let best = misfits.iter().position(|&misfit| misfit <= least + noise)?;
            (low, high) = (grid[best.saturating_sub(1)], grid[(best + 1).min(64)]);
        }
        (high < longest - 1e-6).then(|| linear(Some(low.exp())).0)
    }

    /// Of the fits to the longest ladders, the one with the smallest error. `samples` rise in length.
    pub fn extrapolate(&self, samples: &[LengthSample]) -> Option<Extrapolated> {
        let fit = |window: usize| {
            let curve = self.fit(&samples[samples.len() - window..])?;
            Some(Extrapolated { error: self.error(samples, window, &curve), curve, window })
        };
        let size = |fit: &Extrapolated| fit.error.unwrap_or(f64::INFINITY);
        (self.unknowns()..=samples.len()).filter_map(fit).min_by(|a, b| size(a).total_cmp(&size(b)))
    }

    /// What the form leaves out, plus the worst misfit, plus the effect of each value's own error.
    ///
    /// The limit moves by d when the window moves one length on. If each further move is r times the one
    /// before, as the first neglected correction is, they add up to d r / (1 − r).
    fn error(&self, samples: &[LengthSample], window: usize, curve: &Curve) -> Option<f64> {
        let start = samples.len() - window;
        let (fitted, earlier) = (&samples[start..], &samples[start.checked_sub(1)?..samples.len() - 1]);
        let shift = |samples: &[LengthSample]| {
            Some((self.fit(samples)?.coefficients[0] - curve.coefficients[0]).abs())
        };
        let (first, last) = (earlier[0].length, fitted[window - 1].length);
        let ratio = match self {
            Self::Powers(powers) => (first / last).powf(f64::from(powers.last()? + 1) / window as f64),
            Self::Exponential => ((first - last) / window as f64 / curve.decay_length?).exp(),
        };
        let mut error = SAFETY * shift(earlier)? * (ratio / (1.0 - ratio)).max(1.0);
        error += fitted
            .iter()
            .map(|sample| (self.evaluate(curve, sample.length) - sample.value).abs())
            .fold(0.0, f64::max);
        for (index, sample) in fitted.iter().enumerate() {
            let moved = |sign: f64| {
                let mut moved = fitted.to_vec();
                moved[index].value += sign * sample.error?;
                shift(&moved)
            };
            error += moved(1.0)?.max(moved(-1.0)?);
        }
        // No fit proves a limit, so the bar is never zero: it is at least the rounding of the energies.
        Some(error.max(1e-9 * fitted[0].value.abs()).max(f64::MIN_POSITIVE))
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// The coefficients of the columns of `rows`, and the norm of what they leave, by modified Gram–Schmidt.
fn least_squares(rows: &[Vec<f64>], values: Vec<f64>) -> (Vec<f64>, f64) {
    let count = rows[0].len();
    let mut columns: Vec<Vec<f64>> = (0..count).map(|j| rows.iter().map(|row| row[j]).collect()).collect();
    columns.push(values);
    let mut shares = vec![vec![0.0; count + 1]; count];
    for i in 0..count {
        let pivot = columns[i].clone();
        for (column, share) in columns.iter_mut().zip(&mut shares[i]).skip(i + 1) {
            *share = dot(&pivot, column) / dot(&pivot, &pivot);
            column.iter_mut().zip(&pivot).for_each(|(entry, part)| *entry -= *share * part);
        }
    }
    let mut coefficients = vec![0.0; count];
    for i in (0..count).rev() {
        coefficients[i] = shares[i][count] - dot(&shares[i], &coefficients);
    }
    (coefficients, dot(&columns[count], &columns[count]).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(form: &str, error: Option<f64>, value: impl Fn(f64) -> f64) -> Option<(f64, Option<f64>)> {
        let samples =
            [6.0, 8.0, 10.0, 12.0, 14.0].map(|length| LengthSample { length, value: value(length), error });
        form.parse::<Form>().unwrap().extrapolate(&samples).map(|fit| (fit.curve.coefficients[0], fit.error))
    }

    #[test]
    fn values_of_the_form_give_their_limit() {
        let (found, error) = limit("1/L^2 + 1/L", Some(0.0), |l| 0.3 + 2.0 / l - 5.0 / (l * l)).unwrap();
        assert!((found - 0.3).abs() < 1e-12 && error.unwrap() < 1e-8);
        let (found, error) = limit("exp", Some(0.0), |l| 0.3 - 2.0 * (-l / 4.0).exp()).unwrap();
        assert!((found - 0.3).abs() < 1e-8 && error.unwrap() < 1e-7);
        assert!((limit("exp", Some(0.0), |_| -0.375).unwrap().0 + 0.375).abs() < 1e-12);
    }

    #[test]
    fn the_bar_covers_what_the_form_leaves_out_and_the_errors_of_the_values() {
        type OfLength = fn(f64) -> f64;
        let cases: [(&str, f64, OfLength); 4] = [
            ("1/L", 0.0, |l| 1.0 / l + 3.0 / (l * l)),
            ("1/L^2", 0.0, |l| 1.0 / (l * l) * (1.0 + 0.4 / l.ln().powi(3))),
            ("exponential", 0.0, |l| (-l / 6.0).exp() / l.sqrt()),
            ("1/L", 1e-3, |l| 1.0 / l + 1e-3 * (l - 10.0) / 4.0),
        ];
        for (form, error, value) in cases {
            let (found, bar) = limit(form, Some(error), value).unwrap();
            assert!((found.abs()..10.0 * found.abs()).contains(&bar.unwrap()), "{form}: {found} ± {bar:?}");
        }
    }

    #[test]
    fn nothing_is_claimed_without_grounds() {
        assert!(limit("exponential", Some(0.0), |l| l).is_none());
        assert_eq!(limit("1/L", None, |l| 1.0 / l).unwrap().1, None);
        assert_eq!(limit("1/L+1/L2+1/L3+1/L4", Some(0.0), |l| 1.0 / l).unwrap().1, None);
        assert!(["", "L", "1/L^0", "1/x"].iter().all(|form| form.parse::<Form>().is_err()));
    }
}
