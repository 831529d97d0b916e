//! How one run approaches its energies.

use super::units::{Unit, energy_axis};
use super::{column, points, sampled};
use crate::chart::{Axis, Chart, DataPoint, Series};
use crate::grid::with_error;
use crate::page::Page;
use crate::rows::{groups, matching, number, text};
use anyhow::Result;
use tlm_io::table::Row;

/// One level of one run.
pub struct LevelRows<'a> {
    pub result: Row<'a>,
    pub iterations: Vec<Row<'a>>,
    pub fits: Vec<Row<'a>>,
}

impl<'a> LevelRows<'a> {
    pub fn new(
        result: Row<'a>,
        iterations: impl Iterator<Item = Row<'a>>,
        fits: impl Iterator<Item = Row<'a>>,
    ) -> Self {
        let same = ["run", "level"];
        Self { result, iterations: matching(iterations, result, &same), fits: matching(fits, result, &same) }
    }

    pub fn paper_fits(&self) -> Vec<Row<'a>> {
        self.fits.iter().copied().filter(|&fit| text(fit, "name") == "paper").collect()
    }

    /// Whether the result is the paper's estimate. If not, a page leaves that estimate out.
    pub fn follows_paper(&self) -> bool {
        self.paper_fits().iter().any(|&fit| text(fit, "used") == "true")
    }

    /// The points of a fit, each with whether it lies in the fit's window. The one before the
    /// window comes too, to show where the curve leaves the data.
    fn points_of(&self, fit: Row) -> Vec<(DataPoint, bool)> {
        let [shift, first, last] =
            ["shift", "first_iteration", "last_iteration"].map(|c| number(fit, c).unwrap_or(0.0));
        let (x, y) = (text(fit, "x"), text(fit, "y"));
        let point = |&row: &Row| {
            let n = number(row, "iteration").filter(|&n| n >= (first - 1.0).max(first.min(1.0)))?;
            let later =
                self.iterations.iter().find(|&&later| number(later, "iteration") == Some(n + shift))?;
            Some((DataPoint::new(number(row, &x)?.abs(), number(*later, &y)?), (first..=last).contains(&n)))
        };
        self.iterations.iter().filter_map(point).collect()
    }

    /// The estimate in `energy` and `error`, at zero.
    fn estimate(&self, energy: &str, error: &str) -> Option<Series> {
        let (energy, error) = (number(self.result, energy)?, number(self.result, error)?);
        let point = DataPoint::new(0.0, energy).with_error(Some(error));
        Some(Series::markers(with_error(energy, Some(error)), 3, [point]).black())
    }
}

/// The fits of eₙ and e′ₙ against σₙ. A fit is linear in its data, so their mean is the fit of the
/// mean energy, which is what the paper extrapolates for a gap.
pub fn direct_fits<'a>(level: &LevelRows<'a>) -> Vec<Row<'a>> {
    level.paper_fits().into_iter().filter(|&fit| number(fit, "shift") == Some(0.0)).collect()
}

/// `None` if there are no values or one is missing.
pub fn mean(values: impl ExactSizeIterator<Item = Option<f64>>) -> Option<f64> {
    let count = values.len();
    values.sum::<Option<f64>>().filter(|_| count > 0).map(|sum| sum / count as f64)
}

/// y of a fit at x.
pub fn evaluate(fit: Row, x: f64) -> f64 {
    let [intercept, slope, curvature] =
        ["intercept", "slope", "curvature"].map(|c| number(fit, c).unwrap_or(0.0));
    intercept + x * (slope + x * curvature)
}

pub fn variable_axis(column: &str, results: &[Row]) -> Axis {
    let (quantity, power) = match column {
        "variance" => ("⟨H²⟩ − ⟨H⟩²", 2),
        "sigma" => ("σₙ", 2),
        "pt2" => ("|PT2|", 1),
        other => return Axis::linear(other).with_zero(),
    };
    Axis::linear(Unit::of(results).label(quantity, power)).with_zero()
}

/// The paper's names: eₙ in the expanded basis, e′ₙ in the kept one.
fn energy_name(fit: Row) -> String {
    let index = if number(fit, "shift").unwrap_or(0.0) == 0.0 { "ₙ" } else { "ₙ₊₁" };
    match text(fit, "y").as_str() {
        "energy_kept" => format!("e′{index}"),
        "energy_expanded" => format!("e{index}"),
        "energy_pt2" => format!("e′{index} + PT2"),
        other => other.into(),
    }
}

