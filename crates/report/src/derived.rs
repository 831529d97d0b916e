//! What the tables share that a study derives from the lowest level of each of its runs.

use std::path::Path;

use anyhow::Result;
use tlm_io::table::{Provenance, Row, Table, Value};

use crate::rows::{is_sector_key, number, parameters, table_path, text};

/// An energy, or a sum of them. The error is infinite if a run has none.
#[derive(Clone, Copy)]
pub struct Energy {
    pub value: f64,
    pub error: f64,
}

impl Energy {
    /// Above every other.
    pub const NONE: Self = Self { value: f64::INFINITY, error: 0.0 };

    /// With an error that covers either being the lower.
    #[must_use]
    pub fn least(self, other: Self) -> Self {
        let value = self.value.min(other.value);
        Self { value, error: (value - (self.value - self.error).min(other.value - other.error)).max(0.0) }
    }

    pub fn of(result: Row) -> Self {
        Self {
            value: number(result, "energy").unwrap_or(f64::NAN),
            error: number(result, "error").unwrap_or(f64::INFINITY),
        }
    }

    /// The errors of extrapolations are systematic, not independent, so they add linearly.
    pub fn sum(terms: &[(f64, Self)]) -> Self {
        Self {
            value: terms.iter().map(|(weight, energy)| weight * energy.value).sum(),
            error: terms.iter().map(|(weight, energy)| weight.abs() * energy.error).sum(),
        }
    }
}

/// Null unless it is finite.
pub fn finite(number: f64) -> Value {
    Some(number).filter(|number| number.is_finite()).into()
}

pub fn lowest_levels(results: &Table) -> impl Iterator<Item = Row<'_>> {
    results.rows().filter(|&row| text(row, "level") == "0")
}

/// A table with the keys of each model but those of its sector. The holes count as part of the model.
pub struct Derived<'a> {
    pub keys: Vec<&'a str>,
    table: Table,
}

impl<'a> Derived<'a> {
    /// The runs of one model also differ in `varied`.
    pub fn new(kind: &str, results: &'a Table, varied: &[&str]) -> Self {
        let is_kept = |key: &&str| (*key == "holes" || !is_sector_key(key)) && !varied.contains(key);
        let keys: Vec<&str> = parameters(results).filter(is_kept).collect();
        let mut table = Table::new(Provenance { kind: kind.into(), ..Provenance::default() });
        table.mark_parameters(results.parameter_names().iter().filter(|key| keys.contains(&key.as_str())));
        Self { keys, table }
    }

    /// The first of `runs` gives the model's keys, and all give their warnings, after `warnings`.
    pub fn push(&mut self, cells: Vec<(&'a str, Value)>, runs: &[Row<'a>], mut warnings: Vec<String>) {
        let warned = runs.iter().filter(|&&run| !text(run, "warning").is_empty());
        warnings.extend(warned.map(|&run| format!("the run {} has a warning", text(run, "run"))));
        let warning = ("warning", Some(warnings.join("; ")).filter(|text| !text.is_empty()).into());
        let model = runs[0].cells().filter(|cell| self.keys.contains(&cell.0));
        self.table
            .push(cells.into_iter().chain([warning]).chain(model.map(|(key, value)| (key, value.clone()))));
    }

    pub fn write(self, study: &Path) -> Result<()> {
        self.table.write_if_changed(table_path(study, &self.table.provenance().kind))
    }
}
