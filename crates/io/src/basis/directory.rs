//! What a basis file says of its body. A block holds its keys and then each column of amplitudes.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use tlm_core::linalg::solver::Position;
use tlm_core::space::record::Record;
use tlm_core::symmetry::charges::LegElectrons;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::format1::Directory1;
use crate::envelope::Fields;

/// An NFS client writes whole pages, so where several ranks write one file, each starts on a multiple of the
/// largest page size, and so does the directory.
pub(super) const PAGE_BYTES: u64 = 1 << 16;

#[derive(Serialize, Deserialize)]
pub(super) struct Directory {
    /// Of the program that wrote the file.
    pub version: String,
    pub system: u64,
    /// How many of the sector's lowest levels the run is after.
    pub levels: usize,
    pub records: Vec<Record>,
    /// One for each record.
    pub parts: Vec<StoredRows>,
    /// In a checkpoint: a hash of the problem, and where its solution stands.
    pub resume: Option<(u64, Position)>,
}

/// What format 3 added to a record, whose serde skips it. These follow the directory.
#[derive(Serialize, Deserialize)]
struct Added3 {
    leg_electrons: LegElectrons,
}

impl Directory {
    /// All that the latest format stores.
    pub fn fields(&self) -> impl Serialize {
        let added = |record: &Record| Added3 { leg_electrons: record.sector.leg_electrons };
        let biases: Vec<bool> = self.records.iter().map(|record| record.is_biased).collect();
        (self, self.records.iter().map(added).collect::<Vec<_>>(), biases)
    }

    pub fn decode(version: u32, fields: &mut Fields) -> Result<Self> {
        let mut directory: Self =
            if version == 1 { fields.next::<Directory1>()?.into() } else { fields.next()? };
        let added: Vec<Added3> = if version >= 3 { fields.next()? } else { Vec::new() };
        for (record, added) in directory.records.iter_mut().zip(added) {
            record.sector.leg_electrons = added.leg_electrons;
        }
        let biases: Vec<bool> = if version >= 4 { fields.next()? } else { Vec::new() };
        directory.records.iter_mut().zip(biases).for_each(|(record, is_biased)| record.is_biased = is_biased);
        Ok(directory)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredRows {
    pub key_bytes: usize,
    pub amplitude_bytes: usize,
    pub columns: usize,
    pub blocks: Vec<StoredBlock>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct StoredBlock {
    /// From the start of the file.
    pub offset: u64,
    pub rows: usize,
    /// In each column.
    pub amplitudes: usize,
    pub checksum: u64,
}

impl StoredRows {
    /// The bytes of the keys and of each column in a block of this size.
    pub fn array_bytes(&self, rows: usize, amplitudes: usize) -> impl Iterator<Item = usize> + use<> {
        [rows * self.key_bytes]
            .into_iter()
            .chain(std::iter::repeat_n(amplitudes * self.amplitude_bytes, self.columns))
    }

    pub fn end_of(&self, block: &StoredBlock) -> u64 {
        block.offset + self.array_bytes(block.rows, block.amplitudes).sum::<usize>() as u64
    }
}

pub(super) fn block_checksum<'a>(arrays: impl IntoIterator<Item = &'a [u8]>) -> u64 {
    arrays.into_iter().fold(0, |hash, array| xxh3_64_with_seed(array, hash))
}
