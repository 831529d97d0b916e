//! Line charts and colour maps as SVG. Nothing here knows any physics.

mod axis;
mod canvas;
mod map;
mod series;

pub use axis::Axis;
pub use map::{Map, Strip};
pub use series::{Point, Series};

use anyhow::Result;
use canvas::{HEIGHT, LEFT, RIGHT, WIDTH, text_style, units};
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

const LEGEND_FONT: f64 = 15.0;
const LEGEND_ROW: f64 = 21.0;
const LEGEND_SAMPLE: f64 = 28.0;
/// Beyond this a legend would take more room than the plot.
const MAX_LEGEND_ENTRIES: usize = 24;

pub struct Chart {
    x: Axis,
    y: Axis,
    series: Vec<Series>,
}

impl Chart {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, series: Vec::new() }
    }

    /// Leaves out points that the axes cannot show, and a series that has no others.
    pub fn add(&mut self, mut series: Series) {
        series.points.retain(|point| self.x.can_show(point.x) && self.y.can_show(point.y));
        if !series.points.is_empty() {
            self.series.push(series);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.series.is_empty()
    }

    pub fn to_svg(&self) -> Result<String> {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let x = self.x.around(points().map(|point| point.x));
        let y = self.y.around(points().flat_map(|point| [point.y - point.error, point.y + point.error]));
        let legend = self.legend();
        let top = legend.last().map_or(14.0, |(_, (_, y))| y + 0.8 * LEGEND_ROW);
        canvas::draw(HEIGHT + top, |root| {
            let frame = canvas::frame(root, top, RIGHT, x, y)?;
            let place = |x, y| frame.backend_coord(&(x, y));
            self.series.iter().try_for_each(|series| series.draw_line(root, place))?;
            self.series.iter().try_for_each(|series| series.draw_markers(root, place))?;
            for (series, (x, y)) in legend {
                series.draw_sample(root, (units(x), units(y)), units(LEGEND_SAMPLE - 6.0))?;
                let label = canvas::printable(&series.label);
                root.draw(&Text::new(
                    label,
                    (units(x + LEGEND_SAMPLE), units(y)),
                    text_style(LEGEND_FONT, HPos::Left),
                ))?;
            }
            Ok(())
        })
    }

    /// The entries above the plot, where they cannot hide a point: in one row, or else in columns.
    fn legend(&self) -> Vec<(&Series, (f64, f64))> {
        let labelled = self.series.iter().filter(|series| !series.label.is_empty());
        let entries: Vec<&Series> = labelled.take(MAX_LEGEND_ENTRIES).collect();
        let width = |series: &&Series| LEGEND_SAMPLE + canvas::text_width(&series.label, LEGEND_FONT) + 10.0;
        let widths = |columns: usize| {
            let widest = |first| entries[first..].iter().step_by(columns).map(width).fold(0.0, f64::max);
            (0..columns).map(widest).collect::<Vec<f64>>()
        };
        let fits = |&columns: &usize| widths(columns).iter().sum::<f64>() <= WIDTH - LEFT;
        // The fewest rows that fit, evenly filled.
        let columns = (1..=entries.len()).map(|rows| entries.len().div_ceil(rows)).find(fits).unwrap_or(1);
        let widths = widths(columns);
        let corner = |index: usize| {
            let x = LEFT + widths[..index % columns].iter().sum::<f64>();
            (x, (0.7 + (index / columns) as f64) * LEGEND_ROW)
        };
        entries.iter().enumerate().map(|(index, &series)| (series, corner(index))).collect()
    }
}
