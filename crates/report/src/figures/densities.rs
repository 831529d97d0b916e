//! Densities, and how the measurements converge. `keys` tell the runs of a study apart.

use super::{add_distinct, column, curves, is_ring, points};
use crate::chart::{Axis, Chart, DataPoint, Series};
use crate::page::Page;
use crate::rows::{describe, groups, number, text};
use anyhow::Result;
use tlm_io::table::Row;

/// Values closer than this differ only by the residual of the vector.
const NOISE: f64 = 1e-7;

/// Draws `density` and `sz` against the column `x`. A flat one says nothing, and is left out.
fn means(page: &mut Page, rows: &[Row], keys: &[&str], x: &str, name: &str, caption: &str) -> Result<()> {
    let varies = |y: &str| {
        let first = number(rows[0], y).unwrap_or(0.0);
        rows.iter().any(|&row| number(row, y).is_some_and(|value| (value - first).abs() > NOISE))
    };
    let quantities = [
        ("density", "electrons per site ⟨n⟩", name.to_owned()),
        ("sz", "moment per site ⟨Sᶻ⟩", format!("{name}-sz")),
    ];
    let (x_label, within): (_, &[&str]) = if x == "leg" { ("leg", &[]) } else { ("rung x", &["leg"]) };
    for (y, y_label, name) in quantities.into_iter().filter(|quantity| varies(quantity.0)) {
        let mut chart = Chart::new(Axis::integer(x_label), Axis::linear(y_label));
        // Rounded, so that a flat curve is not magnified into its noise.
        let rounded = |point: DataPoint| DataPoint { y: (point.y / NOISE).round() * NOISE, ..point };
        let curves = curves(rows, keys, within).into_iter();
        let curve = |rows: &[Row]| points(rows, column(x), y, "").into_iter().map(rounded).collect();
        add_distinct(&mut chart, curves.map(|(label, rows)| (label, curve(&rows))));
        page.chart(&name, caption, &chart)?;
    }
    Ok(())
}

pub fn density(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    means(page, rows, keys, "leg", "density", "The mean on each leg.")
}

/// Only for open ladders: a ring is uniform.
pub fn profile(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    if rows.iter().all(|&row| is_ring(row)) {
        return Ok(());
    }
    means(page, rows, keys, "x", "profile", "The profile along the ladder. Equal curves are drawn once.")
}

/// How much the correlations and the densities still move from one iteration to the next.
pub fn history(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    let rows: Vec<Row> = rows.iter().copied().filter(|&row| text(row, "quantity") != "structure").collect();
    let mut chart = Chart::new(Axis::log("states kept"), Axis::log("largest change in one iteration"));
    let value = |row: Row| number(row, "value").or(number(row, "density"));
    for (look, curve) in groups(rows, &[keys, &["operator"]].concat()).into_iter().enumerate() {
        // Every iteration lists the same values in the same order.
        let change = |pair: &[Vec<Row>]| {
            let changes =
                pair[0].iter().zip(&pair[1]).filter_map(|(&a, &b)| Some((value(a)? - value(b)?).abs()));
            let largest = changes.fold(0.0, f64::max);
            (largest > NOISE).then_some(DataPoint::new(number(pair[1][0], "dimension")?, largest))
        };
        let name = if text(curve[0], "operator").is_empty() { "quantity" } else { "operator" };
        let label = describe(curve[0], keys.iter().copied().chain([name]));
        let iterations = groups(curve, &["iteration"]);
        chart.add(Series::markers(label, look, iterations.windows(2).filter_map(change)).joined());
    }
    let caption = "The convergence of the correlations and of the density by leg over the last iterations.";
    page.chart("measure-convergence", caption, &chart)
}
