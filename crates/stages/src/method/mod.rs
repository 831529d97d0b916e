//! The stages that find the levels.

pub mod expand;
pub mod extrapolate;
pub mod lanczos;
pub mod next;
mod pace;
pub mod rung_basis;
mod selection;
mod summary;
pub mod truncate;
pub mod variance;
