//! Where the lowest levels may lie. A truncated run goes downhill from its seed in each symmetry sector, so it
//! must choose that seed, look for other minima, and decide which sectors deserve its time.

pub mod conserved;
pub mod guess;
pub mod restart;
pub mod screening;
mod walk;
