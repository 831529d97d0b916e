//! Picking and grouping the rows of tables. A missing column reads as null throughout, because
//! pipelines differ in what they compute.

use anyhow::{Context, Result};
use std::collections::{HashMap, HashSet};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use tlm_io::table::{Row, Table, Value};

pub use tlm_model::SECTOR_KEYS;

/// The key of the model file that a parameter holds. It has a prefix where a result takes its name.
pub fn model_key(column: &str) -> &str {
    column.trim_start_matches("model_")
}

pub fn is_sector_key(column: &str) -> bool {
    SECTOR_KEYS.contains(&model_key(column))
}

pub fn table_path(folder: &Path, kind: &str) -> PathBuf {
    folder.join(format!("{kind}.parquet"))
}

pub fn read(folder: &Path, kind: &str) -> Result<Table> {
    Table::read(table_path(folder, kind), kind)
}

pub fn read_optional(folder: &Path, kind: &str) -> Result<Option<Table>> {
    table_path(folder, kind).exists().then(|| read(folder, kind)).transpose()
}

/// A text file in whatever encoding its author saved it, or `None` if there is no such file.
pub fn read_text(path: &Path) -> Result<Option<String>> {
    match std::fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        _ => tlm_model::read_text(path).map(Some).with_context(|| format!("cannot read {}", path.display())),
    }
}

pub fn number(row: Row, column: &str) -> Option<f64> {
    row.value(column).ok().and_then(Value::as_float).filter(|value| value.is_finite())
}

/// Empty for a null.
pub fn text(row: Row, column: &str) -> String {
    row.value(column).map(Value::to_string).unwrap_or_default()
}

fn texts(row: Row, columns: &[impl AsRef<str>]) -> Vec<String> {
    columns.iter().map(|column| text(row, column.as_ref())).collect()
}

/// The rows that agree with `like` in these columns.
pub fn matching<'a>(rows: impl IntoIterator<Item = Row<'a>>, like: Row, columns: &[&str]) -> Vec<Row<'a>> {
    let agrees = |row: &Row| columns.iter().all(|column| row.value(column).ok() == like.value(column).ok());
    rows.into_iter().filter(agrees).collect()
}

/// Groups that agree in these columns, in the order of their first rows. None is empty.
pub fn groups<'a>(rows: impl IntoIterator<Item = Row<'a>>, columns: &[impl AsRef<str>]) -> Vec<Vec<Row<'a>>> {
    let mut places = HashMap::new();
    let mut groups: Vec<Vec<Row>> = Vec::new();
    for row in rows {
        let place = *places.entry(texts(row, columns)).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(row);
    }
    groups
}

/// As few of `columns` as tell the rows apart, earlier ones first. A sweep over `J` also moves
/// `J_rung`, but only `J` is worth naming.
pub fn telling<'c>(rows: &[Row], columns: impl IntoIterator<Item = &'c str>) -> Vec<&'c str> {
    let (mut kept, mut kinds) = (Vec::new(), 1);
    for column in columns {
        kept.push(column);
        match rows.iter().map(|&row| texts(row, &kept)).collect::<HashSet<_>>().len() {
            more if more > kinds => kinds = more,
            _ => drop(kept.pop()),
        }
    }
    kept
}

pub fn parameters(table: &Table) -> impl Iterator<Item = &str> + Clone {
    table.parameter_names().iter().map(String::as_str)
}

/// `length = 13, kx = 0`, without the nulls.
pub fn describe<'c>(row: Row, columns: impl IntoIterator<Item = &'c str>) -> String {
    let is_electron = number(row, "chemical_potential").is_some();
    let cells = columns.into_iter().map(|column| (column, text(row, column)));
    let named = cells.filter(|(_, value)| !value.is_empty()).map(|(column, value)| match column {
        "label" | "operator" | "quantity" => value,
        "qx" => format!("qx = {}", angle(number(row, "qx"), number(row, "length")).unwrap_or(value)),
        "qy" if value == "1" && text(row, "legs") == "2" => "qy = π".into(),
        // In a spectrum, `kx` and `ky` are the momentum of an electron and not the sector's.
        "kx" if is_electron => {
            format!("kx = {}", angle(number(row, "kx"), number(row, "length")).unwrap_or(value))
        }
        "ky" if is_electron && value == "1" && text(row, "legs") == "2" => "ky = π".into(),
        _ => format!("{} = {value}", model_key(column)),
    });
    named.collect::<Vec<_>>().join(", ")
}

/// 2π m / L in lowest terms: `3π/4`.
fn angle(m: Option<f64>, length: Option<f64>) -> Option<String> {
    let (above, below) = (2 * m? as i64, length? as i64);
    let common = (1..=below).rev().find(|factor| above % factor == 0 && below % factor == 0)?;
    Some(match (above / common, below / common) {
        (0, _) => "0".into(),
        (1, 1) => "π".into(),
        (1, below) => format!("π/{below}"),
        (above, below) => format!("{above}π/{below}"),
    })
}

pub fn sites(row: Row) -> f64 {
    number(row, "legs").unwrap_or(1.0) * number(row, "length").unwrap_or(1.0)
        - text(row, "vacancies").matches('[').skip(1).count() as f64
}

/// `2×13`.
pub fn ladder(row: Row) -> String {
    format!("{}×{}", text(row, "legs"), text(row, "length"))
}

#[test]
fn a_momentum_reads_as_a_fraction_of_pi() {
    let angles = [0.0, 1.0, 3.0, 4.0, 6.0].map(|m| angle(Some(m), Some(8.0)).unwrap());
    assert_eq!(angles, ["0", "π/4", "3π/4", "π", "3π/2"]);
}
