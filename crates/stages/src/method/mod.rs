//! The stages that find the levels.

pub mod expand;
pub mod extrapolate;
pub mod lanczos;
pub mod next;
mod pace;
mod plan;
pub mod rung_basis;
pub mod screen;
mod seeds;
mod selection;
pub(crate) mod shelf;
mod summary;
pub mod truncate;
pub mod variance;
