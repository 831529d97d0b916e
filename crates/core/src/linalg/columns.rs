//! Passes over several long vectors at once, in tiles that stay in the first-level cache.
//! Sums are made task by task and added in order, so threads do not change them.

use num_complex::Complex64;
use rayon::prelude::*;

use crate::linalg::scalar::{Real, Scalar};
use crate::runtime::comm::{Communicator, Single};
use crate::runtime::cpu::vectorised;

const TASK_ROWS: usize = 8192;
const TILE_ROWS: usize = 256;
const LANES: usize = 8;

/// Σ conj(a) b.
#[inline(always)]
fn dot<S: Scalar>(a: &[S], b: &[S]) -> S {
    let mut sums = [S::ZERO; LANES];
    let ((a_whole, a_rest), (b_whole, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    for (a, b) in a_whole.iter().zip(b_whole) {
        for lane in 0..LANES {
            sums[lane] += a[lane].conj() * b[lane];
        }
    }
    let rest = a_rest.iter().zip(b_rest).fold(S::ZERO, |sum, (&a, &b)| sum + a.conj() * b);
    sums.into_iter().fold(rest, |sum, lane| sum + lane)
}

fn add_in_order<S: Scalar>(comm: &dyn Communicator, count: usize, tasks: Vec<Vec<S>>) -> Vec<S> {
    let mut sums = vec![S::ZERO; count];
    tasks.into_iter().for_each(|task| sums.iter_mut().zip(task).for_each(|(sum, term)| *sum += term));
    comm.sum_each(&sums)
}

/// The inner product of each pair, over all ranks. With `real`, only its real part counts.
pub fn dots<S: Scalar>(comm: &dyn Communicator, pairs: &[(&[S], &[S])], real: bool) -> Vec<Complex64> {
    let rows = pairs.first().map_or(0, |pair| pair.0.len());
    let task = |start: usize| {
        let mut sums = vec![Complex64::ZERO; pairs.len()];
        vectorised(
            #[inline(always)]
            || {
                for tile in (start..rows.min(start + TASK_ROWS)).step_by(TILE_ROWS) {
                    let tile = tile..rows.min(tile + TILE_ROWS);
                    for (sum, (a, b)) in sums.iter_mut().zip(pairs) {
                        *sum += dot(&a[tile.clone()], &b[tile.clone()]).complex();
                    }
                }
            },
        );
        sums
    };
    let tasks = (0..rows).into_par_iter().step_by(TASK_ROWS).map(task).collect();
    let sums = add_in_order(comm, pairs.len(), tasks);
    sums.into_iter().map(|sum| if real { sum.re.into() } else { sum }).collect()
}

/// Of two vectors that one rank holds whole.
pub fn real_dot(a: &[f64], b: &[f64]) -> f64 {
    dots(&Single, &[(a, b)], true)[0].re
}

/// y = a y + b x.
pub fn combine<S: Scalar>(a: f64, y: &mut [S], b: S, x: &[S]) {
    let a = S::Real::rounded(a);
    y.par_chunks_mut(2 * TASK_ROWS).zip(x.par_chunks(2 * TASK_ROWS)).for_each(|(y, x)| {
        y.iter_mut().zip(x).for_each(|(y, &x)| *y = y.scaled(a) + b * x);
    });
}

/// Takes from each of `new` its parts along the orthonormal `old`.
pub fn orthogonalise<S: Scalar>(comm: &dyn Communicator, old: &[Vec<S>], new: &mut [Vec<S>], real: bool) {
    if old.is_empty() {
        return;
    }
    let pairs: Vec<_> = new.iter().flat_map(|new| old.iter().map(|old| (&old[..], &new[..]))).collect();
    let along: Vec<S> = dots(comm, &pairs, real).into_iter().map(S::from_complex).collect();
    split(new).into_par_iter().enumerate().for_each(|(task, new)| {
        vectorised(
            #[inline(always)]
            || {
                for (new, along) in new.into_iter().zip(along.chunks(old.len())) {
                    for (old, &along) in old.iter().zip(along) {
                        new.iter_mut()
                            .zip(&old[task * TASK_ROWS..])
                            .for_each(|(new, &old)| *new = *new - old * along);
                    }
                }
            },
        )
    });
}

/// One step's update of the vectors V and their images HV.
pub(super) struct Update<'a, S: Scalar> {
    /// Column j becomes Σᵢ `mixing[j][i]` × column i. The first of them are the Ritz vectors.
    pub mixing: Vec<Vec<S>>,
    /// Where the preconditioned residuals of the Ritz vectors go in V.
    pub first_residual: usize,
    pub energies: &'a [f64],
    pub diagonal: &'a [S::Real],
    /// The least denominator of the preconditioner, for each Ritz vector.
    pub floors: Vec<f64>,
}

impl<S: Scalar> Update<'_, S> {
    /// Returns the norms of the residuals.
    pub fn apply(&self, comm: &dyn Communicator, vectors: &mut [Vec<S>], images: &mut [Vec<S>]) -> Vec<f64> {
        let tasks: Vec<_> =
            split(vectors).into_iter().zip(split(images)).zip(self.diagonal.chunks(TASK_ROWS)).collect();
        let norms = (tasks.into_par_iter())
            .map(|((mut vectors, mut images), diagonal)| {
                vectorised(
                    #[inline(always)]
                    || self.task(&mut vectors, &mut images, diagonal),
                )
            })
            .collect();
        add_in_order::<f64>(comm, self.energies.len(), norms).into_iter().map(f64::sqrt).collect()
    }

    #[inline(always)]
    fn task<'c>(
        &self,
        vectors: &mut [&'c mut [S]],
        images: &mut [&'c mut [S]],
        diagonal: &[S::Real],
    ) -> Vec<f64> {
        let mut norms = vec![0.0; self.energies.len()];
        let mut scratch = vec![[S::ZERO; TILE_ROWS]; self.mixing.len().max(1)];
        for (start, diagonal) in (0..).step_by(TILE_ROWS).zip(diagonal.chunks(TILE_ROWS)) {
            let tile = start..start + diagonal.len();
            for columns in [&mut *vectors, &mut *images] {
                for (mixed, weights) in scratch.iter_mut().zip(&self.mixing) {
                    mixed.fill(S::ZERO);
                    for (column, &weight) in columns.iter().zip(weights) {
                        for (sum, &x) in mixed.iter_mut().zip(&column[tile.clone()]) {
                            *sum += x * weight;
                        }
                    }
                }
                for (column, mixed) in columns.iter_mut().zip(&scratch[..self.mixing.len()]) {
                    column[tile.clone()].copy_from_slice(&mixed[..diagonal.len()]);
                }
            }
            let residual = &mut scratch[0][..diagonal.len()];
            for (level, &energy) in self.energies.iter().enumerate() {
                let [energy, floor, one] = [energy, self.floors[level], 1.0].map(S::Real::rounded);
                let (x, hx) = (&vectors[level][tile.clone()], &images[level][tile.clone()]);
                for (r, (&x, &hx)) in residual.iter_mut().zip(x.iter().zip(hx)) {
                    *r = hx - x.scaled(energy);
                }
                norms[level] += dot(residual, residual).complex().re;
                let target = &mut vectors[self.first_residual + level][tile.clone()];
                for (w, (&r, &d)) in target.iter_mut().zip(residual.iter().zip(diagonal)) {
                    *w = r.scaled(one / (d - energy).larger(floor));
                }
            }
        }
        norms
    }
}

/// For each task, its rows of every column.
fn split<S>(columns: &mut [Vec<S>]) -> Vec<Vec<&mut [S]>> {
    let tasks = columns.first().map_or(0, |column| column.len().div_ceil(TASK_ROWS));
    let mut chunks: Vec<_> = columns.iter_mut().map(|column| column.chunks_mut(TASK_ROWS)).collect();
    (0..tasks).map(|_| chunks.iter_mut().filter_map(Iterator::next).collect()).collect()
}
