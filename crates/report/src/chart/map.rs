use super::Axis;
use super::axis::Span;
use super::canvas::{
    self, Area, HEIGHT, LABEL_FONT, LEFT, NOTE_ROW, TICK_FONT, WIDTH, stroke, text_style, units,
};
use anyhow::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

const TOP: f64 = 1.5 * NOTE_ROW;
const COLOUR_BAR_ROOM: f64 = 118.0;
/// Neighbours of one shade merge into one rectangle, which keeps the file small.
const SHADES: usize = 96;
/// Each cell reaches this many pixels under the next, since a PDF shows a seam between cells that only touch.
const OVERLAP: f64 = 1.0;
/// Five points of viridis, which is monotone in lightness and so safe under colour blindness.
const VIRIDIS: [[f64; 3]; 5] =
    [[68.0, 1.0, 84.0], [59.0, 82.0, 139.0], [33.0, 145.0, 140.0], [94.0, 201.0, 98.0], [253.0, 231.0, 37.0]];

/// One column of a map: (y, value) with y rising.
pub struct MapColumn {
    pub x: f64,
    pub cells: Vec<(f64, f64)>,
}

/// A value as colour, over strips with x rising.
pub struct Map {
    pub x: Axis,
    pub y: Axis,
    pub value: Axis,
    /// A line of text above the map.
    pub note: String,
    /// Whether to mark y = 0.
    pub zero_line: bool,
    pub strips: Vec<MapColumn>,
    /// The values of the brightest colour, which several maps may share, and of the darkest.
    pub peak: f64,
    pub floor: f64,
}

impl Map {
    pub fn to_svg(&self) -> Result<String> {
        let columns = edges(self.strips.iter().map(|strip| strip.x).collect());
        let rows: Vec<_> =
            self.strips.iter().map(|strip| edges(strip.cells.iter().map(|c| c.0).collect())).collect();
        let x = self.x.spanning(columns.iter().copied(), 0.0);
        let y = self.y.spanning(rows.iter().flatten().copied(), 0.0);
        let value = self.value.spanning([self.floor, self.peak.max(self.floor + 1e-12)].into_iter(), 0.0);
        let shade = |cell: &(f64, f64)| (value.share(cell.1.max(0.0)) * SHADES as f64) as usize;
        let is_marked = self.zero_line && y.range().contains(&0.0);
        canvas::draw(HEIGHT + TOP, |root| {
            let frame = canvas::frame(root, TOP, COLOUR_BAR_ROOM, x, y)?;
            let (widths, heights) = frame.plotting_area().get_pixel_range();
            for ((strip, rows), sides) in self.strips.iter().zip(&rows).zip(columns.windows(2)) {
                let mut first = 0;
                for run in strip.cells.chunk_by(|a, b| shade(a) == shade(b)) {
                    let (right, top) = frame.backend_coord(&(sides[1], rows[first + run.len()]));
                    let far =
                        ((right + units(OVERLAP)).min(widths.end), (top - units(OVERLAP)).max(heights.start));
                    let corners = [frame.backend_coord(&(sides[0], rows[first])), far];
                    root.draw(&Rectangle::new(corners, colour(shade(&run[0])).filled()))?;
                    first += run.len();
                }
            }
            if is_marked {
                let y = frame.backend_coord(&(0.0, 0.0)).1;
                let ends = [(widths.start, y), (widths.end, y)];
                root.draw(&DashedPathElement::new(ends, units(5.0), units(3.5), stroke(WHITE, 1.0)))?;
            }
            canvas::write(root, &self.note, (units(LEFT), units(0.7 * NOTE_ROW)), BLACK)?;
            Self::draw_colour_bar(root, (heights.end, heights.start), &value)
        })
    }

    fn draw_colour_bar(root: &Area, heights: (i32, i32), span: &Span) -> Result<()> {
        let left = units(WIDTH - COLOUR_BAR_ROOM + 14.0);
        let right = left + units(14.0);
        for shade in 0..SHADES {
            let bottom = heights.0 + (heights.1 - heights.0) * shade as i32 / SHADES as i32;
            root.draw(&Rectangle::new([(left, bottom), (right, heights.1)], colour(shade).filled()))?;
        }
        for tick in span.ticks() {
            let y = span.map(&tick, heights);
            root.draw(&PathElement::new([(right, y), (right + units(4.0), y)], stroke(BLACK, 1.0)))?;
            root.draw(&Text::new(
                span.tick_label(tick),
                (right + units(7.0), y),
                text_style(TICK_FONT, HPos::Left),
            ))?;
        }
        let upright = text_style(LABEL_FONT, HPos::Center).transform(FontTransform::Rotate270);
        let place = (right + units(canvas::tick_room(span) + LABEL_FONT), heights.0.midpoint(heights.1));
        Ok(root.draw(&Text::new(canvas::printable(span.label()), place, upright))?)
    }
}

/// The borders of the cells that have these centres.
fn edges(centres: Vec<f64>) -> Vec<f64> {
    match centres[..] {
        [] => Vec::new(),
        [only] => vec![only - 0.5, only + 0.5],
        [first, second, ..] => {
            let (last, before) = (centres[centres.len() - 1], centres[centres.len() - 2]);
            let inner = centres.windows(2).map(|pair| pair[0].midpoint(pair[1]));
            [first - (second - first) / 2.0]
                .into_iter()
                .chain(inner)
                .chain([last + (last - before) / 2.0])
                .collect()
        }
    }
}

fn colour(shade: usize) -> RGBColor {
    let position = shade.min(SHADES) as f64 / SHADES as f64 * (VIRIDIS.len() - 1) as f64;
    let below = (position as usize).min(VIRIDIS.len() - 2);
    let share = position - below as f64;
    let [red, green, blue] =
        [0, 1, 2].map(|c| (VIRIDIS[below][c] * (1.0 - share) + VIRIDIS[below + 1][c] * share) as u8);
    RGBColor(red, green, blue)
}
