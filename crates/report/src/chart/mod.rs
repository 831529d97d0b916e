//! Line charts and colour maps as SVG. Nothing here knows any physics.

mod axis;
mod canvas;
mod map;
pub mod script;
mod series;

pub use axis::Axis;
pub use map::{Map, MapColumn};
pub use series::{DataPoint, Series};

use anyhow::Result;
use canvas::{HEIGHT, LEFT, NOTE_FONT, NOTE_ROW, RIGHT, WIDTH, stroke, units};
use plotters::prelude::*;

const LEGEND_SAMPLE: f64 = 28.0;
/// Beyond this a legend would take more room than the plot.
const MAX_LEGEND_ENTRIES: usize = 24;
const GUIDE: RGBColor = RGBColor(150, 150, 150);

pub struct Chart {
    x: Axis,
    y: Axis,
    series: Vec<Series>,
    note: String,
    /// Whether to draw the lines x = 0 and y = 0.
    zero_lines: [bool; 2],
}

impl Chart {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, series: Vec::new(), note: String::new(), zero_lines: [false; 2] }
    }

    /// With a line of text above the plot.
    pub fn noted(self, note: String) -> Self {
        Self { note, ..self }
    }

    pub fn zero_line(self) -> Self {
        Self { zero_lines: [self.zero_lines[0], true], y: self.y.with_zero(), ..self }
    }

    pub fn upright_zero_line(self) -> Self {
        Self { zero_lines: [true, self.zero_lines[1]], x: self.x.with_zero(), ..self }
    }

    /// Adds curves that are not negative one above the other, each with its label beside it.
    pub fn stack(&mut self, curves: Vec<(String, Vec<DataPoint>)>) {
        let mut peaks: Vec<f64> =
            curves.iter().map(|(_, curve)| curve.iter().map(|point| point.y).fold(0.0, f64::max)).collect();
        peaks.sort_by(f64::total_cmp);
        let Some(&tallest) = peaks.last() else { return };
        // A usual peak stays below the next curve, and a towering one leaves room for the labels.
        let step = (1.1 * peaks[peaks.len() / 2]).max(tallest / 5.0).max(1e-3);
        for (place, (label, curve)) in curves.into_iter().enumerate() {
            let offset = step * place as f64;
            let mut series =
                Series::curve(label, place % 2, curve.iter().map(|&p| DataPoint { y: p.y + offset, ..p }));
            series.offset = Some(offset);
            self.add(series);
        }
    }

    /// Shades the area from `edge` up to `top`.
    pub fn shade(&mut self, look: usize, edge: Vec<DataPoint>, top: f64) {
        let ceiling: Vec<_> = edge.iter().map(|point| DataPoint::new(point.x, top)).collect();
        if edge.iter().any(|point| point.y < top) {
            self.add(Series::curve("", look, ceiling.clone()).without_line().between(edge, ceiling));
        }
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
        let y =
            self.y.around(points().flat_map(|point| [point.y - point.error, point.y, point.y + point.error]));
        let legend = self.legend();
        let last_row =
            legend.last().map(|(_, (_, y))| *y).or((!self.note.is_empty()).then_some(0.7 * NOTE_ROW));
        let top = last_row.map_or(14.0, |y| y + 0.8 * NOTE_ROW);
        let stacked = || self.series.iter().filter_map(|series| Some((series, series.offset?)));
        let beside = stacked().map(|(series, _)| canvas::text_width(&series.label, NOTE_FONT) + 10.0);
        let right = beside.fold(RIGHT, f64::max).min(WIDTH / 2.0);
        // A tall stack gets a taller sheet, so that its labels stay apart.
        let spacing = stacked().nth(1).map_or(1.0, |(_, step)| y.share(step) - y.share(0.0));
        let height = HEIGHT.max(60.0 + NOTE_ROW / spacing.max(0.01));
        let (across, up) = (x.range(), y.range());
        canvas::draw(height + top, |root| {
            let frame = canvas::frame(root, top, right, x, y)?;
            let place = |x, y| frame.backend_coord(&(x, y));
            let guides = [
                [place(0.0, up.start), place(0.0, up.end)],
                [place(across.start, 0.0), place(across.end, 0.0)],
            ];
            for (ends, _) in guides.into_iter().zip(self.zero_lines).filter(|guide| guide.1) {
                root.draw(&PathElement::new(ends, stroke(GUIDE, 0.8)))?;
            }
            self.series.iter().try_for_each(|series| series.draw_band(root, place))?;
            self.series.iter().try_for_each(|series| series.draw_line(root, place))?;
            self.series.iter().try_for_each(|series| series.draw_markers(root, place))?;
            for (series, offset) in stacked() {
                let (x, y) = place(across.end, offset);
                canvas::write(root, &series.label, (x + units(6.0), y - units(3.0)), series.colour)?;
            }
            for (series, (x, y)) in legend {
                series.draw_sample(root, (units(x), units(y)), units(LEGEND_SAMPLE - 6.0))?;
                canvas::write(root, &series.label, (units(x + LEGEND_SAMPLE), units(y)), BLACK)?;
            }
            canvas::write(root, &self.note, (units(LEFT), units(0.7 * NOTE_ROW)), BLACK)
        })
    }

    /// The entries above the plot, where they cannot hide a point: in one row, or else in columns.
    fn legend(&self) -> Vec<(&Series, (f64, f64))> {
        let labelled =
            self.series.iter().filter(|series| !series.label.is_empty() && series.offset.is_none());
        let entries: Vec<&Series> = labelled.take(MAX_LEGEND_ENTRIES).collect();
        let width = |series: &&Series| LEGEND_SAMPLE + canvas::text_width(&series.label, NOTE_FONT) + 10.0;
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
            (x, (0.7 + (index / columns + usize::from(!self.note.is_empty())) as f64) * NOTE_ROW)
        };
        entries.iter().enumerate().map(|(index, &series)| (series, corner(index))).collect()
    }
}
