//! Ranks, memory and the processor. None of them changes a result.

pub mod comm;
pub mod context;
pub mod cpu;
pub mod hash;
pub mod memory;
pub mod side_by_side;
