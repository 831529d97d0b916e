//! The table of `spectrum`, one operator at a time. `keys` tell the runs of a study apart.

use super::{column, curves, distinct, is_trivial_peak, momentum, points};
use crate::chart::{Axis, Chart, Map, Series, Strip};
use crate::page::Page;
use crate::rows::{describe, groups, number, text};
use anyhow::Result;
use tlm_io::table::Row;

/// A map needs this many momenta to say more than the curves do.
const LEAST_STRIPS: usize = 3;
/// A basis that holds less of the sum rule than this earns a warning.
const LEAST_SHARE: f64 = 0.9;

pub fn draw(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    let operator = text(rows[0], "operator");
    let (others, trivial): (Vec<Row>, Vec<Row>) = rows.iter().partition(|&&row| !is_trivial_peak(row));
    let shown = if others.is_empty() { trivial } else { others };
    if least_share(&shown) < LEAST_SHARE {
        page.warning(&format!("the spectrum of {operator} misses {}; raise KEEP.", missed(&shown)));
    }
    for sheet in groups(shown, &["qy"]) {
        let name =
            format!("{}-qy{}", operator.replace('+', "plus").replace('-', "minus"), text(sheet[0], "qy"));
        let mut chart = Chart::new(frequency(), intensity(&operator).with_zero());
        let curves = curves(&sheet, keys, &["qx"]).into_iter();
        let curves = curves.map(|(label, rows)| (label, points(&rows, column("omega"), "intensity", "")));
        for (look, (label, curve)) in distinct(curves).into_iter().enumerate() {
            chart.add(Series::curve(label, look, curve));
        }
        let note = match groups(sheet.iter().copied(), &["qx"]).len() {
            1 => caption(&sheet, &["qx"]),
            _ => caption(&sheet, &[]) + " Equal curves are drawn once.",
        };
        page.chart(&format!("spectrum-{name}"), &note, &chart)?;
        for run in groups(sheet, keys) {
            if let Some(map) = map(&run, &operator) {
                page.figure(&format!("intensity-{name}"), &caption(&run, keys), map.to_svg()?);
            }
        }
    }
    Ok(())
}

fn frequency() -> Axis {
    Axis::linear("ω = Eₙ − E₀")
}

fn intensity(operator: &str) -> Axis {
    Axis::linear(match operator {
        name if name.starts_with("c_") => "A(k, ω)",
        name if name.starts_with('n') => "N(q, ω)",
        _ => "S(q, ω)",
    })
}

fn least_share(rows: &[Row]) -> f64 {
    rows.iter().filter_map(|&row| number(row, "share")).fold(1.0, f64::min)
}

fn missed(rows: &[Row]) -> String {
    format!("up to {:.2}% of the sum rule", 100.0 * (1.0 - least_share(rows)))
}

fn caption(rows: &[Row], keys: &[&str]) -> String {
    let settings = describe(rows[0], keys.iter().copied().chain(["qy", "eta"]));
    let caption = format!("The spectrum of {} at {settings}.", text(rows[0], "operator"));
    if least_share(rows) < 0.9999 { format!("{caption} The basis misses {}.", missed(rows)) } else { caption }
}

fn map(rows: &[Row], operator: &str) -> Option<Map> {
    let strip = |rows: &Vec<Row>| {
        let mut cells: Vec<_> =
            points(rows, column("omega"), "intensity", "").iter().map(|point| (point.x, point.y)).collect();
        cells.sort_by(|a, b| a.0.total_cmp(&b.0));
        Some(Strip { x: momentum("qx")(rows[0])?, cells })
    };
    let mut strips: Vec<Strip> = groups(rows.iter().copied(), &["qx"]).iter().filter_map(strip).collect();
    strips.sort_by(|a, b| a.x.total_cmp(&b.x));
    let x =
        Axis::linear(if operator.starts_with("c_") { "momentum kₓ / π" } else { "momentum qₓ / π" });
    (strips.len() >= LEAST_STRIPS).then(|| Map { x, y: frequency(), value: intensity(operator), strips })
}
