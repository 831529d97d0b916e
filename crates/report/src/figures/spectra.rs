//! Spectral functions, one at a time. `keys` tell the runs of a study apart.

use super::units::Unit;
use super::{column, curves, distinct, file_name, momentum, points};
use crate::chart::{Axis, Chart, Map, MapColumn, Series};
use crate::page::Page;
use crate::rows::{describe, groups, number, text};
use anyhow::Result;
use tlm_io::table::Row;

/// A map needs this many momenta to say more than the curves do.
const LEAST_STRIPS: usize = 3;
/// A curve with a larger `error` earns a warning.
pub const LARGE_SPECTRUM_ERROR: f64 = 0.1;
/// A curve with less of the largest weight is too faint for its error to matter to the figure.
const FAINT: f64 = 1e-3;

/// How one spectral function is named.
struct Names {
    subject: String,
    file: String,
    function: &'static str,
    /// The column that is drawn.
    column: &'static str,
    frequency: &'static str,
    /// `q`, or `k` for the momentum of an electron: the columns are this with `x` and `y`.
    letter: char,
}

/// The rows of one operator in a table of `spectrum`.
pub fn of_operator(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    let operator = text(rows[0], "operator");
    let has = |column: &str| rows.iter().all(|&row| number(row, column).is_some());
    let function = match operator.as_str() {
        _ if has("conductivity") => "σ(q, ω)",
        _ if text(rows[0], "qy").is_empty() => "I(q, ω)",
        "sz" => "Sᶻᶻ(q, ω)",
        "sx" => "Sˣˣ(q, ω)",
        "sy" => "Sʸʸ(q, ω)",
        "s+" => "S⁻⁺(q, ω)",
        "s-" => "S⁺⁻(q, ω)",
        "n" => "N(q, ω)",
        "n_up" => "N_{↑}(q, ω)",
        "n_dn" => "N_{↓}(q, ω)",
        "c_up" | "c_dn" => "A⁻(q, ω)",
        "c_up_dag" | "c_dn_dag" => "A⁺(q, ω)",
        pair if pair.starts_with("pair") && pair.ends_with("_dag") => "P⁺(q, ω)",
        pair if pair.starts_with("pair") => "P⁻(q, ω)",
        _ => "I(q, ω)",
    };
    // Tables of earlier releases do not part the elastic pole from the rest.
    let column = ["conductivity", "inelastic"].into_iter().find(|column| has(column)).unwrap_or("intensity");
    let (subject, file) = (format!("spectrum of {operator}"), file_name(&operator));
    draw(page, rows.to_vec(), keys, &Names { subject, file, function, column, frequency: "ω", letter: 'q' })
}

/// Removal and addition about the chemical potential.
pub fn photoemission(page: &mut Page, rows: &[Row], keys: &[&str]) -> Result<()> {
    let subject = "spectral function of an electron, removal below zero and addition above,".into();
    let names = Names {
        subject,
        file: "electron".into(),
        function: "A(k, ω)",
        column: "intensity",
        frequency: "ω − μ",
        letter: 'k',
    };
    draw(page, rows.to_vec(), keys, &names)
}

