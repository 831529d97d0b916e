//! One value of a model file, read in every spelling that has one meaning.

use std::fmt::Display;

use anyhow::{Error, Result, anyhow};
use num_complex::Complex64;

pub const NOT_FINITE: &str = "this is NaN or infinite; give a finite number";
/// Keeps squares and fourth powers of couplings far from overflow and underflow.
const MAGNITUDES: std::ops::RangeInclusive<f64> = 1e-30..=1e30;
/// Below 2⁵³, so that whole numbers are exact as floats.
const MAX_WHOLE: f64 = 1e15;

#[derive(Clone, Debug)]
pub enum Literal {
    Number(f64),
    Text(String),
    Bool(bool),
    List(Vec<Literal>),
    Other,
}

#[derive(Clone, Debug)]
pub struct Entry {
    /// Where and how it was written, which starts every message about it.
    pub place: String,
    pub value: Literal,
}

impl Entry {
    pub fn error(&self, cause: impl Display) -> Error {
        anyhow!("{}: {cause}", self.place)
    }

    pub fn check(&self, holds: bool, cause: impl Display) -> Result<()> {
        if holds { Ok(()) } else { Err(self.error(cause)) }
    }

    fn with(&self, value: Literal) -> Self {
        Self { place: self.place.clone(), value }
    }

    pub fn text(&self) -> Result<&str> {
        match &self.value {
            Literal::Text(text) => Ok(text),
            _ => Err(self.error("expected text in quotes")),
        }
    }

    pub fn list(&self) -> Result<Vec<Self>> {
        match &self.value {
            Literal::List(items) => Ok(items.iter().map(|item| self.with(item.clone())).collect()),
            _ => Err(self.error("expected a list in brackets, as in [0, 1]")),
        }
    }

    /// The items of a list that is not empty, or else the value alone.
    pub fn several(&self) -> Result<Vec<Self>> {
        let items = self.list().unwrap_or(vec![self.clone()]);
        self.check(!items.is_empty(), "this list is empty; fill it, or remove the key").map(|()| items)
    }

    /// One of so many, of which −1 is the last.
    pub fn rung(&self, length: usize) -> Result<usize> {
        let (x, length) = (self.whole()?, length as i64);
        let cause = format!(
            "rung {x} is outside the ladder; choose from 0 to {}, or from -1 for the last to -{length}",
            length - 1
        );
        self.check((-length..length).contains(&x), cause).map(|()| x.rem_euclid(length) as usize)
    }

    pub fn leg(&self, legs: usize) -> Result<usize> {
        let (leg, last) = (self.whole()?, legs as i64 - 1);
        self.check((0..=last).contains(&leg), format!("the legs are numbered 0 to {last}"))
            .map(|()| leg as usize)
    }

    /// The items of a list that has one for each leg, or else the value alone.
    pub fn by_leg(&self, legs: usize) -> Result<Vec<Self>> {
        let Ok(items) = self.list() else { return Ok(vec![self.clone()]) };
        let given = items.len();
        self.check(given == legs, format!("a list has one entry for each of the {legs} legs, not {given}"))?;
        Ok(items)
    }

    pub fn flag(&self) -> Result<bool> {
        match self.value {
            Literal::Bool(flag) => Ok(flag),
            _ => self.choice(&[("true", true), ("false", false)]),
        }
    }

    /// A number, also in quotes or as a fraction such as "1/2". Never −0.
    pub fn real(&self) -> Result<f64> {
        let number = match &self.value {
            Literal::Number(number) => Some(*number),
            Literal::Text(text) => fraction(text),
            _ => None,
        };
        let fault = || self.text().ok().and_then(number_fault);
        let number = number
            .ok_or_else(|| self.error(fault().unwrap_or("expected a number, as in 0.5 or \"1/2\"".into())))?;
        self.check(number.is_finite(), NOT_FINITE)?;
        let in_range = number == 0.0 || MAGNITUDES.contains(&number.abs());
        self.check(in_range, "past the limit: a number is 0 or between 1e-30 and 1e30 in size")?;
        Ok(number + 0.0)
    }

