//! From rows to charts. Each function adds its figures to a page, and none if it has no points.

pub mod comparison;
pub mod convergence;
pub mod gap;
pub mod observables;

use crate::chart::Point;
use crate::rows::number;
use tlm_io::table::Row;

/// The rows that have both coordinates, with error bars if `error` names a column.
fn points(rows: &[Row], x: impl Fn(Row) -> Option<f64>, y: &str, error: &str) -> Vec<Point> {
    let point = |&row: &Row| Some(Point::new(x(row)?, number(row, y)?).with_error(number(row, error)));
    rows.iter().filter_map(point).collect()
}

fn column(name: &str) -> impl Fn(Row) -> Option<f64> + Copy {
    move |row| number(row, name)
}

/// A function drawn from 0 to `end`.
fn sampled(end: f64, function: impl Fn(f64) -> f64) -> impl Iterator<Item = Point> {
    const SEGMENTS: u8 = 40;
    (0..=SEGMENTS)
        .map(move |step| end * f64::from(step) / f64::from(SEGMENTS))
        .map(move |x| Point::new(x, function(x)))
}
