//! The only crate that reads or writes files.

pub mod atomic;
pub mod table;
