//! The table of one iteration, which `variance` writes and `next` and `extrapolate` read.

mod history;

use std::path::Path;

use anyhow::Result;
use tlm_core::System;
use tlm_core::space::record::{Record, Root};
use tlm_core::symmetry::equivalent::equivalent_sectors;
use tlm_fit::{Point, Track};
use tlm_io::system::Stored;
use tlm_io::table::{Provenance, Table, Value};

use crate::bases::{BasisKind, empty_space};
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

/// The roots of these records whose PT2 is measured, each with its last point alone.
pub(crate) fn tracks_of(system: &System, records: &[Record]) -> Result<Vec<Track>> {
    let twins = unsolved_twins(system, records)?;
    let of_record = |(record, twins): (&Record, Vec<String>)| {
        let track = |root: &Root| Track {
            sector: record.label.clone(),
            sector_dimension: record.sector.dimension.try_into().unwrap_or(u64::MAX),
            twice_spin: record.sector.twice_spin,
            twins: twins.clone(),
            copies: record.sector.copies(system) * (1 + twins.len()),
            id: root.track,
            points: vec![Point::of(record, root)],
        };
        record.levels.iter().filter(|root| root.pt2.is_some()).map(track).collect::<Vec<_>>()
    };
    Ok(records.iter().zip(twins).flat_map(of_record).collect())
}

/// For each record, the sectors that it stands for: those with the same levels that have no record of their own.
fn unsolved_twins(system: &System, records: &[Record]) -> Result<Vec<Vec<String>>> {
    let is_multiplet = records.iter().any(|record| record.sector.twice_spin.is_some());
    let kind = if is_multiplet { BasisKind::Multiplet } else { BasisKind::Product };
    let groups = equivalent_sectors(system, &kind.sectors(system, true)?);
    let twins = |record: &Record| {
        let group = groups.iter().filter(|group| group[0] == record.sector).flatten();
        let unsolved = group.filter(|&twin| records.iter().all(|other| other.sector != *twin));
        unsolved.map(|twin| twin.label(system)).collect()
    };
    Ok(records.iter().map(twins).collect())
}

/// A row for each root of the records that take part in this iteration.
pub(crate) fn iteration_table(system: &Stored, records: &[Record], levels: usize) -> Result<Table> {
    let (mut table, tracks) =
        (new_table("iteration", system, &format!("--levels {levels}")), tracks_of(system, records)?);
    for record in records.iter().filter(|record| !record.is_waiting()) {
        let space = empty_space(system, &record.sector);
        let needs = |states| space.least_memory(states, record.wanted.min(levels));
        for track in tracks.iter().filter(|track| track.sector == record.label) {
            let point = track.last();
            let names = [
                ("iteration", i64::from(record.iteration).into()),
                ("class", record.label.as_str().into()),
                ("track", i64::from(track.id).into()),
            ];
            let more = [
                ("residual", point.residual.into()),
                ("class_dimension", dimension_value(record.sector.dimension)),
                ("levels", levels.into()),
                ("bytes_per_state", ((needs(2) - needs(0)) as f64 / 2.0).into()),
                ("limit", record.limit.into()),
                ("biased", record.is_biased.into()),
                ("total_spin", record.sector.twice_spin.map(|twice| f64::from(twice) / 2.0).into()),
                ("copies", track.copies.into()),
                ("twins", (!track.twins.is_empty()).then(|| track.twins.join(";")).into()),
            ];
            table.push(names.into_iter().chain(point_columns(point, system.lattice.sites())).chain(more));
        }
    }
    Ok(table)
}
