//! The numerical core.

pub mod dense;
pub mod system;

pub use num_complex::Complex64;
pub use system::System;
