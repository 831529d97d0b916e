//! The product with H. Links that share a chain of moves are batched, one block to a vector lane: the blocks
//! are transposed into a tile, moved with scalar coefficients, transposed back and added to their targets.
//!
//! No operation is fused or reordered, and every processor follows the same plan, so all give the same bits.

#[allow(unsafe_code)]
mod lanes;
mod plan;
#[allow(unsafe_code)]
mod tile;

pub use plan::{Plan, Planner};
pub use tile::{Instructions, Workspace};

/// The bytes of the vector that holds one path of a batch.
const LINE_BYTES: usize = 32;
/// Two lines a path pay while the tiles stay in the caches.
const WIDE_PATHS: usize = 2048;

/// The amplitudes in a line.
const fn lanes<S>() -> usize {
    LINE_BYTES / size_of::<S>()
}
