//! Columns to and from Arrow arrays.

use super::{Column, Table, Value};
use anyhow::{Context, Result, bail};
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_schema::DataType;
use std::mem::discriminant;
use std::sync::Arc;

pub(super) fn to_batch(table: &Table) -> Result<RecordBatch> {
    let columns = table.columns.iter().map(|column| (&column.name, to_array(column), true));
    RecordBatch::try_from_iter_with_nullable(columns)
        .with_context(|| format!("{} has no columns", table.source))
}

/// Integers among floats become floats, and any other mixture text.
fn to_array(column: &Column) -> ArrayRef {
    let values = column.values.iter();
    let mut present = values.clone().filter(|value| !value.is_null());
    let first = present.clone().next().unwrap_or(&column.null);
    let uniform = present.clone().all(|value| discriminant(value) == discriminant(first));
    match first {
        Value::Int(_) if uniform => Arc::new(Int64Array::from_iter(values.map(Value::as_int))),
        Value::Bool(_) if uniform => Arc::new(BooleanArray::from_iter(values.map(Value::as_bool))),
        Value::Text(_) if uniform => Arc::new(StringArray::from_iter(values.map(Value::as_text))),
        _ if present.all(|value| value.as_float().is_some()) => {
            Arc::new(Float64Array::from_iter(values.map(Value::as_float)))
        }
        _ => Arc::new(StringArray::from_iter(values.map(|v| (!v.is_null()).then(|| v.to_string())))),
    }
}

/// Views, large strings and dictionaries never get here: the reader ignores the writer's Arrow
/// schema, and in Parquet's own types they are all plain strings.
pub(super) fn from_array(name: &str, array: &dyn Array) -> Result<Column> {
    fn cells<T>(values: impl IntoIterator<Item = Option<T>>) -> (Value, Vec<Value>)
    where
        Value: From<Option<T>>,
    {
        (Value::from(None::<T>), values.into_iter().map(Value::from).collect())
    }
    macro_rules! primitive {
        ($arrow:ty, $convert:expr) => {
            cells(array.as_primitive::<$arrow>().iter().map(|value| value.map($convert)))
        };
    }
    let (null, values) = match *array.data_type() {
        DataType::Null => cells(vec![None::<f64>; array.len()]),
        DataType::Boolean => cells(array.as_boolean()),
        DataType::Utf8 => cells(array.as_string::<i32>()),
        DataType::Int8 => primitive!(Int8Type, i64::from),
        DataType::Int16 => primitive!(Int16Type, i64::from),
        DataType::Int32 => primitive!(Int32Type, i64::from),
        DataType::Int64 => primitive!(Int64Type, i64::from),
        DataType::UInt8 => primitive!(UInt8Type, i64::from),
        DataType::UInt16 => primitive!(UInt16Type, i64::from),
        DataType::UInt32 => primitive!(UInt32Type, i64::from),
        DataType::UInt64 => scaled(array.as_primitive::<UInt64Type>().iter().map(|v| v.map(i128::from)), 0),
        DataType::Float16 => primitive!(Float16Type, f64::from),
        DataType::Float32 => primitive!(Float32Type, f64::from),
        DataType::Float64 => primitive!(Float64Type, f64::from),
        DataType::Decimal128(_, scale) => scaled(array.as_primitive::<Decimal128Type>().iter(), scale),
        ref other => bail!("column `{name}` has the type {other}; cast it to a number or to text"),
    };
    Ok(Column { name: name.to_owned(), null, values })
}

/// digits × 10^−scale: an integer where that is exact, a float otherwise.
fn scaled(digits: impl Iterator<Item = Option<i128>>, scale: i8) -> (Value, Vec<Value>) {
    let value = |digits: i128| match i64::try_from(digits) {
        Ok(whole) if scale == 0 => Value::from(whole),
        _ => Value::from(digits as f64 / 10f64.powi(scale.into())),
    };
    let null = value(0).to_null();
    let values = digits.map(|digits| digits.map_or(null.clone(), value)).collect();
    (null, values)
}
