//! The variational space of one symmetry sector, in either basis, and what is known about it.

pub mod expansion;
pub mod observable;
pub mod record;
pub mod solve;
pub mod storage;

use anyhow::Result;

use crate::runtime::comm::Communicator;
use crate::runtime::context::Context;
use crate::selection::ranking::Importance;
use expansion::{Admit, Expansion};
use solve::{Effort, Solving};
use storage::{Sink, Source};

/// Some orthonormal states |s⟩ of one symmetry sector, with a vector ψ = Σ ψ(s) |s⟩ for each root that is followed.
///
/// States come and go in rows, each named by a key. Every rank holds its own rows, by rising key, and a method
/// that takes a communicator or a context must be called on all ranks. The stages know a basis by this trait
/// alone; `tlm_product::empty_space` has an example.
pub trait Space: Send + Sync {
    /// A space of the same sector with no rows.
    fn emptied(&self) -> Box<dyn Space + '_>;

    /// The states on all ranks.
    fn dimension(&self, comm: &dyn Communicator) -> u64;
    /// The rows on this rank.
    fn rows(&self) -> usize;
    fn key(&self, row: usize) -> u128;
    /// The number of vectors.
    fn roots(&self) -> usize;
    /// Drops the vectors after the first `roots`.
    fn keep_roots(&mut self, roots: usize);

    /// The keys of the sector's `count` states with the lowest sum of cluster energies.
    fn lowest(&self, count: u64) -> Vec<u128>;
    /// The key and the number of states of a row that overlaps this product of cluster states, which are given
    /// by their places in `System::states`. `None` if the sector has no such row.
    fn locate(&self, product: &[usize]) -> Option<(u128, u32)>;
    /// A product of cluster states that [`Self::locate`] takes to this row, or to a lower shell of it.
    fn product(&self, row: usize) -> Vec<usize>;
    /// Adds those of these rows that it lacks, with zero amplitudes. All ranks give the same keys, in any order.
    fn add(&mut self, comm: &dyn Communicator, keys: &[u128]);
    /// Adds the rest of the sector, with zero amplitudes.
    fn fill(&mut self, comm: &dyn Communicator);

    /// Replaces the vectors, which may be none, by the lowest eigenvectors of H within the space.
    fn solve(&mut self, solving: Solving) -> Result<Effort>;
    /// Applies H to the normalised vectors, whose energies are given, in at least `batches` passes, and adds the
    /// admitted states with their first-order amplitudes. A space without vectors takes no energies.
    fn expand(
        &mut self,
        context: &Context,
        energies: &[f64],
        admit: Admit,
        batches: usize,
    ) -> Result<Expansion>;
    /// ⟨S²⟩ of each vector. The system must conserve Sz.
    fn spin_squared(&mut self, context: &Context) -> Result<Vec<f64>>;

    /// ⟨ψ|ψ⟩ of each vector.
    fn squared_norms(&self, comm: &dyn Communicator) -> Vec<f64>;
    /// For each row, the weight of one of its states, averaged over the normalised vectors.
    fn importances(&self, comm: &dyn Communicator) -> Vec<Importance>;
    /// Keeps the rows whose mark is true.
    fn retain(&mut self, marks: &[bool]);

    /// Replaces the rows and vectors by the stored ones.
    fn read(&mut self, context: &Context, source: &dyn Source) -> Result<()>;
    fn write(&self, sink: &mut dyn Sink) -> Result<()>;
    /// The least memory with which a run keeps this many states of the sector and follows this many roots.
    fn least_memory(&self, states: u64, roots: usize) -> u64;
}
