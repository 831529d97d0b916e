//! The tables of a quantity against the length, and of its limit.

use std::path::Path;

use anyhow::{Result, ensure};
use tlm_io::table::{Provenance, Row, Table, Value};

use crate::limit::{Curve, Form, LengthSample};
use crate::rows::{groups, number, parameters, read, sites, table_path, telling, text};

/// What tells the curves of a table apart. A key that only follows the length does not.
pub(crate) fn curve_keys<'a>(table: &'a Table, rows: &[Row]) -> Vec<&'a str> {
    let mut keys = telling(rows, ["length"].into_iter().chain(parameters(table)));
    keys.retain(|&key| key != "length");
    keys
}

/// Writes `scaling.parquet` and `limit.parquet`: of the lowest energy per site, if that is given a name,
/// or else of the study's gap.
pub fn scaling(study: &Path, energy_name: Option<&str>, form: &Form) -> Result<()> {
    let of_gap = energy_name.is_none();
    let source = read(study, if of_gap { "gap" } else { "result" })?;
    let rows: Vec<Row> = source.rows().filter(|&row| of_gap || text(row, "level") == "0").collect();
    let [mut points, mut limits] = ["scaling", "limit"].map(|kind| {
        let mut table =
            Table::new(Provenance { kind: kind.into(), system: None, settings: format!("--form {form}") });
        table.mark_parameters(source.parameter_names());
        table
    });
    let sample = |row: Row| {
        let length = number(row, "length")?;
        let (column, sites) = if of_gap { ("gap", 1.0) } else { ("energy", sites(row)) };
        Some(LengthSample {
            length,
            value: number(row, column)? / sites,
            error: number(row, "error").map(|error| error / sites),
        })
    };
    let keys = curve_keys(&source, &rows);
    for curve in groups(rows.iter().copied(), &keys) {
        let mut curve: Vec<(Row, LengthSample)> =
            curve.into_iter().filter_map(|row| Some((row, sample(row)?))).collect();
        curve.sort_by(|a, b| a.1.length.total_cmp(&b.1.length));
        let (rows, samples): (Vec<Row>, Vec<LengthSample>) = curve.into_iter().unzip();
        ensure!(
            samples.is_sorted_by(|a, b| a.length < b.length),
            "two runs of the study differ in no key of the model"
        );
        let Some(&first) = rows.first() else { continue };
        let quantity = energy_name.map_or_else(|| text(first, "quantity"), String::from);
        let fit = form.extrapolate(&samples);
        let start = samples.len() - fit.as_ref().map_or(0, |fit| fit.window);
        for (index, (&row, sample)) in rows.iter().zip(&samples).enumerate() {
            let own = [
                ("quantity", quantity.as_str().into()),
                ("value", sample.value.into()),
                ("error", sample.error.into()),
                ("fitted", (index >= start).into()),
            ];
            let model = row.cells().filter(|cell| parameters(&source).any(|key| key == cell.0));
            points.push(own.into_iter().chain(model.map(|(key, value)| (key, value.clone()))));
        }
        let (curve, error) = (fit.as_ref().map(|fit| &fit.curve), fit.as_ref().and_then(|fit| fit.error));
        let is_doubtful = rows[start..].iter().any(|&row| !text(row, "warning").is_empty());
        let warning =
            fault(form, &samples, curve, error).or(is_doubtful.then(|| "a fitted run has a warning".into()));
        let listed =
            |curve: &Curve| curve.coefficients[1..].iter().map(f64::to_string).collect::<Vec<_>>().join(" ");
        let own = [
            ("quantity", quantity.as_str().into()),
            ("form", form.to_string().into()),
            ("limit", curve.map(|curve| curve.coefficients[0]).into()),
            ("error", error.into()),
            ("amplitudes", curve.map(listed).into()),
            ("decay_length", curve.and_then(|curve| curve.decay_length).into()),
            ("first_length", samples.get(start).map(|sample| sample.length as i64).into()),
            ("last_length", samples[start..].last().map(|sample| sample.length as i64).into()),
            ("warning", warning.into()),
        ];
        let held = |(key, value): (&str, &Value)| match key != "length" && telling(&rows, [key]).is_empty() {
            true => value.clone(),
            false => value.to_null(),
        };
        let model = first.cells().filter(|cell| parameters(&source).any(|key| key == cell.0));
        limits.push(own.into_iter().chain(model.map(|cell| (cell.0, held(cell)))));
    }
    points.write_if_changed(table_path(study, "scaling"))?;
    limits.write_if_changed(table_path(study, "limit"))
}

fn fault(form: &Form, samples: &[LengthSample], curve: Option<&Curve>, error: Option<f64>) -> Option<String> {
    let needed = form.unknowns() + 1;
    Some(match (curve, error) {
        (_, Some(_)) => return None,
        _ if samples.len() < needed => format!("the form {form} needs {needed} lengths for a limit with an error; add to LENGTHS"),
        _ if samples.iter().any(|sample| sample.error.is_none()) => "a run has no error bar, so the limit has none; raise KEEP".into(),
        _ => "within their errors the values do not level off as an exponential does; choose another FORM or other LENGTHS".into(),
    })
}
