//! The multiplet basis, for a Hamiltonian with SU(2) symmetry.
//!
//! A [`configuration`] names a multiplet on each cluster. Its block holds the ways to couple their [`spin`]s to
//! the total spin. H links whole blocks, and the [`kernel`] applies a link to many blocks at once, with no matrix.
//! A [`space`] keeps some configurations, each up to a height.

pub mod basis;
pub mod census;
pub mod configuration;
pub mod kernel;
mod memo;
mod observe;
pub mod space;
pub mod spin;

pub use basis::obstacle;
pub use observe::observable_space;
pub use space::empty_space;
