//! The text that ends a run.

use std::fmt::Write;

use anyhow::Result;
use tlm_io::table::{Row, Table};

use crate::grouped;

/// Of the lowest level; the table has them all.
const SHOWN_ITERATIONS: usize = 10;

pub(crate) fn of_run(result: &Table, iterations: &Table) -> Result<String> {
    let mut text = format!(
        "\n{:>3} {:>13} {:>15} {:>8} {:>13} {:>15} {:>10} {:>10}\n",
        "n", "expanded", "energy", "overlap", "kept", "energy", "variance", "PT2"
    );
    let rows: Vec<Row> = iterations.rows().filter(|row| row.int("level").ok() == Some(Some(0))).collect();
    for &row in &rows[rows.len().saturating_sub(SHOWN_ITERATIONS)..] {
        let size =
            |column| anyhow::Ok(row.int(column)?.map(|size| grouped(size as u128)).unwrap_or_default());
        writeln!(
            text,
            "{:>3} {:>13} {:>15} {:>8} {:>13} {:>15} {:>10} {:>10}",
            size("iteration")?,
            size("dim_expanded")?,
            fixed(row, "energy_expanded", 8)?,
            fixed(row, "overlap", 5)?,
            size("dim_kept")?,
            fixed(row, "energy_kept", 8)?,
            format_args!("{:.3e}", row.float("variance")?.unwrap_or(0.0)).to_string(),
            format_args!("{:.3e}", row.float("pt2")?.unwrap_or(0.0)).to_string(),
        )?;
    }
    text.push('\n');
    if let Some(reason) = result.rows().next().and_then(|row| row.text("stop").transpose()).transpose()? {
        let is_proved = result.rows().all(|row| row.float("error").ok() == Some(Some(0.0)));
        writeln!(text, "{}", tlm_report::why_it_stopped(reason, is_proved))?;
    }
    for (level, row) in result.rows().enumerate() {
        writeln!(text, "level {level}: {}", outcome(row)?)?;
    }
    for (level, row) in result.rows().enumerate() {
        if let Some(warning) = row.text("warning")? {
            writeln!(text, "warning: level {level}: {warning}")?;
        }
    }
    Ok(text)
}

fn fixed(row: Row, column: &str, decimals: usize) -> Result<String> {
    Ok(row.float(column)?.map(|value| format!("{value:.decimals$}")).unwrap_or_default())
}

fn outcome(row: Row) -> Result<String> {
    let bound = |column: &str, decimals: usize| {
        let unit = 10f64.powi(decimals as i32);
        anyhow::Ok(format!("{:.decimals$}", (row.float(column)?.unwrap_or(f64::NAN) * unit).ceil() / unit))
    };
    let mut text = match row.float("error")? {
        None => format!("energy ≤ {} (no error bar)", bound("energy", 8)?),
        Some(0.0) => format!("energy = {} ± 0", fixed(row, "energy", 10)?),
        Some(error) => {
            // Two digits of the error.
            let decimals = (1.0 - error.log10().floor()).max(1.0) as usize;
            let (energy, bound) = (fixed(row, "energy", decimals)?, bound("energy_variational", decimals)?);
            let error = if decimals > 7 { format!("{error:.1e}") } else { format!("{error:.decimals$}") };
            format!("energy = {energy} ± {error}, upper bound {bound}")
        }
    };
    if let Some(spin) = row.float("spin_squared")? {
        write!(text, ", <S^2> = {spin:.3}")?;
    }
    Ok(format!("{text}  ({})", row.text("class")?.unwrap_or_default()))
}
