//! Correlations in the whole sector, from those of a few truncated states.
//!
//! A correlation approaches its limit as the variational energy does: C = C∞ + slope × (E − E∞)^power. The last
//! two states give C∞. pipelines/calibration/observables.py checks the constants against exact values.

/// The parts of an error bar, as multiples of the value's own correction, of its drift (how far the estimate
/// moved in the last step) and of the root mean square of their sum over the list.
const BAR: [f64; 3] = [0.5, 0.7, 1.0];
/// What rounding and the solver leave of a value that symmetry fixes.
pub(crate) const NOISE: f64 = 1e-9;
/// A step must lower E − E∞ by this factor to tell a slope.
const LEAST_GAIN: f64 = 1.05;

/// The power of E − E∞.
const POWER: f64 = 0.8;

/// The estimate and the error of each value. The best state comes first, and `excesses` are their E − E∞. `None` unless
/// the energy fell from each state to the next.
pub(crate) fn extrapolate(
    excesses: [f64; 3],
    energy_error: f64,
    values: &[Vec<f64>; 3],
    unit: f64,
) -> Option<Vec<[f64; 2]>> {
    if excesses[0] <= 0.0 || !excesses.windows(2).all(|pair| pair[1] > LEAST_GAIN * pair[0]) {
        return None;
    }
    let (x, noise) = (excesses.map(|excess| excess.powf(POWER)), NOISE * unit);
    let limit = |step: usize, index: usize| {
        let (better, worse) = (values[step][index], values[step + 1][index]);
        better + (better - worse) * x[step] / (x[step + 1] - x[step])
    };
    let changes = |index: usize| {
        [limit(0, index) - values[0][index], (limit(0, index) - limit(1, index)) * x[0] / x[1]].map(f64::abs)
    };
    let changes: Vec<[f64; 2]> = (0..values[0].len()).map(changes).collect();
    // A value that happens to stand still is no better known than its neighbours. The one that moves most is
    // left out: a pair with itself moves on another scale than the rest.
    let mut moving: Vec<f64> =
        changes.iter().map(|[own, drift]| own + drift).filter(|&sum| sum > noise).collect();
    moving.sort_by(f64::total_cmp);
    moving.pop();
    let usual = (moving.iter().map(|sum| sum * sum).sum::<f64>() / moving.len().max(1) as f64).sqrt();
    // The error of E∞ moves the end of the line.
    let own_share = BAR[0].max(POWER * energy_error / excesses[0]);
    let extrapolated = |(index, [own, drift]): (usize, [f64; 2])| {
        let shared = if own + drift > noise { BAR[2] * usual } else { 0.0 };
        [limit(0, index), noise + own_share * own + BAR[1] * drift + shared]
    };
    Some(changes.into_iter().enumerate().map(extrapolated).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limits(excesses: [f64; 3]) -> Option<Vec<[f64; 2]>> {
        extrapolate(excesses, 0.0, &excesses.map(|excess| vec![0.25 - 3.0 * excess.powf(POWER), 0.2]), 1.0)
    }

    #[test]
    fn a_power_law_gives_its_limit_and_a_constant_no_bar() {
        let [[estimate, error], fixed] = limits([0.01, 0.03, 0.07]).unwrap()[..] else { panic!() };
        assert!((estimate - 0.25).abs() < 1e-14 && error > 0.01);
        assert_eq!(fixed, [0.2, NOISE]);
    }

    #[test]
    fn energies_that_do_not_fall_give_no_estimate() {
        for excesses in [[0.01, 0.01, 0.07], [0.0, 0.03, 0.07], [0.01, 0.03, 0.02]] {
            assert!(limits(excesses).is_none());
        }
    }
}
