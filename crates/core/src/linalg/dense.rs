//! Small dense problems, the only place that calls faer.

use anyhow::{Result, anyhow, ensure};
use faer::{Mat, Side};
use num_complex::Complex64;

/// Eigenvalues in rising order, and for each its unit eigenvector.
pub struct Eigen {
    pub values: Vec<f64>,
    pub vectors: Vec<Vec<Complex64>>,
}

/// Diagonalises the Hermitian matrix with the given entries. A real matrix gets real vectors.
pub fn eigh(size: usize, entry: &dyn Fn(usize, usize) -> Complex64) -> Result<Eigen> {
    if size == 0 {
        return Ok(Eigen { values: Vec::new(), vectors: Vec::new() });
    }
    let matrix = Mat::from_fn(size, size, |i, j| (entry(i, j) + entry(j, i).conj()) * 0.5);
    let entries = || (0..size * size).map(|n| matrix[(n % size, n / size)]);
    ensure!(entries().all(|z| z.is_finite()), "a matrix element overflowed; scale the couplings towards 1");
    let failed = |error| anyhow!("a dense eigenproblem of size {size} did not converge: {error:?}");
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
