//! The flags and the body of every stage.

pub mod collect;
pub mod gap;
mod launch;
pub mod report;
