//! A vector or a trace, resolved by energy.

use anyhow::{Result, ensure};
use tlm_core::Complex64;
use tlm_core::linalg::Operator;
use tlm_core::linalg::dense::{eigenvalues, eigh};
use tlm_core::linalg::multiply;
use tlm_core::linalg::recurrence::Recurrence;
use tlm_core::linalg::tridiagonal::Tridiagonal;
use tlm_core::runtime::comm::Single;

/// A Lanczos run whose vectors are kept has at most so many steps.
const MOST_STEPS: usize = 3000;
/// A Ritz vector with less than this of an even share is what rounding leaves of an exact level.
const LEAK: f64 = 1e-7;

pub struct Source {
    /// Rising.
    pub energies: Vec<f64>,
    /// One after the other.
    pub vectors: Vec<f32>,
    /// If the vectors are Ritz vectors, those of the run's unit start in them. Eigenvectors stand for their trace.
    pub amplitudes: Option<Vec<f64>>,
}

impl Source {
    /// From a Lanczos run that goes on until `is_enough`, and until it follows exp(−iHt) up to `time`.
    pub(crate) fn of_run(
        hamiltonian: &dyn Operator<f64>,
        start: Vec<f64>,
        time: f64,
        is_enough: &mut dyn FnMut(&Tridiagonal, bool) -> Result<bool>,
    ) -> Result<Self> {
        let (size, mut vectors) = (start.len(), Vec::new());
        let keep = &mut |vector: &[f64]| vectors.extend(vector.iter().map(|&x| x as f32));
        let ritz = follow(hamiltonian, start, time, is_enough, keep)?.ritz()?;
        let mut pairs: Vec<_> = ritz.values.into_iter().zip(ritz.vectors).collect();
        pairs.retain(|(_, vector)| vector[0].norm_sqr() * size as f64 > LEAK);
        let rotation: Vec<f32> = pairs.iter().flat_map(|pair| &pair.1).map(|x| x.re as f32).collect();
        let (energies, amplitudes) = pairs.iter().map(|(energy, vector)| (*energy, vector[0].re)).unzip();
        Ok(Self {
            energies,
            vectors: multiply(&vectors, size, false, &rotation),
            amplitudes: Some(amplitudes),
        })
    }

    /// The `count` lowest levels of a small sector, from the dense matrix P H P + σ (1 − P), where P is the
    /// constraint and σ lies above every level.
    pub(crate) fn of_matrix(
        hamiltonian: &dyn Operator<f64>,
        count: usize,
        with_vectors: bool,
    ) -> Result<Self> {
        let mut noise = vec![0.0; hamiltonian.diagonal().len()];
        hamiltonian.noise(0, &mut noise);
        let places: Vec<usize> = (0..noise.len()).filter(|&place| noise[place] != 0.0).collect();
        let (above, mut lower) = (2.0 * hamiltonian.bound() + f64::MIN_POSITIVE.sqrt(), Vec::new());
        for (row, &place) in places.iter().enumerate() {
            let [mut x, mut y] = [(); 2].map(|()| [vec![0.0; noise.len()]]);
            x[0][place] = 1.0;
            hamiltonian.confine(&mut x[0]);
            hamiltonian.apply(&x, &mut y);
            let entry = |&other: &usize| y[0][other] + above * (f64::from(other == place) - x[0][other]);
            lower.extend(places[..=row].iter().map(entry).map(Complex64::from));
        }
        let (mut energies, columns) = if with_vectors {
            let eigen = eigh(places.len(), &|i, j| lower[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)])?;
            (eigen.values, eigen.vectors)
        } else {
            (eigenvalues(places.len(), lower)?, Vec::new())
        };
        let mut vectors = vec![0.0; noise.len() * count.min(columns.len())];
        for (vector, column) in vectors.chunks_mut(noise.len()).zip(columns) {
            places.iter().zip(column).for_each(|(&place, x)| vector[place] = x.re as f32);
        }
        energies.truncate(count);
        Ok(Self { energies, vectors, amplitudes: None })
    }

    /// The length of a vector.
    pub(crate) fn size(&self) -> usize {
        self.vectors.len() / self.energies.len()
    }

    /// Some of its eigenvectors.
    pub(crate) fn levels(&self, range: std::ops::Range<usize>) -> Self {
        let vectors = self.vectors[range.start * self.size()..range.end * self.size()].to_vec();
        Self { energies: self.energies[range].to_vec(), vectors, amplitudes: None }
    }

    /// For each β, exp(−βE) of each vector over ⟨exp(−βH)⟩ of the whole. One level is the same at every β.
    pub(crate) fn boltzmann(&self, betas: &[f64]) -> Vec<Vec<f64>> {
        let at = |beta: &f64| {
            let factors = self.energies.iter().map(|energy| (beta * (self.energies[0] - energy)).exp());
            let share = |n: usize| self.amplitudes.as_ref().map_or(1.0, |all| all[n] * all[n]);
            let sum: f64 = factors.clone().enumerate().map(|(n, factor)| factor * share(n)).sum();
            factors.map(|factor| factor / sum).collect()
        };
        betas.iter().take(if self.energies.len() == 1 { 1 } else { betas.len() }).map(at).collect()
    }
}

/// The Lanczos vectors are a chain, along which exp(−iHt) carries the start by two couplings in a unit of time. Until it
/// reaches the end of the chain, the run is right. `is_enough` is also told whether the run has ended by itself.
pub(crate) fn follow(
    hamiltonian: &dyn Operator<f64>,
    start: Vec<f64>,
    time: f64,
    is_enough: &mut dyn FnMut(&Tridiagonal, bool) -> Result<bool>,
    keep: &mut dyn FnMut(&[f64]),
) -> Result<Tridiagonal> {
    let (mut recurrence, mut reached) = (Recurrence::new(&Single, hamiltonian, start), 0.0);
    loop {
        let (has_ended, steps) = (!recurrence.step()?, recurrence.matrix.len());
        keep(recurrence.vector());
        reached += 0.5 / recurrence.matrix.couplings[steps - 1];
        if (has_ended || reached >= time) && is_enough(&recurrence.matrix, has_ended)? {
            return Ok(recurrence.matrix);
        }
        ensure!(steps < MOST_STEPS, "{steps} Lanczos steps do not resolve this spectrum; raise RESOLUTION");
    }
}
