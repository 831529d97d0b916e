//! What the stages need at least, and the refusal when they cannot have it.

use anyhow::{Result, ensure};

use crate::classes::Class;
use crate::context::Context;
use crate::key::key_bits;
use crate::system::System;

/// Buffers that do not grow with the basis.
pub(crate) const WORKSPACE: u64 = 4 << 20;
/// What a run needs however small its basis.
pub const FIXED_BYTES: u64 = 2 * WORKSPACE;
/// The hash index of a basis, a row.
pub(crate) const INDEX_BYTES: u64 = 13;
/// Rows are numbered with 32 bits on each rank.
pub(crate) const MAX_ROWS: u64 = u32::MAX as u64;

/// Bytes of a key and of one amplitude.
pub fn row_bytes(system: &System, class: &Class) -> (u64, u64) {
    (if key_bits(system) > 64 { 16 } else { 8 }, if class.complex { 16 } else { 8 })
}

/// A row in the eigensolver without a stored matrix: key, index, diagonal and six vectors a level,
/// and a seventh to tell several levels apart.
pub(crate) fn solver_row_bytes(key: u64, amplitude: u64, levels: u64) -> u64 {
    key + INDEX_BYTES + 8 + amplitude * levels * if levels > 1 { 7 } else { 6 }
}

/// The least memory with which a run keeps `states` states of a class: matrix-free and in batches.
pub fn least_for_run(system: &System, class: &Class, states: u64, levels: usize) -> u64 {
    let (key, amplitude) = row_bytes(system, class);
    // An expansion holds the basis and, twice, two candidates for each of its rows.
    let row = solver_row_bytes(key, amplitude, levels as u64).max(5 * (key + amplitude * levels as u64));
    (states / class.states_per_row()).saturating_mul(row).saturating_add(FIXED_BYTES)
}

/// Fails on every rank if one of them needs more than its budget.
pub fn require(context: &Context, bytes: u64, purpose: &str) -> Result<()> {
    let needed = context.comm.max(bytes);
    ensure!(
        !context.comm.any(bytes > context.memory),
        "{purpose} needs at least {} of memory{}, and the budget is {}; raise MEMORY, lower KEEP or use more ranks",
        readable(needed),
        if context.comm.size() > 1 { " a rank" } else { "" },
        readable(context.memory)
    );
    Ok(())
}

/// A size as `MEMORY` takes it, rounded up.
pub fn readable(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() / 10).clamp(1, 4);
    let size = (bytes as f64 / f64::from(1024u32).powi(power as i32) * 10.0).ceil() / 10.0;
    format!("{size}{}", ["K", "M", "G", "T"][power as usize - 1])
}
