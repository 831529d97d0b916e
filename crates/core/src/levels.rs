//! Solving a basis: the memory plan, the tolerances, checkpoints, and following each level.

use anyhow::{Result, bail, ensure};

use crate::basis::Basis;
use crate::context::Context;
use crate::kernel::Kernel;
use crate::key::Key;
use crate::matrix::Matrix;
use crate::memory::{MAX_ROWS, WORKSPACE, require, solver_row_bytes};
use crate::record::Record;
use crate::scalar::Scalar;
pub use crate::solver::Position;
use crate::solver::columns::dots;
use crate::solver::{Problem, Solver};
use crate::system::System;

#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    /// The residual norm to reach, in units of the system's energy scale.
    pub tolerance: f64,
    /// A residual of this times the root of the last outside variance is enough too.
    pub relative: f64,
    pub max_steps: usize,
}

/// Keeps the state of a long solution.
pub trait Checkpoint<K, S> {
    fn load(&mut self) -> Result<Option<(Position, Vec<Vec<S>>)>>;
    /// The same on every rank.
    fn is_due(&mut self, finished: bool) -> bool;
    fn save(&mut self, position: &Position, keys: &[K], columns: &[&[S]]) -> Result<()>;
}

/// For a solution that is too short to be worth saving.
pub struct NoCheckpoint;

impl<K, S> Checkpoint<K, S> for NoCheckpoint {
    fn load(&mut self) -> Result<Option<(Position, Vec<Vec<S>>)>> {
        Ok(None)
    }

    fn is_due(&mut self, _: bool) -> bool {
        false
    }

    fn save(&mut self, _: &Position, _: &[K], _: &[&[S]]) -> Result<()> {
        Ok(())
    }
}

/// What the solution took.
pub struct Effort {
    pub steps: usize,
    pub matrix_bytes: u64,
    pub stored_share: f64,
}

/// Fails if a rank cannot solve `rows` rows for `levels` levels; otherwise gives the bytes left for the matrix.
pub fn room_for_matrix<K, S>(context: &Context, rows: u64, levels: usize) -> Result<u64> {
    ensure!(
        !context.comm.any(rows >= MAX_ROWS),
        "a rank holds at most {MAX_ROWS} rows; lower KEEP or use more ranks"
    );
    let needed =
        rows * solver_row_bytes(size_of::<K>() as u64, size_of::<S>() as u64, levels as u64) + WORKSPACE;
    require(context, needed, "Lanczos, even without a stored matrix,")?;
    // The allocator holds on to a little more than is in use.
    Ok((context.memory - needed).saturating_sub(context.memory / 16))
}

/// Replaces the vectors of `basis` by its lowest eigenvectors, and updates `record`.
pub fn solve<K: Key, S: Scalar>(
    context: &Context,
    system: &System,
    record: &mut Record,
    basis: &mut Basis<K, S>,
    accuracy: Accuracy,
    checkpoint: &mut dyn Checkpoint<K, S>,
) -> Result<Effort> {
    let kernel = Kernel::hamiltonian(system, &record.class);
    let levels = record.wanted.min(record.dimension as usize);
    let tolerances = tolerances(system, record, accuracy, levels, kernel.bound());
    // A warm start has next to no weight on a level of another total spin. In a whole class the answer is
    // called exact, so a random vector searches beside it.
    let cold = usize::from(record.is_complete() && !basis.vectors.is_empty());
    let room = room_for_matrix::<K, S>(context, basis.keys.len() as u64, levels + cold)?;
    let matrix = Matrix::new(context, &kernel, &basis.keys, room);
    let problem = Problem {
        context,
        matrix: &matrix,
        group: &kernel.group,
        keys: &basis.keys,
        energy_scale: system.energy_scale,
        tolerances: &tolerances,
        dimension: record.dimension,
    };
    let guesses = std::mem::take(&mut basis.vectors);
    let before = if record.levels.len().max(levels) > 1 { guesses.clone() } else { Vec::new() };
    let mut solver = match checkpoint.load()? {
        Some((position, saved)) => Solver::resume(problem, position, saved),
        None => Solver::start(problem, guesses, cold)?,
    };
    loop {
        let (finished, steps) = (solver.converged(), solver.position.steps);
        let gave_up = !finished && steps >= accuracy.max_steps;
        if checkpoint.is_due(finished) || gave_up {
            checkpoint.save(&solver.position, &basis.keys, &solver.saved())?;
        }
        let worst =
            solver.residuals.iter().take(levels).fold(0.0, |worst: f64, &residual| worst.max(residual));
        if finished {
            break;
        } else if gave_up {
            bail!(
                "Lanczos did not converge in {steps} steps: the residual is {worst:.2e} and must reach {:.2e}; \
                 raise --max-steps, which resumes from here, or loosen --tolerance",
                tolerances[0]
            );
        }
        (context.progress)(format_args!("step {steps}, residual {worst:.1e} of {:.1e}", tolerances[0]));
        solver.step()?;
    }
    let (position, residuals) = (solver.position.clone(), solver.residuals.clone());
    basis.vectors = solver.into_vectors();
    let likeness = |new: &Vec<S>| {
        let pairs: Vec<_> = before.iter().map(|old| (&old[..], &new[..])).collect();
        let overlaps = dots(context.comm, &pairs, kernel.group.conjugates);
        (0..record.levels.len())
            .map(|old| overlaps.get(old).map_or(1.0, |overlap| overlap.norm_sqr()))
            .collect()
    };
    let likeness: Vec<Vec<f64>> = basis.vectors.iter().map(likeness).collect();
    record.solved(&position.energies, &residuals, &likeness);
    Ok(Effort { steps: position.steps, matrix_bytes: matrix.bytes(), stored_share: matrix.stored_share() })
}

fn tolerances(system: &System, record: &Record, accuracy: Accuracy, levels: usize, bound: f64) -> Vec<f64> {
    // Rounding in one product leaves a residual of a few ε ‖H‖.
    let tight = (accuracy.tolerance * system.energy_scale).max(16.0 * f64::EPSILON * bound);
    // What lies outside vanishes as the basis fills its class.
    let left_out = 1.0 - record.dimension as f64 / record.class.dimension as f64;
    let loose = |level: usize| {
        let outside = record.levels.get(level).and_then(|level| level.outside_variance);
        accuracy.relative * left_out * outside.unwrap_or(0.0).sqrt()
    };
    (0..levels).map(|level| tight.max(loose(level))).collect()
}
