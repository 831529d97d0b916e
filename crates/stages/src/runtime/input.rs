//! The two files that most stages read, and the kinds of number that their flags take.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use tlm_core::space::record::{Phase, Record};
use tlm_io::basis::BasisReader;
use tlm_io::system::{self, Stored};

#[derive(clap::Args)]
pub(crate) struct Input {
    /// The system file, from `rung-basis`
    #[arg(long, value_name = "FILE")]
    system: PathBuf,

    /// The basis file to read
    #[arg(long, value_name = "FILE")]
    basis: PathBuf,
}

impl Input {
    pub fn open(&self) -> Result<(Stored, BasisReader)> {
        let system = system::read(&self.system)?;
        let reader = BasisReader::open(&self.basis, &system)?;
        Ok((system, reader))
    }
}

/// The record of a part, taken as a kept basis: a solved expansion that was not truncated is kept whole.
pub(crate) fn kept_record(reader: &BasisReader, part: usize) -> Record {
    let mut record = reader.records()[part].clone();
    if record.phase == Phase::ExpandedSolved && !record.parked {
        record.keep_all();
    }
    record
}

/// The states that a stage has to hold for each part.
pub(crate) fn sizes(reader: &BasisReader) -> Vec<u64> {
    let size = |(part, record): (usize, &Record)| if reader.rows(part) == 0 { 0 } else { record.dimension };
    reader.records().iter().enumerate().map(size).collect()
}

pub(crate) fn unsolved(reader: &BasisReader) -> String {
    format!("{} is not solved; run `lanczos` on it first", reader.path().display())
}

pub(crate) fn not_negative(text: &str) -> Result<f64> {
    let number = text.parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    number.context("give a number that is not negative, with a decimal point")
}

pub(crate) fn positive(text: &str) -> Result<f64> {
    not_negative(text)
        .ok()
        .filter(|&number| number > 0.0)
        .context("give a number above 0, with a decimal point")
}

pub(crate) fn share(text: &str) -> Result<f64> {
    positive(text).ok().filter(|&number| number <= 1.0).context("give a number above 0 and at most 1")
}

/// Takes `2e6` too.
pub fn count(text: &str) -> Result<u64> {
    let number = positive(text).unwrap_or(0.0);
    ensure!((1.0..1e18).contains(&number) && number.fract() == 0.0, "give a whole number from 1 up");
    Ok(number as u64)
}
