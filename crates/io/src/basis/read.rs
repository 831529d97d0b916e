use std::fmt::Write;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};
use bytemuck::{cast_slice_mut, zeroed_vec};
use rayon::prelude::*;
use tlm_core::System;
use tlm_core::basis::Basis;
use tlm_core::comm::Partition;
use tlm_core::context::Context;
use tlm_core::key::{Key, Ring};
use tlm_core::levels::Position;
use tlm_core::memory::require;
use tlm_core::record::Record;
use tlm_core::scalar::Scalar;

use super::{Directory, Part, block_checksum};
use crate::envelope::{BASIS, HEADER_BYTES, Opened, damaged, unreadable};
use crate::system::Stored;

pub struct Reader {
    path: PathBuf,
    opened: Opened<Directory>,
}

#[derive(Clone, Copy)]
struct Block {
    offset: u64,
    rows: usize,
    checksum: u64,
}

impl Reader {
    /// Checks the directory. Each block is checked when it is read.
    pub fn open(path: impl AsRef<Path>, system: &Stored) -> Result<Self> {
        let reader = Self::open_any(path.as_ref())?;
        system.owns(&reader.path, Some(reader.opened.directory.system))?;
        let is_checkpoint = reader.opened.directory.resume.is_some();
        ensure!(
            !is_checkpoint,
            "{} is a checkpoint; run the same `lanczos` again to finish it",
            reader.path.display()
        );
        Ok(reader)
    }

    pub(crate) fn open_any(path: &Path) -> Result<Self> {
        let opened: Opened<Directory> = BASIS.open(path)?;
        let Directory { parts, records, .. } = &opened.directory;
        let consistent =
            parts.len() == records.len() && parts.iter().map(Part::bytes).sum::<u64>() == opened.body_bytes;
        ensure!(consistent, damaged(path, "its length is not the one that it states"));
        Ok(Self { path: path.to_owned(), opened })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// One for each class in the file.
    pub fn records(&self) -> &[Record] {
        &self.opened.directory.records
    }

    /// How many of the sector's lowest levels the run is after.
    pub fn levels(&self) -> usize {
        self.opened.directory.levels
    }

    /// Identifies the whole contents.
    pub fn checksum(&self) -> u64 {
        self.opened.checksum
    }

    /// The rows of a part on all ranks together.
    pub fn rows(&self, part: usize) -> u64 {
        self.opened.directory.parts[part].rows()
    }

    pub(super) fn resume(&self) -> Option<&(u64, Position)> {
        self.opened.directory.resume.as_ref()
    }

    /// This rank's rows of a part, sorted.
    pub fn read<K: Key, S: Scalar>(
        &self,
        part: usize,
        system: &System,
        context: &Context,
    ) -> Result<Basis<K, S>> {
        let (comm, layout, blocks) = (context.comm, &self.opened.directory.parts[part], self.blocks(part));
        let widths = (size_of::<K>() as u64, size_of::<S>() as u64);
        ensure!(
            (layout.key_bytes, layout.amplitude_bytes) == widths,
            damaged(&self.path, "its rows have the wrong width")
        );
        require(context, layout.bytes() / comm.size() as u64, &format!("reading {}", self.path.display()))?;
        let mut basis = Basis::empty(layout.columns);
        if comm.size() == 1 {
            basis = self.read_blocks(&blocks, layout.columns)?;
        } else {
            let partition = Partition::new(&Ring::<K>::new(system), comm);
            for round in blocks.chunks(comm.size()) {
                let own = self
                    .read_blocks(round.get(comm.rank()..=comm.rank()).unwrap_or_default(), layout.columns)?;
                basis.append(&own.sent_to_owners(partition, comm));
            }
        }
        basis.sort();
        Ok(basis)
    }

    fn blocks(&self, part: usize) -> Vec<Block> {
        let parts = &self.opened.directory.parts;
        let mut end = HEADER_BYTES + parts[..part].iter().map(Part::bytes).sum::<u64>();
        let locate = |&[rows, checksum]: &[u64; 2]| {
            let offset = end;
            end += rows * parts[part].row_bytes();
            Block { offset, rows: rows as usize, checksum }
        };
        parts[part].blocks.iter().map(locate).collect()
    }

    fn read_blocks<K: Key, S: Scalar>(&self, blocks: &[Block], columns: usize) -> Result<Basis<K, S>> {
        let rows = blocks.iter().map(|block| block.rows).sum();
        let mut basis =
            Basis { keys: zeroed_vec(rows), vectors: (0..columns).map(|_| zeroed_vec(rows)).collect() };
        let mut arrays = vec![(cast_slice_mut(&mut basis.keys), size_of::<K>())];
        arrays.extend(basis.vectors.iter_mut().map(|vector| (cast_slice_mut(vector), size_of::<S>())));
        self.fill(blocks, arrays)?;
        Ok(basis)
    }

    /// Each array comes with its bytes a row.
    fn fill(&self, blocks: &[Block], mut arrays: Vec<(&mut [u8], usize)>) -> Result<()> {
        let mut tasks = Vec::new();
        for block in blocks {
            let pieces =
                arrays.iter_mut().filter_map(|(array, width)| array.split_off_mut(..block.rows * *width));
            tasks.push((block, pieces.collect::<Vec<_>>()));
        }
        tasks.into_par_iter().try_for_each(|(block, mut pieces)| {
            let mut at = block.offset;
            for piece in &mut pieces {
                self.opened.file.read_exact_at(piece, at).with_context(|| unreadable(&self.path))?;
                at += piece.len() as u64;
            }
            let intact = block_checksum(pieces.iter().map(|piece| &**piece)) == block.checksum;
            ensure!(intact, damaged(&self.path, "the checksum of a block does not match"));
            Ok(())
        })
    }

    /// Checks every block, and says what the file holds.
    pub(crate) fn describe(&self) -> Result<String> {
        let Directory { version, system, levels, records, parts, resume } = &self.opened.directory;
        let mut text = format!(
            "basis     format {}, tlm {version}\nsystem    {system:016x}\nlevels    {levels}\n",
            BASIS.version
        );
        if let Some((_, position)) = resume {
            writeln!(text, "checkpoint of lanczos after {} steps", position.steps)?;
        }
        for (part, (record, layout)) in records.iter().zip(parts).enumerate() {
            let widths = [layout.key_bytes].into_iter().chain(vec![layout.amplitude_bytes; layout.columns]);
            for block in self.blocks(part) {
                let mut buffers: Vec<_> = widths
                    .clone()
                    .map(|width| (vec![0; block.rows * width as usize], width as usize))
                    .collect();
                self.fill(
                    &[block],
                    buffers.iter_mut().map(|(buffer, width)| (&mut buffer[..], *width)).collect(),
                )?;
            }
            writeln!(
                text,
                "class     {}\n  iteration {}, {}: {} of {} states in {} rows\n  energies {:?}",
                record.label,
                record.iteration,
                record.phase,
                record.dimension,
                record.class.dimension,
                layout.rows(),
                record.energies()
            )?;
        }
        Ok(text)
    }
}
