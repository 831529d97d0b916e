//! The tables of a quantity against the length, and of its limit.

use std::path::Path;

use anyhow::{Result, ensure};
use tlm_io::table::{Provenance, Row, Table, Value};

use crate::form::{Extrapolated, Form};
use crate::infinite::has_ends_or_holes;
use crate::limit::LengthSample;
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
        let mut form = form.clone();
        // Odd and even rings lie on opposite sides of the limit, which no power describes.
        form.is_exponential |= samples.iter().any(|sample| (sample.length - samples[0].length) % 2.0 != 0.0);
        if form.powers.is_empty() && !of_gap && has_ends_or_holes(first) {
            form.powers.push(1);
        }
        let is_half = |&row: &Row| number(row, "sz").is_some_and(|sz| sz.fract() != 0.0);
        let is_mixed = of_gap && rows.iter().any(|row| is_half(row) != is_half(&first));
        let fit = form.extrapolate(&samples).filter(|_| !is_mixed);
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
        let (fit, is_doubtful) =
            (fit.unwrap_or_default(), rows[start..].iter().any(|&row| !text(row, "warning").is_empty()));
        let warning = match is_mixed {
            true => {
                Some("odd and even numbers of electrons have different gaps; give LENGTHS of one kind".into())
            }
            false => {
                fault(&form, &samples, &fit).or(is_doubtful.then(|| "a fitted run has a warning".into()))
            }
        };
        let amplitudes: Vec<_> = fit.coefficients.iter().skip(1).map(f64::to_string).collect();
        let own = [
            ("quantity", quantity.as_str().into()),
            ("form", form.to_string().into()),
            ("limit", fit.coefficients.first().copied().into()),
            ("error", fit.error.into()),
            ("amplitudes", (!amplitudes.is_empty()).then(|| amplitudes.join(" ")).into()),
            ("decay_length", fit.decay_length.into()),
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

fn fault(form: &Form, samples: &[LengthSample], fit: &Extrapolated) -> Option<String> {
    let needed = form.least_lengths();
    Some(match fit.error {
        Some(_) if fit.is_doubtful => {
            "the values do not level off as an exponential does; choose another FORM or longer LENGTHS".into()
        }
        Some(_) => return None,
        None if samples.len() < needed => {
            format!("the form {form} needs {needed} lengths for a limit with an error; add to LENGTHS")
        }
        None => "a run has no error bar, so the limit has none; raise KEEP".into(),
    })
}
