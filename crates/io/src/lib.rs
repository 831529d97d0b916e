//! The only crate that reads or writes files.
