//! Several runs in one chart.

use super::{column, momentum, points};
use crate::chart::{Axis, Chart, Point, Series};
use crate::page::Page;
use crate::rows::{describe, groups, ladder, matching, number, text};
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
    } else if rows.iter().all(|&row| number(row, key).is_none_or(|value| value.fract() == 0.0)) {
        Axis::integer(key)
    } else {
        Axis::linear(key)
    };
    let position = move |row: Row| match numeric {
        true => number(row, key),
        false => values().position(|value| value == text(row, key)).map(|place| place as f64 + 1.0),
    };
    (axis, position)
}

/// The energy against each of `keys` in turn, with one curve for each value of the others.
pub fn sweep(page: &mut Page, results: &[Row], keys: &[&str]) -> Result<()> {
    for &key in if keys.is_empty() { &["level"] } else { keys } {
        let others: Vec<&str> = keys.iter().copied().filter(|&other| other != key).collect();
        let (axis, x) = key_axis(results, key);
        let mut chart = Chart::new(axis, Axis::linear("energy"));
        for (look, curve) in groups(results.iter().copied(), &others).iter().enumerate() {
            let label = describe(curve[0], others.iter().copied());
            chart.add(Series::markers(label, look, points(curve, x, "energy", "error")).joined());
        }
        chart.add(Series::crosses("exact", points(results, x, "energy_exact", "")));
        if key != "level" || keys.len() <= 1 {
            page.chart(&format!("energy-{key}"), &format!("The energy against {key}."), &chart)?;
        }
    }
    Ok(())
}

/// The bands of all ladders in one chart, then each ladder by itself. `keys` tell the runs apart.
pub fn dispersion(page: &mut Page, results: &[Row], keys: &[&str]) -> Result<()> {
    let (band_keys, model_keys): (Vec<&str>, Vec<&str>) = keys
        .iter()
        .filter(|&&key| key != "kx")
        .partition(|key| ["spin_parity", "ky", "sz", "level"].contains(key));
    let band_name = |row: Row| {
        let parity = text(row, "spin_parity");
        let parity = (!parity.is_empty()).then(|| format!("{parity} S"));
        parity
            .into_iter()
            .chain([describe(row, band_keys.iter().copied().filter(|&key| key != "spin_parity"))])
    };
    let listed =
        |parts: Vec<String>| parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ");
    let momentum = momentum("kx");
    let x_axis = || Axis::linear("momentum Kₓ / π").with_zero();
    let mut together = Chart::new(x_axis(), Axis::linear("E(Kₓ) − E₀"));
    let mut apart = Vec::new();
    for (look, model) in groups(results.iter().copied(), &model_keys).iter().enumerate() {
        let name = listed(vec![
            ladder(model[0]),
            describe(model[0], model_keys.iter().copied().filter(|&key| key != "length")),
        ]);
        let energies = || model.iter().filter_map(|&row| number(row, "energy"));
        let lowest = energies().fold(f64::INFINITY, f64::min);
        // Bounds closer than this would hide under the markers of the energies.
        let marker = 0.02 * (energies().fold(lowest, f64::max) - lowest);
        let excess = |&row: &Row| Some(number(row, "energy_variational")? - number(row, "energy")?);
        let bounds_show = model.iter().filter_map(excess).any(|excess| excess > marker);
        let mut alone = Chart::new(x_axis(), Axis::linear("energy"));
        for (band_look, band) in groups(model.iter().copied(), &band_keys).iter().enumerate() {
            let energies = points(band, momentum, "energy", "error");
            let label =
                |first: &str| listed([first.to_owned()].into_iter().chain(band_name(band[0])).collect());
            let above =
                Series::markers(label(&name), look, energies.iter().map(|&p| Point { y: p.y - lowest, ..p }));
            together.add(if text(band[0], "spin_parity") == "odd" {
                above.hollow().dashed()
            } else {
                above.joined()
            });
            let bounds = points(band, momentum, "energy_variational", "");
            if bounds_show {
                alone.add(Series::markers(label("variational"), band_look, bounds).hollow().dashed());
            }
            let name = if bounds_show { "extrapolated" } else { "" };
            alone.add(Series::markers(label(name), band_look, energies).joined());
        }
        let exact =
            ["energy_exact", "energy_exact_any_spin"].map(|column| points(model, momentum, column, ""));
        let label = if exact[1].is_empty() { "exact" } else { "exact, lowest of any S" };
        alone.add(Series::crosses(label, exact.concat()));
        apart.push((name, text(model[0], "length"), alone));
    }
    page.chart(
        "dispersion",
        "The lowest level at each momentum, above the lowest level E₀ of its ladder.",
        &together,
    )?;
    apart.iter().try_for_each(|(name, length, chart)| {
        page.chart(
            &format!("dispersion-{length}"),
            &format!("{name}: the lowest level at each momentum."),
            chart,
        )
    })
}

/// The lowest variational energy against the states kept, one curve a run. With an exact value, the
/// distance from it.
pub fn strategies(page: &mut Page, results: &[Row], iterations: &[Row]) -> Result<()> {
    let lowest: Vec<Row> = results.iter().copied().filter(|&row| text(row, "level") == "0").collect();
    let exact_known = lowest.iter().all(|&row| number(row, "energy_exact").is_some());
    let y_axis = if exact_known {
        Axis::log("variational energy − exact energy")
    } else {
        Axis::linear("variational energy")
    };
    let mut chart = Chart::new(Axis::log("states kept"), y_axis);
    for (look, &result) in lowest.iter().enumerate() {
        let zero = number(result, "energy_exact").filter(|_| exact_known).unwrap_or(0.0);
        let steps = matching(iterations.iter().copied(), result, &["run", "level"]);
        let curve = points(&steps, column("dim_kept"), "energy_kept", "")
            .into_iter()
            .map(|p| Point { y: p.y - zero, ..p });
        let label = Some(text(result, "label"))
            .filter(|label| !label.is_empty())
            .unwrap_or_else(|| text(result, "run"));
        chart.add(Series::markers(label, look, curve).joined());
    }
    page.chart("strategies", "What each strategy gains from the states it keeps. Lower is better.", &chart)
}
