//! The page of `make band`.

use std::path::Path;

use anyhow::Result;
use tlm_io::table::Row;

use crate::chart::{Axis, Chart, DataPoint, Series};
use crate::figures::units::energy_axis;
use crate::figures::{column, points};
use crate::grid::Grid;
use crate::rows::{describe, groups, matching, number, parameters, read, telling, text};
use crate::writer::Writer;

pub(crate) fn section(writer: &mut Writer, folder: &Path) -> Result<()> {
    let [band, limits, curves] = [read(folder, "band")?, read(folder, "limits")?, read(folder, "curves")?];
    let rows: Vec<Row> = band.rows().collect();
    let keys = telling(&rows, parameters(&band));
    writer.page.paragraph(&format!(
        "The model has {}.",
        describe(rows[0], parameters(&band).filter(|key| !keys.contains(key)))
    ));
    for model in groups(rows.iter().copied(), &keys) {
        for family in ["triplon", "hole", "pair"] {
            let own = model.iter().copied().filter(|&row| text(row, "particle").starts_with(family));
            let with_curve =
                |rows: Vec<_>| (matching(curves.rows(), rows[0], &[&keys[..], &["particle"]].concat()), rows);
            let bands: Vec<_> = groups(own, &["particle"]).into_iter().map(with_curve).collect();
            let caption = "The lowest levels of the infinite ladder, above its undoped ground state. Continua are shaded, and \
                           a hollow point lies at the edge of one.";
            let chart = draw(&bands, &model).noted(describe(model[0], keys.iter().copied()));
            writer.page.chart(&format!("band-{family}"), caption, &chart)?;
        }
    }
    let columns = ["particle", "k", "omega", "error", "threshold", "bound", "length"];
    writer.table(&Grid::new(&rows, keys.iter().copied().chain(columns)));
    writer.table(&Grid::new(
        &limits.rows().collect::<Vec<_>>(),
        keys.iter().copied().chain(["quantity", "value", "error"]),
    ));
    let warned = rows.iter().copied().filter(|&row| !text(row, "warning").is_empty());
    for rows in groups(warned, &[&keys[..], &["particle", "warning"]].concat()) {
        let momenta: Vec<_> = rows.iter().map(|&row| text(row, "k")).collect();
        let which = describe(rows[0], keys.iter().copied().chain(["particle"]));
        writer.warning(&format!("{which}, k = {}: {}", momenta.join(", "), text(rows[0], "warning")));
    }
    Ok(())
}

/// Each band has the rows of its curve, and those of its points.
fn draw(bands: &[(Vec<Row>, Vec<Row>)], model: &[Row]) -> Chart {
    let mut chart = Chart::new(Axis::linear("k / π").with_zero(), energy_axis("ω", model));
    let is_bound = |row: &Row| text(*row, "bound") == "true";
    let levels = || bands.iter().flat_map(|band| &band.0).filter_map(|&row| number(row, "omega"));
    let (low, high) = (levels().fold(f64::INFINITY, f64::min), levels().fold(f64::NEG_INFINITY, f64::max));
    let top = high + 0.2 * (high - low);
    for (look, (curve, rows)) in bands.iter().enumerate() {
        let edge = points(curve, column("k"), "threshold", "");
        chart.shade(look, edge.iter().map(|point| DataPoint::new(point.x, point.y.min(top))).collect(), top);
        for stretch in
            curve.chunk_by(|a, b| is_bound(a) == is_bound(b)).filter(|stretch| is_bound(&stretch[0]))
        {
            chart.add(Series::curve("", look, points(stretch, column("k"), "omega", "error")).banded());
        }
        let (bound, free): (Vec<Row>, Vec<Row>) = rows.iter().copied().partition(is_bound);
        let folded = |row: Row| number(row, "k").map(|k| (k - 2.0 * (k / 2.0).round()).abs());
        let name = text(rows[0], "particle").replace('_', " ");
        let other_name = if bound.is_empty() { name.as_str() } else { "" };
        chart.add(Series::markers(other_name, look, points(&free, folded, "omega", "error")).hollow());
        chart.add(Series::markers(name, look, points(&bound, folded, "omega", "error")));
    }
    chart
}