    /// A real number, `[re, im]`, or text such as "0.5i" or "1 - 2i".
    pub fn complex(&self) -> Result<Complex64> {
        let parts = match &self.value {
            Literal::List(_) => self.list()?,
            Literal::Text(text) if text.contains(['i', 'j']) && number_fault(text).is_none() => {
                let z = text
                    .parse::<Complex64>()
                    .map_err(|_| self.error("expected a number, as in \"1 - 0.5i\""))?;
                vec![self.with(Literal::Number(z.re)), self.with(Literal::Number(z.im))]
            }
            _ => return Ok(self.real()?.into()),
        };
        self.check(parts.len() == 2, "a complex number is [real, imaginary]")?;
        Ok(Complex64::new(parts[0].real()?, parts[1].real()?))
    }

    pub fn whole(&self) -> Result<i64> {
        let number = self.real()?;
        self.check(number.fract() == 0.0, "expected a whole number")?;
        self.check(number.abs() <= MAX_WHOLE, "past the limit of 1e15 for whole numbers")?;
        Ok(number as i64)
    }

    /// The m in 0..period of a momentum 2πm / period, given as m or as in "pi" and "-2pi/3".
    pub fn momentum(&self, period: usize) -> Result<usize> {
        let spelled =
            self.text().unwrap_or_default().to_lowercase().replace('π', "pi").replace([' ', '*'], "");
        let m = match spelled.split_once("pi") {
            Some((factor, divisor)) => {
                let one = if matches!(factor, "" | "-" | "+") { "1" } else { "" };
                let plain = divisor.is_empty() || divisor.starts_with('/');
                let multiple = fraction(&format!("{factor}{one}{divisor}")).filter(|_| plain);
                multiple.ok_or_else(|| self.error("expected a momentum, as in 3, \"pi\" or \"2pi/3\""))?
                    * period as f64
                    / 2.0
            }
            None => self.real()?,
        };
        let on_grid = (m - m.round()).abs() < 1e-9 && m.abs() <= MAX_WHOLE;
        self.check(on_grid, format!("the momenta here are 2 pi m / {period}; give the whole number m"))?;
        Ok((m.round() as i64).rem_euclid(period as i64) as usize)
    }

    /// One of the named options, whatever its case and punctuation.
    pub fn choice<T: Copy>(&self, options: &[(&str, T)]) -> Result<T> {
        let letters = |text: &str| text.to_lowercase().replace(['-', '_', ' '], "");
        let written = letters(self.text().unwrap_or_default());
        options.iter().find(|option| letters(option.0) == written).map(|option| option.1).ok_or_else(|| {
            let names: Vec<_> = options.iter().map(|option| format!("\"{}\"", option.0)).collect();
            self.error(format!("expected one of {}", names.join(", ")))
        })
    }
}

fn fraction(text: &str) -> Option<f64> {
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    Some(above.trim().parse::<f64>().ok()? / below.trim().parse::<f64>().ok()?)
}

/// The likely fault in text that was meant as a number.
pub fn number_fault(text: &str) -> Option<String> {
    if text.as_bytes().windows(3).any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit()) {
        return Some("this has a decimal comma; write a point, as in 0.5".into());
    }
    let (number, unit) = (1..text.len())
        .rev()
        .filter_map(|at| text.split_at_checked(at))
        .find(|(number, _)| number.trim().parse::<f64>().is_ok_and(f64::is_finite))?;
    let (number, unit) = (number.trim(), unit.trim_start_matches([' ', '*']));
    let is_unit = unit.chars().all(char::is_alphabetic) && !matches!(unit, "" | "i" | "j" | "pi" | "π");
    is_unit.then(|| {
        format!(
            "numbers have no unit; write {number}, and give all couplings in one unit, which `unit` may name"
        )
    })
}
