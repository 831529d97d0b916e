//! Tables of formatted text, for the page and for the terminal.

use crate::rows::text;
use tlm_io::table::{Row, Value};

const NULL: &str = "–";

pub struct Grid {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Grid {
    /// Leaves out a column that is null in every row.
    pub fn new<'c>(rows: &[Row], columns: impl IntoIterator<Item = &'c str>) -> Self {
        let filled = |column: &&str| rows.iter().any(|&row| !text(row, column).is_empty());
        let header: Vec<String> = columns.into_iter().filter(filled).map(String::from).collect();
        let rows = rows.iter().map(|&row| header.iter().map(|column| cell(row, column)).collect()).collect();
        Self { header, rows }
    }

    pub fn to_text(&self) -> String {
        let lines = || [&self.header].into_iter().chain(&self.rows);
        let width = |column: usize| lines().map(|line| line[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..self.header.len()).map(width).collect();
        let aligned = |line: &Vec<String>| {
            let cells: Vec<_> =
                line.iter().zip(&widths).map(|(cell, &width)| format!("{cell:>width$}")).collect();
            cells.join("  ") + "\n"
        };
        lines().map(aligned).collect()
    }
}

/// A cell with the digits that its column deserves.
fn cell(row: Row, column: &str) -> String {
    let is = |prefixes: &[&str]| prefixes.iter().any(|prefix| column.starts_with(prefix));
    match row.value(column) {
        Ok(&Value::Float(Some(value))) => match column {
            "overlap" => format!("{value:.5}"),
            "spin_squared" => format!("{:.3}", value.abs()),
            "sector_dimension" if value < 1e15 => grouped(value as i64),
            "sector_dimension" => format!("{value:.3e}"),
            _ if is(&["energy", "intercept", "value", "limit"]) => format!("{value:.8}"),
            _ if is(&["gap", "omega", "threshold"]) => format!("{value:.6}"),
            "decay_length" => format!("{value:.2}"),
            _ if value == 0.0 => "0".into(),
            _ if is(&["error"]) || column.ends_with("_error") => format!("{value:.1e}"),
            "field" | "plateau" | "tesla" | "drude" | "compressibility" | "k_rho" => format!("{value:.6}"),
            _ if is(&["variance", "sigma", "pt2", "slope", "curvature"]) => format!("{value:.3e}"),
            _ => value.to_string(),
        },
        Ok(&Value::Int(Some(count))) if is(&["dim", "sector_dim"]) => grouped(count),
        Ok(value) if !value.is_null() => value.to_string(),
        _ => NULL.into(),
    }
}

/// 1,940,064.
fn grouped(count: i64) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}

/// `−14.9077 ± 0.0012`: two digits of the error, and the value to the same place.
pub fn with_error(value: f64, error: Option<f64>) -> String {
    let text = match error {
        Some(error) if error > 0.0 => {
            let decimals = (1.0 - error.log10().floor()).clamp(0.0, 12.0) as usize;
            format!("{value:.decimals$} ± {error:.decimals$}")
        }
        _ => format!("{value:.10}"),
    };
    text.replace('-', "−")
}

#[test]
fn a_value_is_rounded_to_its_error() {
    assert_eq!(with_error(-14.907654, Some(0.00123)), "−14.9077 ± 0.0012");
    assert_eq!(with_error(-3.0, Some(0.0)), "−3.0000000000");
    assert_eq!(grouped(1_940_064), "1,940,064");
}
