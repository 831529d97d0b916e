use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Linear,
    Integer,
    Log,
    Root,
}

#[derive(Clone)]
pub struct Axis {
    label: String,
    scale: Scale,
    with_zero: bool,
}

impl Axis {
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), scale: Scale::Linear, with_zero: false }
    }

    pub fn integer(label: impl Into<String>) -> Self {
        Self { scale: Scale::Integer, ..Self::linear(label) }
    }

    pub fn log(label: impl Into<String>) -> Self {
        Self { scale: Scale::Log, ..Self::linear(label) }
    }

    /// The square root of a value sets its place, which lets faint features show beside a strong peak.
    pub fn root(self) -> Self {
        Self { scale: Scale::Root, ..self }
    }

    pub fn with_zero(self) -> Self {
        Self { with_zero: true, ..self }
    }

    pub(super) fn can_show(&self, value: f64) -> bool {
        self.straighten(value).is_finite()
    }

    fn straighten(&self, value: f64) -> f64 {
        if self.scale == Scale::Log { value.log10() } else { value }
    }

    /// The axis with room for these values and a margin.
    pub(super) fn around(&self, values: impl Iterator<Item = f64>) -> Span {
        self.spanning(values, 0.05)
    }

    pub(super) fn spanning(&self, values: impl Iterator<Item = f64>, margin: f64) -> Span {
        let shown = values.chain(self.with_zero.then_some(0.0)).map(|value| self.straighten(value));
        let (low, high) = shown
            .filter(|value| value.is_finite())
            .map(|value| (value, value))
            .reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
            .unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        let margin = match self.scale {
            // Two of the ticks at 1, 2 and 5 must fall inside.
            Scale::Log => (margin * (high - low)).max((0.75 - (high - low)) / 2.0),
            Scale::Integer if high - low < 1.0 => 1.0,
            _ if high - low > 1e-9 * size + 1e-12 => margin * (high - low),
            _ => (0.05 * size).max(0.05),
        };
        Span { axis: self.clone(), low: low - margin, high: high + margin }
    }
}

/// An axis with its ends, which on a logarithmic one are exponents.
#[derive(Clone)]
pub(super) struct Span {
    axis: Axis,
    low: f64,
    high: f64,
}

impl Span {
    pub fn label(&self) -> &str {
        &self.axis.label
    }

    /// From 0 at the lower end to 1 at the upper.
    pub fn share(&self, value: f64) -> f64 {
        let share = (self.axis.straighten(value) - self.low) / (self.high - self.low);
        // An error bar may reach below zero on a logarithmic axis.
        let share = if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) };
        if self.axis.scale == Scale::Root { share.sqrt() } else { share }
    }

    /// The least of 1, 2 and 5 times a power of ten that gives at most eight ticks.
    fn step(&self) -> f64 {
        let least = (self.high - self.low) / 8.0;
        let decade = 10f64.powf(least.log10().floor());
        let step =
            [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= least).unwrap_or(10.0) * decade;
        if matches!(self.axis.scale, Scale::Linear | Scale::Root) { step } else { step.max(1.0) }
    }

    pub fn ticks(&self) -> Vec<f64> {
        let step = self.step();
        let multiples =
            ((self.low / step).floor() as i64..=(self.high / step).ceil() as i64).map(|n| n as f64 * step);
        let factors: &[f64] = if self.high - self.low < 2.5 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let mut ticks: Vec<f64> = match self.axis.scale {
            Scale::Log => {
                multiples.flat_map(|power| factors.iter().map(move |f| f * 10f64.powf(power))).collect()
            }
            _ => multiples.collect(),
        };
        ticks.retain(|&tick| (self.low..=self.high).contains(&self.axis.straighten(tick)));
        ticks
    }

    pub fn tick_label(&self, tick: f64) -> String {
        let decimals = (-self.step().log10() - 1e-9).ceil().max(0.0) as usize;
        let text = match self.axis.scale {
            Scale::Log if self.low > -3.0 && self.high < 4.0 => {
                format!("{tick:.*}", (-tick.log10() - 1e-9).ceil().max(0.0) as usize)
            }
            Scale::Log => power_of_ten(tick, 0),
            _ if tick == 0.0 => "0".into(),
            _ if self.low.abs().max(self.high.abs()) < 1e-3 => power_of_ten(tick, 2),
            _ => format!("{tick:.decimals$}"),
        };
        text.replace('-', "−")
    }
}

/// 2×10⁻³ for 0.002.
fn power_of_ten(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$e}");
    let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let raise =
        |c: char| c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻');
    let exponent: String = exponent.chars().map(raise).collect();
    match digits.trim_end_matches('0').trim_end_matches('.') {
        "1" => format!("10{exponent}"),
        digits => format!("{digits}×10{exponent}"),
    }
}

impl Ranged for Span {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        first + (self.share(*value) * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks()
    }

    fn range(&self) -> Range<f64> {
        match self.axis.scale {
            Scale::Log => 10f64.powf(self.low)..10f64.powf(self.high),
            _ => self.low..self.high,
        }
    }
}

impl ValueFormatter<f64> for Span {
    fn format_ext(&self, tick: &f64) -> String {
        self.tick_label(*tick)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis, values: &[f64]) -> String {
        let span = axis.around(values.iter().copied());
        span.ticks().iter().map(|&tick| span.tick_label(tick)).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_distinct() {
        assert_eq!(
            labels(Axis::linear(""), &[-14.9077, -14.9071]),
            "−14.9077 −14.9076 −14.9075 −14.9074 −14.9073 −14.9072 −14.9071"
        );
        assert_eq!(labels(Axis::linear("").with_zero(), &[4.2e-5]), "0 10⁻⁵ 2×10⁻⁵ 3×10⁻⁵ 4×10⁻⁵");
        assert_eq!(labels(Axis::log(""), &[30.0, 2e5]), "10² 10³ 10⁴ 10⁵");
    }

    #[test]
    fn a_single_value_still_gets_a_scale() {
        assert_eq!(labels(Axis::integer(""), &[0.0]), "−1 0 1");
        assert_eq!(labels(Axis::log(""), &[1000.0]), "500 1000 2000");
        assert_eq!(labels(Axis::log(""), &[0.1]), "0.05 0.1 0.2");
        assert_eq!(labels(Axis::linear(""), &[0.0, 1e-15]), "−0.04 −0.02 0 0.02 0.04");
    }
}
