//! The stages that gather runs and draw them.

pub mod collect;
pub mod gap;
pub mod report;
pub mod scaling;
