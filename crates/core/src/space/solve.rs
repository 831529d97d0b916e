//! Solving a space: the tolerances, checkpoints, and following each root.

use anyhow::{Result, bail};

use super::record::Record;
use super::storage::{Layout, Sink, Source};
use crate::System;
use crate::linalg::Operator;
use crate::linalg::columns::dots;
use crate::linalg::scalar::{Real, Scalar};
use crate::linalg::solver::{Position, Problem, Solver};
use crate::runtime::context::Context;

/// A tolerance from this one up asks only where a level lies, and not for its digits.
pub const ROUGH: f64 = 2e-3;

crate::thresholds! {
    const EARLY: EarlyEndThresholds {
        /// A root that lies this many residuals above an energy overlaps any level below that by less than the inverse
        /// of this, although every step has amplified that overlap.
        residuals: f64 = 50.0,
        /// No random vector has so small a residual, in units of the energy scale, so there have been steps.
        loosest: f64 = 0.03,
        /// Rounding may stall the first part of a solution, so the second takes over after this many steps.
        first_steps: usize = 100,
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    /// The residual norm to reach, in units of the system's energy scale.
    pub tolerance: f64,
    /// A residual of this times the root of the last outside variance is enough too.
    pub relative: f64,
    pub max_steps: usize,
}

/// Keeps the state of a long solution.
pub trait Checkpoint {
    fn load(&mut self) -> Result<Option<(Position, Box<dyn Source>)>>;
    /// The same on every rank.
    fn is_due(&mut self, finished: bool) -> bool;
    fn save(&mut self, position: &Position, write: &dyn Fn(&mut dyn Sink) -> Result<()>) -> Result<()>;
}

/// What a solution took.
pub struct Effort {
    pub steps: usize,
    pub matrix_bytes: u64,
    pub stored_share: f64,
}

/// The part of solving that is the same for every basis. A space builds its operator and calls [`Self::run`].
pub struct Solving<'a> {
    pub context: &'a Context<'a>,
    pub system: &'a System,
    pub record: &'a mut Record,
    pub accuracy: Accuracy,
    pub checkpoint: Option<&'a mut dyn Checkpoint>,
    /// Levels above this energy are not wanted, so the solution ends once it has shown that all lie there.
    pub ceiling: Option<f64>,
    part: Part,
}

/// See [`Solving::after`].
#[derive(Clone, Copy, PartialEq)]
enum Part {
    All,
    First,
    Second,
}

impl<'a> Solving<'a> {
    pub fn new(context: &'a Context, system: &'a System, record: &'a mut Record, accuracy: Accuracy) -> Self {
        Self { context, system, record, accuracy, checkpoint: None, ceiling: None, part: Part::All }
    }

    /// Has `solve` come part of the way, to this `tolerance`, and returns what is then left to do.
    pub fn after(
        mut self,
        tolerance: f64,
        solve: impl FnOnce(Solving) -> Result<Effort>,
    ) -> Result<(Effort, Option<Self>)> {
        let Self { context, system, ceiling, .. } = self;
        let first = Solving::new(context, system, self.record, Accuracy { tolerance, ..self.accuracy });
        let checkpoint = self.checkpoint.as_mut().map(|checkpoint| &mut **checkpoint as _);
        let effort = solve(Solving { checkpoint, ceiling, part: Part::First, ..first })?;
        let is_done = self.record.levels.iter().all(|root| self.is_cleared(root.energy, root.residual));
        Ok((effort, (!is_done).then_some(Self { part: Part::Second, ..self })))
    }

    /// What a killed solution has left.
    pub fn saved(&mut self) -> Result<Option<(Position, Box<dyn Source>)>> {
        self.checkpoint.as_mut().map_or(Ok(None), |checkpoint| checkpoint.load())
    }

    /// The roots that the solver will hold, for a space that comes with `guesses` vectors.
    pub fn block(&self, guesses: usize) -> usize {
        // A warm start has next to no weight on a level of another total spin. In a whole sector the answer
        // is called exact, so a random vector searches beside it.
        self.roots() + usize::from(self.record.is_complete() && guesses > 0 && self.part != Part::Second)
    }

