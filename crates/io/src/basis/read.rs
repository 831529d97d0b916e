use std::fmt::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use rayon::prelude::*;
use tlm_core::linalg::solver::Position;
use tlm_core::space::record::Record;
use tlm_core::space::storage::{Extent, Source, Widths};

use super::directory::{Directory, PAGE_BYTES, StoredRows, block_checksum};
use crate::envelope::{BASIS, HEADER_BYTES, Opened, damaged, unreadable};
use crate::system::Stored;

#[derive(Clone)]
pub struct BasisReader {
    path: PathBuf,
    opened: Arc<Opened<Directory>>,
}

impl BasisReader {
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
        let opened = Arc::new(BASIS.open(path, Directory::decode)?);
        let Directory { parts, records, .. } = &opened.directory;
        let ends = parts.iter().flat_map(|part| part.blocks.iter().map(|block| part.end_of(block)));
        let end = ends.fold(HEADER_BYTES, u64::max);
        let consistent = parts.len() == records.len()
            && [end, end.next_multiple_of(PAGE_BYTES)].contains(&(HEADER_BYTES + opened.body_bytes));
        ensure!(consistent, damaged(path, "its length is not the one that it states"));
        Ok(Self { path: path.to_owned(), opened })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// One for each sector in the file.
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
        self.opened.directory.parts[part].blocks.iter().map(|block| block.rows as u64).sum()
    }

    pub(super) fn resume(&self) -> Option<&(u64, Position)> {
        self.opened.directory.resume.as_ref()
    }

    /// The rows of one record.
    pub fn source(&self, part: usize) -> impl Source + use<> {
        PartSource { reader: self.clone(), part }
    }

    /// Checks every block, and says what the file holds.
    pub(crate) fn describe(&self) -> Result<String> {
        let Directory { version, system, levels, records, parts, resume } = &self.opened.directory;
        let mut text = format!(
            "basis     format {}, tlm {version}\nsystem    {system:016x}\nlevels    {levels}\n",
            self.opened.version
        );
        if let Some((_, position)) = resume {
            writeln!(text, "checkpoint of lanczos after {} steps", position.steps)?;
        }
        for (part, (record, layout)) in records.iter().zip(parts).enumerate() {
            for (number, block) in layout.blocks.iter().enumerate() {
                let mut arrays: Vec<_> =
                    layout.array_bytes(block.rows, block.amplitudes).map(|bytes| vec![0; bytes]).collect();
                let (keys, columns) = arrays.split_at_mut(1);
                self.source(part).read(
                    number..number + 1,
                    &mut keys[0],
                    columns.iter_mut().map(Vec::as_mut_slice).collect(),
                )?;
            }
            writeln!(
                text,
                "class     {}\n  iteration {}, {}: {} of {} states in {} rows\n  energies {:?}",
                record.label,
                record.iteration,
                record.phase,
                record.dimension,
                record.sector.dimension,
                self.rows(part),
                record.energies()
            )?;
        }
        Ok(text)
    }
}

struct PartSource {
    reader: BasisReader,
    part: usize,
}

impl PartSource {
    fn stored(&self) -> &StoredRows {
        &self.reader.opened.directory.parts[self.part]
    }
}

impl Source for PartSource {
    fn path(&self) -> &Path {
        &self.reader.path
    }

    fn widths(&self) -> Widths {
        let &StoredRows { key_bytes, amplitude_bytes, columns, .. } = self.stored();
        Widths { key_bytes, amplitude_bytes, columns }
    }

    fn blocks(&self) -> Vec<Extent> {
        self.stored()
            .blocks
            .iter()
            .map(|block| Extent { rows: block.rows, amplitudes: block.amplitudes })
            .collect()
    }

    fn read(&self, blocks: Range<usize>, keys: &mut [u8], columns: Vec<&mut [u8]>) -> Result<()> {
        let mut arrays: Vec<&mut [u8]> = columns.into_iter().map(|column| &mut *column).collect();
        arrays.insert(0, keys);
        let mut tasks = Vec::new();
        for block in &self.stored().blocks[blocks] {
            let sizes = self.stored().array_bytes(block.rows, block.amplitudes);
            let pieces =
                arrays.iter_mut().zip(sizes).filter_map(|(array, bytes)| array.split_off_mut(..bytes));
            tasks.push((block, pieces.collect::<Vec<_>>()));
        }
        tasks.into_par_iter().try_for_each(|(block, mut pieces)| {
            let mut at = block.offset;
            for piece in &mut pieces {
                self.reader.opened.file.read_exact_at(piece, at).with_context(|| unreadable(self.path()))?;
                at += piece.len() as u64;
            }
            let intact = block_checksum(pieces.iter().map(|piece| &**piece)) == block.checksum;
            ensure!(intact, damaged(self.path(), "the checksum of a block does not match"));
            Ok(())
        })
    }
}
