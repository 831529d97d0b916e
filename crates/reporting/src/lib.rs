//! What a reader sees: figures, pages, and the tables that gather the runs of a study.
//!
//! Everything here works from the Parquet tables of a folder, never from a basis. [`report_run`]
//! and [`report_study`] draw a folder; [`collect`] and [`gap`] fill a study's folder from its runs.

mod chart;
mod collect;
mod figures;
mod gap;
mod grid;
mod page;
mod rows;
mod run;
mod study;

pub use collect::{Known, Run, collect};
pub use gap::{Term, gap};
pub use run::report_run;
pub use study::{Part, Study, report_study};
