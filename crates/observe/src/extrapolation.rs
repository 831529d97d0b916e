//! Correlations in the whole sector, from those of a few truncated states.
//!
//! A correlation approaches its limit as the variational energy does: C = C∞ + slope × (E − E∞)^power. The last
//! two states give C∞. pipelines/calibration/observables.py checks the constants against exact values.

/// What rounding and the solver leave of a value that symmetry fixes.
pub(crate) const NOISE: f64 = 1e-9;

tlm_core::thresholds! {
    const THRESHOLDS: Thresholds {
        /// Of E − E∞. Between ½, which holds for any change of the state, and 1, which holds for the energy.
        power: f64 = 0.8,
        /// A step must lower E − E∞ by this factor to tell a slope.
        least_gain: f64 = 1.05,
        /// The parts of a bar, as multiples of the value's own correction, of its drift (how far the estimate moved in the
        /// last step) and of the root mean square of their sum over the list.
        bar: [f64; 3] = [0.5, 0.7, 1.0],
        /// What is of long range costs little energy, and converges late. So a bar also covers the sum of all further
        /// steps, which shrink as the last one did, and at least by this factor,
        slowest: f64 = 0.85,
        /// and this multiple of the root mean square of the last step over the list.
        late: f64 = 1.5,
    }
}

/// The estimate and the error of each value. The best state comes first, and `excesses` are their E − E∞. `None` unless
/// the energy fell from each state to the next.
pub(crate) fn extrapolate(
    excesses: [f64; 3],
    energy_error: f64,
    values: &[Vec<f64>; 3],
    unit: f64,
) -> Option<Vec<[f64; 2]>> {
    let Thresholds { power, least_gain, bar, slowest, late } = THRESHOLDS;
    if excesses[0] <= 0.0 || !excesses.windows(2).all(|pair| pair[1] > least_gain * pair[0]) {
        return None;
    }
    let (x, noise) = (excesses.map(|excess| excess.powf(power)), NOISE * unit);
    let limit = |step: usize, index: usize| {
        let (better, worse) = (values[step][index], values[step + 1][index]);
        better + (better - worse) * x[step] / (x[step + 1] - x[step])
    };
    let changes = |index: usize| {
        [limit(0, index) - values[0][index], (limit(0, index) - limit(1, index)) * x[0] / x[1]].map(f64::abs)
    };
    let changes: Vec<[f64; 2]> = (0..values.iter().map(Vec::len).min()?).map(changes).collect();
    // A value that happens to stand still is no better known than its neighbours. The one that moves most is
    // left out: a pair with itself moves on another scale than the rest.
    let mut moving: Vec<f64> =
        changes.iter().map(|[own, drift]| own + drift).filter(|&sum| sum > noise).collect();
    moving.sort_by(f64::total_cmp);
    moving.pop();
    let steps = |index: usize| [0, 1].map(|step| (values[step][index] - values[step + 1][index]).abs());
    let last: Vec<f64> =
        (0..changes.len()).map(|index| steps(index)[0]).filter(|&step| step > noise).collect();
    let (usual, last) = (root_mean_square(&moving), root_mean_square(&last));
    // The error of E∞ moves the end of the line.
    let own_share = bar[0].max(power * energy_error / excesses[0]);
    let extrapolated = |(index, [own, drift]): (usize, [f64; 2])| {
        let (moves, [step, before]) = (f64::from(own + drift > noise), steps(index));
        let ratio = (step / (before + noise)).min(slowest);
        let of_line = own_share * own + bar[1] * drift + moves * bar[2] * usual;
        [limit(0, index), noise + of_line.max(step * ratio / (1.0 - ratio) + moves * late * last)]
    };
    Some(changes.into_iter().enumerate().map(extrapolated).collect())
}

fn root_mean_square(numbers: &[f64]) -> f64 {
    (numbers.iter().map(|number| number * number).sum::<f64>() / numbers.len().max(1) as f64).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limits(excesses: [f64; 3]) -> Option<Vec<[f64; 2]>> {
        extrapolate(
            excesses,
            0.0,
            &excesses.map(|excess| vec![0.25 - 3.0 * excess.powf(THRESHOLDS.power), 0.2]),
            1.0,
        )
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
