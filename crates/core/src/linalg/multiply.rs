//! Products of blocks of long vectors, in single precision and on one thread.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// A B, or if `transposed` Aᵀ B. A matrix is a list of its columns, and those of A have so many `rows`.
pub fn multiply(a: &[f32], rows: usize, transposed: bool, b: &[f32]) -> Vec<f32> {
    let a = MatRef::from_column_major_slice(a, rows, a.len() / rows);
    let a = if transposed { a.transpose() } else { a };
    let b = MatRef::from_column_major_slice(b, a.ncols(), b.len() / a.ncols());
    let mut product = vec![0.0; a.nrows() * b.ncols()];
    matmul(
        MatMut::from_column_major_slice_mut(&mut product, a.nrows(), b.ncols()),
        Accum::Replace,
        a,
        b,
        1.0,
        Par::Seq,
    );
    product
}
