//! The lowest levels in a basis, by block Lanczos restarted at every step (LOBPCG, Knyazev 2001).
//!
//! A step searches the span of the Ritz vectors X, their last changes P and their residuals W. That needs
//! six vectors a level where plain Lanczos needs one a step, counts degenerate levels, makes no ghost
//! copies, and knows the true residual at all times.

use anyhow::Result;
use num_complex::Complex64;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::columns::{Update, dots, orthogonalise};
use super::operator::Operator;
use super::ritz::rayleigh_ritz;
use super::scalar::{Real, Scalar};
use crate::runtime::context::Context;
use crate::runtime::hash::fold;

crate::thresholds! {
    const SOLVER: SolverThresholds {
        /// HX is updated, not recomputed; after this many steps it is made anew before a residual is believed.
        trusted_steps: usize = 40,
        /// A level that is this slow has a close neighbour, so two more vectors join the block.
        widen_at_steps: [usize; 3] = [200, 400, 800],
        /// A random vector has found no lower level once its residual is this share of its height above the wanted
        /// ones: that bounds its overlap with any such level, which the iteration would have amplified.
        searched: f64 = 1e-4,
    }
}

pub struct Problem<'a, S: Scalar> {
    pub context: &'a Context<'a>,
    pub operator: &'a dyn Operator<S>,
    pub energy_scale: f64,
    /// The residual norm that each wanted level must reach.
    pub tolerances: &'a [f64],
    /// The number of states in the basis.
    pub dimension: u64,
}

/// Where the iteration stands. With the columns of [`Solver::saved`] it resumes bit for bit.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Position {
    pub steps: usize,
    /// Of the Ritz vectors.
    pub energies: Vec<f64>,
    directions: usize,
    /// The Ritz vectors that the block should have.
    block: usize,
    /// The wanted vectors and the random ones beside them.
    awaited: usize,
    fresh_at: usize,
    random_vectors: u64,
}

pub struct Solver<'a, S: Scalar> {
    problem: Problem<'a, S>,
    pub position: Position,
    /// The norms ‖Hx − Ex‖ of the Ritz vectors.
    pub residuals: Vec<f64>,
    /// X, P, W and spare columns, and H times each.
    vectors: Vec<Vec<S>>,
    images: Vec<Vec<S>>,
    least_diagonal: f64,
}

impl<'a, S: Scalar> Solver<'a, S> {
    /// Starts from `guesses`, which may be too few or dependent, and `random` random vectors beside them.
    pub fn start(problem: Problem<'a, S>, guesses: Vec<Vec<S>>, random: usize) -> Result<Self> {
        let block = (problem.tolerances.len() + random).min(problem.dimension as usize);
        let position = Position { block, awaited: block, ..Position::default() };
        let mut solver = Self::new(problem, position, guesses, Vec::new());
        solver.search(solver.vectors.len(), &[])?;
        Ok(solver)
    }

    pub fn resume(problem: Problem<'a, S>, position: Position, mut saved: Vec<Vec<S>>) -> Self {
        let images = saved.split_off(saved.len() / 2);
        let mut solver = Self::new(problem, position, saved, images);
        solver.update(Vec::new());
        solver
    }

    fn new(problem: Problem<'a, S>, position: Position, vectors: Vec<Vec<S>>, images: Vec<Vec<S>>) -> Self {
        let least =
            problem.operator.diagonal().iter().fold(f64::MAX, |least, &entry| least.min(entry.into()));
        let least_diagonal = -problem.context.comm.max(-least);
        Self { problem, position, residuals: Vec::new(), vectors, images, least_diagonal }
    }

    pub fn saved(&self) -> Vec<&[S]> {
        let held = self.position.energies.len() + self.position.directions;
        self.vectors[..held].iter().chain(&self.images[..held]).map(Vec::as_slice).collect()
    }

    pub fn converged(&self) -> bool {
        self.within_tolerance() && self.position.steps - self.position.fresh_at <= SOLVER.trusted_steps
    }

    /// The wanted Ritz vectors.
    pub fn into_vectors(mut self) -> Vec<Vec<S>> {
        self.vectors.truncate(self.problem.tolerances.len());
        self.vectors
    }

    pub fn step(&mut self) -> Result<()> {
        let levels = self.position.energies.len();
        self.position.steps += 1;
        if self.within_tolerance() {
            self.position.fresh_at = self.position.steps;
            self.position.energies.clear();
            self.position.directions = 0;
            return self.search(levels, &[]);
        }
        if SOLVER.widen_at_steps.contains(&self.position.steps) {
            self.position.block = (self.position.block + 2).min(self.problem.dimension as usize);
        }
        let tolerances = self.problem.tolerances;
        let moving: Vec<bool> = (0..levels)
            .map(|level| self.residuals[level] > tolerances[level.min(tolerances.len() - 1)])
            .collect();
        let held = levels + self.position.directions;
        let mut new = 0;
        for level in (0..levels).filter(|&level| moving[level]) {
            self.vectors.swap(held + new, held + level);
            new += 1;
        }
        self.search(new, &moving)
    }

