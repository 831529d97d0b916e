//! The unit of energy on an axis. The tables hold energies in the units of the model file.

use crate::chart::Axis;
use crate::rows::{number, text};
use tlm_io::table::Row;
use tlm_thermal::units::Units;

/// The couplings that a reader expects as the unit, the likeliest first.
const UNITS: [&str; 4] = ["t", "J", "t_rung", "J_rung"];

pub enum Unit {
    /// The model names it.
    Named(String),
    /// This coupling is 1.
    Coupling(String),
    /// None is; the text says what one of them is instead.
    Other(String),
}

impl Unit {
    pub fn of(rows: &[Row]) -> Self {
        if let Some(&first) = rows.first().filter(|&&first| !text(first, "unit").is_empty())
            && rows.iter().all(|&row| text(row, "unit") == text(first, "unit"))
        {
            return Self::Named(text(first, "unit").replace("^-1", "^{−1}"));
        }
        let constant = |key: &str| {
            let first = number(*rows.first()?, key).filter(|&value| value != 0.0)?;
            rows.iter().all(|&row| number(row, key) == Some(first)).then_some(first)
        };
        let symbol = |key: &str| key.replace("_rung", "_{rung}");
        if let Some(key) = UNITS.into_iter().find(|key| constant(key) == Some(1.0)) {
            return Self::Coupling(symbol(key));
        }
        Self::Other(match UNITS.into_iter().find(|key| constant(key).is_some()) {
            Some(key) => format!("{} = {}", symbol(key), text(rows[0], key)),
            None => "units of the model".into(),
        })
    }

    /// `E / t` for the power 1, `variance / t²` for 2, and `S(q, ω) t` for −1.
    pub fn label(&self, quantity: &str, power: i32) -> String {
        let is_sum = [" − ", " + "].iter().any(|sign| quantity.contains(sign));
        let factor = if is_sum { format!("({quantity})") } else { quantity.into() };
        match (self, power) {
            (Self::Named(unit), _) => {
                let (base, own) = unit.strip_suffix("^{−1}").map_or((&unit[..], 1), |base| (base, -1));
                match own * power {
                    1 => format!("{quantity} ({base})"),
                    power => format!("{quantity} ({base}^{{{}}})", power.to_string().replace('-', "−")),
                }
            }
            (Self::Coupling(unit), 1) => format!("{factor} / {unit}"),
            (Self::Coupling(unit), -1) => format!("{factor} {unit}"),
            (Self::Coupling(unit), _) => format!("{factor} / {unit}^{{{power}}}"),
            (Self::Other(note), _) => format!("{quantity} ({note})"),
        }
    }

    /// `0.1 t`.
    pub fn amount(&self, energy: f64) -> String {
        let number = ((energy * 1e9).round() / 1e9).to_string().replace('-', "−");
        match self {
            Self::Named(unit) | Self::Coupling(unit) => format!("{number} {unit}"),
            Self::Other(_) => number,
        }
    }
}

/// The way to kelvin and tesla, if the row's model names its unit.
pub fn experimental(row: Row) -> Option<Units> {
    Units::new(&text(row, "unit"), number(row, "g"))
}

/// A linear axis for an energy of these rows.
pub fn energy_axis(quantity: &str, rows: &[Row]) -> Axis {
    Axis::linear(Unit::of(rows).label(quantity, 1))
}
