//! Basis files: for each symmetry sector a record and its rows, in blocks that can be read one at a time.

mod checkpoint;
mod directory;
mod format1;
mod read;
mod write;

pub use checkpoint::Checkpoints;
pub use read::BasisReader;
pub use write::BasisWriter;
