use super::canvas::{Area, stroke, units};
use anyhow::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use std::f64::consts::TAU;

/// Okabe and Ito's colours, which stay distinct under colour blindness, less their pale yellow.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(90, 90, 90),
];

/// Regular polygons as (corners, turn of the first corner, radius). There is one fewer than there
/// are colours, so 42 series go by before a pair repeats.
const SHAPES: [(usize, f64, f64); 6] =
    [(16, 0.0, 4.0), (4, 0.125, 5.0), (3, -0.25, 5.4), (4, 0.0, 5.2), (3, 0.25, 5.4), (5, -0.25, 4.8)];

type Pixel = (i32, i32);

#[derive(Clone, Copy)]
pub struct DataPoint {
    pub x: f64,
    pub y: f64,
    /// Half the error bar; 0 for none.
    pub error: f64,
}

impl DataPoint {
    pub fn new(x: f64, y: f64) -> Self {
        Self { x, y, error: 0.0 }
    }

    pub fn with_error(self, error: Option<f64>) -> Self {
        Self { error: error.unwrap_or(0.0), ..self }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Marker {
    Filled,
    Hollow,
    Cross,
}

#[derive(Clone, Copy, PartialEq)]
enum LineStyle {
    Solid,
    Dashed,
}

pub struct Series {
    /// Empty keeps the series out of the legend.
    pub(super) label: String,
    pub(super) points: Vec<DataPoint>,
    /// Where a curve of a stack has its zero. Its label then stands beside it, and not in the legend.
    pub(super) offset: Option<f64>,
    pub(super) colour: RGBColor,
    shape: usize,
    marker: Option<Marker>,
    line: Option<LineStyle>,
    /// The outline of a shaded band.
    band: Vec<DataPoint>,
}

impl Series {
    /// Filled markers, with the `look`-th colour and shape.
    pub fn markers(
        label: impl Into<String>,
        look: usize,
        points: impl IntoIterator<Item = DataPoint>,
    ) -> Self {
        let mut points: Vec<DataPoint> = points.into_iter().collect();
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        let (colour, shape) = (COLOURS[look % COLOURS.len()], look % SHAPES.len());
        Self {
            label: label.into(),
            points,
            offset: None,
            colour,
            shape,
            marker: Some(Marker::Filled),
            line: None,
            band: Vec::new(),
        }
    }

    /// A line alone, dashed once the colours are used up.
    pub fn curve(label: impl Into<String>, look: usize, points: impl IntoIterator<Item = DataPoint>) -> Self {
        let line =
            if (look / COLOURS.len()).is_multiple_of(2) { LineStyle::Solid } else { LineStyle::Dashed };
        Self { marker: None, line: Some(line), ..Self::markers(label, look, points) }
    }

    /// Black crosses, for known values.
    pub fn crosses(label: impl Into<String>, points: impl IntoIterator<Item = DataPoint>) -> Self {
        Self { marker: Some(Marker::Cross), ..Self::markers(label, 0, points).black() }
    }

    pub fn black(self) -> Self {
        Self { colour: BLACK, ..self }
    }

    pub fn hollow(self) -> Self {
        Self { marker: Some(Marker::Hollow), ..self }
    }

    pub fn joined(self) -> Self {
        Self { line: Some(LineStyle::Solid), ..self }
    }

    pub(super) fn without_line(self) -> Self {
        Self { line: None, ..self }
    }

    pub fn dashed(self) -> Self {
        Self { line: Some(LineStyle::Dashed), ..self }
    }

    /// With a band in place of the error bars.
    pub fn banded(self) -> Self {
        let edge =
            |side: f64| self.points.iter().map(|p| DataPoint::new(p.x, p.y + side * p.error)).collect();
        let (lower, upper) = (edge(-1.0), edge(1.0));
        self.between(lower, upper)
    }

    /// With a band between two edges, which must lie within the range of the points and their errors.
    pub fn between(self, first: Vec<DataPoint>, second: Vec<DataPoint>) -> Self {
        Self { band: first.into_iter().chain(second.into_iter().rev()).collect(), ..self }
    }

    pub(super) fn draw_band(&self, area: &Area, place: impl Fn(f64, f64) -> Pixel) -> Result<()> {
        let outline: Vec<Pixel> = self.band.iter().map(|point| place(point.x, point.y)).collect();
        if !outline.is_empty() {
            area.draw(&Polygon::new(outline, self.colour.mix(0.25)))?;
        }
        Ok(())
    }

    pub(super) fn draw_line(&self, area: &Area, place: impl Fn(f64, f64) -> Pixel) -> Result<()> {
        self.path(area, self.points.iter().map(|point| place(point.x, point.y)).collect())
    }

    pub(super) fn draw_markers(&self, area: &Area, place: impl Fn(f64, f64) -> Pixel) -> Result<()> {
        for &DataPoint { x, y, error } in &self.points {
            if error > 0.0 && self.band.is_empty() {
                let ((x, low), (_, high), cap) = (place(x, y - error), place(x, y + error), units(4.0));
                let bar =
                    [(x - cap, low), (x + cap, low), (x, low), (x, high), (x - cap, high), (x + cap, high)];
                area.draw(&PathElement::new(bar, stroke(self.colour, 1.2)))?;
            }
            self.marker(area, place(x, y))?;
        }
        Ok(())
    }

    pub(super) fn draw_sample(&self, area: &Area, (x, y): Pixel, width: i32) -> Result<()> {
        self.path(area, vec![(x, y), (x + width, y)])?;
        self.marker(area, (x + width / 2, y))
    }

    fn path(&self, area: &Area, points: Vec<Pixel>) -> Result<()> {
        let style = stroke(self.colour, if self.marker.is_some() { 1.1 } else { 1.5 });
        match self.line {
            Some(LineStyle::Solid) => area.draw(&PathElement::new(points, style))?,
            Some(LineStyle::Dashed) => {
                area.draw(&DashedPathElement::new(points, units(5.0), units(3.5), style))?
            }
            None => {}
        }
        Ok(())
    }

    fn marker(&self, area: &Area, (x, y): Pixel) -> Result<()> {
        let Some(marker) = self.marker else { return Ok(()) };
        if marker == Marker::Cross {
            let arm = units(5.5);
            let cross =
                [(x - arm, y - arm), (x + arm, y + arm), (x, y), (x - arm, y + arm), (x + arm, y - arm)];
            return Ok(area.draw(&PathElement::new(cross, stroke(self.colour, 1.4)))?);
        }
        let (corners, turn, radius) = SHAPES[self.shape];
        // One corner more than closes the outline, so that every corner is a joint.
        let angles = (0..corners + 2).map(|corner| TAU * (turn + corner as f64 / corners as f64));
        let outline: Vec<Pixel> =
            angles.map(|a| (x + units(radius * a.cos()), y + units(radius * a.sin()))).collect();
        let fill = if marker == Marker::Hollow { WHITE } else { self.colour };
        area.draw(&Polygon::new(&outline[..corners], fill))?;
        Ok(area.draw(&PathElement::new(outline, stroke(self.colour, 1.2)))?)
    }
}
