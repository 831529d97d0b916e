//! Correlations in the whole sector, from those of a few truncated states.
//!
//! A correlation approaches its limit as the variational energy does: C = C∞ + slope × (E − E∞)^power. The last
//! two states give C∞. pipelines/calibration/observables.py checks the constants against exact values.

/// The parts of an error bar, as multiples of the value's own correction, of its drift (how far the estimate
/// moved in the last step) and of the root mean square of their sum over the list.
const BAR: [f64; 3] = [0.5, 0.7, 1.0];
/// What rounding and the solver leave of a value that symmetry fixes.
const NOISE: f64 = 1e-9;
/// A step must lower E − E∞ by this factor to tell a slope.
const LEAST_GAIN: f64 = 1.05;

/// The same list of values in one state.
pub struct StateValues<'a> {
    /// E − E∞.
    pub excess: f64,
    pub values: &'a [f64],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ValueLimit {
    pub estimate: f64,
    pub error: f64,
}

/// The best state comes first. `None` unless the energy fell from each state to the next.
pub fn extrapolate(samples: &[StateValues; 3], power: f64, energy_error: f64) -> Option<Vec<ValueLimit>> {
    let falls = |pair: &[StateValues]| pair[1].excess > LEAST_GAIN * pair[0].excess;
    if samples[0].excess <= 0.0 || !samples.windows(2).all(falls) {
        return None;
    }
    let x = samples.each_ref().map(|sample| sample.excess.powf(power));
    let limit = |step: usize, index: usize| {
        let (better, worse) = (samples[step].values[index], samples[step + 1].values[index]);
        better + (better - worse) * x[step] / (x[step + 1] - x[step])
    };
    let changes = |index: usize| {
        [limit(0, index) - samples[0].values[index], (limit(0, index) - limit(1, index)) * x[0] / x[1]]
            .map(f64::abs)
    };
    let changes: Vec<[f64; 2]> = (0..samples[0].values.len()).map(changes).collect();
    // A value that happens to stand still is no better known than its neighbours. The one that moves most is
    // left out: a pair with itself moves on another scale than the rest.
    let mut moving: Vec<f64> =
        changes.iter().map(|[own, drift]| own + drift).filter(|&sum| sum > NOISE).collect();
    moving.sort_by(f64::total_cmp);
    moving.pop();
    let usual = (moving.iter().map(|sum| sum * sum).sum::<f64>() / moving.len().max(1) as f64).sqrt();
    // The error of E∞ moves the end of the line.
    let own_share = BAR[0].max(power * energy_error / samples[0].excess);
    let extrapolated = |(index, [own, drift]): (usize, [f64; 2])| ValueLimit {
        estimate: limit(0, index),
        error: NOISE
            + own_share * own
            + BAR[1] * drift
            + if own + drift > NOISE { BAR[2] * usual } else { 0.0 },
    };
    Some(changes.into_iter().enumerate().map(extrapolated).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limits(excesses: [f64; 3]) -> Option<Vec<ValueLimit>> {
        let lists = excesses.map(|excess| [0.25 - 3.0 * excess.powf(0.8), 0.2]);
        extrapolate(&[0, 1, 2].map(|n| StateValues { excess: excesses[n], values: &lists[n] }), 0.8, 0.0)
    }

    #[test]
    fn a_power_law_gives_its_limit_and_a_constant_no_bar() {
        let [moving, fixed] = limits([0.01, 0.03, 0.07]).unwrap()[..] else { panic!() };
        assert!((moving.estimate - 0.25).abs() < 1e-14 && moving.error > 0.01);
        assert_eq!(fixed, ValueLimit { estimate: 0.2, error: NOISE });
    }

    #[test]
    fn energies_that_do_not_fall_give_no_estimate() {
        for excesses in [[0.01, 0.01, 0.07], [0.0, 0.03, 0.07], [0.01, 0.03, 0.02]] {
            assert!(limits(excesses).is_none());
        }
    }
}
