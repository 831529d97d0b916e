//! The frame of every binary file, and the only use of bincode.
//!
//! A file is: magic (8 bytes), format version (u32), body, directory, the directory's length (u64), and
//! the XXH3 of the first 12 bytes and the directory (u64). Numbers are little-endian.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use bincode::config::{Config, legacy};
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

const _: () = assert!(cfg!(target_endian = "little"), "blocks are written as they lie in memory");

pub(crate) const HEADER_BYTES: u64 = 12;
const TRAILER_BYTES: u64 = 16;
const DIRECTORY_LIMIT: usize = 1 << 30;
/// A directory is checked in pieces of this size before it is read whole.
const PIECE_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Format {
    pub name: &'static str,
    magic: &'static [u8; 8],
    /// The latest. Every earlier one is read.
    pub version: u32,
}

pub(crate) const SYSTEM: Format = Format { name: "system", magic: b"TLMSYSTM", version: 4 };
pub(crate) const BASIS: Format = Format { name: "basis", magic: b"TLMBASIS", version: 4 };

/// Fixed-width little-endian integers.
fn config() -> impl Config {
    legacy().with_limit::<DIRECTORY_LIMIT>()
}

pub(crate) fn damaged(path: &Path, how: &str) -> Error {
    anyhow!("{} is damaged: {how}; delete it and run make again", path.display())
}

pub(crate) fn unreadable(path: &Path) -> String {
    format!("cannot read {}", path.display())
}

/// A file whose directory is intact.
pub(crate) struct Opened<T> {
    pub file: File,
    pub version: u32,
    pub directory: T,
    pub body_bytes: u64,
    pub checksum: u64,
}

impl Format {
    /// The format of a file, going by its magic.
    pub fn of(path: &Path) -> Result<Option<Self>> {
        let (file, mut magic) = (File::open(path).with_context(|| unreadable(path))?, [0; 8]);
        let complete = file.read_exact_at(&mut magic, 0).is_ok();
        Ok([SYSTEM, BASIS].into_iter().find(|format| complete && *format.magic == magic))
    }

    /// An earlier version of this format.
    pub fn at(self, version: u32) -> Self {
        Self { version, ..self }
    }

    pub fn header(self) -> Vec<u8> {
        [&self.magic[..], &self.version.to_le_bytes()].concat()
    }

    /// What follows the body, and the checksum in it.
    pub fn footer(self, directory: &impl Serialize) -> Result<(Vec<u8>, u64)> {
        let mut bytes = bincode::serde::encode_to_vec(directory, config())?;
        let checksum = bytes.chunks(PIECE_BYTES).fold(xxh3_64(&self.header()), chain);
        bytes.extend([bytes.len() as u64, checksum].map(u64::to_le_bytes).as_flattened());
        Ok((bytes, checksum))
    }

    /// `decode` makes the directory of its version and its bytes.
    pub fn open<T>(self, path: &Path, decode: fn(u32, &mut Fields) -> Result<T>) -> Result<Opened<T>> {
        let (name, kind) = (path.display(), self.name);
        match Self::of(path)? {
            Some(format) if format == self => {}
            Some(other) => bail!("{name} is a {} file, but a {kind} file is needed", other.name),
            None => bail!(
                "{name} is not a {kind} file of tlm, or it is damaged; check the path, or delete it and run make again"
            ),
        }
        let file = File::open(path).with_context(|| unreadable(path))?;
        let length = file.metadata().with_context(|| unreadable(path))?.len();
        let read = |start: u64, count: usize| {
            let mut bytes = vec![0; count];
            file.read_exact_at(&mut bytes, start).with_context(|| unreadable(path)).map(|()| bytes)
        };
        let inner = length
            .checked_sub(HEADER_BYTES + TRAILER_BYTES)
            .ok_or_else(|| damaged(path, "it is cut short"))?;
        let version: u32 = bytemuck::pod_read_unaligned(&read(8, 4)?);
        ensure!(
            (1..=self.version).contains(&version),
            "{name} has {kind} format {version}, and this tlm reads formats up to {}; a newer tlm wrote it or it is damaged: \
             upgrade tlm, or delete it and run make again",
            self.version
        );
        let end = HEADER_BYTES + inner;
        let [size, checksum]: [u64; 2] = bytemuck::pod_read_unaligned(&read(end, TRAILER_BYTES as usize)?);
        let body_bytes =
            inner.checked_sub(size).ok_or_else(|| damaged(path, "it is cut short or its end is changed"))?;
        let mut found = xxh3_64(&self.at(version).header());
        for start in (end - size..end).step_by(PIECE_BYTES) {
            found = chain(found, &read(start, PIECE_BYTES.min((end - start) as usize))?);
        }
        ensure!(found == checksum, damaged(path, "its checksum does not match"));
        let bytes = read(end - size, size as usize)?;
        let directory =
            decode(version, &mut Fields(&bytes)).map_err(|error| damaged(path, &error.to_string()))?;
        Ok(Opened { file, version, directory, body_bytes, checksum })
    }
}

/// The part of a directory that is still to be read.
pub(crate) struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    pub fn next<T: DeserializeOwned>(&mut self) -> Result<T> {
        let (value, bytes) = bincode::serde::decode_from_slice(self.0, config())?;
        self.0 = &self.0[bytes..];
        Ok(value)
    }
}

fn chain(hash: u64, piece: &[u8]) -> u64 {
    xxh3_64_with_seed(piece, hash)
}
