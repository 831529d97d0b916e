//! Temperatures and fields as a user writes them.

use std::str::FromStr;

use anyhow::{Context, Error, Result, ensure};
use tlm_core::range;
use tlm_thermal::units::Units;

/// Below this the square of a temperature underflows.
const LEAST_TEMPERATURE: f64 = 1e-100;

/// `0.1 0.2`, `0:2:21`, `@FILE` for the text of a file, or any of them with a unit at its end, which holds for all numbers.
#[derive(Clone)]
pub struct Grid {
    numbers: Vec<f64>,
    unit: Option<char>,
}

impl FromStr for Grid {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let file =
            text.trim().strip_prefix('@').map(|path| tlm_model::read_text(path.as_ref())).transpose()?;
        let text = file.as_deref().unwrap_or(text).trim();
        let unit = &text[text.trim_end_matches(|c: char| c.is_alphabetic()).len()..];
        ensure!(
            ["", "K", "mK", "T", "mT"].contains(&unit),
            "`{unit}` is no number, and none of the units K, mK, T and mT"
        );
        let items = text
            .split(|c: char| c == ',' || c.is_whitespace())
            .map(|item| item.strip_suffix(unit).unwrap_or(item));
        let numbers = range::numbers(&items.collect::<Vec<_>>().join(" "))?.into_iter();
        let per = if unit.starts_with('m') { 1e3 } else { 1.0 };
        Ok(Self { numbers: numbers.map(|number| number / per).collect(), unit: unit.chars().next_back() })
    }
}

impl Grid {
    /// In the model's unit, as are the fields.
    pub fn temperatures(&self, units: Option<Units>) -> Result<Vec<f64>> {
        let temperatures = self.converted('K', units.map(|units| units.kelvin))?;
        let least = temperatures.iter().copied().fold(f64::MAX, f64::min);
        ensure!(
            least > 0.0,
            "a temperature must be above 0; at 0, take `make magnetisation`, or leave TEMPERATURES out"
        );
        ensure!(
            least >= LEAST_TEMPERATURE,
            "{least:e} is too small to compute with; the least is {LEAST_TEMPERATURE:e}"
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
    for text in ["1.438776877 2.877553754 K", "1.438776877K 2.877553754K", "1438.776877,2877.553754 mK"] {
        assert!(read(text).unwrap().iter().zip([1.0, 2.0]).all(|(read, meant)| (read - meant).abs() < 1e-15));
    }
    for (text, cause) in [("1e-200", "too small"), ("3 C", "none of the units")] {
        assert!(read(text).unwrap_err().to_string().contains(cause));
    }
    for text in ["", "K", "0", "-1", "nan", "1:2", "1:2:1", "1:2:2.5", "1K 2", "1 T"] {
        assert!(read(text).is_err(), "{text}");
    }
}
