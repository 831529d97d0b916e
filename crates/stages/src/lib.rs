//! The flags and the body of every stage.

pub mod collect;
pub mod gap;
pub mod report;
