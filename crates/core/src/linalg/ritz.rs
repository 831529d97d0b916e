//! The Rayleigh–Ritz step, in the small space of the vectors at hand.

use anyhow::Result;
use num_complex::Complex64;

use crate::linalg::dense::eigh;

/// A vector adds nothing if the new share of its squared norm is below this times √ε.
const DEPENDENT: f64 = 8.0;

type Coefficients = Vec<Complex64>;

/// Combinations of the given vectors, all orthonormal to each other.
pub(super) struct Ritz {
    pub energies: Vec<f64>,
    pub vectors: Vec<Coefficients>,
    /// Spans, with `vectors`, the Ritz vectors of the step before.
    pub directions: Vec<Coefficients>,
}

/// The lowest `count` Ritz pairs from the overlaps and elements of H. The first `previous` vectors are
/// the last step's; `moving` says which of them get a direction. `epsilon` is the precision of the vectors.
pub(super) fn rayleigh_ritz(
    overlap: &[Coefficients],
    hamiltonian: &[Coefficients],
    count: usize,
    moving: &[bool],
    epsilon: f64,
) -> Result<Ritz> {
    let size = overlap.len();
    let unit = |i: usize, size: usize| {
        (0..size).map(|j| Complex64::from(f64::from(i == j))).collect::<Coefficients>()
    };
    let mut frame = Vec::new();
    for i in 0..size {
        frame.extend(orthonormalised(unit(i, size), &frame, &|v| times(overlap, v), epsilon));
    }
    let images: Vec<Coefficients> = frame.iter().map(|v| times(hamiltonian, v)).collect();
    let mut eigen = eigh(frame.len(), &|i, j| inner(&frame[i], &images[j]))?;
    eigen.values.truncate(count);
    eigen.vectors.truncate(count);
    let mut found = eigen.vectors;
    let levels = found.len();
    for level in (0..levels.min(moving.len())).filter(|&level| moving[level]) {
        let mut change = found[level].clone();
        change.iter_mut().take(moving.len()).for_each(|weight| *weight = 0.0.into());
        found.extend(orthonormalised(change, &found, &|v| v.clone(), f64::EPSILON));
    }
    let expanded = |weights: &Coefficients| {
        (0..size).map(|i| frame.iter().zip(weights).map(|(v, w)| v[i] * w).sum()).collect()
    };
    let mut vectors: Vec<Coefficients> = found.iter().map(expanded).collect();
    let directions = vectors.split_off(levels);
    Ok(Ritz { energies: eigen.values, vectors, directions })
}

fn inner(a: &Coefficients, b: &Coefficients) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

fn times(matrix: &[Coefficients], v: &Coefficients) -> Coefficients {
    matrix.iter().map(|row| row.iter().zip(v).map(|(m, v)| m * v).sum()).collect()
}

/// Gram–Schmidt, twice, in the given metric.
fn orthonormalised(
    mut v: Coefficients,
    frame: &[Coefficients],
    metric: &dyn Fn(&Coefficients) -> Coefficients,
    epsilon: f64,
) -> Option<Coefficients> {
    let before = inner(&v, &metric(&v)).re;
    for _ in 0..2 {
        let image = metric(&v);
        for other in frame {
            let along = inner(other, &image);
            v.iter_mut().zip(other).for_each(|(v, other)| *v -= other * along);
        }
    }
    let after = inner(&v, &metric(&v)).re;
    (after > DEPENDENT * epsilon.sqrt() * before && after.is_normal())
        .then(|| v.iter().map(|v| v / after.sqrt()).collect())
}
