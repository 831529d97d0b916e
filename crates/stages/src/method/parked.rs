//! The files in which the rows of parked sectors rest, so that no stage reads or writes them until they are woken.

use std::path::PathBuf;

use anyhow::{Result, bail};
use tlm_core::runtime::context::Context;
use tlm_core::space::Space;
use tlm_core::space::record::Record;
use tlm_io::basis::{BasisReader, BasisWriter};
use tlm_io::system::Stored;

use crate::bases::{empty_space, read_space};

#[derive(clap::Args)]
pub(crate) struct ParkedFiles {
    /// Write the sectors that are parked now to this basis file, and only their records to --out
    #[arg(long = "shelf", value_name = "FILE")]
    new: Option<PathBuf>,

    /// The --shelf of each earlier iteration, from which a sector is taken when it is woken
    #[arg(long = "shelves", value_name = "FILE", num_args = 0..)]
    earlier: Vec<PathBuf>,
}

/// Moves the sectors of one basis file to and from those files.
pub(crate) struct Parking<'a> {
    context: &'a Context<'a>,
    system: &'a Stored,
    reader: &'a BasisReader,
    earlier: &'a [PathBuf],
    writer: Option<BasisWriter<'a>>,
}

impl<'a> Parking<'a> {
    pub fn new(
        context: &'a Context,
        system: &'a Stored,
        reader: &'a BasisReader,
        files: &'a ParkedFiles,
    ) -> Result<Self> {
        let create = |path| BasisWriter::create(path, system, reader.levels(), context.comm);
        let writer = files.new.as_ref().map(create).transpose()?;
        Ok(Self { context, system, reader, earlier: &files.earlier, writer })
    }

    /// Parks a part, and returns the rows that stay in the basis file.
    pub fn park(&mut self, part: usize, record: &mut Record) -> Result<Box<dyn Space + 'a>> {
        record.park();
        let space = read_space(self.context, self.system, self.reader, part)?;
        match self.writer.as_mut().filter(|_| !rests_apart(self.reader, part)) {
            Some(writer) => writer.add(record, &*space).map(|()| empty_space(self.system, &record.sector)),
            None => Ok(space),
        }
    }

    /// The rows of a part, wherever they are.
    pub fn fetch(&self, part: usize) -> Result<Box<dyn Space + 'a>> {
        let Self { context, system, reader, .. } = *self;
        let record = &reader.records()[part];
        if !rests_apart(reader, part) {
            return read_space(context, system, reader, part);
        }
        let is_same = |other: &Record| (other.sector, &other.levels) == (record.sector, &record.levels);
        for path in self.earlier.iter().rev().filter(|path| path.exists()) {
            let file = BasisReader::open(path, system)?;
            if let Some(part) = file.records().iter().position(is_same) {
                return read_space(context, system, &file, part);
            }
        }
        bail!(
            "the rows of the parked sector `{}` are not in {}, nor in a parked.basis given with --shelves; if one \
             was deleted, delete the folders from its iteration on and run make again",
            record.label,
            reader.path().display()
        )
    }

    pub fn finish(self) -> Result<()> {
        self.writer.map_or(Ok(()), BasisWriter::finish)
    }
}

pub(crate) fn rests_apart(reader: &BasisReader, part: usize) -> bool {
    reader.records()[part].parked && reader.rows(part) == 0
}
