//! The stages that gather runs and draw them.

pub mod collect;
pub mod gap;
pub mod luttinger;
pub mod magnetisation;
pub mod report;
pub mod scaling;
