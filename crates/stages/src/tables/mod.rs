//! The table of one iteration, which `variance` writes and `next` and `extrapolate` read.

mod history;

use std::path::Path;

use anyhow::Result;
use tlm_core::space::record::Record;
use tlm_fit::Point;
use tlm_io::system::Stored;
use tlm_io::table::{Provenance, Table, Value};

use crate::bases::empty_space;
pub use history::{History, model_traits};

pub(crate) fn new_table(kind: &str, system: &Stored, settings: &str) -> Table {
    Table::new(Provenance { kind: kind.into(), system: Some(system.fingerprint), settings: settings.into() })
}

pub(crate) fn read_table(path: &Path, kind: &str, system: &Stored) -> Result<Table> {
    let table = Table::read(path, kind)?;
    system.owns(path, table.provenance().system)?;
    Ok(table)
}

/// A dimension, or null if it needs more than 63 bits.
pub(crate) fn dimension_value(dimension: u128) -> Value {
    i64::try_from(dimension).ok().into()
}

/// The columns that `iteration.parquet` and `iterations.parquet` share.
pub(crate) fn point_columns(point: &Point, sites: usize) -> [(&'static str, Value); 9] {
    [
        ("dim_expanded", point.dim_expanded.into()),
        ("energy_expanded", point.energy_expanded.into()),
        ("overlap", point.overlap.into()),
        ("dim_kept", point.dim_kept.into()),
        ("energy_kept", point.energy.into()),
        ("variance", point.variance.into()),
        ("sigma", point.sigma(sites).into()),
        ("pt2", point.pt2.into()),
        ("dim_reached", point.dim_reached.into()),
    ]
}

pub(crate) fn iteration_table(system: &Stored, records: &[Record], levels: usize) -> Table {
    let mut table = new_table("iteration", system, &format!("--levels {levels}"));
    for record in records {
        let space = empty_space(system, &record.sector);
        let needs = |states| space.least_memory(states, record.wanted.min(levels));
        for level in &record.levels {
            let point = Point {
                iteration: record.iteration,
                dim_expanded: record.dim_expanded,
                energy_expanded: level.energy_expanded,
                overlap: level.overlap,
                dim_kept: record.dim_kept,
                limit: record.limit,
                dim_reached: record.dim_reached.unwrap_or(u64::MAX),
                energy: level.energy_kept.unwrap_or(level.energy),
                variance: level.variance.unwrap_or(f64::NAN),
                pt2: level.pt2.unwrap_or(f64::NAN),
                residual: level.residual,
            };
            let names = [
                ("iteration", i64::from(record.iteration).into()),
                ("class", record.label.as_str().into()),
                ("track", i64::from(level.track).into()),
            ];
            let more = [
                ("residual", level.residual.into()),
                ("class_dimension", dimension_value(record.sector.dimension)),
                ("levels", levels.into()),
                ("bytes_per_state", ((needs(2) - needs(0)) as f64 / 2.0).into()),
                ("limit", record.limit.into()),
                ("total_spin", record.sector.twice_spin.map(|twice| f64::from(twice) / 2.0).into()),
                ("copies", record.sector.copies(system).into()),
            ];
            table.push(names.into_iter().chain(point_columns(&point, system.lattice.sites())).chain(more));
        }
    }
    table
}
