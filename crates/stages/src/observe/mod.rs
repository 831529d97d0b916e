//! The stages that look at a level.

pub mod broaden;
mod curves;
pub mod entanglement;
pub mod join;
pub(crate) mod level;
pub mod measure;
mod photoemission;
pub(crate) mod ranking;
pub mod spectrum;
pub mod states;
mod subject;
pub mod summary;
pub mod wavefunction;
