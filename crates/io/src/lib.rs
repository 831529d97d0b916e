//! The only crate that knows file formats: [`system`] files, [`basis`] files and Parquet [`table`]s.

pub mod atomic;
pub mod basis;
mod envelope;
pub mod environment;
pub mod room;
pub mod system;
pub mod table;

use std::fmt::Write;
use std::path::Path;

use anyhow::Result;

use envelope::{BASIS, Format};

/// Raised by each correction that changes the numbers of a run. Tables and stamps record it, so that an older
/// run is never taken for up to date.
pub const NUMERICS_REVISION: u32 = 3;

/// Checks a system file or a basis file and says what it holds. `None` for any other file.
pub fn describe(path: &Path) -> Result<Option<String>> {
    match Format::of(path)? {
        Some(BASIS) => basis::BasisReader::open_any(path)?.describe().map(Some),
        Some(_) => {
            let system = system::read(path)?;
            let mut text = format!("system    {:016x} (format {})\n", system.fingerprint, system.version);
            writeln!(text, "clusters  {} of {} states", system.lattice.clusters(), system.states.len())?;
            for (key, value) in &system.parameters {
                let value = table::Value::from(value.clone());
                if !value.is_null() {
                    writeln!(text, "  {key} = {value}")?;
                }
            }
            Ok(Some(text))
        }
        None => Ok(None),
    }
}
