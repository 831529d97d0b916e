//! What the terminal says of the tables that a run's goals made.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result};
use tlm_io::table::{Row, Table};
use tlm_report::LARGE_SPECTRUM_ERROR;

use crate::grouped;

/// A curve with less of the largest weight is too faint for its error to matter.
const FAINT: f64 = 1e-3;

/// A few lines for `measure`, `spectrum` and `entanglement`, if they are among the goals.
pub fn of_goals(folder: &Path, goals: &[&str]) -> Result<String> {
    let (mut text, mut warning) = (String::new(), None);
    let mut read = |kind: &str| {
        let table = Table::read(folder.join(format!("{kind}.parquet")), kind)?;
        warning = warning.take().or(table
            .rows()
            .map(|row| word(row, "warning"))
            .next()
            .filter(|own| !own.is_empty()));
        anyhow::Ok(table)
    };
    if goals.contains(&"measure") {
        text += &of_correlations(&read("correlations")?);
        for row in read("expectations")?.rows() {
            text += &format!("mean of {}: {}\n", word(row, "operator"), quoted(row, "estimate", "error"));
        }
    }
    if goals.contains(&"spectrum") {
        text += &of_spectra(&read("poles")?, &read("spectrum")?)?;
    }
    if goals.contains(&"entanglement") {
        text += "\n";
        for row in read("entanglement")?.rows() {
            text += &format!(
                "entropy of {} rung(s): {}\n",
                word(row, "rungs"),
                quoted(row, "entropy", "entropy_error")
            );
        }
    }
    Ok(text
        + &warning
            .map_or(String::new(), |warning| format!("warning: of the level that was measured: {warning}\n")))
}

fn quoted(row: Row, value: &str, error: &str) -> String {
    let value = number(row, value).unwrap_or(f64::NAN);
    match number(row, error) {
        None => format!("{value:.6} in the state that was found, with no error bar"),
        Some(0.0) => format!("{value:.9}"),
        Some(error) => format!("{value:.6} ± {error:.1e}"),
    }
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
                None => "those of the state that was found, with no error bar; raise KEEP".into(),
                Some(0.0) => "exact".into(),
                Some(most) => format!("with error bars of at most {most:.1e}"),
            };
        format!("correlations of {}: {} values, {accuracy}\n", word(rows[0], "operator"), rows.len())
    };
    let lines: String =
        rows.chunk_by(|&a, &b| word(a, "operator") == word(b, "operator")).map(line).collect();
    format!("\n{lines}")
}

fn of_spectra(poles: &Table, spectrum: &Table) -> Result<String> {
    let (all, mut text) = (spectrum.rows().collect::<Vec<_>>(), String::from("\n"));
    for rows in all.chunk_by(|&a, &b| word(a, "operator") == word(b, "operator")) {
        let name = word(rows[0], "operator");
        let listed = |column: &str| {
            let values: BTreeSet<i64> = rows.iter().filter_map(|row| row.int(column).ok()?).collect();
            let values: Vec<_> = values.iter().map(i64::to_string).collect();
            if values.is_empty() { String::new() } else { format!(" {column}={}", values.join(",")) }
        };
        // Single precision drops the rounding of a tenth of a coupling.
        let eta = number(rows[0], "eta").unwrap_or(f64::NAN) as f32;
        text += &format!("spectrum of {name} at{}{}, η={eta}: ", listed("qx"), listed("qy"));
        let elastic = rows.iter().filter_map(|&row| number(row, "elastic")).fold(0.0, f64::max);
        if elastic > 0.0 {
            text += &format!("an elastic pole of weight {elastic:.6}, ");
        }
        let weight = |row: Row| number(row, "weight").unwrap_or(0.0) - number(row, "elastic").unwrap_or(0.0);
        let heaviest = rows.iter().map(|&row| weight(row)).fold(0.0, f64::max);
        let seen = rows.iter().filter(|&&row| weight(row) > FAINT * heaviest);
        let errors = seen.filter_map(|&row| Some((number(row, "inelastic_error")?, row)));
        let Some((error, worst)) = errors.max_by(|a, b| a.0.total_cmp(&b.0)) else {
            text += if elastic > 0.0 { "and no other weight\n" } else { "no weight\n" };
            continue;
        };
        let is_worst =
            |&row: &Row| ["operator", "qx", "qy"].iter().all(|key| word(row, key) == word(worst, key));
        let row = poles
            .rows()
            .find(is_worst)
            .context("poles.parquet lacks a curve of spectrum.parquet; delete both")?;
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
