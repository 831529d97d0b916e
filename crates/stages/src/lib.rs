//! The flags and the body of every stage. Each has its arguments and `run`, which its own program and the
//! `tlm` command both call.

pub mod bases;
pub mod cost;
pub mod evolve;
pub mod method;
pub mod observe;
pub mod runtime;
pub mod study;
mod tables;
pub mod thermal;

pub use runtime::input::count as parse_count;
pub use runtime::terminal::{exit_code, grouped, main, print};
pub use tables::{History, model_traits};
