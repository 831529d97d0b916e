//! Rows on their way to and from a file: an array of keys and one of amplitudes for each vector, in blocks.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;

use crate::runtime::context::Context;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Widths {
    pub key_bytes: usize,
    pub amplitude_bytes: usize,
    pub columns: usize,
}

/// The size of one block, which has a checksum and can be read by itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub rows: usize,
    /// In each column.
    pub amplitudes: usize,
}

pub trait Sink {
    /// Takes this rank's rows of one sector, cut into `blocks`. Every rank calls it once.
    fn write(&mut self, widths: Widths, blocks: &[Extent], keys: &[u8], columns: &[&[u8]]) -> Result<()>;
}

/// The blocks that all ranks wrote for one sector.
pub trait Source {
    /// For messages.
    fn path(&self) -> &Path;
    fn widths(&self) -> Widths;
    fn blocks(&self) -> Vec<Extent>;
    /// Fills arrays of the right length with these blocks, one after the other.
    fn read(&self, blocks: Range<usize>, keys: &mut [u8], columns: Vec<&mut [u8]>) -> Result<()>;
}

/// How a space stores vectors on its rows.
pub trait Layout<S> {
    fn write(&self, columns: &[&[S]], sink: &mut dyn Sink) -> Result<()>;
    fn read(&self, context: &Context, source: &dyn Source) -> Result<Vec<Vec<S>>>;
}
