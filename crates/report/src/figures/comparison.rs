//! Several runs in one chart.

use super::units::{Unit, energy_axis};
use super::{column, estimates, points};
use crate::chart::{Axis, Chart, DataPoint, Series};
use crate::page::Page;
use crate::rows::{describe, groups, matching, number, text};
use anyhow::Result;
use tlm_io::table::Row;

/// The axis of a model key, and where a row lies on it. Text values are numbered in order.
pub fn key_axis<'a>(rows: &'a [Row], key: &'a str) -> (Axis, impl Fn(Row) -> Option<f64> + Copy + 'a) {
    let numeric = rows.iter().any(|&row| number(row, key).is_some());
    let values =
        move || groups(rows.iter().copied(), &[key]).into_iter().map(move |group| text(group[0], key));
    let axis = if !numeric {
        let names: Vec<_> =
            values().enumerate().map(|(place, value)| format!("{}: {value}", place + 1)).collect();
        Axis::integer(format!("{key} ({})", names.join(", ")))
    } else if let Some(symbol) = coupling_symbol(key) {
        energy_axis(&symbol, rows)
    } else if rows.iter().all(|&row| number(row, key).is_none_or(|value| value.fract() == 0.0)) {
        Axis::integer(if key == "length" { "L" } else { key })
    } else {
        Axis::linear(key)
    };
    let position = move |row: Row| match numeric {
        true => number(row, key),
        false => values().position(|value| value == text(row, key)).map(|place| place as f64 + 1.0),
    };
    (axis, position)
}

/// `J_{rung}` for `J_rung`, if the key is an energy.
fn coupling_symbol(key: &str) -> Option<String> {
    if let Some(name) = key.strip_prefix("term.") {
        return Some(name.into());
    }
    match key.strip_prefix(['t', 'J', 'U', 'V'])? {
        "" => Some(key.into()),
        index @ ("2" | "_rung" | "_diag") => {
            Some(format!("{}_{{{}}}", &key[..1], index.trim_start_matches('_')))
        }
        _ => None,
    }
}

/// The energy against each of `keys` in turn, with one curve for each value of the others.
pub fn sweep(page: &mut Page, results: &[Row], keys: &[&str]) -> Result<()> {
    for &key in if keys.is_empty() { &["level"] } else { keys } {
        let others: Vec<&str> = keys.iter().copied().filter(|&other| other != key).collect();
        let (axis, x) = key_axis(results, key);
        let mut chart = Chart::new(axis, energy_axis("E", results));
        for (look, curve) in groups(results.iter().copied(), &others).iter().enumerate() {
            let label = describe(curve[0], others.iter().copied());
            estimates(&mut chart, label, look, curve, x, "energy", true);
        }
        chart.add(Series::crosses("exact", points(results, x, "energy_exact", "")));
        if key != "level" || keys.len() <= 1 {
            page.chart(&format!("energy-{key}"), &format!("The energy against {key}."), &chart)?;
        }
    }
    Ok(())
}

/// The lowest variational energy against the states kept, one curve a run. With an exact value, the
/// distance from it.
pub fn strategies(page: &mut Page, results: &[Row], iterations: &[Row]) -> Result<()> {
    let lowest: Vec<Row> = results.iter().copied().filter(|&row| text(row, "level") == "0").collect();
    let exact_known = lowest.iter().all(|&row| number(row, "energy_exact").is_some());
    let y_axis = if exact_known {
        Axis::log(Unit::of(results).label("E_{variational} − E_{exact}", 1))
    } else {
        energy_axis("E_{variational}", results)
    };
    let mut chart = Chart::new(Axis::log("states kept"), y_axis);
    for (look, &result) in lowest.iter().enumerate() {
        let zero = number(result, "energy_exact").filter(|_| exact_known).unwrap_or(0.0);
        let steps = matching(iterations.iter().copied(), result, &["run", "level"]);
        let curve = points(&steps, column("dim_kept"), "energy_kept", "")
            .into_iter()
            .map(|p| DataPoint { y: p.y - zero, ..p });
        let label = Some(text(result, "label"))
            .filter(|label| !label.is_empty())
            .unwrap_or_else(|| text(result, "run"));
        chart.add(Series::markers(label, look, curve).joined());
    }
    page.chart("strategies", "What each strategy gains from the states it keeps. Lower is better.", &chart)
}
