//! Evenly spaced numbers as a user writes them: `first:last:points`.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Error, Result, ensure};

/// More points than this are a slip.
pub const MOST_POINTS: usize = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub first: f64,
    pub last: f64,
    pub points: usize,
}

impl FromStr for Range {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let read = || {
            let [first, last, points] = text.split(':').collect::<Vec<_>>()[..] else { return None };
            Some(Self { first: number(first)?, last: number(last)?, points: points.trim().parse().ok()? })
        };
        let range = read().filter(|range| (range.last - range.first).is_finite());
        let range = range.with_context(|| format!("`{text}` is not first:last:points, as 0.1:0.5:5 is"))?;
        let least = if range.first == range.last { 1 } else { 2 };
        ensure!(
            (least..=MOST_POINTS).contains(&range.points),
            "`{text}`: give from {least} to {MOST_POINTS} points"
        );
        Ok(range)
    }
}

impl Range {
    /// Twelve digits of the range's size leave 0.3, and not 0.30000000000000004.
    pub fn values(self) -> impl Iterator<Item = f64> {
        let Self { first, last, points } = self;
        let decimals = (11.0 - first.abs().max(last.abs()).log10().floor()).clamp(0.0, 300.0) as usize;
        (0..points).map(move |step| match first + (last - first) * step as f64 / (points - 1) as f64 {
            _ if step == 0 => first,
            _ if step + 1 == points => last,
            exact => number(&format!("{exact:.decimals$}")).unwrap_or(exact),
        })
    }
}

impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}:{}", self.first, self.last, self.points)
    }
}

/// A finite number, with 0 for −0.
pub fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite()).map(|number| number + 0.0)
}

/// At least one of numbers and ranges, with spaces or commas between them: `0 0.5:2:4`.
pub fn numbers(text: &str) -> Result<Vec<f64>> {
    let mut numbers = Vec::new();
    for item in text.split(|c: char| c == ',' || c.is_whitespace()).filter(|item| !item.is_empty()) {
        match item.contains(':') {
            true => numbers.extend(item.parse::<Range>()?.values()),
            false => numbers.push(
                number(item)
                    .with_context(|| format!("`{item}` is neither a number nor first:last:points"))?,
            ),
        }
    }
    ensure!(!numbers.is_empty(), "give at least one number");
    Ok(numbers)
}

#[test]
fn a_range_has_both_ends_and_short_numbers() {
    assert_eq!(numbers("0.1:0.5:5, 2").unwrap(), [0.1, 0.2, 0.3, 0.4, 0.5, 2.0]);
    assert_eq!(numbers("0.3:-0.1:5 1e-20:1:2 3:3:1").unwrap(), [0.3, 0.2, 0.1, 0.0, -0.1, 1e-20, 1.0, 3.0]);
    for text in ["", "nan", "0:1", "0:1:0.1", "0:1:1", "1:1:0", "a:b:3", "0:1:1000001"] {
        assert!(numbers(text).is_err(), "{text}");
    }
}
