//! The stages that find the levels.

pub mod expand;
pub mod extrapolate;
pub mod lanczos;
pub mod next;
mod pace;
pub(crate) mod parked;
mod plan;
pub mod rung_basis;
pub mod screen;
mod seeds;
mod selection;
mod summary;
pub mod truncate;
pub mod variance;
