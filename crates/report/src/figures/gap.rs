//! Differences of energies.

use super::comparison::key_axis;
use super::convergence::{LevelRows, direct_fits, evaluate, mean, variable_axis};
use super::units::energy_axis;
use super::{estimates, points, sampled};
use crate::chart::{Chart, DataPoint, Series};
use crate::page::Page;
use crate::rows::{describe, groups, ladder, number, text};
use anyhow::Result;
use tlm_io::table::Row;

/// The name of a quantity as an axis has room for it.
pub(super) fn short(quantity: &str) -> &str {
    quantity.trim_end_matches(" in the given sectors")
}

/// The gap against the first of `keys` that is not the length, if any, with one curve for each value of the others.
pub fn trend(page: &mut Page, gaps: &[Row], keys: &[&str]) -> Result<()> {
    let Some(&first) = gaps.first() else { return Ok(()) };
    let key = keys.iter().copied().find(|&key| key != "length").unwrap_or("length");
    let others: Vec<&str> = keys.iter().copied().filter(|&other| other != key).collect();
    let (axis, x) = key_axis(gaps, key);
    let quantity = text(first, "quantity");
    let mut chart = Chart::new(axis, energy_axis(short(&quantity), gaps).with_zero());
    if gaps.iter().any(|&row| number(row, "gap") < Some(0.0)) {
        chart = chart.zero_line();
    }
    for (look, curve) in groups(gaps.iter().copied(), &others).iter().enumerate() {
        let name = describe(curve[0], others.iter().copied().filter(|&other| other != "length"));
        let label = if key == "length" { name } else { format!("{}, {name}", ladder(curve[0])) };
        estimates(&mut chart, label.trim_end_matches(", ").into(), look, curve, x, "gap", true);
    }
    chart.add(Series::crosses("exact", points(gaps, x, "gap_exact", "")));
    page.chart("gap", &format!("The {quantity} against {key}."), &chart)
}

/// The paper's figure for a gap between two levels: both against σ, measured from the limit of the
/// lower, so that the upper curve ends at the gap.
pub fn direct(page: &mut Page, gap: Row, [upper, lower]: [&LevelRows; 2], keys: &[&str]) -> Result<()> {
    let zero = mean(direct_fits(lower).iter().map(|&fit| Some(evaluate(fit, 0.0))));
    let Some(zero) = zero.filter(|_| lower.follows_paper()) else {
        return Ok(());
    };
    let mut chart = Chart::new(variable_axis("sigma", &[gap]), energy_axis("Δe", &[gap]).with_zero());
    for (look, level) in [upper, lower].into_iter().enumerate() {
        let fits = direct_fits(level);
        let first = fits.iter().filter_map(|&fit| number(fit, "first_iteration")).fold(0.0, f64::max);
        let point = |&row: &Row| {
            number(row, "iteration").filter(|&n| n >= first)?;
            let energy = mean(fits.iter().map(|&fit| number(row, &text(fit, "y"))))?;
            Some(DataPoint::new(number(row, "sigma")?, energy - zero))
        };
        let shown: Vec<DataPoint> = level.iterations.iter().filter_map(point).collect();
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
        "{} {model}: the direct extrapolation of the {}. Δe is (eₙ + e′ₙ) / 2, measured from the limit of the lower curve.",
        ladder(gap),
        text(gap, "quantity")
    );
    page.chart(&format!("gap-direct-{}", text(gap, "length")), &caption.replace(" :", ":"), &chart)
}