fn draw(page: &mut Page, rows: Vec<Row>, keys: &[&str], names: &Names) -> Result<()> {
    let (along, across) = (format!("{}x", names.letter), format!("{}y", names.letter));
    let subscripted = |text: String| {
        text.replace(&along, &format!("{}ₓ", names.letter))
            .replace(&across, &format!("{}_{{y}}", names.letter))
    };
    if let Some(error) = errors(&rows).map(|[_, most]| most).filter(|&most| most > LARGE_SPECTRUM_ERROR) {
        page.warning(&format!(
            "{} may be off by {:.0}% of its weight; raise {} or ETA.",
            names.function,
            100.0 * error,
            if number(rows[0], "temperature") > Some(0.0) { "VECTORS" } else { "KEEP, SPECTRUM_KEEP" }
        ));
    }
    for sheet in groups(rows, &[&across]) {
        let unit = Unit::of(&sheet);
        let frequency = Axis::linear(unit.label(names.frequency, 1));
        let intensity = Axis::linear(unit.label(names.function, -1));
        let name = match text(sheet[0], &across).as_str() {
            "" => names.file.clone(),
            wave => format!("{}-{across}{wave}", names.file),
        };
        let note = |rows: &[Row], keys: &[&str]| {
            let is_chain = text(rows[0], "legs") == "1";
            let settings =
                describe(rows[0], keys.iter().copied().chain((!is_chain).then_some(across.as_str())));
            let energies = [("η", "eta", 1e9), ("μ", "chemical_potential", 1e3)].into_iter().filter_map(
                |(symbol, key, places)| {
                    Some(format!(
                        "{symbol} = {}",
                        unit.amount((number(rows[0], key)? * places).round() / places)
                    ))
                },
            );
            let parts: Vec<String> =
                [subscripted(settings)].into_iter().chain(energies).filter(|part| !part.is_empty()).collect();
            parts.join(", ")
        };

        let curves = curves(&sheet, keys, &[&along]).into_iter();
        let curves = distinct(
            curves
                .map(|(label, rows)| (subscripted(label), points(&rows, column("omega"), names.column, ""))),
        );
        let is_single = groups(sheet.iter().copied(), &[&along]).len() == 1;
        let mut chart = Chart::new(frequency.clone(), intensity.clone().with_zero())
            .noted(note(&sheet, &[along.as_str()][..usize::from(is_single)]));
        if names.letter == 'k' {
            chart = chart.upright_zero_line();
        }
        let layout = if is_single { "" } else { " The curves are offset, and equal ones are drawn once." };
        if is_single {
            curves
                .into_iter()
                .enumerate()
                .for_each(|(look, (label, curve))| chart.add(Series::curve(label, look, curve)));
        } else {
            chart.stack(curves);
        }
        page.chart(&format!("spectrum-{name}"), &(caption(&sheet, names) + layout), &chart)?;

        for run in groups(sheet.iter().copied(), keys) {
            let strips = strips(&run, &along, names.column);
            if strips.len() >= LEAST_STRIPS {
                let map = Map {
                    floor: 0.0,
                    x: Axis::linear(format!("{}ₓ / π", names.letter)),
                    y: frequency.clone(),
                    value: intensity.clone().root(),
                    note: note(&run, keys),
                    zero_line: names.letter == 'k',
                    strips,
                    peak: sheet.iter().filter_map(|&row| number(row, names.column)).fold(0.0, f64::max),
                };
                page.figure(&format!("intensity-{name}"), &caption(&run, names), map.to_svg()?);
            }
        }
    }
    Ok(())
}

/// The least and the largest error of the curves that can be seen, if all have one.
fn errors(rows: &[Row]) -> Option<[f64; 2]> {
    let weight = |row: Row| number(row, "weight").unwrap_or(0.0) - number(row, "elastic").unwrap_or(0.0);
    let largest = rows.iter().map(|&row| weight(row)).fold(0.0, f64::max);
    let mut seen = rows.iter().filter(|&&row| weight(row) >= FAINT * largest);
    seen.try_fold([f64::MAX, 0.0], |[least, most], &row| {
        number(row, "inelastic_error")
            .or(number(row, "error"))
            .map(|error| [least.min(error), error.max(most)])
    })
}

fn caption(rows: &[Row], names: &Names) -> String {
    let accuracy = match errors(rows).map(|errors| errors.map(|error| format!("{:.1}%", 100.0 * error))) {
        None => "has no estimate of its error".into(),
        Some([_, most]) if most == "0.0%" => "is converged to 0.1% of its weight".into(),
        Some([least, most]) if least == most => format!("has an estimated error of {most} of its weight"),
        Some([least, most]) => format!("has an estimated error of {least} to {most} of a curve's weight"),
    };
    let elastic = match rows.iter().filter_map(|&row| number(row, "elastic")).fold(0.0, f64::max) {
        0.0 => String::new(),
        weight => format!(" An elastic pole of weight {weight:.4} is left out."),
    };
    format!("The {} {accuracy}.{elastic}", names.subject)
}

/// By rising momentum. An electron's lie about zero, and a whole zone is closed by its first strip.
fn strips(rows: &[Row], along: &str, drawn: &str) -> Vec<MapColumn> {
    let strip = |rows: &Vec<Row>| {
        let mut cells: Vec<_> =
            points(rows, column("omega"), drawn, "").iter().map(|point| (point.x, point.y)).collect();
        cells.sort_by(|a, b| a.0.total_cmp(&b.0));
        let x = momentum(along)(rows[0])?;
        Some(MapColumn { x: if along == "kx" && x > 1.0 { x - 2.0 } else { x }, cells })
    };
    let mut strips: Vec<MapColumn> =
        groups(rows.iter().copied(), &[along]).iter().filter_map(strip).collect();
    let is_whole = number(rows[0], "length") == Some(strips.len() as f64);
    let (edge, image) = if along == "kx" { (1.0, -1.0) } else { (0.0, 2.0) };
    let closing = strips.iter().find(|strip| is_whole && strip.x == edge);
    strips.extend(closing.map(|strip| MapColumn { x: image, cells: strip.cells.clone() }));
    strips.sort_by(|a, b| a.x.total_cmp(&b.x));
    strips
}
