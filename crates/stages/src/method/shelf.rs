//! Where the rows of parked sectors rest, so that no stage reads or writes them until they are woken.

use std::path::PathBuf;

use anyhow::{Result, bail};
use tlm_core::space::record::Record;
use tlm_io::basis::BasisReader;
use tlm_io::system::Stored;

#[derive(clap::Args)]
pub(crate) struct Shelves {
    /// Write the sectors that are parked now to this basis file, and only their records to --out
    #[arg(long, value_name = "FILE")]
    pub shelf: Option<PathBuf>,

    /// The --shelf of each earlier iteration, from which a sector is taken when it is woken
    #[arg(long, value_name = "FILE", num_args = 0..)]
    shelves: Vec<PathBuf>,
}

impl Shelves {
    /// The file and the part that hold the rows of a record of `reader`.
    pub fn find(&self, system: &Stored, reader: &BasisReader, part: usize) -> Result<(BasisReader, usize)> {
        let record = &reader.records()[part];
        if !is_shelved(reader, part) {
            return Ok((reader.clone(), part));
        }
        let is_same = |other: &Record| (other.sector, &other.levels) == (record.sector, &record.levels);
        for path in self.shelves.iter().rev().filter(|path| path.exists()) {
            let shelf = BasisReader::open(path, system)?;
            if let Some(part) = shelf.records().iter().position(is_same) {
                return Ok((shelf, part));
            }
        }
        bail!(
            "the rows of the parked sector `{}` are not in {}, nor in a parked.basis given with --shelves; if one \
             was deleted, delete the folders from its iteration on and run make again",
            record.label,
            reader.path().display()
        )
    }
}

pub(crate) fn is_shelved(reader: &BasisReader, part: usize) -> bool {
    reader.records()[part].parked && reader.rows(part) == 0
}
