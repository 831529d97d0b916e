//! The Ritz values of one symmetry sector, from its Hamiltonian.

use std::f64::consts::TAU;

use anyhow::Result;
use tlm_core::Complex64;
use tlm_core::linalg::Operator;
use tlm_core::linalg::columns::orthogonalise;
use tlm_core::linalg::dense::eigenvalues;
use tlm_core::linalg::solver::{Problem, Solver};
use tlm_core::runtime::comm::Single;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::hash::{fold, uniform};

use crate::quadrature::Quadrature;
use crate::{Class, RitzValue};

/// Up to this size a dense matrix costs less than the random vectors that a small sector needs.
const MOST_DENSE: usize = 600;
/// The residual of the exact levels, in units of the energy scale. Each then gets a Lanczos run of its own, so
/// the trace has no bias whatever the residual, which only leaves a little more to the random vectors.
const RESIDUAL: f64 = 1e-4;
/// For the same reason the eigensolver may stop here, before it would widen its block and need more memory.
const MOST_SOLVER_STEPS: usize = 199;
/// How closely the bounds of a Lanczos run must agree, for an exact level and for a random vector.
const LEVEL_TOLERANCE: f64 = 1e-10;
const VECTOR_TOLERANCE: f64 = 1e-5;

/// All that decides the Ritz values of a system.
#[derive(Clone, Copy)]
pub struct Method {
    pub energy_scale: f64,
    /// The lowest temperature that the Lanczos runs must resolve.
    pub coldest: f64,
    /// The exact levels of each sector, in place of [`Class::levels`].
    pub levels: Option<usize>,
    pub seed: u64,
}

impl Method {
    /// The vectors that are taken out of the random ones.
    pub fn low_vectors(&self, class: &Class) -> usize {
        let most = (class.sector.dimension / 2).clamp(1, 1 << 20) as usize;
        self.levels.unwrap_or(class.levels).min(most) * class.repeats()
    }
}

/// The levels of a sector that are not left to the random vectors.
pub struct LowLevels {
    pub values: Vec<RitzValue>,
    /// Orthonormal. Empty if `values` are all the levels.
    vectors: Vec<Vec<f64>>,
    /// A lower bound of the sector's levels.
    floor: f64,
}

impl LowLevels {
    pub fn are_all(&self) -> bool {
        self.vectors.is_empty()
    }

    pub fn bytes(&self) -> u64 {
        self.vectors.iter().map(|vector| size_of_val(&vector[..]) as u64).sum()
    }
}

pub struct Sampler<'a> {
    pub method: Method,
    pub class: &'a Class,
    /// Tells this sector's random vectors from those of the others.
    pub number: usize,
    /// H in the whole sector.
    pub hamiltonian: &'a dyn Operator<f64>,
}

impl Sampler<'_> {
    pub fn low_levels(&self) -> Result<LowLevels> {
        if self.size() <= MOST_DENSE || self.class.sector.dimension == 1 {
            return self.all_levels();
        }
        let Self { method, class, hamiltonian, .. } = *self;
        let problem = Problem {
            context: &Context::alone(0),
            operator: hamiltonian,
            energy_scale: method.energy_scale,
            tolerances: &vec![RESIDUAL * method.energy_scale; method.low_vectors(class)],
            dimension: class.real_dimension() as u64,
        };
        let mut solver = Solver::start(problem, Vec::new(), 0)?;
        while !solver.converged() && solver.position.steps < MOST_SOLVER_STEPS {
            solver.step()?;
        }
        let floor = solver.position.energies[0] - solver.residuals[0];
        let (vectors, quadrature) = (solver.into_vectors(), self.quadrature(floor, LEVEL_TOLERANCE));
        let runs = vectors.iter().map(|vector| quadrature.run(vector.clone(), 1.0 / class.repeats() as f64));
        Ok(LowLevels { values: runs.collect::<Result<Vec<_>>>()?.concat(), vectors, floor })
    }

    /// The Ritz values of a direction that is drawn evenly from all that are orthogonal to the low levels.
    pub fn random_vector(&self, low: &LowLevels, number: usize) -> Result<Vec<RitzValue>> {
        let salt = fold(fold(fold(self.method.seed) ^ self.number as u64) ^ number as u64);
        let mut start = [self.noise(salt)];
        // Normal numbers, by Box and Muller. An entry without noise belongs to no state.
        for x in start[0].iter_mut().filter(|x| **x != 0.0) {
            let [radius, angle] = [salt, fold(salt)].map(|salt| uniform(fold(x.to_bits() ^ salt)).abs());
            *x = (-2.0 * radius.max(f64::MIN_POSITIVE).ln()).sqrt() * (TAU * angle).cos();
        }
        self.hamiltonian.confine(&mut start[0]);
        orthogonalise(&Single, &low.vectors, &mut start, true);
        let left = (self.class.real_dimension() - low.vectors.len() as f64) / self.class.repeats() as f64;
        let [start] = start;
        self.quadrature(low.floor, VECTOR_TOLERANCE).run(start, left)
    }

    /// From the dense matrix P H P + σ (1 − P), where P is the constraint and σ lies above every level.
    fn all_levels(&self) -> Result<LowLevels> {
        let (hamiltonian, noise) = (self.hamiltonian, self.noise(0));
        let places: Vec<usize> = (0..noise.len()).filter(|&place| noise[place] != 0.0).collect();
        let above = hamiltonian.bound() + self.method.energy_scale;
        let mut lower = Vec::new();
        for (row, &place) in places.iter().enumerate() {
            let [mut x, mut y] = [(); 2].map(|()| [vec![0.0; noise.len()]]);
            x[0][place] = 1.0;
            hamiltonian.confine(&mut x[0]);
            hamiltonian.apply(&x, &mut y);
            let entry = |&other: &usize| y[0][other] + above * (f64::from(other == place) - x[0][other]);
            lower.extend(places[..=row].iter().map(entry).map(Complex64::from));
        }
        let energies = eigenvalues(places.len(), lower)?;
        let levels = energies.iter().step_by(self.class.repeats()).take(self.class.sector.dimension as usize);
        let values = levels.copied().map(RitzValue::level).collect();
        Ok(LowLevels { values, vectors: Vec::new(), floor: energies[0] })
    }

    fn size(&self) -> usize {
        self.hamiltonian.diagonal().len()
    }

    fn noise(&self, salt: u64) -> Vec<f64> {
        let mut noise = vec![0.0; self.size()];
        self.hamiltonian.noise(salt, &mut noise);
        noise
    }

    fn quadrature(&self, floor: f64, tolerance: f64) -> Quadrature<'_> {
        Quadrature { hamiltonian: self.hamiltonian, floor, coldest: self.method.coldest, tolerance }
    }
}
