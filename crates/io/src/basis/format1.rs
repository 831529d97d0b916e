//! The directory of format 1, which knows only the product basis and whose blocks leave no gaps.

use serde::Deserialize;
use tlm_core::linalg::solver::Position;
use tlm_core::space::record::{Phase, Record, Root};
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};

use super::directory::{Directory, StoredBlock, StoredRows};
use crate::envelope::HEADER_BYTES;

#[derive(Deserialize)]
pub(super) struct Directory1 {
    version: String,
    system: u64,
    levels: usize,
    records: Vec<Record1>,
    parts: Vec<StoredRows1>,
    resume: Option<(u64, Position)>,
}

#[derive(Deserialize)]
struct StoredRows1 {
    key_bytes: usize,
    amplitude_bytes: usize,
    columns: usize,
    /// The rows and the checksum of each.
    blocks: Vec<(usize, u64)>,
}

#[derive(Deserialize)]
struct Record1 {
    sector: SymmetrySector1,
    label: String,
    phase: Phase,
    iteration: u32,
    dimension: u64,
    wanted: usize,
    dim_expanded: Option<u64>,
    dim_kept: u64,
    dim_reached: Option<u64>,
    levels: Vec<Root>,
}

#[derive(Deserialize)]
struct SymmetrySector1 {
    electrons: i32,
    twice_sz: i32,
    ky: i32,
    kx: Option<usize>,
    inversion: Option<i8>,
    mirror: Mirror,
    complex: bool,
    dimension: u128,
}

impl From<Directory1> for Directory {
    fn from(Directory1 { version, system, levels, records, parts, resume }: Directory1) -> Self {
        let mut offset = HEADER_BYTES;
        let placed = |StoredRows1 { key_bytes, amplitude_bytes, columns, blocks }| {
            let mut part = StoredRows { key_bytes, amplitude_bytes, columns, blocks: Vec::new() };
            for (rows, checksum) in blocks {
                let block = StoredBlock { offset, rows, amplitudes: rows, checksum };
                offset = part.end_of(&block);
                part.blocks.push(block);
            }
            part
        };
        let (records, parts) =
            (records.into_iter().map(Record::from).collect(), parts.into_iter().map(placed).collect());
        Self { version, system, levels, records, parts, resume }
    }
}

impl From<Record1> for Record {
    fn from(old: Record1) -> Self {
        let SymmetrySector1 { electrons, twice_sz, ky, kx, inversion, mirror, complex, dimension } =
            old.sector;
        Self {
            sector: SymmetrySector {
                electrons,
                leg_electrons: Default::default(),
                twice_sz,
                twice_spin: None,
                ky,
                kx,
                inversion,
                mirror,
                complex,
                dimension,
            },
            label: old.label,
            phase: old.phase,
            iteration: old.iteration,
            dimension: old.dimension,
            wanted: old.wanted,
            dim_expanded: old.dim_expanded,
            dim_kept: old.dim_kept,
            dim_reached: old.dim_reached,
            next_track: old.levels.iter().map(|root| root.track + 1).max().unwrap_or(0),
            levels: old.levels,
            limit: None,
            parked: false,
            is_biased: false,
        }
    }
}
