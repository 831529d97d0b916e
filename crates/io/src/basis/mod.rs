//! Basis files: for each class a record and its rows, in blocks that can be read one at a time.
//!
//! A block holds its keys and then each column of amplitudes. Any number of ranks can write a file
//! together, and any other number can read it.

mod checkpoint;
mod read;
mod write;

use serde::{Deserialize, Serialize};
use tlm_core::levels::Position;
use tlm_core::record::Record;
use xxhash_rust::xxh3::xxh3_64_with_seed;

pub use checkpoint::Checkpoints;
pub use read::Reader;
pub use write::Writer;

const BLOCK_ROWS: usize = 1 << 16;

#[derive(Serialize, Deserialize)]
struct Directory {
    /// Of the program that wrote the file.
    version: String,
    system: u64,
    /// How many of the sector's lowest levels the run is after.
    levels: usize,
    records: Vec<Record>,
    /// One for each record. Their blocks fill the body in this order.
    parts: Vec<Part>,
    /// In a checkpoint: a hash of the problem, and where its solution stands.
    resume: Option<(u64, Position)>,
}

#[derive(Serialize, Deserialize)]
struct Part {
    key_bytes: u64,
    amplitude_bytes: u64,
    columns: usize,
    /// The rows and the checksum of each.
    blocks: Vec<[u64; 2]>,
}

impl Part {
    fn rows(&self) -> u64 {
        self.blocks.iter().map(|block| block[0]).sum()
    }

    fn row_bytes(&self) -> u64 {
        self.key_bytes + self.columns as u64 * self.amplitude_bytes
    }

    fn bytes(&self) -> u64 {
        self.rows() * self.row_bytes()
    }
}

fn block_checksum<'a>(arrays: impl IntoIterator<Item = &'a [u8]>) -> u64 {
    arrays.into_iter().fold(0, |hash, array| xxh3_64_with_seed(array, hash))
}
