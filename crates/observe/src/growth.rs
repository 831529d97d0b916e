//! Growing a basis that serves the whole spectrum of φ = O_q ψ.
//!
//! φ is split into a few energy windows, the lowest the heaviest. These are expanded as a run expands its levels,
//! and a row ranks by its weight in φ plus its weight in them.

use anyhow::Result;
use rayon::prelude::*;
use tlm_core::Complex64;
use tlm_core::basis::Basis;
use tlm_core::context::Context;
use tlm_core::dense::eigh;
use tlm_core::expansion::{Admit, expand};
use tlm_core::kernel::Kernel;
use tlm_core::key::Key;
use tlm_core::matrix::Matrix;
use tlm_core::scalar::Scalar;

use crate::excitation::{NEGLIGIBLE, Row};
use crate::poles::Tridiagonal;
use crate::recurrence::{Recurrence, add_scaled, squared_norm};

pub(crate) const WINDOWS: usize = 3;
/// The Lanczos steps that tell the windows apart.
const STEPS: usize = 30;

pub(crate) struct Growth<'a, K, S> {
    pub context: &'a Context<'a>,
    pub kernel: &'a Kernel<K, S>,
    pub excited: &'a [Row],
    /// Bytes for the stored matrix.
    pub room: u64,
}

/// A normalised part of φ, as coefficients of the Lanczos vectors.
struct Window {
    coefficients: Vec<f64>,
    energy: f64,
    share: f64,
}

/// The windows of φ within a basis, with the energy and the weight of each.
struct Split<K, S> {
    basis: Basis<K, S>,
    energies: Vec<f64>,
    weights: Vec<f64>,
}

impl<K: Key, S: Scalar> Growth<'_, K, S> {
    /// φ₁ and φ₂ on `keys`, as far as they have weight there.
    pub fn starts(&self, keys: &[K]) -> Vec<Vec<S>> {
        let on_keys = |part: usize| {
            let mut rows = self.excited.iter().peekable();
            let amplitude = |key: &K| {
                while rows.next_if(|row| row.0 < key.wide()).is_some() {}
                rows.next_if(|row| row.0 == key.wide()).map_or(S::ZERO, |row| S::from_complex(row.1[part]))
            };
            keys.iter().map(amplitude).collect::<Vec<S>>()
        };
        (0..2).map(on_keys).filter(|start| squared_norm(start) > NEGLIGIBLE / 2.0).collect()
    }

    /// Doubles the basis up to `rows` rows, and selects once more at that size.
    pub fn grow(&self, rows: usize, states_per_row: u64) -> Result<Vec<K>> {
        let own = || self.excited.iter().map(|row| (row.0, row.1[0].norm_sqr() + row.1[1].norm_sqr()));
        let mut keys: Vec<K> = best(own().collect(), rows.div_ceil(4));
        loop {
            let (before, size) = (keys.len(), rows.min(2 * keys.len()));
            (self.context.progress)(format_args!("growing the basis, {before} of {rows} rows"));
            let Split { mut basis, energies, weights } = self.split(keys)?;
            if !energies.is_empty() {
                expand(
                    self.context,
                    self.kernel,
                    &mut basis,
                    &energies,
                    Admit::Best(size as u64 * states_per_row),
                    1,
                )?;
            }
            let score =
                |row: usize| basis.vectors.iter().zip(&weights).map(|(v, w)| v[row].norm_sqr() * w).sum();
            let scored = basis.keys.iter().enumerate().map(|(row, key)| (key.wide(), score(row)));
            keys = best(scored.chain(own()).collect(), size);
            if keys.len() == before {
                return Ok(keys);
            }
        }
    }

    fn split(&self, keys: Vec<K>) -> Result<Split<K, S>> {
        let matrix = Matrix::new(self.context, self.kernel, &keys, self.room);
        let (mut vectors, mut energies, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for start in self.starts(&keys) {
            let mut recurrence = Recurrence::new(&matrix, self.kernel.bound(), &start);
            while recurrence.step() && recurrence.chain.energies.len() < STEPS {}
            let (steps, windows) = (recurrence.chain.energies.len(), windows(&recurrence.chain)?);
            drop(recurrence);
            // The Lanczos vectors are made again, which is cheaper than holding them.
            let mut recurrence = Recurrence::new(&matrix, self.kernel.bound(), &start);
            let mut sums = vec![vec![S::ZERO; keys.len()]; windows.len()];
            for step in 0..steps {
                for (sum, window) in sums.iter_mut().zip(&windows) {
                    add_scaled(sum, window.coefficients[step], &recurrence.current);
                }
                recurrence.step();
            }
            vectors.extend(sums);
            energies.extend(windows.iter().map(|window| window.energy));
            weights.extend(windows.iter().map(|window| window.share * squared_norm(&start)));
        }
        drop(matrix);
        Ok(Split { basis: Basis { keys, vectors }, energies, weights })
    }
}

fn windows(chain: &Tridiagonal) -> Result<Vec<Window>> {
    let steps = chain.energies.len();
    let eigen = eigh(steps, &|i, j| match i.abs_diff(j) {
        0 => chain.energies[i].into(),
        1 => chain.couplings[i.min(j)].into(),
        _ => Complex64::ZERO,
    })?;
    let empty = |_| Window { coefficients: vec![0.0; steps], energy: 0.0, share: 0.0 };
    let (mut windows, mut below): (Vec<_>, _) = ((0..WINDOWS).map(empty).collect(), 0.0);
    for (value, vector) in eigen.values.iter().zip(&eigen.vectors) {
        let share = vector[0].norm_sqr();
        let window =
            &mut windows[((f64::powi(below + share / 2.0, 2) * WINDOWS as f64) as usize).min(WINDOWS - 1)];
        window.coefficients.iter_mut().zip(vector).for_each(|(sum, x)| *sum += x.re * vector[0].re);
        window.energy += share * value;
        window.share += share;
        below += share;
    }
    windows.retain(|window| window.share > 1e-9);
    for Window { coefficients, energy, share } in &mut windows {
        coefficients.iter_mut().for_each(|coefficient| *coefficient /= share.sqrt());
        *energy /= *share;
    }
    Ok(windows)
}

/// The `count` keys whose scores add up to most, sorted. A key is listed at most twice.
fn best<K: Key>(scores: Vec<(u128, f64)>, count: usize) -> Vec<K> {
    best_wide(scores, count).into_iter().map(|row| K::narrow(row.0)).collect()
}

fn best_wide(mut scores: Vec<(u128, f64)>, count: usize) -> Vec<(u128, f64)> {
    scores.par_sort_unstable_by_key(|row| row.0);
    scores.dedup_by(|later, earlier| {
        let same = later.0 == earlier.0;
        earlier.1 += if same { later.1 } else { 0.0 };
        same
    });
    if scores.len() > count {
        scores.select_nth_unstable_by_key(count, |row| (!(row.1 as f32).to_bits(), row.0));
        scores.truncate(count);
        scores.par_sort_unstable_by_key(|row| row.0);
    }
    scores
}
