//! Symmetry sectors: their quantum numbers, their dimensions, and the product states in them.

pub mod charges;
mod count;
pub mod equivalent;
pub mod sector;
pub mod split;
