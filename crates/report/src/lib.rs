//! What a reader sees: figures, pages, and the tables that gather the runs of a study.
//!
//! Everything here works from the Parquet tables of a folder, never from a basis. [`report_run`]
//! and [`report_study`] draw a folder; [`collect`], [`gap`], [`scaling`], [`magnetisation`] and [`luttinger`] fill a
//! study's folder from its runs.

mod band;
mod chart;
mod collect;
mod derived;
mod evolution;
mod figures;
mod form;
mod gap;
mod grid;
mod infinite;
mod limit;
mod luttinger;
mod magnetisation;
mod page;
mod rows;
mod run;
mod scaling;
mod study;
mod thermal;
mod warm;
mod writer;

pub use collect::{CollectedRun, Known, collect};
pub use derived::Energy;
pub use evolution::report_evolution;
pub use figures::spectra::LARGE_SPECTRUM_ERROR;
pub use form::Form;
pub use gap::{EnergySum, EnergyTerm, gap};
pub use limit::{LengthSample, Limit};
pub use luttinger::{keys_that_follow, luttinger};
pub use magnetisation::magnetisation;
pub use run::{report_run, why_it_stopped};
pub use scaling::scaling;
pub use study::{PageSection, Study, report_study};