    /// The residual norm that each root must reach, if rounding allows.
    pub fn tolerances(&self) -> Vec<f64> {
        let Self { record, accuracy, .. } = self;
        // What lies outside vanishes as the space fills its sector.
        let left_out = 1.0 - record.dimension as f64 / record.sector.dimension as f64;
        let loose = |root: usize| {
            let outside =
                record.levels.get(root).or(record.levels.last()).and_then(|root| root.outside_variance);
            accuracy.relative * left_out * outside.unwrap_or(0.0).sqrt()
        };
        (0..self.roots()).map(|root| loose(root).max(accuracy.tolerance * self.system.energy_scale)).collect()
    }

    /// Replaces `vectors` by the lowest eigenvectors and updates the record. Returns the number of steps.
    pub fn run<S: Scalar>(
        mut self,
        operator: &dyn Operator<S>,
        layout: &dyn Layout<S>,
        vectors: &mut Vec<Vec<S>>,
    ) -> Result<usize> {
        let (context, roots) = (self.context, self.roots());
        // Rounding in one product leaves a residual of a few ε ‖H‖.
        let rounding = 16.0 * S::Real::EPSILON * operator.bound();
        let tolerances: Vec<f64> = self.tolerances().into_iter().map(|wanted| wanted.max(rounding)).collect();
        let problem = Problem {
            context,
            operator,
            energy_scale: self.system.energy_scale,
            tolerances: &tolerances,
            dimension: self.record.dimension,
        };
        let (random, guesses) = (self.block(vectors.len()) - roots, std::mem::take(vectors));
        let may_cross = self.record.levels.len().max(roots) > 1 && self.part != Part::Second;
        let before = if may_cross { guesses.clone() } else { Vec::new() };
        let mut solver =
            match self.saved()?.filter(|saved| saved.1.widths().amplitude_bytes == size_of::<S>()) {
                Some((position, saved)) => Solver::resume(problem, position, layout.read(context, &*saved)?),
                None => Solver::start(problem, guesses, random)?,
            };
        self.iterate(&mut solver, layout, &tolerances)?;

        let (position, residuals) = (solver.position.clone(), solver.residuals.clone());
        *vectors = solver.into_vectors();
        let overlaps = |new: &Vec<S>| {
            let pairs: Vec<_> = before.iter().map(|old| (&old[..], &new[..])).collect();
            let overlaps = dots(context.comm, &pairs, operator.pairs_real_amplitudes());
            (0..self.record.levels.len())
                .map(|old| overlaps.get(old).map_or(1.0, |overlap| overlap.norm_sqr()))
                .collect()
        };
        let overlaps: Vec<Vec<f64>> = vectors.iter().map(overlaps).collect();
        self.record.solved(&position.energies, &residuals, &overlaps);
        Ok(position.steps)
    }

    fn roots(&self) -> usize {
        self.record.wanted.min(self.record.dimension as usize)
    }

    fn is_cleared(&self, energy: f64, residual: f64) -> bool {
        residual <= EARLY.loosest * self.system.energy_scale
            && self.ceiling.is_some_and(|ceiling| energy - ceiling >= EARLY.residuals * residual)
    }

    fn iterate<S: Scalar>(
        &mut self,
        solver: &mut Solver<S>,
        layout: &dyn Layout<S>,
        tolerances: &[f64],
    ) -> Result<()> {
        loop {
            let (mut roots, steps) =
                (solver.position.energies.iter().zip(&solver.residuals), solver.position.steps);
            let finished = solver.converged()
                || (self.part == Part::First && steps >= EARLY.first_steps)
                || (roots.len() >= tolerances.len()
                    && roots.all(|(&energy, &residual)| self.is_cleared(energy, residual)));
            let gave_up = !finished && steps >= self.accuracy.max_steps;
            if let Some(checkpoint) = &mut self.checkpoint
                && (checkpoint.is_due(finished) || gave_up)
            {
                checkpoint.save(&solver.position, &|sink| layout.write(&solver.saved(), sink))?;
            }
            let worst = solver.residuals.iter().take(tolerances.len()).copied().fold(0.0, f64::max);
            if finished {
                return Ok(());
            } else if gave_up {
                bail!(
                    "Lanczos did not converge in {steps} steps: the residual is {worst:.2e} and must reach {:.2e}; \
                     raise --max-steps, which resumes from here, or loosen --tolerance",
                    tolerances[0]
                );
            }
            (self.context.progress)(format_args!(
                "step {steps}, residual {worst:.1e} of {:.1e}",
                tolerances[0]
            ));
            solver.step()?;
        }
    }
}
