//! What the two bases share. It knows no model by name and no file format.
//!
//! A [`System`] splits into [`symmetry`] sectors. A [`space::Space`] holds some states of one of them, in
//! either basis, and a run solves it ([`linalg`]), expands it and truncates it ([`selection`]) in turn.

pub mod linalg;
pub mod operators;
pub mod range;
pub mod runtime;
pub mod selection;
pub mod space;
pub mod symmetry;
pub mod system;
mod thresholds;

pub use num_complex::Complex64;
pub use system::System;
