//! The state that is measured, and coarser versions of it.

use anyhow::Result;
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::{Shortage, require};
use tlm_core::selection::truncation::keep_heaviest;
use tlm_core::space::observable::Observable;
use tlm_core::space::record::Record;
use tlm_core::space::solve::{Accuracy, Solving};

/// An energy is off by the square of the residual, but a correlation by the residual itself.
const ACCURACY: Accuracy = Accuracy { tolerance: 1e-11, relative: 1e-3, max_steps: 5000 };
pub(crate) const OF_A_RUN: Accuracy = Accuracy { tolerance: 1e-7, relative: 0.02, max_steps: 5000 };

/// One root of a solved space.
pub struct Eigenstate<'a> {
    pub system: &'a System,
    pub record: Record,
    pub space: Box<dyn Observable + 'a>,
    pub root: usize,
    /// The other roots of its energy, with which it is averaged.
    pub partners: Vec<usize>,
    /// Whether it is averaged with its mirror image at −k too.
    pub with_image: bool,
    pub limit: Option<Limit>,
}

/// The energy of a state in its whole sector, as extrapolated.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub energy: f64,
    pub error: f64,
}

impl<'a> Eigenstate<'a> {
    /// Forgets the roots above `root`.
    pub fn new(
        system: &'a System,
        mut record: Record,
        mut space: Box<dyn Observable + 'a>,
        root: usize,
        limit: Option<Limit>,
    ) -> Self {
        space.keep_roots(root + 1);
        record.levels.truncate(root + 1);
        record.wanted = root + 1;
        Self { system, record, space, root, partners: Vec::new(), with_image: false, limit }
    }

    /// Whether it is an eigenstate of H, and not only of H within a space.
    pub fn is_exact(&self) -> bool {
        self.record.is_complete() || self.limit.is_some_and(|limit| limit.error == 0.0)
    }

    /// Variational.
    pub fn energy(&self) -> f64 {
        self.record.levels[self.root].energy
    }

    /// What is left for other work while this state is held.
    pub(crate) fn beside<'b>(&self, context: &Context<'b>) -> Result<Context<'b>> {
        require(context, self.space.bytes(), "holding the level")?;
        Ok(Context { memory: context.memory - self.space.bytes(), ..*context })
    }

    /// About what it takes while an operator is applied to it: its space, and a complex copy with an index.
    pub(crate) fn unfolded_bytes(&self) -> u64 {
        3 * self.space.bytes()
    }

    /// Solves the space again, well enough for correlations. That may take double precision, and if there is no room
    /// for it, a truncated state gets the accuracy of a run, which is still well within its truncation error.
    pub fn refine(&mut self, context: &Context) -> Result<()> {
        match self.solve(context, ACCURACY) {
            Err(error) if error.is::<Shortage>() && !self.is_exact() => self.solve(context, OF_A_RUN),
            outcome => outcome,
        }
    }

    pub(crate) fn solve(&mut self, context: &Context, accuracy: Accuracy) -> Result<()> {
        let (track, Self { system, record, space, .. }) = (self.record.levels[self.root].track, &mut *self);
        space.solve(Solving::new(context, system, record, accuracy))?;
        let found = self.record.levels.iter().position(|root| root.track == track);
        self.root = found.unwrap_or(self.record.levels.len() - 1);
        Ok(())
    }

    /// The same root among the heavier half of the states, if there are enough to halve.
    pub(crate) fn halved(&self, context: &Context) -> Result<Option<Eigenstate<'_>>> {
        if self.record.dimension < 8 * self.record.wanted as u64 {
            return Ok(None);
        }
        let mut space = self.space.sibling(&self.record.sector);
        space.add(context.comm, &(0..self.space.rows()).map(|row| self.space.key(row)).collect::<Vec<_>>());
        space.set_vectors((0..self.space.roots()).map(|root| self.space.vector(root)).collect());
        keep_heaviest(context.comm, &mut *space, self.record.dimension / 2);
        let record = Record { dimension: space.dimension(context.comm), ..self.record.clone() };
        let mut half = Eigenstate::new(self.system, record, space, self.root, self.limit);
        half.refine(context)?;
        Ok(Some(half))
    }
}
