//! The table of one iteration, which `variance` writes and `next` and `extrapolate` read.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tlm_core::memory::least_for_run;
use tlm_core::record::Record;
use tlm_fit::{Point, Track};
use tlm_io::system::Stored;
use tlm_io::table::{Provenance, Row, Table, Value};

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
        let needs = |states| least_for_run(system, &record.class, states, record.wanted.min(levels));
        for level in &record.levels {
            let point = Point {
                iteration: record.iteration,
                dim_expanded: record.dim_expanded,
                energy_expanded: level.energy_expanded,
                overlap: level.overlap,
                dim_kept: record.dim_kept,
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
                ("class_dimension", dimension_value(record.class.dimension)),
                ("levels", levels.into()),
                ("bytes_per_state", ((needs(2) - needs(0)) as f64 / 2.0).into()),
            ];
            table.push(names.into_iter().chain(point_columns(&point, system.lattice.sites())).chain(more));
        }
    }
    table
}

/// The tables of a run so far.
pub(crate) struct History {
    pub tracks: Vec<Track>,
    /// How many levels the run is after.
    pub levels: usize,
    pub last_iteration: u32,
    /// The least memory for a state, without guard levels.
    pub bytes_per_state: f64,
}

impl History {
    pub fn read(paths: &[PathBuf], system: &Stored) -> Result<Self> {
        let mut history = Self { tracks: Vec::new(), levels: 1, last_iteration: 0, bytes_per_state: 0.0 };
        for path in paths {
            for row in read_table(path, "iteration", system)?.rows() {
                history.add(row).with_context(|| path.display().to_string())?;
            }
        }
        for track in &mut history.tracks {
            track.points.sort_by_key(|point| point.iteration);
            let repeated = track.points.windows(2).find(|pair| pair[0].iteration == pair[1].iteration);
            let repeated = repeated.map(|pair| pair[0].iteration);
            ensure!(
                repeated.is_none(),
                "iteration {} is given twice; give each table of one run once",
                repeated.unwrap_or(0)
            );
        }
        ensure!(!history.tracks.is_empty(), "the iteration tables have no rows");
        Ok(history)
    }

    /// The levels that were followed to the end.
    pub fn finalists(&self) -> impl Iterator<Item = &Track> + Clone {
        self.tracks.iter().filter(|track| track.last().iteration == self.last_iteration)
    }

    fn add(&mut self, row: Row) -> Result<()> {
        let number = |column: &str| {
            row.float(column)?
                .filter(|value| value.is_finite())
                .with_context(|| format!("a row has no `{column}`"))
        };
        let count = |column: &str| anyhow::Ok(row.int(column)?.map(|count| count as u64));
        let point = Point {
            iteration: number("iteration")? as u32,
            dim_expanded: count("dim_expanded")?,
            energy_expanded: row.float("energy_expanded")?,
            overlap: row.float("overlap")?,
            dim_kept: number("dim_kept")? as u64,
            dim_reached: number("dim_reached")? as u64,
            energy: number("energy_kept")?,
            variance: number("variance")?,
            pt2: number("pt2")?,
            residual: number("residual")?,
        };
        self.levels = number("levels")? as usize;
        self.last_iteration = self.last_iteration.max(point.iteration);
        self.bytes_per_state = self.bytes_per_state.max(number("bytes_per_state")?);
        let (class, id) = (row.text("class")?.unwrap_or_default(), number("track")? as u32);
        match self.tracks.iter_mut().find(|track| track.class == class && track.id == id) {
            Some(track) => track.points.push(point),
            None => {
                let class_dimension = count("class_dimension")?.unwrap_or(u64::MAX);
                self.tracks.push(Track { class: class.into(), class_dimension, id, points: vec![point] });
            }
        }
        Ok(())
    }
}
