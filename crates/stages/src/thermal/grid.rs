//! Temperatures and fields as a user writes them.

use std::str::FromStr;

use anyhow::{Context, Error, Result, bail, ensure};
use tlm_thermal::units::Units;

pub const MOST_POINTS: usize = 1_000_000;

/// `0.1 0.2`, `0:2:21`, or either with `K` or `T` at its end, which then holds for all numbers.
#[derive(Clone)]
pub struct Grid {
    numbers: Vec<f64>,
    unit: Option<char>,
}

impl FromStr for Grid {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let unit = text.trim().chars().next_back().filter(|last| ['K', 'T'].contains(last));
        let items = text.split([' ', '\t', '\n', ',']).map(|item| item.trim_end_matches(|c| Some(c) == unit));
        let mut numbers = Vec::new();
        for item in items.filter(|item| !item.is_empty()) {
            let parts = item.split(':').map(|part| part.parse().ok().filter(|x: &f64| x.is_finite()));
            match parts.collect::<Option<Vec<f64>>>().unwrap_or_default()[..] {
                [number] => numbers.push(number + 0.0),
                [first, last, points]
                    if points.fract() == 0.0 && (2.0..=MOST_POINTS as f64).contains(&points) =>
                {
                    let at = |step: f64| (first * (points - 1.0 - step) + last * step) / (points - 1.0);
                    numbers.extend((0..points as u32).map(|step| rounded(at(step.into()), 12)));
                }
                _ => bail!(
                    "`{item}` is neither a number nor first:last:points with 2 points or more, as in 0.1:2:20"
                ),
            }
        }
        ensure!(!numbers.is_empty(), "give at least one number");
        Ok(Self { numbers, unit })
    }
}

impl Grid {
    /// In the model's unit, as are the fields.
    pub fn temperatures(&self, units: Option<Units>) -> Result<Vec<f64>> {
        let temperatures = self.converted('K', units.map(|units| units.kelvin))?;
        ensure!(
            temperatures.iter().all(|&temperature| temperature >= 1e-100),
            "a temperature must be above 0; `make magnetisation` gives M(H) at zero temperature"
        );
        Ok(temperatures)
    }

    pub fn fields(&self, units: Option<Units>) -> Result<Vec<f64>> {
        self.converted('T', units.map(Units::tesla))
    }

    fn converted(&self, symbol: char, one: Option<f64>) -> Result<Vec<f64>> {
        let Some(unit) = self.unit else { return Ok(self.numbers.clone()) };
        ensure!(unit == symbol, "the unit here is {symbol}, not {unit}");
        let one = one.context(
            "the model does not say what its couplings are in; give it a key such as unit = \"meV\"",
        )?;
        Ok(self.numbers.iter().map(|number| number / one).collect())
    }
}

/// A grid of one point.
#[derive(Clone)]
pub struct Amount(Grid);

impl FromStr for Amount {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let grid: Grid = text.parse()?;
        ensure!(grid.numbers.len() == 1, "give one number");
        Ok(Self(grid))
    }
}

impl Amount {
    pub fn temperature(&self, units: Option<Units>) -> Result<f64> {
        Ok(self.0.temperatures(units)?[0])
    }
}

pub fn two_decades(first: f64) -> Vec<f64> {
    (0..=40).map(|step| rounded(first * 10f64.powf(f64::from(step) / 20.0), 3)).collect()
}

/// To so many significant digits, which leaves 0.3 and not 0.30000000000000004.
pub fn rounded(number: f64, digits: usize) -> f64 {
    format!("{number:.*e}", digits - 1).parse().unwrap_or(number)
}

#[test]
fn lists_ranges_and_units_are_read() {
    let read =
        |text: &str| text.parse::<Grid>().and_then(|grid| grid.temperatures(Units::new("cm^-1", None)));
    assert_eq!(read("0.1:0.5:5, 2").unwrap(), [0.1, 0.2, 0.3, 0.4, 0.5, 2.0]);
    for text in ["1.438776877 2.877553754 K", "1.438776877K 2.877553754K"] {
        assert_eq!(read(text).unwrap(), [1.0, 2.0]);
    }
    for text in ["", "K", "0", "-1", "nan", "1:2", "1:2:1", "1:2:2.5", "1K 2", "1 T"] {
        assert!(read(text).is_err(), "{text}");
    }
}