/// Fits in one variable, each drawn to zero, and the estimate in the named columns.
pub fn fits(level: &LevelRows, fits: &[Row], (energy, error): (&str, &str)) -> Chart {
    let x = fits.first().map(|&fit| text(fit, "x")).unwrap_or_default();
    let mut chart = Chart::new(variable_axis(&x, &[level.result]), energy_axis("E", &[level.result]));
    // PT2 is negative and is drawn by its size.
    let sign = if level.iterations.iter().any(|&row| number(row, &x).is_some_and(|x| x < -1e-12)) {
        -1.0
    } else {
        1.0
    };
    for (look, same_points) in groups(fits.iter().copied(), &["y", "shift"]).iter().enumerate() {
        let (mut fitted, mut others) = (Vec::new(), Vec::new());
        for (index, &fit) in same_points.iter().enumerate() {
            let (inside, outside): (Vec<_>, Vec<_>) =
                level.points_of(fit).into_iter().partition(|point| point.1);
            let end = inside.iter().map(|(point, _)| point.x).fold(0.0, f64::max);
            let curve = Series::curve("", look, sampled(end, |x| evaluate(fit, sign * x)));
            chart.add(if index == 0 { curve } else { curve.dashed() });
            fitted.extend(inside.into_iter().map(|(point, _)| point));
            others.extend(outside.into_iter().map(|(point, _)| point));
        }
        chart.add(Series::markers("", look, others).hollow());
        chart.add(Series::markers(energy_name(same_points[0]), look, fitted));
    }
    if !chart.is_empty() {
        level.estimate(energy, error).into_iter().for_each(|estimate| chart.add(estimate));
        chart.add(Series::crosses("exact", points(&[level.result], |_| Some(0.0), "energy_exact", "")));
    }
    chart
}

pub const PAPER_ESTIMATE: (&str, &str) = ("energy_paper", "error_paper");

pub fn extrapolations(page: &mut Page, level: &LevelRows) -> Result<()> {
    let number = text(level.result, "level");
    let suffix = if number == "0" { String::new() } else { format!("-level-{number}") };
    let used =
        level.fits.iter().copied().filter(|&fit| text(fit, "used") == "true" && text(fit, "name") != "paper");
    for used in groups(used, &["x"]) {
        let caption =
            format!("Level {number}: the fits behind the result, drawn to zero. Open points are not fitted.");
        page.chart(
            &format!("fit-{}{suffix}", text(used[0], "x")),
            &caption,
            &fits(level, &used, ("energy", "error")),
        )?;
    }
    if !level.follows_paper() {
        return Ok(());
    }
    let caption = format!(
        "Level {number}: the paper's fits and its estimate. eₙ is the energy in the expanded basis of iteration n, \
         e′ₙ in the kept one, and σₙ the variance over the squared number of sites."
    );
    page.chart(&format!("fit-paper{suffix}"), &caption, &fits(level, &level.paper_fits(), PAPER_ESTIMATE))
}

/// Every iteration of every level, against the variance and against the size of the basis.
pub fn overview(page: &mut Page, levels: &[LevelRows]) -> Result<()> {
    let results: Vec<Row> = levels.iter().map(|level| level.result).collect();
    let mut by_variance = Chart::new(variable_axis("variance", &results), energy_axis("E", &results));
    let mut by_size = Chart::new(Axis::log("states kept"), energy_axis("E", &results));
    for (look, level) in levels.iter().enumerate() {
        let label = format!("level {}", text(level.result, "level"));
        let series = |x| {
            Series::markers(&label, look, points(&level.iterations, column(x), "energy_kept", "")).joined()
        };
        by_variance.add(series("variance"));
        by_size.add(series("dim_kept"));
    }
    for (look, level) in levels.iter().enumerate().filter(|(_, l)| number(l.result, "error").is_some()) {
        let label = if look == 0 { "extrapolated" } else { "" };
        let limit = |x, error| points(&[level.result], |_| x, "energy", error);
        let ends = [level.iterations.first(), level.iterations.last()].into_iter().flatten();
        let across = ends.flat_map(|&row| limit(number(row, "dim_kept"), ""));
        by_size.add(Series::curve(label, look, across).dashed());
        by_variance.add(Series::markers(label, look, limit(Some(0.0), "error")).hollow());
    }
    page.chart(
        "energy-variance",
        "The variational energy of every iteration against its variance.",
        &by_variance,
    )?;
    page.chart("energy-size", "The variational energy against the size of the kept basis.", &by_size)
}

pub fn levels(page: &mut Page, results: &[Row]) -> Result<()> {
    let mut chart = Chart::new(Axis::integer("level"), energy_axis("E", results));
    chart.add(Series::markers("", 0, points(results, column("level"), "energy", "error")));
    page.chart("levels", "The lowest levels of the sector.", &chart)
}
