//! Small dense problems.

use anyhow::{Result, anyhow, ensure};
use faer::linalg::evd::EvdError;
use faer::linalg::solvers::SolveLstsq;
use faer::{Mat, Side};
use num_complex::Complex64;

pub(super) const OVERFLOW: &str = "a matrix element overflowed; scale the couplings towards 1";

/// Eigenvalues in rising order, and for each its unit eigenvector.
pub struct Eigen {
    pub values: Vec<f64>,
    pub vectors: Vec<Vec<Complex64>>,
}

/// The eigenvalues, rising, of the Hermitian matrix whose rows up to the diagonal follow each other in `lower`.
pub fn eigenvalues(size: usize, lower: Vec<Complex64>) -> Result<Vec<f64>> {
    ensure!(lower.iter().all(|z| z.is_finite()), OVERFLOW);
    let entry = |i: usize, j: usize| if j <= i { lower[i * (i + 1) / 2 + j] } else { Complex64::ZERO };
    let values = if lower.iter().all(|z| z.im == 0.0) {
        let matrix = Mat::from_fn(size, size, |i, j| entry(i, j).re);
        drop(lower);
        matrix.self_adjoint_eigenvalues(Side::Lower)
    } else {
        let matrix = Mat::from_fn(size, size, entry);
        drop(lower);
        matrix.self_adjoint_eigenvalues(Side::Lower)
    };
    values.map_err(|error| failure(size, error))
}

fn failure(size: usize, error: EvdError) -> anyhow::Error {
    anyhow!("a dense eigenproblem of size {size} did not converge: {error:?}")
}

/// Diagonalises the Hermitian matrix with the given entries. A real matrix gets real vectors.
pub fn eigh(size: usize, entry: &dyn Fn(usize, usize) -> Complex64) -> Result<Eigen> {
    if size == 0 {
        return Ok(Eigen { values: Vec::new(), vectors: Vec::new() });
    }
    let matrix = Mat::from_fn(size, size, |i, j| (entry(i, j) + entry(j, i).conj()) * 0.5);
    let entries = || (0..size * size).map(|n| matrix[(n % size, n / size)]);
    ensure!(entries().all(|z| z.is_finite()), OVERFLOW);
    let failed = |error| failure(size, error);
    if entries().all(|z| z.im == 0.0) {
        let real = Mat::from_fn(size, size, |i, j| matrix[(i, j)].re);
        let solved = real.self_adjoint_eigen(Side::Lower).map_err(failed)?;
        return Ok(Eigen {
            values: (0..size).map(|j| solved.S()[j]).collect(),
            vectors: (0..size).map(|j| (0..size).map(|i| solved.U()[(i, j)].into()).collect()).collect(),
        });
    }
    let solved = matrix.self_adjoint_eigen(Side::Lower).map_err(failed)?;
    Ok(Eigen {
        values: (0..size).map(|j| solved.S()[j].re).collect(),
        vectors: (0..size).map(|j| (0..size).map(|i| solved.U()[(i, j)]).collect()).collect(),
    })
}

/// The coefficients with which the functions of each row come nearest to its value. The columns must be independent.
pub fn least_squares(rows: &[(Vec<f64>, f64)]) -> Vec<f64> {
    let functions = Mat::from_fn(rows.len(), rows[0].0.len(), |i, j| rows[i].0[j]);
    let solved = functions.qr().solve_lstsq(Mat::from_fn(rows.len(), 1, |i, _| rows[i].1));
    (0..functions.ncols()).map(|j| solved[(j, 0)]).collect()
}
