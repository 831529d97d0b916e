//! Correlations and structure factors, one operator at a time. `keys` tell the runs of a study apart.

use super::{add_distinct, curves, distinct, file_name, is_ring, momentum};
use crate::chart::{Axis, Chart, DataPoint, Series};
use crate::page::Page;
use crate::rows::{number, text};
use anyhow::Result;
use tlm_io::table::Row;

/// A correlation below this is the residual of the vector.
const NOISE: f64 = 1e-9;
/// A logarithmic view needs this many distances to show a decay.
const LEAST_DISTANCES: usize = 3;

/// The two factors of a correlation, and the name of its structure factor.
fn symbols(operator: &str) -> [&str; 3] {
    match operator {
        "sz" => ["Sᶻ", "Sᶻ", "S(q)"],
        "sx" => ["Sˣ", "Sˣ", "Sˣˣ(q)"],
        "n" => ["n", "n", "N(q)"],
        "pair_rung_leg" => ["Δ†_{rung}", "Δ_{leg}", ""],
        "pair" | "pair_leg" | "pair_site" => ["Δ†", "Δ", "P(q)"],
        "dimer_leg" | "dimer_rung" => ["D", "D", "D(q)"],
        pair if pair.contains(':') => ["A†", "B", ""],
        _ => ["O†", "O", "⟨O†_{q} O_{q}⟩"],
    }
}

/// The first of `columns` that a row has, with its error bar. Tables of the first release have only `value`.
fn estimates(rows: &[Row], x: impl Fn(Row) -> Option<f64>, columns: &[&str]) -> Vec<DataPoint> {
    let point = |&row: &Row| {
        let y = columns.iter().find_map(|column| number(row, column))?;
        Some(DataPoint::new(x(row)?, y).with_error(number(row, "error")))
    };
    rows.iter().filter_map(point).collect()
}

/// The density at q = 0 counts the electrons. Its peak would dwarf all that is of interest.
fn is_trivial_peak(row: Row) -> bool {
    ["operator", "qx", "qy"].map(|column| text(row, column)) == ["n", "0", "0"]
}

fn status(rows: &[Row]) -> &'static str {
    match rows.iter().map(|&row| number(row, "error")).sum::<Option<f64>>() {
        None => " These are values of the truncated state, with no error bar.",
        Some(0.0) => "",
        Some(_) if number(rows[0], "temperature") > Some(0.0) => " A bar is one standard deviation.",
        Some(_) => " Extrapolated, with error bars.",
    }
}

pub fn by_distance(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    let operator = text(rows[0], "operator");
    let [first, second, _] = symbols(&operator);
    let differs = |&row: &Row| {
        let pair = number(row, "connected").zip(number(row, "estimate"));
        pair.is_some_and(|(connected, whole)| (connected - whole).abs() > NOISE)
    };
    let (mark, kind) =
        if rows.iter().any(differs) { ("_{c}", "Connected correlations") } else { ("", "Correlations") };
    let quantity = match number(rows[0], "reference_rung") {
        Some(x) => format!("⟨{first}({x}) {second}({x} + r)⟩{mark}"),
        None => format!("⟨{first}(0) {second}(r)⟩{mark}"),
    };
    // On a ring the far half mirrors the near one. An operator with itself would set the scale.
    let distance = |row: Row| {
        let r = number(row, "distance")?;
        let on_site = r == 0.0 && first.starts_with(second) && text(row, "leg_a") == text(row, "leg_b");
        (!on_site && (!is_ring(row) || 2.0 * r <= number(row, "length")?)).then_some(r)
    };
    let curves = curves(rows, keys, &["leg_a", "leg_b"]).into_iter().map(|(label, curve)| {
        let label = label.replace("leg_a = ", "leg ").replace(", leg_b = ", " to ");
        (label, estimates(&curve, distance, &["connected", "value"]))
    });
    let curves = distinct(curves);

    let mut linear = Chart::new(Axis::integer("distance r"), Axis::linear(&quantity)).zero_line();
    add_distinct(&mut linear, curves.iter().cloned());
    let caption = format!("{kind} of {operator}, without the on-site term. Equal curves are drawn once.");
    page.chart(&format!("correlations-{}", file_name(&operator)), &(caption + status(rows)), &linear)?;

    if curves.iter().all(|(_, curve)| curve.len() < LEAST_DISTANCES) {
        return Ok(());
    }
    let mut logarithmic = Chart::new(Axis::integer("distance r"), Axis::log(format!("|{quantity}|")));
    for (look, (label, curve)) in curves.iter().enumerate() {
        let sizes = |keep: fn(f64) -> bool| {
            curve
                .iter()
                .filter(move |p| p.y.abs() > NOISE && keep(p.y))
                .map(|&p| DataPoint { y: p.y.abs(), ..p })
        };
        logarithmic.add(Series::markers(label, look, sizes(|_| true)).joined());
        logarithmic.add(Series::markers("", look, sizes(|y| y < 0.0)).hollow());
    }
    let caption = format!("The decay of the correlations of {operator}. Open points are negative.");
    page.chart(&format!("correlations-{}-log", file_name(&operator)), &caption, &logarithmic)
}

pub fn structure_factor(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    let operator = text(rows[0], "operator");
    let x = |row: Row| momentum("qx")(row).filter(|_| !is_trivial_peak(row));
    let mut chart = Chart::new(Axis::linear("qₓ / π"), Axis::linear(symbols(&operator)[2]).with_zero());
    for (look, (label, curve)) in curves(rows, keys, &["qy"]).into_iter().enumerate() {
        let label = label.replace("qy", "q_{y}");
        chart.add(Series::markers(label, look, estimates(&curve, x, &["estimate", "value"])).joined());
    }
    let omitted = if operator == "n" { ", without the trivial peak at q = 0" } else { "" };
    let caption = format!("The static structure factor of {operator}{omitted}.{}", status(rows));
    page.chart(&format!("structure-{}", file_name(&operator)), &caption, &chart)
}