    fn within_tolerance(&self) -> bool {
        let (wanted, Position { energies, awaited, .. }) = (self.problem.tolerances, &self.position);
        let limit = |level: usize| {
            let nearest = level.min(wanted.len() - 1);
            wanted[nearest].max(SOLVER.searched * (energies[level] - energies[nearest]))
        };
        self.residuals.len() >= *awaited && (0..*awaited).all(|level| self.residuals[level] <= limit(level))
    }

    /// Takes in the `new` columns that follow X and P, and random ones if the block is not full.
    fn search(&mut self, new: usize, moving: &[bool]) -> Result<()> {
        let levels = self.position.energies.len();
        let held = levels + self.position.directions;
        let missing = self.position.block.saturating_sub(if levels == 0 { new } else { levels });
        let size = held + new + missing;
        self.reserve(size, size);
        (held + new..size).for_each(|column| self.randomise(column));
        // HX and HP are carried along, not recomputed. Their errors would grow at every step if the new
        // columns were nearly combinations of the old. A slow problem is ill-conditioned, and gets a second pass.
        let (old, new) = self.vectors[..size].split_at_mut(held);
        let Problem { context, operator, .. } = self.problem;
        for _ in 0..if self.position.steps > SOLVER.trusted_steps { 2 } else { 1 } {
            orthogonalise(context.comm, old, new, operator.pairs_real_amplitudes());
            // Only now, since little may be left of a column, and its rounding does not obey the constraint.
            new.iter_mut().for_each(|x| operator.confine(x));
        }
        self.problem.operator.apply(&self.vectors[held..size], &mut self.images[held..size]);
        let [overlap, hamiltonian] = self.project(size);
        let ritz = rayleigh_ritz(&overlap, &hamiltonian, self.position.block, moving, S::Real::EPSILON)?;
        self.position.energies = ritz.energies;
        self.position.directions = ritz.directions.len();
        let scalars =
            |weights: &Vec<Complex64>| weights.iter().map(|&weight| S::from_complex(weight)).collect();
        self.update(ritz.vectors.iter().chain(&ritz.directions).map(scalars).collect());
        Ok(())
    }

    /// V†V and V†HV.
    fn project(&self, size: usize) -> [Vec<Vec<Complex64>>; 2] {
        let mut pairs = Vec::new();
        for j in 0..size {
            for left in &self.vectors[..=j] {
                pairs.extend([(&left[..], &self.vectors[j][..]), (&left[..], &self.images[j][..])]);
            }
        }
        let upper = dots(self.problem.context.comm, &pairs, self.problem.operator.pairs_real_amplitudes());
        [0, 1].map(|which| {
            let at = |i: usize, j: usize| upper[j * (j + 1) + 2 * i + which];
            (0..size)
                .map(|i| (0..size).map(|j| if i <= j { at(i, j) } else { at(j, i).conj() }).collect())
                .collect()
        })
    }

    fn update(&mut self, mixing: Vec<Vec<S>>) {
        let levels = self.position.energies.len();
        let first_residual = levels + self.position.directions;
        self.reserve(first_residual + levels, first_residual);
        let (energies, diagonal) = (&self.position.energies, self.problem.operator.diagonal());
        // The floor follows the spread of the low levels where that is far below the couplings, as at large U.
        let (lowest, scale) = (energies.first().copied().unwrap_or(0.0), self.problem.energy_scale);
        let floor = |energy: &f64| {
            (self.least_diagonal - lowest).abs().max(energy - lowest).clamp(1e-6 * scale, 0.5 * scale)
        };
        let update = Update {
            mixing,
            first_residual,
            energies,
            diagonal,
            floors: energies.iter().map(floor).collect(),
        };
        self.residuals = update.apply(self.problem.context.comm, &mut self.vectors, &mut self.images);
    }

    fn reserve(&mut self, vectors: usize, images: usize) {
        let rows = self.problem.operator.diagonal().len();
        for (columns, count) in [(&mut self.vectors, vectors), (&mut self.images, images)] {
            columns.resize_with(columns.len().max(count), || bytemuck::zeroed_vec(rows));
        }
    }

    /// Noise that favours low diagonal energies.
    fn randomise(&mut self, column: usize) {
        let Problem { operator, energy_scale, .. } = self.problem;
        self.position.random_vectors += 1;
        operator.noise(fold(self.position.random_vectors), &mut self.vectors[column]);
        let least = self.least_diagonal;
        let rows = self.vectors[column].par_iter_mut().zip(operator.diagonal());
        rows.with_min_len(4096).for_each(|(x, &diagonal)| {
            let weight = (1.0 + (diagonal.into() - least) / energy_scale).powi(-2).max(0.01);
            *x = x.scaled(S::Real::rounded(weight));
        });
    }
}
