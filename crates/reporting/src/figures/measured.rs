//! The tables of `measure`. `keys` tell the runs of a study apart.

use super::{column, curves, distinct, is_trivial_peak, momentum, points};
use crate::chart::{Axis, Chart, Point, Series};
use crate::page::Page;
use crate::rows::{describe, groups, number, text};
use anyhow::Result;
use tlm_io::table::Row;

/// Values closer than this differ only by the residual of the vector.
const NOISE: f64 = 1e-7;

/// The two factors of a correlation, and the name of its structure factor.
fn symbols(operator: &str) -> [&str; 3] {
    match operator {
        "sz" => ["Sᶻ", "Sᶻ", "S(q)"],
        "sx" => ["Sˣ", "Sˣ", "Sˣˣ(q)"],
        "n" => ["n", "n", "N(q)"],
        pair if pair.starts_with("pair") => ["Δ†", "Δ", "P(q)"],
        other => [other, other, "structure factor"],
    }
}

fn add_distinct(chart: &mut Chart, curves: impl Iterator<Item = (String, Vec<Point>)>) {
    for (look, (label, curve)) in distinct(curves).into_iter().enumerate() {
        chart.add(Series::markers(label, look, curve).joined());
    }
}

fn is_ring(row: Row) -> bool {
    text(row, "boundary") == "periodic"
}

pub fn correlations(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    let operator = text(rows[0], "operator");
    let [first, second, _] = symbols(&operator);
    // On a ring the far half mirrors the near one. An operator with itself would set the scale.
    let distance = |row: Row| {
        let r = number(row, "distance")?;
        let on_site = r == 0.0 && text(row, "leg_a") == text(row, "leg_b");
        (!on_site && (!is_ring(row) || 2.0 * r <= number(row, "length")?)).then_some(r)
    };
    let mut chart =
        Chart::new(Axis::integer("distance r"), Axis::linear(format!("⟨{first}(0) {second}(r)⟩")));
    let curves = curves(rows, keys, &["leg_a", "leg_b"]).into_iter().map(|(label, curve)| {
        (
            label.replace("leg_a = ", "leg ").replace(", leg_b = ", " to "),
            points(&curve, distance, "value", ""),
        )
    });
    add_distinct(&mut chart, curves);
    let caption =
        format!("Correlations of {operator}, without the on-site term. Equal curves are drawn once.");
    page.chart(&format!("correlations-{operator}"), &caption, &chart)
}

pub fn structure(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    let operator = text(rows[0], "operator");
    let x = |row: Row| momentum("qx")(row).filter(|_| !is_trivial_peak(row));
    let mut chart =
        Chart::new(Axis::linear("momentum qₓ / π"), Axis::linear(symbols(&operator)[2]).with_zero());
    for (look, (label, curve)) in curves(rows, keys, &["qy"]).into_iter().enumerate() {
        chart.add(Series::markers(label, look, points(&curve, x, "value", "")).joined());
    }
    let omitted = if operator == "n" { ", without the trivial peak at q = 0" } else { "" };
    let caption = format!("The static structure factor of {operator}{omitted}.");
    page.chart(&format!("structure-{operator}"), &caption, &chart)
}

/// Draws `density` and `sz` against the column `x`. A model of spins has no density to show, and a
/// state without a moment no `sz`.
fn means(page: &mut Page, rows: &[Row], keys: &[&str], x: &str, name: &str, caption: &str) -> Result<()> {
    let has_moment = rows.iter().any(|&row| number(row, "sz").is_some_and(|sz| sz.abs() > NOISE));
    let quantities = [
        ("density", "electrons per site ⟨n⟩", name.to_owned(), number(rows[0], "holes").is_some()),
        ("sz", "moment per site ⟨Sᶻ⟩", format!("{name}-sz"), has_moment),
    ];
    let (x_label, within): (_, &[&str]) = if x == "leg" { ("leg", &[]) } else { ("rung x", &["leg"]) };
    for (y, y_label, name, _) in quantities.into_iter().filter(|quantity| quantity.3) {
        let mut chart = Chart::new(Axis::integer(x_label), Axis::linear(y_label));
        // Rounded, so that a flat curve is not magnified into its noise.
        let rounded = |point: Point| Point { y: (point.y / NOISE).round() * NOISE, ..point };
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
            (largest > NOISE).then_some(Point::new(number(pair[1][0], "dimension")?, largest))
        };
        let name = if text(curve[0], "operator").is_empty() { "quantity" } else { "operator" };
        let label = describe(curve[0], keys.iter().copied().chain([name]));
        let iterations = groups(curve, &["iteration"]);
        chart.add(Series::markers(label, look, iterations.windows(2).filter_map(change)).joined());
    }
    let caption = "The convergence of the correlations and of the density by leg over the last iterations.";
    page.chart("measure-convergence", caption, &chart)
}
