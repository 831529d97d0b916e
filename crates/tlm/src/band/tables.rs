//! The tables of `tlm band`.

use std::path::Path;

use anyhow::Result;
use tlm_core::system::Parameter;
use tlm_io::table::{Provenance, Table, Value};
use tlm_report::Energy;

use super::SIZES;
use super::curve::folded;
use super::points::{Bands, Point};

const KINDS: [&str; 4] = ["band", "limits", "rings", "curves"];
/// The steps of a drawn curve from 0 to π.
const DRAWN: u8 = 64;

/// One for each of [`KINDS`].
pub struct Tables([Table; 4]);

impl Tables {
    pub fn new(settings: &str) -> Self {
        Self(KINDS.map(|kind| {
            Table::new(Provenance { kind: kind.into(), system: None, settings: settings.into() })
        }))
    }

    pub fn add(&mut self, bands: &Bands, momenta: &[f64], parameters: &[(String, Parameter)]) {
        let is_bound = |level: Energy, edge: Energy| edge.value - level.value > level.error;
        let mut own: [Table; 4] = Default::default();
        let [band, limits, rings, curves] = &mut own;
        for (quantity, limit) in bands.limits() {
            limits.push([
                ("quantity", quantity.into()),
                ("value", limit.value.into()),
                ("error", limit.error.into()),
            ]);
        }
        for &particle in &bands.asked {
            let row = |k: f64, omega: f64, error: f64| -> [(&str, Value); 4] {
                [
                    ("particle", particle.name.into()),
                    ("k", k.into()),
                    ("omega", omega.into()),
                    ("error", error.into()),
                ]
            };
            let with_edge = |k, level: Energy, edge: Energy| {
                let more = [
                    ("threshold", edge.value.into()),
                    ("threshold_error", edge.error.into()),
                    ("bound", is_bound(level, edge).into()),
                ];
                row(k, level.value, level.error).into_iter().chain(more)
            };
            let find =
                |k| bands.points.iter().find(|point| point.particle == particle && point.k == folded(k));
            for (k, point) in momenta.iter().filter_map(|&k| Some((k, find(k)?))) {
                let warning = warning(point, bands.rings.levels.args.target_error);
                let more = [("length", point.length().into()), ("warning", warning.into())];
                band.push(with_edge(k, point.level(), point.edge).chain(more));
                for sample in point.rings.iter().map(|ring| ring.sample) {
                    let length = ("length", (sample.length as usize).into());
                    rings.push(row(k, sample.value, sample.error.unwrap_or(0.0)).into_iter().chain([length]));
                }
            }
            for k in (0..=DRAWN).map(|step| f64::from(step) / f64::from(DRAWN)) {
                let edge = bands.edge(particle, k);
                // Between two points of a continuum, an interpolation could only invent a bound state.
                let is_near = |point: &&Point| {
                    point.particle == particle && (point.k - k).abs() * f64::from(SIZES.grid) < 1.0
                };
                let is_band =
                    bands.points.iter().filter(is_near).any(|point| is_bound(point.level(), point.edge));
                curves.push(with_edge(
                    k,
                    if is_band { bands.curve(particle).at(k).least(edge) } else { edge },
                    edge,
                ));
            }
        }
        for (stack, table) in self.0.iter_mut().zip(own) {
            let table = table.with_parameters(parameters);
            stack.mark_parameters(table.parameter_names());
            table.rows().for_each(|row| stack.push(row.cells().map(|(name, value)| (name, value.clone()))));
        }
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let path = |kind| folder.join(format!("{kind}.parquet"));
        KINDS.iter().zip(&self.0).try_for_each(|(kind, table)| table.write_if_changed(path(kind)))
    }
}

/// A point at the edge of a continuum has the error of the bands that make the edge, which is no fault of its own.
fn warning(point: &Point, target: f64) -> Option<&'static str> {
    let limit = point.limit.filter(|_| point.doubt() > target)?;
    Some(match limit.converges {
        true => "the error is above TARGET_ERROR; raise KEEP, or give longer LENGTHS",
        false => {
            "the rings do not converge yet, as those of a weakly bound state do not; raise KEEP, or give longer LENGTHS"
        }
    })
}
