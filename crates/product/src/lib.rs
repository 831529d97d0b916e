//! The product basis: a state is a product of cluster eigenstates, summed over its symmetric images.
//!
//! One [`kernel::Kernel`] applies H, for the [`matrix`] within a space and for the [`expansion`] beyond it.
//! The code is generic over the [`key`] and the [`amplitude`], which [`empty_space`] picks.

pub mod amplitude;
mod anchor;
mod bonds;
mod connected;

pub mod expansion;
pub mod group;
pub mod index;
pub mod kernel;
pub mod key;
pub mod matrix;
pub mod memory;
mod observe;
pub mod occupation;
pub mod partition;
pub mod rows;
pub mod seed;
mod space;
mod storage;
mod wide;

pub use observe::observable_space;
pub use space::empty_space;
