//! The tables and figures of `make thermal`.

use std::path::Path;

use anyhow::{Context, Result};
use tlm_io::table::{Row, Table};

use crate::chart::{Axis, Chart, Series};
use crate::figures::units::{Unit, experimental};
use crate::figures::{column, points};
use crate::grid::{Grid, with_error};
use crate::rows::{describe, groups, number, parameters, read, read_optional, sites, telling, text};
use crate::writer::Writer;

/// The summary shows this many rows of each model, and a figure this many curves of each.
const MOST_ROWS: usize = 24;
const MOST_CURVES: usize = 4;
/// Fewer points than this make no curve, unless there is nothing else to draw.
const LEAST_POINTS: usize = 5;

/// A column of the table, and its twin in the units of an experiment.
struct Quantity {
    column: &'static str,
    symbol: &'static str,
    /// Of the model's unit of energy.
    power: i32,
    twin: &'static str,
    twin_unit: &'static str,
}

const fn quantity(names: [&'static str; 4], power: i32) -> Quantity {
    Quantity { column: names[0], symbol: names[1], power, twin: names[2], twin_unit: names[3] }
}

const TEMPERATURE: Quantity = quantity(["temperature", "T", "kelvin", "K"], 1);
const FIELD: Quantity = quantity(["field", "H", "tesla", "T"], 1);
const DRAWN: [Quantity; 4] = [
    quantity(["susceptibility", "χ", "molar_susceptibility", "emu / mol"], -1),
    quantity(["specific_heat", "C", "molar_specific_heat", "J / mol K"], 0),
    quantity(["entropy", "S", "molar_entropy", "J / mol K"], 0),
    quantity(["magnetisation", "M", "moment", "μ_{B} per site"], 0),
];

impl Quantity {
    fn shown(&self, has_units: bool) -> &'static str {
        if has_units { self.twin } else { self.column }
    }

    fn label(&self, symbol: &str, rows: &[Row]) -> String {
        match self.power {
            _ if has_units(rows) => format!("{} ({})", self.symbol, self.twin_unit),
            0 => symbol.into(),
            power => Unit::of(rows).label(symbol, power),
        }
    }

    /// `H = 0.5 J`.
    fn named(&self, row: Row, rows: &[Row]) -> String {
        match has_units(rows) {
            true => format!("{} = {} {}", self.symbol, short(number(row, self.twin)), self.twin_unit),
            false => format!(
                "{} = {}",
                self.symbol,
                Unit::of(rows).amount(number(row, self.column).unwrap_or(0.0))
            ),
        }
    }
}

pub(crate) fn section(writer: &mut Writer, folder: &Path) -> Result<()> {
    let table = read(folder, "thermal")?;
    let rows: Vec<Row> = table.rows().collect();
    let (&first, keys) =
        (rows.first().context("thermal.parquet has no rows")?, telling(&rows, parameters(&table)));
    let constant = parameters(&table).filter(|&key| telling(&rows, [key]).is_empty());
    writer.page.paragraph(&format!("The model has {}.", describe(first, constant)));

    let infinite = read_optional(folder, "infinite")?;
    let limits: Vec<Row> = infinite.iter().flat_map(Table::rows).collect();
    let all = [&rows[..], &limits].concat();
    let count = |of: &Quantity| groups(rows.iter().copied(), &[of.shown(has_units(&rows))]).len();
    let (temperatures, fields) = (count(&TEMPERATURE), count(&FIELD));
    if temperatures >= LEAST_POINTS.min(fields) {
        DRAWN.iter().try_for_each(|y| draw(writer, &all, &keys, y, [&TEMPERATURE, &FIELD]))?;
    }
    if fields >= LEAST_POINTS.min(temperatures + 1) {
        DRAWN.iter().rev().try_for_each(|y| draw(writer, &all, &keys, y, [&FIELD, &TEMPERATURE]))?;
    }
    groups(rows.iter().copied(), &keys).iter().for_each(|model| summarise(writer, model, &keys));
    groups(limits, &keys).iter().for_each(|model| summarise(writer, model, &keys));
    Ok(())
}

/// Whether the row is one of infinite.parquet.
fn is_limit(row: Row) -> bool {
    text(row, "run").is_empty()
}

fn model_name(row: Row, keys: &[&str]) -> String {
    let name = describe(row, keys.iter().copied());
    if is_limit(row) { name.replacen(&describe(row, ["length"]), "length = ∞", 1) } else { name }
}

fn has_units(rows: &[Row]) -> bool {
    rows.iter().all(|&row| experimental(row).is_some())
}

