//! The steps of M(H) at zero temperature, from the lowest energy at each Sz.

use std::path::Path;

use anyhow::{Result, ensure};
use tlm_io::table::Row;

use crate::chart::{Axis, Chart, DataPoint, Series};
use crate::derived::{Derived, Energy, finite, lowest_levels};
use crate::figures::curves;
use crate::figures::units::{energy_axis, experimental};
use crate::grid::Grid;
use crate::rows::{groups, number, parameters, read, sites, telling};
use crate::writer::Writer;

/// The field at which the ground state reaches the spin of `levels[step]`, with `levels` as (Sz, energy) by rising Sz.
///
/// It is the slope of their lower convex hull, max over a < step of min over b ≥ step of (E_b − E_a) / (Sz_b − Sz_a).
/// That rises with each of the slopes, so their bounds give its own, also where the hull is in doubt.
fn step_field(levels: &[(f64, Energy)], step: usize) -> Energy {
    let [low, value, high] = [-1.0, 0.0, 1.0].map(|side: f64| {
        let slope = |a: &(f64, Energy), b: &(f64, Energy)| {
            let rise = Energy::sum(&[(1.0, b.1), (-1.0, a.1)]);
            (rise.value + if side == 0.0 { 0.0 } else { side * rise.error }) / (b.0 - a.0)
        };
        let least = |a| levels[step..].iter().map(|b| slope(a, b)).fold(f64::INFINITY, f64::min);
        levels[..step].iter().map(least).fold(f64::NEG_INFINITY, f64::max)
    });
    Energy { value, error: (high - value).max(value - low) }
}

/// Writes `magnetisation.parquet` beside the collected tables of `study`.
pub fn magnetisation(study: &Path) -> Result<()> {
    let results = read(study, "result")?;
    let mut table = Derived::new("magnetisation", &results, &[]);
    for mut runs in groups(lowest_levels(&results), &table.keys) {
        let sz = |run: Row| number(run, "sz").unwrap_or(f64::NAN);
        runs.sort_by(|&a, &b| sz(a).total_cmp(&sz(b)));
        ensure!(
            runs.len() > 1 && runs.windows(2).all(|pair| sz(pair[1]) - sz(pair[0]) == 1.0),
            "a magnetisation curve needs one run at each of two or more successive values of `sz`"
        );
        let own = runs.iter().map(|&run| (sz(run), Energy::of(run)));
        // Negative spins are solved only if their energies differ from those of the positive ones.
        let mirrored = own.clone().rev().filter(|level| level.0 > 0.0 && sz(runs[0]) >= 0.0);
        let levels: Vec<_> = mirrored.map(|(sz, energy)| (-sz, energy)).chain(own).collect();
        let first = levels.len() - runs.len();
        for step in first + 1..levels.len() {
            let field = step_field(&levels, step);
            let next = (step + 1 < levels.len()).then(|| step_field(&levels, step + 1));
            let plateau = next.map(|next| Energy::sum(&[(1.0, next), (-1.0, field)]));
            let tesla = experimental(runs[0]).map_or(f64::NAN, |units| units.tesla());
            let cells = vec![
                ("sz", levels[step].0.into()),
                ("field", finite(field.value)),
                ("error", finite(field.error)),
                ("plateau", finite(plateau.map_or(f64::NAN, |plateau| plateau.value))),
                ("plateau_error", finite(plateau.map_or(f64::NAN, |plateau| plateau.error))),
                ("tesla", finite(tesla * field.value)),
                ("tesla_error", finite(tesla * field.error)),
            ];
            table.push(cells, &runs[step - first - 1..=step - first], Vec::new());
        }
    }
    table.write(study)
}

pub(crate) fn section(writer: &mut Writer, folder: &Path) -> Result<()> {
    let table = read(folder, "magnetisation")?;
    let rows: Vec<Row> = table.rows().collect();
    let keys = telling(&rows, parameters(&table));
    writer.paragraph(
        "The ground state reaches `sz` at `field`, and keeps it over a range of fields `plateau`.",
    );
    let columns = ["sz", "field", "error", "plateau", "plateau_error", "tesla", "tesla_error"];
    writer.table(&Grid::new(&rows, keys.iter().copied().chain(columns)));

    let has_units = rows.iter().all(|&row| experimental(row).is_some());
    let ([x, error], x_axis, y_label) = match has_units {
        true => (["tesla", "tesla_error"], Axis::linear("H (T)"), "M (μ_{B} per site)"),
        false => (["field", "error"], energy_axis("H", &rows), "M / N"),
    };
    let at = |row: Row, side: f64| number(row, x).unwrap_or(0.0) + side * number(row, error).unwrap_or(0.0);
    let start = rows.iter().map(|&row| 1.1 * at(row, -1.0)).fold(0.0, f64::min);
    let end = rows.iter().map(|&row| 1.1 * at(row, 1.0)).fold(0.0, f64::max);
    let mut chart = Chart::new(x_axis, Axis::linear(y_label).with_zero());
    for (look, (label, steps)) in curves(&rows, &keys, &[]).into_iter().enumerate() {
        let unit =
            experimental(steps[0]).filter(|_| has_units).map_or(1.0, |units| units.g) / sites(steps[0]);
        let sz = |row: Row| number(row, "sz").unwrap_or(0.0);
        let [before, staircase, after] = [-1.0, 0.0, 1.0].map(|side| {
            let corners =
                steps.iter().flat_map(|&row| [(at(row, side), sz(row) - 1.0), (at(row, side), sz(row))]);
            let corners = [(start, sz(steps[0]) - 1.0)]
                .into_iter()
                .chain(corners)
                .chain([(end, sz(steps[steps.len() - 1]))]);
            corners.map(|(field, sz)| DataPoint::new(field, unit * sz)).collect::<Vec<_>>()
        });
        chart.add(Series::curve(label, look, staircase).between(before, after));
    }
    let caption =
        "The magnetisation for one site at zero temperature. A band is the error of the step's field.";
    writer.page.chart("magnetisation", caption, &chart)
}

#[test]
fn a_spin_that_is_never_lowest_shares_the_step_that_jumps_over_it() {
    let levels = [(0.0, 0.0, 0.0), (1.0, 1.5, 0.2), (2.0, 2.0, 0.1), (3.0, 5.0, 0.0)];
    let levels = levels.map(|(sz, value, error)| (sz, Energy { value, error }));
    for (step, field, error) in [(1, 1.0, 0.05), (2, 1.0, 0.05), (3, 3.0, 0.1)] {
        let found = step_field(&levels, step);
        assert!((found.value - field).abs() + (found.error - error).abs() < 1e-12, "step {step}");
    }
}
