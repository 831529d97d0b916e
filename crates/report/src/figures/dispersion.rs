//! Levels against their momentum.

use super::units::energy_axis;
use super::{estimates, momentum, points};
use crate::chart::{Axis, Chart, DataPoint, Series};
use crate::page::Page;
use crate::rows::{describe, groups, ladder, model_key, number, text};
use anyhow::Result;
use tlm_io::table::Row;

/// The keys that tell the bands of one ladder apart.
const BAND_KEYS: [&str; 6] = ["spin_parity", "ky", "sz", "total_spin", "reflection", "level"];

fn x_axis() -> Axis {
    Axis::linear("K_{x} / π").with_zero()
}

fn listed(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}

/// Those of `keys` that tell bands apart, and those that tell ladders apart.
fn parted<'k>(keys: &[&'k str]) -> (Vec<&'k str>, Vec<&'k str>) {
    keys.iter()
        .filter(|&&key| key != "kx" && key != "label")
        .partition(|key| BAND_KEYS.contains(&model_key(key)))
}

fn ladder_name(row: Row, keys: &[&str]) -> String {
    listed([ladder(row), describe(row, keys.iter().copied().filter(|&key| key != "length"))])
}

fn band_name(row: Row, keys: &[&str]) -> String {
    let spin = text(row, "model_total_spin");
    let word = |key: &str| match (key, text(row, key).as_str()) {
        (_, "") => String::new(),
        ("spin_parity", _) if !spin.is_empty() => format!("S = {spin}"),
        ("spin_parity", parity) => format!("{parity} S"),
        ("ky", "1") if text(row, "legs") == "2" => "K_{y} = π".into(),
        ("ky", "0") => "K_{y} = 0".into(),
        _ => describe(row, [key]),
    };
    listed(
        ["spin_parity"].iter().chain(keys.iter().filter(|&&key| key != "spin_parity")).map(|key| word(key)),
    )
}

/// Rows of `gap.parquet`, each a level above the ground state of its ladder.
pub fn excitations(page: &mut Page, gaps: &[Row], keys: &[&str]) -> Result<()> {
    let (band_keys, model_keys) = parted(keys);
    let mut chart = Chart::new(x_axis(), energy_axis("E(K) − E_{0}", gaps).with_zero());
    for (look, band) in
        groups(gaps.iter().copied(), &[&model_keys[..], &band_keys].concat()).iter().enumerate()
    {
        let label = listed([ladder_name(band[0], &model_keys), band_name(band[0], &band_keys)]);
        estimates(&mut chart, label, look, band, momentum("kx"), "gap", true);
    }
    let ground = |ladder: Vec<Row>| {
        let classes = text(ladder[0], "classes");
        format!(
            "{} on {}",
            classes.rsplit('/').next().unwrap_or_default(),
            ladder_name(ladder[0], &model_keys)
        )
    };
    let grounds: Vec<String> = groups(gaps.iter().copied(), &model_keys).into_iter().map(ground).collect();
    let caption = format!(
        "The lowest level with {} at each total momentum K, above the ground state E_{{0}}. That has {}.",
        gaps.first().map_or(String::new(), |&row| describe(row, ["sz", "model_total_spin"])),
        grounds.join("; ")
    );
    page.chart("excitations", &caption, &chart)
}

/// The bands of all ladders in one chart, then each ladder by itself. `keys` tell the runs apart.
pub fn bands(page: &mut Page, results: &[Row], keys: &[&str]) -> Result<()> {
    let ((band_keys, model_keys), momentum) = (parted(keys), momentum("kx"));
    let mut together = Chart::new(x_axis(), energy_axis("E(K_{x}) − E_{min}", results));
    let mut apart = Vec::new();
    for (look, model) in groups(results.iter().copied(), &model_keys).iter().enumerate() {
        let name = ladder_name(model[0], &model_keys);
        let lowest = model.iter().filter_map(|&row| number(row, "energy")).fold(f64::INFINITY, f64::min);
        let mut alone = Chart::new(x_axis(), energy_axis("E", results))
            .noted(format!("{} model, {name}", text(model[0], "kind")));
        for (band_look, band) in groups(model.iter().copied(), &band_keys).iter().enumerate() {
            let label = |first: &str| listed([first.to_owned(), band_name(band[0], &band_keys)]);
            let above = points(band, momentum, "energy", "error")
                .into_iter()
                .map(|p| DataPoint { y: p.y - lowest, ..p });
            let above = Series::markers(label(&name), look, above);
            together.add(if band_look % 2 == 1 { above.hollow().dashed() } else { above.joined() });
            estimates(&mut alone, label(""), band_look, band, momentum, "energy", true);
        }
        let exact =
            ["energy_exact", "energy_exact_any_spin"].map(|column| points(model, momentum, column, ""));
        let label = if exact[1].is_empty() { "exact" } else { "exact, lowest of any S" };
        alone.add(Series::crosses(label, exact.concat()));
        apart.push((name, text(model[0], "length"), alone));
    }
    let caption = "The lowest level at each momentum, above the lowest of them on its ladder, E_{min}.";
    page.chart("dispersion", caption, &together)?;
    apart.iter().try_for_each(|(name, length, chart)| {
        page.chart(
            &format!("dispersion-{length}"),
            &format!("{name}: the lowest level at each momentum, with its error bar."),
            chart,
        )
    })
}
