//! The flags and the body of every stage. Each has `Args` and `run`, which its own program and the
//! `tlm` command both call.

pub mod broaden;
pub mod budget;
pub mod collect;
pub mod expand;
pub mod extrapolate;
pub mod gap;
mod input;
pub mod lanczos;
mod launch;
pub mod measure;
pub mod next;
mod observed;
mod ranking;
pub mod report;
mod resources;
pub mod rung_basis;
mod selection;
pub mod spectrum;
pub mod states;
mod summary;
mod tables;
mod terminal;
pub mod truncate;
pub mod variance;

pub use input::count as parse_count;
pub use terminal::{exit_code, grouped, main, print};
