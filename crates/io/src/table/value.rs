use std::fmt;
use tlm_core::system::Parameter;

/// One cell. A null keeps its type.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Int(Option<i64>),
    Float(Option<f64>),
    Text(Option<String>),
    Bool(Option<bool>),
}

impl Value {
    pub fn is_null(&self) -> bool {
        *self == self.to_null()
    }

    pub fn to_null(&self) -> Self {
        match self {
            Self::Int(_) => Self::Int(None),
            Self::Float(_) => Self::Float(None),
            Self::Text(_) => Self::Text(None),
            Self::Bool(_) => Self::Bool(None),
        }
    }

    pub fn as_int(&self) -> Option<i64> {
        const EXACT_INTEGERS: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        match *self {
            Self::Int(value) => value,
            Self::Float(Some(value)) if value.fract() == 0.0 && value.abs() < EXACT_INTEGERS => {
                Some(value as i64)
            }
            _ => None,
        }
    }

    pub fn as_float(&self) -> Option<f64> {
        match *self {
            Self::Int(value) => value.map(|value| value as f64),
            Self::Float(value) => value,
            _ => None,
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        if let Self::Text(value) = self { value.as_deref() } else { None }
    }

    pub fn as_bool(&self) -> Option<bool> {
        if let Self::Bool(value) = self { *value } else { None }
    }
}

/// A null prints as nothing.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Int(Some(value)) => value.fmt(f),
            Self::Float(Some(value)) => value.fmt(f),
            Self::Text(Some(value)) => value.fmt(f),
            Self::Bool(Some(value)) => value.fmt(f),
            _ => Ok(()),
        }
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident by $convert:expr;)*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Some(value).into()
            }
        }

        impl From<Option<$source>> for Value {
            fn from(value: Option<$source>) -> Self {
                Self::$variant(value.map($convert))
            }
        }
    )*};
}

value_from! {
    i32 => Int by i64::from;
    i64 => Int by i64::from;
    usize => Int by |count| count as i64;
    u64 => Int by u64::cast_signed;
    f64 => Float by f64::from;
    &str => Text by String::from;
    String => Text by String::from;
    bool => Bool by bool::from;
}

impl From<Parameter> for Value {
    fn from(parameter: Parameter) -> Self {
        match parameter {
            Parameter::Int(value) => Self::Int(value),
            Parameter::Float(value) => Self::Float(value),
            Parameter::Text(value) => Self::Text(value),
        }
    }
}
