//! The choices that a user has.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Error, Result, bail};

use crate::model::ModelTraits;
use crate::track::Point;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub energy: f64,
    pub error: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Fast,
    Paper,
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "fast" => Ok(Self::Fast),
            "paper" => Ok(Self::Paper),
            _ => bail!("choose fast or paper"),
        }
    }
}

/// The iterations that a fit may use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Window {
    Last(u32),
    Between(u32, u32),
}

impl Window {
    pub(crate) fn of(self, points: &[Point]) -> &[Point] {
        match self {
            Self::Last(count) => &points[points.len().saturating_sub(count as usize)..],
            Self::Between(first, last) => {
                let points = &points[points.partition_point(|point| point.iteration < first)..];
                &points[..points.partition_point(|point| point.iteration <= last)]
            }
        }
    }
}

impl FromStr for Window {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let end = |text: &str, open: u32| if text.is_empty() { Some(open) } else { text.parse().ok() };
        let window = match text.split_once(':') {
            Some((first, last)) => end(first, 0)
                .zip(end(last, u32::MAX))
                .filter(|ends| ends.0 <= ends.1)
                .map(|ends| Self::Between(ends.0, ends.1)),
            None => text.parse().ok().map(Self::Last),
        };
        window.context("write FIRST:LAST, such as 3:6, or the number of last iterations")
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Estimator {
    pub method: Method,
    /// Of the paper's fits.
    pub degree: Option<usize>,
    pub window: Option<Window>,
    pub model: ModelTraits,
}

impl Estimator {
    pub fn new(method: Method, model: ModelTraits) -> Self {
        Self { method, degree: None, window: None, model }
    }
}

/// As the flags of `extrapolate`.
impl fmt::Display for Estimator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "--estimator {}", if self.method == Method::Fast { "fast" } else { "paper" })?;
        self.degree.map_or(Ok(()), |degree| write!(f, " --degree {degree}"))?;
        match self.window {
            None => Ok(()),
            Some(Window::Last(count)) => write!(f, " --window {count}"),
            Some(Window::Between(first, u32::MAX)) => write!(f, " --window {first}:"),
            Some(Window::Between(first, last)) => write!(f, " --window {first}:{last}"),
        }
    }
}
