//! exp(−iHt) ψ in the Lanczos vectors of ψ.
//!
//! With m vectors and the coefficients c(t), the approximation obeys Schrödinger's equation but for a term of the norm
//! bₘ |cₘ(t)|. Evolution is unitary, so the integral of that norm bounds the error.

use anyhow::{Result, ensure};
use rayon::prelude::*;
use tlm_core::Complex64;
use tlm_core::linalg::Operator;
use tlm_core::linalg::columns::combine;
use tlm_core::linalg::dense::Eigen;
use tlm_core::linalg::recurrence::Recurrence;
use tlm_core::runtime::cpu::vectorised;

use super::Evolution;

/// Σ factor × part.
pub(super) struct Sum<'a>(pub &'a [f64], pub &'a [&'a dyn Operator<f64>]);

impl Operator<f64> for Sum<'_> {
    fn diagonal(&self) -> &[f64] {
        self.1[0].diagonal()
    }

    fn apply(&self, xs: &[Vec<f64>], ys: &mut [Vec<f64>]) {
        self.1[0].apply(xs, ys);
        let mut images = if self.1.len() > 1 { ys.to_vec() } else { Vec::new() };
        for (&factor, part) in self.0.iter().zip(self.1).skip(1).filter(|own| *own.0 != 0.0) {
            part.apply(xs, &mut images);
            ys.iter_mut().zip(&images).for_each(|(y, image)| combine(1.0, y, factor, image));
        }
    }

    fn bound(&self) -> f64 {
        self.0.iter().zip(self.1).map(|(factor, part)| factor.abs() * part.bound()).sum()
    }

    fn noise(&self, salt: u64, x: &mut [f64]) {
        self.1[0].noise(salt, x);
    }

    fn confine(&self, x: &mut [f64]) {
        self.1[0].confine(x);
    }
}

pub(super) struct Krylov {
    pub vectors: Vec<Vec<f64>>,
    ritz: Eigen,
    /// ‖ψ‖, and ⟨H⟩ in it.
    norm: f64,
    pub energy: f64,
    /// The time up to which it keeps the tolerance, and the error by then.
    pub reach: f64,
    error: f64,
}

impl Krylov {
    /// With as few vectors as reach the time `span`, if any do. The first of the `factors` of the parts is 1.
    pub fn new(evolution: &Evolution, factors: &[f64], state: Vec<f64>, span: f64) -> Result<Self> {
        let hamiltonian = Sum(factors, evolution.parts);
        let (mut recurrence, mut vectors) =
            (Recurrence::new(evolution.comm, &hamiltonian, state), Vec::new());
        loop {
            let is_last = !recurrence.step()? || vectors.len() + 1 == evolution.vectors;
            vectors.push(recurrence.vector().to_vec());
            // A test costs as much as a step of a small sector, so long recurrences make it less often.
            if is_last || vectors.len().is_multiple_of(vectors.len() / 8 + 1) {
                let (matrix, ritz) = (&recurrence.matrix, recurrence.matrix.ritz()?);
                let [reach, error] =
                    reach(&ritz, matrix.couplings[matrix.len() - 1], evolution.tolerance, span);
                if is_last || reach >= span {
                    ensure!(
                        reach > 0.0 || span == 0.0,
                        "rounding exceeds the error that is asked for; raise TIME_ERROR"
                    );
                    return Ok(Self {
                        vectors,
                        ritz,
                        norm: recurrence.norm,
                        energy: matrix.energies[0],
                        reach,
                        error,
                    });
                }
            }
        }
    }

    pub fn coefficients(&self, time: f64) -> Vec<Complex64> {
        self.ritz.function(|energy| self.norm * Complex64::cis(-energy * time))
    }

    pub fn state(&self, time: f64) -> Vec<f64> {
        /// The numbers of a tile stay in the first-level cache.
        const TILE: usize = 1024;
        let coefficients = self.coefficients(time);
        let mut state = vec![0.0; self.vectors[0].len()];
        state.par_chunks_mut(TILE).enumerate().with_min_len(4).for_each(|(number, tile)| {
            // The real and the imaginary parts of the coefficients get a sum each, which needs no shuffle.
            let mut turned = [0.0; TILE];
            vectorised(
                #[inline(always)]
                || {
                    for (vector, c) in self.vectors.iter().zip(&coefficients) {
                        for ((sum, other), x) in
                            tile.iter_mut().zip(&mut turned).zip(&vector[number * TILE..])
                        {
                            (*sum, *other) = (*sum + c.re * x, *other + c.im * x);
                        }
                    }
                },
            );
            for (sum, other) in tile.chunks_mut(2).zip(turned.chunks(2)) {
                (sum[0], sum[1]) = (sum[0] - other[1], sum[1] + other[0]);
            }
        });
        state
    }

    /// The error grows ever faster, so its share of the time is on the safe side.
    pub fn error(&self, time: f64) -> f64 {
        if time > 0.0 { self.error * time / self.reach } else { 0.0 }
    }
}

/// How far the integral of `coupling` × |cₘ| stays below `tolerance` × time, up to `span`, and its value there.
fn reach(ritz: &Eigen, coupling: f64, tolerance: f64, span: f64) -> [f64; 2] {
    let (last, (mut time, mut error, mut before)) = (ritz.values.len() - 1, (0.0, 0.0, 0.0));
    let defect = |time: f64| {
        let terms = ritz
            .values
            .iter()
            .zip(&ritz.vectors)
            .map(|(energy, v)| v[last] * v[0].conj() * Complex64::cis(-energy * time));
        coupling * terms.sum::<Complex64>().norm()
    };
    if coupling <= tolerance {
        return [span, coupling * span];
    }
    // |cₘ| has no frequency above the width of the Ritz values.
    let step = 0.25 / (ritz.values[last] - ritz.values[0]).max(coupling);
    while time < span {
        let next = span.min(time + step);
        let (grown, here) = (error + (next - time) * defect(next).max(before), defect(next));
        if grown > tolerance * next {
            break;
        }
        (time, error, before) = (next, grown, here);
    }
    [time, error]
}
