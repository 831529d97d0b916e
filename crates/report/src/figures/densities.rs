//! Densities, and how the measurements converge. `keys` tell the runs of a study apart.

use super::{add_distinct, column, curves, file_name, is_ring, points};
use crate::chart::{Axis, Chart, DataPoint, Series};
use crate::page::Page;
use crate::rows::{describe, groups, number, text};
use anyhow::Result;
use tlm_io::table::Row;

/// Values closer than this differ only by the residual of the vector.
const NOISE: f64 = 1e-7;

/// What one figure shows: the columns of the value and of its error, the label of the axis, and the name of the file.
struct Quantity<'a> {
    columns: [&'a str; 2],
    label: &'a str,
    name: String,
}

/// Draws a quantity against the column `x`. A flat one says nothing, and is left out.
fn draw(
    page: &mut Page,
    rows: &[Row],
    keys: &[&str],
    x: &str,
    quantity: &Quantity,
    caption: &str,
) -> Result<()> {
    let ([y, error], first) = (quantity.columns, number(rows[0], quantity.columns[0]).unwrap_or(0.0));
    if !rows.iter().any(|&row| number(row, y).is_some_and(|value| (value - first).abs() > NOISE)) {
        return Ok(());
    }
    let (x_label, within): (_, &[&str]) = if x == "leg" { ("leg", &[]) } else { ("rung x", &["leg"]) };
    let mut chart = Chart::new(Axis::integer(x_label), Axis::linear(quantity.label));
    // Rounded, so that a flat curve is not magnified into its noise.
    let rounded = |point: DataPoint| DataPoint { y: (point.y / NOISE).round() * NOISE, ..point };
    let curves = curves(rows, keys, within).into_iter();
    let curve = |rows: &[Row]| points(rows, column(x), y, error).into_iter().map(rounded).collect();
    add_distinct(&mut chart, curves.map(|(label, rows)| (label, curve(&rows))));
    page.chart(&quantity.name, caption, &chart)
}

fn is_uniform_ring(row: Row) -> bool {
    let varies = [" at x = ", " profile "].iter().any(|words| text(row, "terms").contains(words));
    is_ring(row) && !varies && text(row, "vacancies").is_empty()
}

/// `density` and `sz`.
fn means(page: &mut Page, rows: &[Row], keys: &[&str], x: &str, name: &str, caption: &str) -> Result<()> {
    let quantities = [
        Quantity {
            columns: ["density", "density_error"],
            label: "electrons per site ⟨n⟩",
            name: name.into(),
        },
        Quantity {
            columns: ["sz", "sz_error"], label: "moment per site ⟨Sᶻ⟩", name: format!("{name}-sz")
        },
    ];
    quantities.iter().try_for_each(|quantity| draw(page, rows, keys, x, quantity, caption))
}

/// The mean of one operator along the ladder. The profile has those of n and Sᶻ.
pub fn of_operator(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    let operator = text(rows[0], "operator");
    if rows.iter().all(|&row| is_uniform_ring(row)) || ["n", "sz"].contains(&operator.as_str()) {
        return Ok(());
    }
    let quantity = Quantity {
        columns: ["estimate", "error"],
        label: "⟨O(x)⟩",
        name: format!("mean-{}", file_name(&operator)),
    };
    draw(page, rows, keys, "x", &quantity, &format!("The mean of {operator} along the ladder."))
}

pub fn density(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    means(page, rows, keys, "leg", "density", "The mean on each leg.")
}

pub fn profile(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    if rows.iter().all(|&row| is_uniform_ring(row)) {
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
