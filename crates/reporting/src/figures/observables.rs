//! Correlations, structure factors and spectra, of one run or of the runs of a study.

use super::{column, points};
use crate::chart::{Axis, Chart, Map, Series, Strip};
use crate::page::Page;
use crate::rows::{describe, groups, number, parameters, telling, text};
use anyhow::Result;
use tlm_io::table::{Row, Table};

/// The tables that a run has only after `make measure` or `make spectrum`.
pub const KINDS: [&str; 2] = ["correlations", "spectrum"];

/// A map needs this many momenta to say more than the curves do.
const LEAST_STRIPS: usize = 3;

pub fn draw(page: &mut Page, table: &Table) -> Result<()> {
    let rows: Vec<Row> = table.rows().collect();
    // In a study, the keys that tell its runs apart.
    let keys =
        if table.has_column("run") { telling(&rows, parameters(table).chain(["label"])) } else { Vec::new() };
    groups(rows, &["operator"]).iter().try_for_each(|rows| match table.provenance().kind.as_str() {
        "correlations" => correlations(page, rows, &keys),
        _ => spectra(page, rows, &keys),
    })
}

/// One series for each value of `keys` and `within`.
fn curves(rows: &[Row], keys: &[&str], within: &[&str], mut add: impl FnMut(String, usize, &[Row])) {
    let keys = [keys, &telling(rows, within.iter().copied())].concat();
    for (look, curve) in groups(rows.iter().copied(), &keys).iter().enumerate() {
        add(describe(curve[0], keys.iter().copied()), look, curve);
    }
}

fn correlations(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    let operator = text(rows[0], "operator");
    let mut chart =
        Chart::new(Axis::integer("distance r"), Axis::linear(format!("⟨{operator}(0) {operator}(r)⟩")));
    curves(rows, keys, &["leg_a", "leg_b"], |label, look, curve| {
        chart.add(Series::markers(label, look, points(curve, column("distance"), "value", "")).joined());
    });
    page.chart(&format!("correlations-{operator}"), &format!("Correlations of {operator}."), &chart)
}

fn spectra(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    let operator = text(rows[0], "operator");
    let intensity = || {
        Axis::linear(match operator.as_str() {
            "sz" => "S(q, ω)",
            "n" => "N(q, ω)",
            name if name.starts_with("c_") => "A(k, ω)",
            _ => "intensity",
        })
    };
    let frequency = || Axis::linear("ω = Eₙ − E₀");
    let mut chart = Chart::new(frequency(), intensity().with_zero());
    curves(rows, keys, &["qy", "qx"], |label, look, curve| {
        chart.add(Series::curve(label, look, points(curve, column("omega"), "intensity", "")));
    });
    page.chart(&format!("spectrum-{operator}"), &format!("The spectrum of {operator}."), &chart)?;

    for sheet in groups(rows.iter().copied(), &[keys, &["qy"]].concat()) {
        let strip = |rows: &Vec<Row>| {
            let mut cells: Vec<_> =
                points(rows, column("omega"), "intensity", "").iter().map(|p| (p.x, p.y)).collect();
            cells.sort_by(|a, b| a.0.total_cmp(&b.0));
            Some(Strip { x: 2.0 * number(rows[0], "qx")? / number(rows[0], "length")?, cells })
        };
        let mut strips: Vec<Strip> =
            groups(sheet.iter().copied(), &["qx"]).iter().filter_map(strip).collect();
        strips.sort_by(|a, b| a.x.total_cmp(&b.x));
        if strips.len() >= LEAST_STRIPS {
            let map =
                Map { x: Axis::linear("momentum qₓ / π"), y: frequency(), value: intensity(), strips };
            let caption = format!(
                "The intensity of {operator} at {}.",
                describe(sheet[0], keys.iter().copied().chain(["qy"]))
            );
            page.figure(&format!("intensity-{operator}-qy{}", text(sheet[0], "qy")), &caption, map.to_svg()?);
        }
    }
    Ok(())
}