/// `y` for one site against `x`, with a curve for each model and for some values of `held`.
fn draw(
    writer: &mut Writer,
    rows: &[Row],
    keys: &[&str],
    y: &Quantity,
    [x, held]: [&Quantity; 2],
) -> Result<()> {
    let has_units = has_units(rows);
    if rows.iter().all(|&row| number(row, y.column).is_none_or(|value| value == 0.0)) {
        return Ok(());
    }
    let along: Vec<f64> = rows.iter().filter_map(|&row| number(row, x.shown(has_units))).collect();
    let (most, label) = (along.iter().copied().fold(0.0, f64::max), x.label(x.symbol, rows));
    // On a linear axis the cold end, where a gap shows, would get less than a twentieth of the width.
    let axis = if along.iter().all(|&value| value > 0.0) && along.iter().any(|&value| 20.0 * value < most) {
        Axis::log(label)
    } else {
        Axis::linear(label).with_zero()
    };
    let mut chart = Chart::new(axis, Axis::linear(y.label(&format!("{} / N", y.symbol), rows)).with_zero());

    let slices = groups(rows.iter().copied(), &[held.shown(has_units)]);
    let curves = thinned(&slices, MOST_CURVES)
        .flat_map(|slice| groups(slice.iter().copied(), &[keys, &["run"]].concat()));
    for (look, mut curve) in curves.enumerate() {
        let (first, shown) = (curve[0], y.shown(has_units));
        let per = if has_units || is_limit(first) { 1.0 } else { sites(first) };
        curve.retain(|&row| !is_limit(row) || text(row, "warning").is_empty());
        let mut points = points(&curve, column(x.shown(has_units)), shown, &format!("{shown}_error"));
        points.iter_mut().for_each(|point| (point.y, point.error) = (point.y / per, point.error / per));
        let label = format!("{}, {}", model_name(first, keys), held.named(first, rows));
        let label = label.trim_start_matches(", ");
        let series = match points.len() < LEAST_POINTS {
            true => Series::markers(label, look, points).joined(),
            false => Series::curve(label, look, points).banded(),
        };
        chart.add(if is_limit(first) { series.black() } else { series });
    }
    let per = if has_units { "A mole is one of sites" } else { "N is the number of sites" };
    let name = y.column.replace('_', " ");
    let caption =
        format!("The {name} against the {}. {per}, and a band or bar is one standard deviation.", x.column);
    writer.page.chart(&format!("{}-{}", y.column, x.column), &caption, &chart)
}

fn summarise(writer: &mut Writer, rows: &[Row], keys: &[&str]) {
    let (first, has_units) = (rows[0], has_units(rows));
    let name = model_name(first, keys);
    let name = if name.is_empty() { name } else { format!("{name}: ") };
    let method = match text(first, "vectors").as_str() {
        "" => "From all the lengths".into(),
        "0" => "Every sector was diagonalised in full".into(),
        vectors => format!("From {vectors} random vectors"),
    };
    let part = if rows.len() > MOST_ROWS {
        format!(" These are {MOST_ROWS} of {} rows.", rows.len())
    } else {
        String::new()
    };
    let per = if has_units {
        "Values are for a mole of sites, and the moment for one"
    } else if is_limit(first) {
        "Values are for one site"
    } else {
        "Values are those of the whole lattice"
    };
    writer.paragraph(&format!("{name}{method}. {per}.{part}"));

    let place = [TEMPERATURE, FIELD].map(|quantity| quantity.shown(has_units));
    let values = (!has_units).then_some("energy").into_iter().chain(DRAWN.iter().map(|y| y.shown(has_units)));
    let values: Vec<&str> = values.filter(|&column| number(first, column).is_some()).collect();
    let cells = |&row: &Row| {
        let estimate = |&column: &&str| match number(row, &format!("{column}_error")) {
            Some(error) if error >= 1e-7 => with_error(number(row, column).unwrap_or(f64::NAN), Some(error)),
            _ => format!("{:.6}", number(row, column).unwrap_or(f64::NAN)).replace('-', "−"),
        };
        place.iter().map(|column| short(number(row, column))).chain(values.iter().map(estimate)).collect()
    };
    let header = place.iter().chain(&values).map(|&column| column.into()).collect();
    writer.table(&Grid { header, rows: thinned(rows, MOST_ROWS).map(cells).collect() });

    let warned = rows.iter().copied().filter(|&row| !text(row, "warning").is_empty());
    for mut rows_of_warning in groups(warned, &["warning"]) {
        let temperature = |&row: &Row| number(row, "temperature").unwrap_or(0.0);
        rows_of_warning.sort_by(|a, b| temperature(a).total_cmp(&temperature(b)));
        let mut ends =
            [0, rows_of_warning.len() - 1].map(|end| TEMPERATURE.named(rows_of_warning[end], rows)).to_vec();
        ends.dedup();
        writer.warning(&format!("{name}{} is {}", ends.join(" to "), text(rows_of_warning[0], "warning")));
    }
}

/// At most `most` items, evenly spread from the first to the last.
fn thinned<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = items.len().min(most);
    (0..count).map(move |n| &items[n * (items.len() - 1) / (count - 1).max(1)])
}

/// To five significant digits.
fn short(number: Option<f64>) -> String {
    let rounded = number.and_then(|number| format!("{number:.4e}").parse::<f64>().ok());
    rounded.map_or(String::new(), |number| number.to_string())
}
