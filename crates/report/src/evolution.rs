//! The page of an evolution: curves against time, and maps of rung against time.

use std::path::Path;

use anyhow::Result;
use tlm_io::table::{Row, Table};

use crate::chart::{Axis, Chart, DataPoint, Map, MapColumn, Series};
use crate::figures::units::{Unit, energy_axis};
use crate::figures::{column, curves, distinct, file_name, points};
use crate::page::Page;
use crate::rows::{groups, ladder, number, text};

/// Values this close are drawn as one.
const ALIKE: f64 = 1e-6;
/// Of a figure. A map shows all the others.
const MOST_CURVES: usize = 7;

/// Writes `report.html` and `figures/*.svg` of the means and the correlations.
pub fn report_evolution([means, correlations]: &[Table; 2], folder: &Path) -> Result<()> {
    let rows: Vec<Row> = means.rows().collect();
    let mut page =
        Page::new(&format!("{} model on {} sites, in time", text(rows[0], "kind"), ladder(rows[0])));
    page.paragraph(&means.provenance().settings);
    if !text(rows[0], "warning").is_empty() {
        page.warning(&text(rows[0], "warning"));
    }
    let (time, label) = match number(rows[0], "time_ps") {
        Some(_) => ("time_ps", "time (ps)".into()),
        None => ("time", Unit::of(&rows).label("time ×", -1).replace("× (", "(")),
    };
    let against_time = |rows: &[Row], y: Axis, keys: &[&str]| {
        let mut chart = Chart::new(Axis::linear(&label), y);
        let all = curves(rows, &[], keys)
            .into_iter()
            .map(|(name, rows)| (name, points(&rows, column(time), "value", "")));
        for (look, (name, curve)) in distinct(all).into_iter().take(MOST_CURVES).enumerate() {
            chart.add(Series::curve(
                name,
                look,
                curve.into_iter().map(|p| DataPoint { y: (p.y / ALIKE).round() * ALIKE, ..p }),
            ));
        }
        chart
    };
    for rows in groups(rows.iter().copied(), &["operator"]).iter().filter(|rows| spread(rows) > ALIKE) {
        let name = text(rows[0], "operator");
        let (y, caption) = match name.as_str() {
            "energy" => (energy_axis("⟨H(t)⟩", rows), "The energy.".into()),
            "echo" => (Axis::linear("|⟨ψ(0)|ψ(t)⟩|²"), "The echo.".into()),
            _ => (
                Axis::linear(format!("⟨{name}⟩")),
                format!("The mean of {name} where it varies most. Equal curves are drawn once."),
            ),
        };
        let mut places = groups(rows.iter().copied(), &["x", "leg"]);
        places.sort_by_key(|place| -(spread(place) / ALIKE) as i64);
        page.chart(
            &format!("time-{}", file_name(&name)),
            &caption,
            &against_time(&places.concat(), y, &["x", "leg"]),
        )?;
        if let Some(map) = map(rows, &name, time, Axis::linear(&label)) {
            page.figure(
                &format!("map-{}", file_name(&name)),
                &format!("The mean of {name} by rung and time."),
                map.to_svg()?,
            );
        }
    }
    for mut rows in groups(correlations.rows(), &["operator"]) {
        let (name, first) = (text(rows[0], "operator"), rows[0]);
        let is_along = |row: Row| ["leg_a", "leg_b"].iter().all(|key| text(row, key) == text(first, key));
        rows.retain(|&row| is_along(row) && number(row, "distance") > Some(0.0));
        let chart = against_time(&rows, Axis::linear(format!("correlation of {name}")), &["distance"]);
        page.chart(
            &format!("time-correlation-{}", file_name(&name)),
            &format!("The correlation of {name} along the ladder."),
            &chart,
        )?;
    }
    page.write(folder)
}

fn spread(rows: &[Row]) -> f64 {
    let values = rows.iter().filter_map(|&row| number(row, "value"));
    values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
}

/// Of the sum over each rung, or of its first leg if that sum is the same on all. `None` if that is too.
fn map(rows: &[Row], name: &str, time: &str, y: Axis) -> Option<Map> {
    let rungs = groups(rows.iter().copied(), &["x"]);
    [(usize::MAX, "summed over the rung"), (1, "on the first leg")].into_iter().find_map(|(legs, words)| {
        let strip = |rung: &Vec<Row>| {
            let sum = |sites: Vec<Row>| {
                Some((
                    number(sites[0], time)?,
                    sites.iter().take(legs).filter_map(|&row| number(row, "value")).sum(),
                ))
            };
            Some(MapColumn {
                x: number(rung[0], "x")?,
                cells: groups(rung.iter().copied(), &[time]).into_iter().filter_map(sum).collect(),
            })
        };
        let strips: Vec<MapColumn> = rungs.iter().filter_map(strip).collect();
        let varies = strips
            .iter()
            .any(|strip| strip.cells.iter().zip(&strips[0].cells).any(|(a, b)| (a.1 - b.1).abs() > ALIKE));
        let (x, value) = (Axis::integer("rung x"), Axis::linear(format!("⟨{name}⟩ {words}")));
        // A weight that spreads over an empty background stays visible on this scale.
        let [floor, peak] = [f64::min, f64::max]
            .map(|end| strips.iter().flat_map(|strip| &strip.cells).map(|cell| cell.1).fold(f64::NAN, end));
        let (value, floor) = if floor.abs() < ALIKE { (value.root(), 0.0) } else { (value, floor) };
        varies.then(|| Map {
            x,
            y: y.clone(),
            value,
            note: String::new(),
            zero_line: false,
            strips,
            floor,
            peak,
        })
    })
}
