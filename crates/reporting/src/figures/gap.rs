//! Differences of energies.

use super::comparison::key_axis;
use super::convergence::{Level, evaluate, variable_axis};
use super::{points, sampled};
use crate::chart::{Axis, Chart, Point, Series};
use crate::gap::{direct_fits, mean};
use crate::page::Page;
use crate::rows::{describe, groups, ladder, number, text};
use anyhow::Result;
use tlm_io::table::Row;

/// The gap against the first of `keys`, with one curve for each value of the others.
pub fn trend(page: &mut Page, gaps: &[Row], keys: &[&str]) -> Result<()> {
    let Some(&first) = gaps.first() else { return Ok(()) };
    let (&key, others) = keys.split_first().unwrap_or((&"length", &[]));
    let (axis, x) = key_axis(gaps, key);
    let quantity = text(first, "quantity");
    let mut chart = Chart::new(axis, Axis::linear(&quantity).with_zero());
    let curves = groups(gaps.iter().copied(), others);
    for (look, curve) in curves.iter().enumerate() {
        let label =
            if others.is_empty() { quantity.clone() } else { describe(curve[0], others.iter().copied()) };
        chart.add(Series::markers(label, look, points(curve, x, "gap", "error")).joined());
    }
    if curves.len() == 1 {
        let inexact: Vec<Row> =
            gaps.iter().copied().filter(|&row| number(row, "error") != Some(0.0)).collect();
        chart.add(Series::markers("direct extrapolation", 1, points(&inexact, x, "gap_direct", "")).hollow());
    }
    chart.add(Series::crosses("exact", points(gaps, x, "gap_exact", "")));
    page.chart("gap", &format!("The {quantity}, {}.", text(first, "formula")), &chart)
}

/// The paper's figure for a gap between two levels: both against σ, measured from the limit of the
/// lower, so that the upper curve ends at the gap.
pub fn direct(page: &mut Page, gap: Row, [upper, lower]: [&Level; 2], keys: &[&str]) -> Result<()> {
    let Some(zero) = mean(direct_fits(lower).iter().map(|&fit| Some(evaluate(fit, 0.0)))) else {
        return Ok(());
    };
    // `fast` diagonalises no expanded basis.
    let y_label = if direct_fits(lower).len() == 1 {
        "Δe = e′ₙ − e∞"
    } else {
        "Δe = (eₙ + e′ₙ) / 2 − e∞"
    };
    let mut chart = Chart::new(variable_axis("sigma"), Axis::linear(y_label).with_zero());
    for (look, level) in [upper, lower].into_iter().enumerate() {
        let fits = direct_fits(level);
        let first = fits.iter().filter_map(|&fit| number(fit, "first_iteration")).fold(0.0, f64::max);
        let point = |&row: &Row| {
            number(row, "iteration").filter(|&n| n >= first)?;
            let energy = mean(fits.iter().map(|&fit| number(row, &text(fit, "y"))))?;
            Some(Point::new(number(row, "sigma")?, energy - zero))
        };
        let shown: Vec<Point> = level.iterations.iter().filter_map(point).collect();
        let curve =
            |x| mean(fits.iter().map(|&fit| Some(evaluate(fit, x)))).map_or(f64::NAN, |energy| energy - zero);
        chart.add(Series::curve(
            "",
            look,
            sampled(shown.iter().map(|point| point.x).fold(0.0, f64::max), curve),
        ));
        chart.add(Series::markers(describe(level.result, ["sz", "kx", "ky"]), look, shown));
    }
    chart.add(Series::crosses("exact", points(&[gap], |_| Some(0.0), "gap_exact", "")));
    let model = describe(gap, keys.iter().copied().filter(|&key| key != "length"));
    let caption = format!(
        "{} {model}: the direct extrapolation of the {}. e∞ is the limit of the lower curve.",
        ladder(gap),
        text(gap, "quantity")
    );
    page.chart(&format!("gap-direct-{}", text(gap, "length")), &caption.replace(" :", ":"), &chart)
}
