//! φ split by energy into a few windows, the lowest the heaviest. They stand for the whole spectrum when the
//! target space is expanded, as the roots do in a run.

use anyhow::Result;
use tlm_core::linalg::Operator;
use tlm_core::linalg::recurrence::Recurrence;
use tlm_core::linalg::tridiagonal::Tridiagonal;
use tlm_core::runtime::comm::Single;

use super::thresholds::GREEN;

#[derive(Clone, Copy, Default)]
pub(super) struct EnergyWindow {
    pub energy: f64,
    /// Its part of ‖φ‖².
    pub weight: f64,
    /// Once the space has been expanded.
    pub pt2: f64,
}

/// The windows of `start`, of squared norm `weight`, each with its normalised vector.
pub(super) fn split(
    hamiltonian: &dyn Operator<f64>,
    start: &[f64],
    weight: f64,
    matrix: &Tridiagonal,
) -> Result<Vec<(EnergyWindow, Vec<f64>)>> {
    let steps = matrix.len().min(GREEN.window_steps);
    let eigen = matrix.shortened(steps).ritz()?;
    // Each with its coefficients of the Lanczos vectors.
    let (mut windows, mut below) = (vec![(EnergyWindow::default(), vec![0.0; steps]); GREEN.windows], 0.0);
    for (value, vector) in eigen.values.iter().zip(&eigen.vectors) {
        let share = vector[0].norm_sqr();
        let place = (f64::powi(below + share / 2.0, 2) * GREEN.windows as f64) as usize;
        let (window, coefficients) = &mut windows[place.min(GREEN.windows - 1)];
        coefficients.iter_mut().zip(vector).for_each(|(sum, x)| *sum += (x * vector[0].conj()).re);
        window.energy += share * value;
        window.weight += share;
        below += share;
    }
    windows.retain(|(window, _)| window.weight > 1e-9);

    // The Lanczos vectors are made again, which is cheaper than holding them.
    let normalised =
        |(window, own): &(EnergyWindow, Vec<f64>)| own.iter().map(|c| c / window.weight.sqrt()).collect();
    let coefficients: Vec<Vec<f64>> = windows.iter().map(normalised).collect();
    let vectors = Recurrence::new(&Single, hamiltonian, start.to_vec()).combinations(&coefficients)?;
    let finished = |(sums, _): (EnergyWindow, _)| EnergyWindow {
        energy: sums.energy / sums.weight,
        weight: sums.weight * weight,
        pt2: 0.0,
    };
    Ok(windows.into_iter().map(finished).zip(vectors).collect())
}
