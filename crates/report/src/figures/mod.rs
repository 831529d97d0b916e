//! From rows to charts. Each function adds its figures to a page, and none if it has no points.

pub mod comparison;
pub mod convergence;
mod correlations;
mod densities;
pub mod dispersion;
mod entanglement;
pub mod gap;
pub mod scaling;
pub mod spectra;
pub mod units;

use crate::chart::{Chart, DataPoint, Series};
use crate::grid::Grid;
use crate::page::Page;
use crate::rows::{describe, groups, number, parameters, telling, text};
use anyhow::Result;
use tlm_io::table::{Row, Table};

/// The tables that a run has only after `make measure`, `make spectrum` or `make entanglement`.
pub const OBSERVED_KINDS: [&str; 10] = [
    "expectations",
    "correlations",
    "structure",
    "density",
    "profile",
    "means",
    "history",
    "photoemission",
    "spectrum",
    "entanglement",
];

/// What tells its runs apart, and its temperatures and fields, in kelvin and tesla if it has those.
pub(crate) fn observed_keys(table: &Table) -> Vec<&str> {
    let rows: Vec<Row> = table.rows().collect();
    let has = |column| rows.iter().all(|&row| number(row, column).is_some());
    let point = if has("tesla") { ["kelvin", "tesla"] } else { ["temperature", "field"] };
    let mut keys = telling(&rows, parameters(table).filter(|&key| key != "field").chain(["label"]));
    keys.extend(
        point.into_iter().filter(|&key| has(key) && rows.iter().any(|&row| number(row, key) != Some(0.0))),
    );
    keys
}

/// Draws one of [`OBSERVED_KINDS`], of one run or of the runs of a study.
pub fn draw_observed(page: &mut Page, table: &Table) -> Result<()> {
    let rows: Vec<Row> = table.rows().collect();
    let keys = observed_keys(table);
    let kind = table.provenance().kind.as_str();
    if kind == "history" {
        return densities::history(page, &rows, &keys);
    }
    if kind == "expectations" && !rows.is_empty() {
        page.table(&Grid::new(&rows, keys.iter().copied().chain(["operator", "estimate", "error"])));
    }
    groups(rows, &["operator"]).iter().try_for_each(|rows| match kind {
        "correlations" => correlations::by_distance(page, rows, &keys),
        "structure" => correlations::structure_factor(page, rows, &keys),
        "density" => densities::density(page, rows, &keys),
        "profile" => densities::profile(page, rows, &keys),
        "means" => densities::of_operator(page, rows, &keys),
        "expectations" => Ok(()),
        "entanglement" => entanglement::entropies(page, rows, &keys),
        "photoemission" => spectra::photoemission(page, rows, &keys),
        _ => spectra::of_operator(page, rows, &keys),
    })
}

/// The groups of rows that agree in `keys` and `within`, each with a label that tells it from the others.
pub(crate) fn curves<'a>(rows: &[Row<'a>], keys: &[&str], within: &[&str]) -> Vec<(String, Vec<Row<'a>>)> {
    let varies = |key: &&str| !telling(rows, [*key]).is_empty();
    let keys: Vec<&str> = keys.iter().chain(within).copied().filter(varies).collect();
    let labelled = |curve: Vec<Row<'a>>| (describe(curve[0], keys.iter().copied()), curve);
    groups(rows.iter().copied(), &keys).into_iter().map(labelled).collect()
}

/// Without the curves that would lie on an earlier one, as a symmetry makes them do.
pub(crate) fn distinct(
    curves: impl Iterator<Item = (String, Vec<DataPoint>)>,
) -> Vec<(String, Vec<DataPoint>)> {
    let mut kept: Vec<(String, Vec<DataPoint>)> = Vec::new();
    for (label, curve) in curves {
        let height = curve.iter().map(|point| (point.y - curve[0].y).abs()).fold(0.0, f64::max);
        let same = |(a, b): (&DataPoint, &DataPoint)| a.x == b.x && (a.y - b.y).abs() <= 1e-3 * height + 1e-9;
        if !kept.iter().any(|(_, other)| other.len() == curve.len() && other.iter().zip(&curve).all(same)) {
            kept.push((label, curve));
        }
    }
    kept
}

fn add_distinct(chart: &mut Chart, curves: impl Iterator<Item = (String, Vec<DataPoint>)>) {
    for (look, (label, curve)) in distinct(curves).into_iter().enumerate() {
        chart.add(Series::markers(label, look, curve).joined());
    }
}

fn is_ring(row: Row) -> bool {
    text(row, "boundary") == "periodic"
}

/// The momentum in the column `key`, in units of π. With plaquettes it counts in the same steps.
fn momentum(key: &str) -> impl Fn(Row) -> Option<f64> + Copy {
    move |row| Some(2.0 * number(row, key)? / number(row, "length")?)
}

/// An operator as the name of a figure's file has it.
pub(crate) fn file_name(operator: &str) -> String {
    operator.replace('+', "plus").replace('-', "minus").replace(':', "-")
}

/// The rows that have both coordinates, with error bars if `error` names a column.
pub(crate) fn points(rows: &[Row], x: impl Fn(Row) -> Option<f64>, y: &str, error: &str) -> Vec<DataPoint> {
    let point = |&row: &Row| Some(DataPoint::new(x(row)?, number(row, y)?).with_error(number(row, error)));
    rows.iter().filter_map(point).collect()
}

/// A column with its bars from `error`. A value that has none is drawn hollow, since it only looks exact.
pub(crate) fn estimates(
    chart: &mut Chart,
    label: String,
    look: usize,
    rows: &[Row],
    x: impl Fn(Row) -> Option<f64> + Copy,
    y: &str,
    joined: bool,
) {
    let markers = Series::markers(label, look, points(rows, x, y, "error"));
    chart.add(if joined { markers.joined() } else { markers });
    let bare: Vec<Row> = rows.iter().copied().filter(|&row| number(row, "error").is_none()).collect();
    chart.add(Series::markers("no error bar", look, points(&bare, x, y, "")).hollow());
}

pub(crate) fn column(name: &str) -> impl Fn(Row) -> Option<f64> + Copy {
    move |row| number(row, name)
}

/// A function drawn from 0 to `end`.
fn sampled(end: f64, function: impl Fn(f64) -> f64) -> impl Iterator<Item = DataPoint> {
    const SEGMENTS: u8 = 40;
    (0..=SEGMENTS)
        .map(move |step| end * f64::from(step) / f64::from(SEGMENTS))
        .map(move |x| DataPoint::new(x, function(x)))
}
