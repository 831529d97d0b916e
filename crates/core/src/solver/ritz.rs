//! The Rayleigh–Ritz step, in the small space of the vectors at hand.

use anyhow::Result;
use num_complex::Complex64;

use crate::dense::eigh;

/// A vector adds nothing if less than this share of its squared norm is new.
const DEPENDENT: f64 = 1e-7;

type Vector = Vec<Complex64>;

/// Combinations of the given vectors, all orthonormal to each other.
pub(super) struct Ritz {
    pub energies: Vec<f64>,
    pub vectors: Vec<Vector>,
    /// Spans, with `vectors`, the Ritz vectors of the step before.
    pub directions: Vec<Vector>,
}

/// The lowest `count` Ritz pairs from the overlaps and elements of H. The first `previous` vectors are
/// the last step's; `moving` says which of them get a direction.
pub(super) fn rayleigh_ritz(
    overlap: &[Vector],
    hamiltonian: &[Vector],
    count: usize,
    moving: &[bool],
) -> Result<Ritz> {
    let size = overlap.len();
    let unit =
        |i: usize, size: usize| (0..size).map(|j| Complex64::from(f64::from(i == j))).collect::<Vector>();
    let mut frame = Vec::new();
    for i in 0..size {
        frame.extend(orthonormalised(unit(i, size), &frame, &|v| times(overlap, v)));
    }
    let images: Vec<Vector> = frame.iter().map(|v| times(hamiltonian, v)).collect();
    let mut eigen = eigh(frame.len(), &|i, j| inner(&frame[i], &images[j]))?;
    eigen.values.truncate(count);
    eigen.vectors.truncate(count);
    let mut found = eigen.vectors;
    let levels = found.len();
    for level in (0..levels.min(moving.len())).filter(|&level| moving[level]) {
        let mut change = found[level].clone();
        change.iter_mut().take(moving.len()).for_each(|weight| *weight = 0.0.into());
        found.extend(orthonormalised(change, &found, &|v| v.clone()));
    }
    let expanded = |weights: &Vector| {
        (0..size).map(|i| frame.iter().zip(weights).map(|(v, w)| v[i] * w).sum()).collect()
    };
    let mut vectors: Vec<Vector> = found.iter().map(expanded).collect();
    let directions = vectors.split_off(levels);
    Ok(Ritz { energies: eigen.values, vectors, directions })
}

fn inner(a: &Vector, b: &Vector) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

fn times(matrix: &[Vector], v: &Vector) -> Vector {
    matrix.iter().map(|row| row.iter().zip(v).map(|(m, v)| m * v).sum()).collect()
}

/// Gram–Schmidt, twice, in the given metric.
fn orthonormalised(mut v: Vector, frame: &[Vector], metric: &dyn Fn(&Vector) -> Vector) -> Option<Vector> {
    let before = inner(&v, &metric(&v)).re;
    for _ in 0..2 {
        let image = metric(&v);
        for other in frame {
            let along = inner(other, &image);
            v.iter_mut().zip(other).for_each(|(v, other)| *v -= other * along);
        }
    }
    let after = inner(&v, &metric(&v)).re;
    (after > DEPENDENT * before && after.is_normal()).then(|| v.iter().map(|v| v / after.sqrt()).collect())
}
