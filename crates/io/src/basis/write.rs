use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use bytemuck::cast_slice;
use rayon::prelude::*;
use tlm_core::basis::Basis;
use tlm_core::comm::Communicator;
use tlm_core::key::Key;
use tlm_core::levels::Position;
use tlm_core::record::Record;
use tlm_core::scalar::Scalar;

use super::{BLOCK_ROWS, Directory, Part, block_checksum};
use crate::atomic::{Pending, temporary_path, write_error};
use crate::envelope::{BASIS, HEADER_BYTES};
use crate::system::Stored;

/// Every rank makes the same calls, and writes its own rows.
pub struct Writer<'a> {
    comm: &'a dyn Communicator,
    path: PathBuf,
    /// On rank 0.
    pending: Option<Pending>,
    file: File,
    end: u64,
    directory: Directory,
}

impl<'a> Writer<'a> {
    pub fn create(
        path: impl AsRef<Path>,
        system: &Stored,
        levels: usize,
        comm: &'a dyn Communicator,
    ) -> Result<Self> {
        let path = path.as_ref().to_owned();
        let pending = (comm.rank() == 0).then(|| Pending::create(&path)).transpose()?;
        comm.barrier();
        let file = File::options()
            .write(true)
            .open(temporary_path(&path))
            .map_err(|error| write_error(&path, &error))?;
        let directory = Directory {
            version: env!("CARGO_PKG_VERSION").into(),
            system: system.fingerprint,
            levels,
            records: Vec::new(),
            parts: Vec::new(),
            resume: None,
        };
        Ok(Self { comm, path, pending, file, end: HEADER_BYTES, directory })
    }

    pub fn add<K: Key, S: Scalar>(&mut self, record: &Record, basis: &Basis<K, S>) -> Result<()> {
        self.add_columns(record, &basis.keys, &basis.vectors.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }

    pub(super) fn add_columns<K: Key, S: Scalar>(
        &mut self,
        record: &Record,
        keys: &[K],
        columns: &[&[S]],
    ) -> Result<()> {
        let (key_bytes, amplitude_bytes) = (size_of::<K>() as u64, size_of::<S>() as u64);
        let part = Part { key_bytes, amplitude_bytes, columns: columns.len(), blocks: Vec::new() };
        let arrays = [(cast_slice(keys), size_of::<K>())].into_iter();
        let arrays: Vec<_> =
            arrays.chain(columns.iter().map(|column| (cast_slice(column), size_of::<S>()))).collect();
        self.add_arrays(record, part, keys.len(), &arrays)
    }

    /// Each array comes with its bytes a row.
    fn add_arrays(
        &mut self,
        record: &Record,
        mut part: Part,
        rows: usize,
        arrays: &[(&[u8], usize)],
    ) -> Result<()> {
        let earlier_rows: u64 =
            self.comm.all_gather(&[rows as u64]).concat()[..self.comm.rank()].iter().sum();
        let write_block = |first: usize| {
            let last = rows.min(first + BLOCK_ROWS);
            let pieces = || arrays.iter().map(|&(array, width)| &array[first * width..last * width]);
            let start = self.end + (earlier_rows + first as u64) * part.row_bytes();
            let mut at = start;
            for piece in pieces() {
                self.write_at(piece, at)?;
                at += piece.len() as u64;
            }
            Ok([(last - first) as u64, block_checksum(pieces())])
        };
        let blocks: Vec<[u64; 2]> =
            (0..rows).into_par_iter().step_by(BLOCK_ROWS).map(write_block).collect::<Result<_>>()?;
        part.blocks = self.comm.all_to_all::<[u64; 2]>(&vec![&blocks; self.comm.size()]).concat();
        self.end += part.bytes();
        self.directory.records.push(record.clone());
        self.directory.parts.push(part);
        Ok(())
    }

    pub(super) fn mark_as_checkpoint(&mut self, problem: u64, position: &Position) {
        self.directory.resume = Some((problem, position.clone()));
    }

    pub fn finish(mut self) -> Result<()> {
        if self.pending.is_none() {
            self.file.sync_data().map_err(|error| write_error(&self.path, &error))?;
        }
        self.comm.barrier();
        let Some(pending) = self.pending.take() else { return Ok(()) };
        self.write_at(&BASIS.header(), 0)?;
        self.write_at(&BASIS.footer(&self.directory)?.0, self.end)?;
        pending.commit()
    }

    fn write_at(&self, bytes: &[u8], at: u64) -> Result<()> {
        self.file.write_all_at(bytes, at).map_err(|error| write_error(&self.path, &error))
    }
}
