//! The curves of a table of poles, and the frequencies at which they are drawn.

use anyhow::{Result, ensure};
use tlm_core::range::Range;
use tlm_io::table::{Row, Table, Value};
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
    /// The cells that name its temperature and field, if it has them.
    pub fn point(&self) -> Vec<(&'static str, Value)> {
        let cell = |name| Some((name, self.row.value(name).ok()?.clone()));
        ["temperature", "field", "kelvin", "tesla"]
            .into_iter()
            .filter(|_| self.temperature().is_some())
            .filter_map(cell)
            .collect()
    }

    pub fn temperature(&self) -> Option<f64> {
        self.row.float("temperature").ok().flatten()
    }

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
        ["operator", "qx", "qy", "temperature", "field"]
            .iter()
            .all(|name| a.value(name).ok() == b.value(name).ok())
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
pub(super) struct FrequencyGrid(Range);

impl FrequencyGrid {
    pub fn parse(text: &str) -> Result<Self> {
        let range: Range = text.parse()?;
        ensure!(range.points <= MAX_POINTS, "give from 1 to {MAX_POINTS} points");
        let rises = range.points == 1 || range.first < range.last;
        ensure!(rises, "the last frequency must lie above the first, or equal it if there is one point");
        Ok(Self(range))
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
        let points = (4.0 * (last - first)).clamp(1.0, 2000.0) as usize + 1;
        Self(Range { first: first * eta, last: last * eta, points })
    }

    pub fn frequencies(self) -> impl Iterator<Item = f64> {
        self.0.values()
    }
}

impl std::fmt::Display for FrequencyGrid {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0.fmt(f)
    }
}
