//! A quantity against 1/L, with its fit.

use super::units::energy_axis;
use super::{estimates, sampled};
use crate::chart::{Axis, Chart, DataPoint, Series};
use crate::form::Form;
use crate::grid::with_error;
use crate::page::Page;
use crate::rows::{describe, matching, number, text};
use anyhow::Result;
use tlm_io::table::Row;

/// `keys` tell the curves apart.
pub fn draw(page: &mut Page, samples: &[Row], limits: &[Row], keys: &[&str]) -> Result<()> {
    let Some(&first) = limits.first() else { return Ok(()) };
    let (quantity, form) = (text(first, "quantity"), text(first, "form").parse::<Form>()?);
    let mut chart =
        Chart::new(Axis::linear("1 / L").with_zero(), energy_axis(super::gap::short(&quantity), samples));
    for (look, &limit) in limits.iter().enumerate() {
        let (name, rows) =
            (describe(limit, keys.iter().copied()), matching(samples.iter().copied(), limit, keys));
        let mut label = name.clone();
        if let (Some(value), Some(length)) = (number(limit, "limit"), number(limit, "first_length")) {
            let amplitudes = text(limit, "amplitudes");
            let coefficients: Vec<f64> =
                [value].into_iter().chain(amplitudes.split(' ').flat_map(str::parse)).collect();
            chart.add(Series::curve(
                "",
                look,
                sampled(1.0 / length, |x| form.evaluate(&coefficients, 1.0 / x)),
            ));
            if let Some(error) = number(limit, "error") {
                chart.add(
                    Series::markers("", look, [DataPoint::new(0.0, value).with_error(Some(error))]).hollow(),
                );
                label = format!("{name}, L → ∞: {}", with_error(value, Some(error)))
                    .trim_start_matches(", ")
                    .into();
            }
        }
        estimates(&mut chart, label, look, &rows, |row| Some(1.0 / number(row, "length")?), "value", false);
    }
    let caption =
        format!("The {quantity} against 1/L. A line spans the lengths that the form {form} was fitted to.");
    page.chart("scaling", &caption, &chart)
}
