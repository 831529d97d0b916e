//! The sheet and the frame that every figure shares. Lengths are in CSS pixels.

use super::axis::Span;
use super::script;
use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

pub const WIDTH: f64 = 620.0;
/// Without the legend.
pub const HEIGHT: f64 = 400.0;
pub const LEFT: f64 = 112.0;
pub const RIGHT: f64 = 22.0;
const BOTTOM: f64 = 58.0;
const TICK: f64 = 5.0;
pub const TICK_FONT: f64 = 16.0;
pub const LABEL_FONT: f64 = 18.0;
/// Of legends and notes, and the height of one of their lines.
pub const NOTE_FONT: f64 = 15.0;
pub const NOTE_ROW: f64 = 21.0;
/// plotters rounds to whole units, so it draws larger and the view box scales the picture back.
const UNITS_PER_PIXEL: f64 = 10.0;
/// plotters divides font sizes by this.
const FONT_FACTOR: f64 = 1.24;

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type PlotFrame<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Span, Span>>;

pub fn units(pixels: f64) -> i32 {
    (pixels * UNITS_PER_PIXEL).round() as i32
}

pub fn stroke(colour: RGBColor, pixels: f64) -> ShapeStyle {
    colour.stroke_width(units(pixels) as u32)
}

pub fn text_style(pixels: f64, anchor: HPos) -> TextStyle<'static> {
    let font = ("Helvetica, Arial, sans-serif", pixels * UNITS_PER_PIXEL * FONT_FACTOR);
    TextStyle::from(font).pos(Pos::new(anchor, VPos::Center))
}

/// An estimate, since the viewer chooses the font.
pub fn text_width(text: &str, pixels: f64) -> f64 {
    0.54 * pixels * script::length(text)
}

/// The width of the ticks of an upright axis, with their numbers.
pub fn tick_room(span: &Span) -> f64 {
    let widths = span.ticks().into_iter().map(|tick| text_width(&span.tick_label(tick), TICK_FONT));
    2.0 * TICK + widths.fold(0.0, f64::max)
}

/// plotters escapes markup, but XML has no escape for control characters.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

pub fn draw(height: f64, paint: impl FnOnce(&Area) -> Result<()>) -> Result<String> {
    let size = (units(WIDTH) as u32, units(height) as u32);
    let mut svg = String::new();
    {
        let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        paint(&root)?;
        root.present()?;
    }
    let drawn = format!(r#"width="{}" height="{}""#, size.0, size.1);
    let svg =
        svg.replacen(&drawn, &format!(r#"width="{WIDTH}" height="{height:.1}" stroke-linejoin="round""#), 1);
    Ok(svg.split_inclusive("</text>").map(|piece| typeset(piece).unwrap_or_else(|| piece.into())).collect())
}

/// Sets the scripts of the `<text>` that `piece` ends in.
fn typeset(piece: &str) -> Option<String> {
    let (before, text) = piece.strip_suffix("</text>")?.rsplit_once('>')?;
    let size: f64 = before.rsplit_once("font-size=\"")?.1.split_once('"')?.0.parse().ok()?;
    Some(format!("{before}>{}</text>", script::to_svg(text.trim(), size)))
}

/// A line of small text that starts at this point.
pub fn write(root: &Area, text: &str, (x, y): (i32, i32), colour: RGBColor) -> Result<()> {
    if !text.is_empty() {
        root.draw(&Text::new(printable(text), (x, y), text_style(NOTE_FONT, HPos::Left).color(&colour)))?;
    }
    Ok(())
}

/// Draws a labelled box with ticks, `top` and `right` from the sheet's edges.
pub fn frame<'a, 'b: 'a>(
    root: &'a Area<'b>,
    top: f64,
    right: f64,
    x: Span,
    y: Span,
) -> Result<PlotFrame<'a, 'b>> {
    let (x_label, y_label) = (printable(x.label()), printable(y.label()));
    let (x_range, y_range) = (x.range(), y.range());
    let label_room = (tick_room(&y) + 1.8 * LABEL_FONT).min(LEFT - 2.0);
    let mut frame = ChartBuilder::on(root)
        .margin_top(units(top))
        .margin_right(units(right))
        .margin_left(units(LEFT - label_room))
        .margin_bottom(units(4.0))
        .y_label_area_size(units(label_room))
        .x_label_area_size(units(BOTTOM - 4.0))
        .build_cartesian_2d(x, y)?;
    frame
        .configure_mesh()
        .disable_mesh()
        .set_all_tick_mark_size(units(TICK))
        .axis_style(stroke(BLACK, 1.0))
        .label_style(text_style(TICK_FONT, HPos::Center))
        .axis_desc_style(text_style(LABEL_FONT, HPos::Center))
        .x_desc(x_label)
        .y_desc(y_label)
        .draw()?;
    let corners = [(x_range.start, y_range.end), (x_range.end, y_range.end), (x_range.end, y_range.start)];
    frame.plotting_area().draw(&PathElement::new(corners, stroke(BLACK, 1.0)))?;
    Ok(frame)
}
