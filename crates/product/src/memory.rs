//! The memory that rows take.

use anyhow::{Result, ensure};
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::{FIXED_BYTES, WORKSPACE, require, room_beside, with_program};
use tlm_core::symmetry::sector::SymmetrySector;

use crate::amplitude::Amplitude;
use crate::kernel::Kernel;
use crate::key::{Key, key_bits};
use crate::occupation::Rotation;
use crate::{dispatch, seed};

/// Of a stored matrix.
pub const BYTES_PER_ELEMENT: f64 = 6.0;
/// The hash index of a basis, a row.
const INDEX_BYTES: u64 = 13;
/// Rows are numbered with 32 bits on each rank.
const MAX_ROWS: u64 = u32::MAX as u64;

/// Bytes of a key and of one amplitude.
pub fn row_bytes(system: &System, sector: &SymmetrySector) -> (u64, u64) {
    (if key_bits(system) > 64 { 16 } else { 8 }, if sector.complex { 16 } else { 8 })
}

/// A row in the eigensolver without a stored matrix: key, index, diagonal and six vectors a level,
/// and a seventh to tell several levels apart.
fn solver_row_bytes(key: u64, amplitude: u64, levels: u64) -> u64 {
    key + INDEX_BYTES + 8 + amplitude * levels * if levels > 1 { 7 } else { 6 }
}

/// The least memory with which a run keeps `states` states of a sector: matrix-free and in batches.
pub fn least_for_run(system: &System, sector: &SymmetrySector, states: u64, levels: usize) -> u64 {
    let (key, amplitude) = row_bytes(system, sector);
    // An expansion holds the basis and, twice, two candidates for each of its rows.
    let row = solver_row_bytes(key, amplitude, levels as u64).max(5 * (key + amplitude * levels as u64));
    with_program((states / sector.states_per_row()).saturating_mul(row).saturating_add(FIXED_BYTES))
}

/// A row of H in the cluster's eigenstates, from a sample; a truncated basis has shorter rows.
pub fn matrix_row_bytes(system: &System, sector: &SymmetrySector) -> f64 {
    dispatch!(system, sector, sampled_row_bytes(system, sector, false))
}

/// A row of the matrix with which one process solves the whole sector.
pub fn whole_row_bytes(system: &System, sector: &SymmetrySector) -> f64 {
    dispatch!(system, sector, sampled_row_bytes(system, sector, true))
}

fn sampled_row_bytes<K: Key, S: Amplitude>(system: &System, sector: &SymmetrySector, whole: bool) -> f64 {
    const SAMPLED_STATES: u64 = 200;
    let keys = seed::lowest(system, sector, SAMPLED_STATES);
    let rotated = whole.then(|| Rotation::best::<K, S>(system, sector, &keys)).flatten();
    let plain = || Kernel::<K, S>::hamiltonian(system, sector).mean_elements(&keys);
    BYTES_PER_ELEMENT * rotated.map_or_else(plain, |best| best.1) as f64
}

/// Fails if a rank cannot solve `rows` rows for `levels` levels; otherwise gives the bytes left for the matrix.
pub fn room_for_matrix<K, S>(context: &Context, rows: u64, levels: usize) -> Result<u64> {
    ensure!(
        !context.comm.any(rows >= MAX_ROWS),
        "a rank holds at most {MAX_ROWS} rows; lower KEEP or use more ranks"
    );
    let needed =
        rows * solver_row_bytes(size_of::<K>() as u64, size_of::<S>() as u64, levels as u64) + WORKSPACE;
    require(context, needed, "Lanczos, even without a stored matrix,")?;
    Ok(room_beside(context, needed))
}
