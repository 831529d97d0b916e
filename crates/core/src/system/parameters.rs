//! The keys of a model, as the columns of tables.

use serde::{Deserialize, Serialize};

/// The parameters that format 1 lacks, in their order: the name, the format that brought it, and its value in a
/// model of an earlier format. Such a model has that value only if it has all the listed parameters, and else a null.
pub const LATER_PARAMETERS: [(&str, u32, Parameter, &[&str]); 12] = [
    ("t2", 2, Parameter::Float(Some(0.0)), &["t"]),
    ("J2", 2, Parameter::Float(Some(0.0)), &["J"]),
    ("V2", 2, Parameter::Float(Some(0.0)), &["V"]),
    ("site_spin", 2, Parameter::Float(Some(0.5)), &["delta"]),
    ("total_spin", 2, Parameter::Float(None), &[]),
    ("K", 3, Parameter::Float(Some(0.0)), &["J"]),
    ("three_site", 3, Parameter::Float(Some(0.0)), &["t", "J"]),
    ("leg_spins", 3, Parameter::Text(None), &[]),
    ("leg_holes", 3, Parameter::Text(None), &[]),
    ("unit", 3, Parameter::Text(None), &[]),
    ("g", 3, Parameter::Float(None), &[]),
    ("vacancies", 4, Parameter::Text(None), &[]),
];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Parameter {
    Int(Option<i64>),
    Float(Option<f64>),
    Text(Option<String>),
}
