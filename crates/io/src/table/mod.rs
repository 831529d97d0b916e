//! Parquet tables with four column types, all nullable.
//!
//! A [`Table`] lives in memory. [`TableWriter`] and [`TableReader`] stream one too large for that in batches.

mod arrow;
mod checksum;
mod column_order;
mod read;
#[cfg(test)]
mod tests;
mod value;
mod write;

pub use read::TableReader;
pub use value::Value;
pub use write::TableWriter;

use anyhow::{Result, anyhow};
use tlm_core::system::Parameter;

/// Raised when a column changes its meaning, not when one is added.
pub const FORMAT_VERSION: u32 = 1;

/// The names in the file's key-value metadata.
mod key {
    pub const VERSION: &str = "tlm.version";
    pub const FORMAT: &str = "tlm.format";
    pub const NUMERICS: &str = "tlm.numerics";
    pub const KIND: &str = "tlm.kind";
    pub const SYSTEM: &str = "tlm.system";
    pub const SETTINGS: &str = "tlm.settings";
    pub const PARAMETERS: &str = "tlm.parameters";
    pub const CHECKSUM: &str = "tlm.checksum";
}

/// What made a table. Empty for a foreign one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Provenance {
    pub kind: String,
    /// The fingerprint of the system.
    pub system: Option<u64>,
    /// The flags that shaped the contents, without paths.
    pub settings: String,
}

#[derive(Clone, Debug, PartialEq)]
struct Column {
    name: String,
    /// A null of the column's type, which survives where there are no rows.
    null: Value,
    values: Vec<Value>,
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    provenance: Provenance,
    /// The file it was read from, for messages.
    source: String,
    columns: Vec<Column>,
    parameters: Vec<String>,
    len: usize,
}

impl Table {
    pub fn new(provenance: Provenance) -> Self {
        Self { source: format!("the {} table", provenance.kind), provenance, ..Self::default() }
    }

    /// Adds a row. Cells that one row has and another lacks are null there.
    pub fn push<'a>(&mut self, row: impl IntoIterator<Item = (&'a str, Value)>) {
        let len = self.len;
        for (position, (name, value)) in row.into_iter().enumerate() {
            let column = self.column_for(position, name, &value);
            column.values.truncate(len);
            column.values.push(value);
        }
        self.len += 1;
        for column in self.columns.iter_mut().filter(|column| column.values.len() == len) {
            column.values.push(column.null.clone());
        }
    }

    /// Adds the columns of `row` but not the row, so that an empty table has them too.
    pub fn declare<'a>(&mut self, row: impl IntoIterator<Item = (&'a str, Value)>) {
        for (position, (name, value)) in row.into_iter().enumerate() {
            self.column_for(position, name, &value);
        }
    }

    /// A null for each column, as [`Table::declare`] takes them.
    pub fn empty_row(&self) -> impl Iterator<Item = (&str, Value)> {
        self.columns.iter().map(|column| (column.name.as_str(), column.null.clone()))
    }

    fn column_for(&mut self, guess: usize, name: &str, value: &Value) -> &mut Column {
        let named = |column: &Column| column.name == name;
        let found = if self.columns.get(guess).is_some_and(named) {
            Some(guess)
        } else {
            self.columns.iter().position(named)
        };
        let index = found.unwrap_or_else(|| {
            let null = value.to_null();
            self.columns.push(Column { name: name.to_owned(), values: vec![null.clone(); self.len], null });
            self.columns.len() - 1
        });
        &mut self.columns[index]
    }

    /// Appends one constant column a parameter. A name that is taken, in any case (DuckDB ignores
    /// case), gets the prefix `model_`.
    #[must_use]
    pub fn with_parameters(mut self, parameters: &[(String, Parameter)]) -> Self {
        for (name, parameter) in parameters {
            let mut name = name.clone();
            while self.column_names().any(|taken| taken.eq_ignore_ascii_case(&name)) {
                name.insert_str(0, "model_");
            }
            let value = Value::from(parameter.clone());
            self.parameters.push(name.clone());
            self.columns.push(Column { name, null: value.to_null(), values: vec![value; self.len] });
        }
        self
    }

    /// Records that these columns hold parameters of the model, for a table of several models.
    pub fn mark_parameters<'a>(&mut self, names: impl IntoIterator<Item = &'a String>) {
        for name in names {
            if !self.parameters.contains(name) {
                self.parameters.push(name.clone());
            }
        }
    }

    /// The columns that hold parameters of the model.
    pub fn parameter_names(&self) -> &[String] {
        &self.parameters
    }

    pub fn provenance(&self) -> &Provenance {
        &self.provenance
    }

    pub fn column_names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.column_names().any(|column| column == name)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn rows(&self) -> impl DoubleEndedIterator<Item = Row<'_>> + ExactSizeIterator + Clone {
        (0..self.len).map(|index| Row { table: self, index })
    }
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    table: &'a Table,
    index: usize,
}

impl<'a> Row<'a> {
    pub fn cells(self) -> impl Iterator<Item = (&'a str, &'a Value)> {
        self.table.columns.iter().map(move |column| (column.name.as_str(), &column.values[self.index]))
    }

    pub fn value(self, name: &str) -> Result<&'a Value> {
        let found = self.cells().find(|(column, _)| *column == name);
        found.map(|(_, value)| value).ok_or_else(|| anyhow!("{} has no column `{name}`", self.table.source))
    }

    /// Takes a whole float too.
    pub fn int(self, name: &str) -> Result<Option<i64>> {
        self.typed(name, "an integer", Value::as_int)
    }

    /// Takes an integer too.
    pub fn float(self, name: &str) -> Result<Option<f64>> {
        self.typed(name, "a number", Value::as_float)
    }

    pub fn text(self, name: &str) -> Result<Option<&'a str>> {
        self.typed(name, "text", Value::as_text)
    }

    fn typed<T>(self, name: &str, wanted: &str, get: fn(&'a Value) -> Option<T>) -> Result<Option<T>> {
        let value = self.value(name)?;
        match get(value) {
            None if !value.is_null() => {
                Err(anyhow!("{}: column `{name}` holds `{value}`, which is not {wanted}", self.table.source))
            }
            found => Ok(found),
        }
    }
}
