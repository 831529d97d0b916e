//! What the terminal says of the tables that a run's goals made.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use tlm_io::table::{Row, Table};
use tlm_report::LARGE_SPECTRUM_ERROR;

use super::curves::pole_curves;
use crate::grouped;

/// A curve with less of the largest weight is too faint for its error to matter.
const FAINT: f64 = 1e-3;

/// A few lines for `measure` and for `spectrum`, if they are among the goals.
pub fn of_goals(folder: &Path, goals: &[&str]) -> Result<String> {
    let read = |kind: &str| Table::read(folder.join(format!("{kind}.parquet")), kind);
    let mut text = String::new();
    if goals.contains(&"measure") {
        text += &of_correlations(&read("correlations")?);
    }
    if goals.contains(&"spectrum") {
        let eta = read("spectrum")?.rows().next().and_then(|row| number(row, "eta"));
        text += &of_spectra(&read("poles")?, eta.unwrap_or(f64::NAN))?;
    }
    Ok(text)
}

fn number(row: Row, column: &str) -> Option<f64> {
    row.float(column).ok().flatten()
}

fn word(row: Row, column: &str) -> String {
    row.value(column).map(ToString::to_string).unwrap_or_default()
}

fn of_correlations(table: &Table) -> String {
    let rows: Vec<Row> = table.rows().collect();
    let line = |rows: &[Row]| {
        let errors = rows.iter().map(|&row| number(row, "error"));
        let accuracy =
            match errors.collect::<Option<Vec<f64>>>().map(|errors| errors.into_iter().fold(0.0, f64::max)) {
                None => "those of the truncated state, with no error bar; raise KEEP".into(),
                Some(0.0) => "exact".into(),
                Some(most) => format!("extrapolated, with error bars of at most {most:.1e}"),
            };
        format!("correlations of {}: {} values, {accuracy}\n", word(rows[0], "operator"), rows.len())
    };
    let lines: String =
        rows.chunk_by(|&a, &b| word(a, "operator") == word(b, "operator")).map(line).collect();
    format!("\n{lines}")
}

fn of_spectra(poles: &Table, eta: f64) -> Result<String> {
    let (curves, mut text) = (pole_curves(poles)?, String::from("\n"));
    for curves in curves.chunk_by(|a, b| word(a.row, "operator") == word(b.row, "operator")) {
        let name = word(curves[0].row, "operator");
        let listed = |column: &str| {
            let values: BTreeSet<i64> =
                curves.iter().filter_map(|curve| curve.row.int(column).ok()?).collect();
            values.iter().map(i64::to_string).collect::<Vec<_>>().join(",")
        };
        text += &format!("spectrum of {name} at qx={} qy={}, η={eta}: ", listed("qx"), listed("qy"));
        let heaviest = curves.iter().map(|curve| curve.weight).fold(0.0, f64::max);
        let seen = curves.iter().filter(|curve| curve.weight > FAINT * heaviest);
        let errors = seen.filter_map(|curve| Some((curve.error.as_ref()?.at(eta), curve.row)));
        let Some((error, row)) = errors.max_by(|a, b| a.0.total_cmp(&b.0)) else {
            text += "no weight\n";
            continue;
        };
        let own = poles.rows().filter(|&row| word(row, "operator") == name);
        let states = own.filter_map(|row| number(row, "dimension")).fold(0.0, f64::max);
        let percent = (1000.0 * error).ceil() / 10.0;
        text += &format!("up to {} states, estimated error up to {percent}%\n", grouped(states as u128));
        if error > LARGE_SPECTRUM_ERROR {
            let by_source = number(row, "error_source") > number(row, "error_target");
            let remedy = if by_source { "raise KEEP" } else { "raise SPECTRUM_KEEP or lower SPECTRUM_ERROR" };
            text += &format!("warning: this spectrum is not converged; {remedy}, or raise ETA\n");
        }
    }
    Ok(text)
}
