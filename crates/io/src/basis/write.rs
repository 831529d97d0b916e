use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use rayon::prelude::*;
use tlm_core::linalg::solver::Position;
use tlm_core::runtime::comm::Communicator;
use tlm_core::space::Space;
use tlm_core::space::record::Record;
use tlm_core::space::storage::{Extent, Sink, Widths};

use super::directory::{Directory, PAGE_BYTES, StoredBlock, StoredRows, block_checksum};
use crate::atomic::{self, Pending, write_error};
use crate::envelope::{BASIS, HEADER_BYTES};
use crate::system::Stored;

/// Every rank makes the same calls, and writes its own rows.
pub struct BasisWriter<'a> {
    comm: &'a dyn Communicator,
    path: PathBuf,
    /// On rank 0.
    pending: Option<Pending>,
    file: File,
    end: u64,
    directory: Directory,
}

impl<'a> BasisWriter<'a> {
    pub fn create(
        path: impl AsRef<Path>,
        system: &Stored,
        levels: usize,
        comm: &'a dyn Communicator,
    ) -> Result<Self> {
        let path = path.as_ref().to_owned();
        let temporary = match comm.size() {
            1 => atomic::temporary_path(&path),
            _ => atomic::shared_temporary_path(&path, comm.max(getrandom::u64()?)),
        };
        let create = || {
            atomic::remove_temporaries(&path);
            Pending::under(&path, temporary.clone())
        };
        let pending = (comm.rank() == 0).then(create).transpose()?;
        comm.barrier();
        let file = File::options().write(true).open(temporary).map_err(|error| write_error(&path, &error))?;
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

    pub fn add(&mut self, record: &Record, space: &dyn Space) -> Result<()> {
        self.directory.records.push(record.clone());
        space.write(self)
    }

    /// The solver's columns must follow.
    pub(super) fn start_checkpoint(&mut self, record: &Record, problem: u64, position: &Position) {
        self.directory.records.push(record.clone());
        self.directory.resume = Some((problem, position.clone()));
    }

    pub fn finish(mut self) -> Result<()> {
        if self.pending.is_none() {
            atomic::sync(&self.file).map_err(|error| write_error(&self.path, &error))?;
        }
        self.comm.barrier();
        let Some(pending) = self.pending.take() else { return Ok(()) };
        self.write_at(&BASIS.header(), 0)?;
        self.write_at(&BASIS.footer(&self.directory.fields())?.0, self.next_start())?;
        pending.commit()
    }

    /// Where the next writer may start.
    fn next_start(&self) -> u64 {
        if self.comm.size() > 1 { self.end.next_multiple_of(PAGE_BYTES) } else { self.end }
    }

    fn write_at(&self, bytes: &[u8], at: u64) -> Result<()> {
        self.file.write_all_at(bytes, at).map_err(|error| write_error(&self.path, &error))
    }
}

impl Sink for BasisWriter<'_> {
    fn write(&mut self, widths: Widths, blocks: &[Extent], keys: &[u8], columns: &[&[u8]]) -> Result<()> {
        let Widths { key_bytes, amplitude_bytes, .. } = widths;
        let mut part = StoredRows { key_bytes, amplitude_bytes, columns: widths.columns, blocks: Vec::new() };
        let mut arrays = [&[keys], columns].concat();
        let bytes =
            self.comm.all_gather(&[arrays.iter().map(|array| array.len() as u64).sum::<u64>()]).concat();
        self.pending.as_ref().map_or(Ok(()), |_| crate::room::ask(&self.path, bytes.iter().sum()))?;
        let mut offset = 0;
        for (rank, bytes) in bytes.into_iter().enumerate().filter(|share| share.1 > 0) {
            if rank == self.comm.rank() {
                offset = self.next_start();
            }
            self.end = self.next_start() + bytes;
        }
        let mut tasks = Vec::new();
        for block in blocks {
            let sizes = part.array_bytes(block.rows, block.amplitudes);
            let pieces: Vec<&[u8]> =
                arrays.iter_mut().zip(sizes).filter_map(|(array, bytes)| array.split_off(..bytes)).collect();
            let end = offset + pieces.iter().map(|piece| piece.len() as u64).sum::<u64>();
            tasks.push((std::mem::replace(&mut offset, end), block, pieces));
        }
        let write_block = |(offset, block, pieces): (u64, &Extent, Vec<&[u8]>)| {
            pieces
                .iter()
                .try_fold(offset, |at, piece| self.write_at(piece, at).map(|()| at + piece.len() as u64))?;
            Ok([offset, block.rows as u64, block.amplitudes as u64, block_checksum(pieces)])
        };
        let own: Vec<[u64; 4]> = tasks.into_par_iter().map(write_block).collect::<Result<_>>()?;
        let stored = |[offset, rows, amplitudes, checksum]: [u64; 4]| StoredBlock {
            offset,
            rows: rows as usize,
            amplitudes: amplitudes as usize,
            checksum,
        };
        part.blocks =
            self.comm.all_to_all(&vec![&own; self.comm.size()]).into_iter().flatten().map(stored).collect();
        self.directory.parts.push(part);
        Ok(())
    }
}
