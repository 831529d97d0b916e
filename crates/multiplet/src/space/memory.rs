//! What a space needs besides its links, which it can do without.

use tlm_core::linalg::scalar::Scalar;
use tlm_core::runtime::memory::WORKSPACE;

/// Every rank lists and indexes all blocks.
const BLOCK_BYTES: u64 = 160;
/// The moves and tiles grow with the blocks at first, and then only with the sequences.
const TABLE_BYTES_PER_BLOCK: u64 = 1024;
const TABLE_BYTES: u64 = 96 << 20;

/// For so many blocks on all ranks.
pub fn fixed_bytes(blocks: u64) -> u64 {
    blocks
        .saturating_mul(BLOCK_BYTES)
        .saturating_add(TABLE_BYTES.min(blocks.saturating_mul(TABLE_BYTES_PER_BLOCK)) + WORKSPACE)
}

/// The eigensolver's diagonal and six vectors a root, and a seventh to tell several roots apart.
pub fn solver_bytes<S: Scalar>(amplitudes: u64, roots: usize) -> u64 {
    let vectors = roots * if roots > 1 { 7 } else { 6 };
    amplitudes.saturating_mul((size_of::<S::Real>() + vectors * size_of::<S>()) as u64)
}
