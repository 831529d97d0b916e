//! The curves of a table of poles, and the frequencies at which they are drawn.

use anyhow::{Context, Result, ensure};
use tlm_io::table::{Row, Table};
use tlm_observe::{ErrorByEta, Pole};

const MAX_POINTS: usize = 100_000;
/// A pole within so many couplings of zero leads to the level itself, or to another member of it.
const ELASTIC: f64 = 1e-8;

/// The poles of one operator at one momentum.
pub(super) struct PoleCurve<'a> {
    /// The first of its rows.
    pub row: Row<'a>,
    pub poles: Vec<Pole>,
    pub weight: f64,
    /// The largest of its classes.
    pub resolution: f64,
    /// Tables of release 0.1.0 have none.
    pub error: Option<ErrorByEta>,
}

impl PoleCurve<'_> {
    /// The weight of the pole at ω = 0, and the other poles.
    pub fn split_elastic(&self, energy_scale: f64) -> (f64, Vec<Pole>) {
        let (elastic, others): (Vec<Pole>, _) =
            self.poles.iter().partition(|pole| pole.omega.abs() <= ELASTIC * energy_scale);
        (elastic.iter().fold(0.0, |sum, pole| sum + pole.residue), others)
    }
}

pub(super) fn pole_curves(table: &Table) -> Result<Vec<PoleCurve<'_>>> {
    let rows: Vec<Row> = table.rows().collect();
    let same = |a: &Row, b: &Row| {
        ["operator", "qx", "qy"].iter().all(|name| a.value(name).ok() == b.value(name).ok())
    };
    let mut curves = Vec::new();
    for rows in rows.chunk_by(same) {
        let (row, mut poles, mut resolution) = (rows[0], Vec::new(), 0.0f64);
        for row in rows {
            poles.extend(
                row.float("omega")?
                    .zip(row.float("residue")?)
                    .map(|(omega, residue)| Pole { omega, residue }),
            );
            resolution = resolution.max(row.float("resolution")?.unwrap_or(0.0));
        }
        let error = row.text("error_by_eta").ok().flatten().map(str::parse).transpose()?;
        curves.push(PoleCurve { row, poles, weight: row.float("weight")?.unwrap_or(0.0), resolution, error });
    }
    Ok(curves)
}

#[derive(Clone, Copy)]
pub(super) struct FrequencyGrid {
    first: f64,
    last: f64,
    points: usize,
}

impl FrequencyGrid {
    pub fn parse(text: &str) -> Result<Self> {
        let read = || {
            let [first, last, points] = text.split(':').collect::<Vec<_>>()[..] else { return None };
            Some(Self { first: first.parse().ok()?, last: last.parse().ok()?, points: points.parse().ok()? })
        };
        let grid = read().filter(|grid| (grid.last - grid.first).is_finite());
        let Self { first, last, points } = grid.context("give first:last:points, as in -2:6:17")?;
        ensure!((1..=MAX_POINTS).contains(&points), "give from 1 to {MAX_POINTS} points");
        let rises = if points == 1 { first == last } else { first < last };
        ensure!(rises, "the last frequency must lie above the first, or equal it if there is one point");
        Ok(Self { first, last, points })
    }

    /// Leaves out a thousandth of the weight at each end.
    pub fn covering(mut poles: Vec<Pole>, eta: f64) -> Self {
        poles.sort_by(|a, b| a.omega.total_cmp(&b.omega));
        let total: f64 = poles.iter().map(|pole| pole.residue).sum();
        let quantile = |share: f64| {
            let mut below = 0.0;
            let passes = |pole: &&Pole| {
                below += pole.residue;
                below >= share * total
            };
            poles.iter().find(passes).map_or(0.0, |pole| pole.omega)
        };
        let (first, last) = ((quantile(0.001) / eta - 5.0).floor(), (quantile(0.999) / eta + 5.0).ceil());
        Self {
            first: first * eta,
            last: last * eta,
            points: (4.0 * (last - first)).clamp(1.0, 2000.0) as usize + 1,
        }
    }

    pub fn frequencies(self) -> impl Iterator<Item = f64> {
        let steps = (self.points - 1).max(1) as f64;
        (0..self.points).map(move |point| self.first + (self.last - self.first) * point as f64 / steps)
    }
}

impl std::fmt::Display for FrequencyGrid {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}:{}:{}", self.first, self.last, self.points)
    }
}
