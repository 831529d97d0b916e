use super::arrow::to_batch;
use super::{FORMAT_VERSION, Table, checksum, column_order, key};
use crate::atomic::{self, Pending};
use anyhow::{Context, Result, anyhow, ensure};
use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_schema::SchemaRef;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, Write};
use std::path::Path;
use std::sync::Arc;

impl Table {
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        atomic::write(path, &self.to_bytes(FORMAT_VERSION)?)
    }

    pub fn write_if_changed(&self, path: impl AsRef<Path>) -> Result<()> {
        atomic::write_if_changed(path, &self.to_bytes(FORMAT_VERSION)?)
    }

    pub(super) fn to_bytes(&self, format: u32) -> Result<Vec<u8>> {
        let batch = to_batch(self)?;
        let mut encoder = self.encoder(Vec::new(), batch.schema(), format, false)?;
        encoder.write(&batch)?;
        let mut file = Cursor::new(encoder.into_inner()?);
        seal(&mut file, batch.num_columns())?;
        Ok(file.into_inner())
    }

    /// Dictionaries and statistics would take most of the time of a dense table, and save little.
    fn encoder<W: Write + Send>(
        &self,
        sink: W,
        schema: SchemaRef,
        format: u32,
        is_dense: bool,
    ) -> Result<ArrowWriter<W>> {
        let metadata = [
            (key::VERSION, env!("CARGO_PKG_VERSION").to_owned()),
            (key::FORMAT, format.to_string()),
            (key::NUMERICS, crate::NUMERICS_REVISION.to_string()),
            (key::KIND, self.provenance.kind.clone()),
            (key::SYSTEM, self.provenance.system.map(|system| format!("{system:016x}")).unwrap_or_default()),
            (key::SETTINGS, self.provenance.settings.clone()),
            (key::PARAMETERS, self.parameters.join(",")),
            (key::CHECKSUM, checksum::placeholder()),
        ];
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(!is_dense)
            .set_statistics_enabled(if is_dense { EnabledStatistics::None } else { EnabledStatistics::Chunk })
            .set_key_value_metadata(Some(
                metadata.map(|(key, value)| KeyValue::new(key.into(), value)).into(),
            ))
            .build();
        let options = ArrowWriterOptions::new().with_properties(properties).with_skip_arrow_metadata(true);
        Ok(ArrowWriter::try_new_with_options(sink, schema, options)?)
    }
}

/// Writes a long table as a series of short ones with the same columns. The first gives the
/// metadata. The bytes depend on where the series is cut, so use batches of a fixed size.
pub struct TableWriter {
    pending: Pending,
    started: Option<(ArrowWriter<File>, SchemaRef)>,
}

impl TableWriter {
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { pending: Pending::create(path)?, started: None })
    }

    pub fn write(&mut self, rows: &Table) -> Result<()> {
        self.write_batch(rows, to_batch(rows)?, false)
    }

    /// Rows of a text and some numbers, without a [`super::Value`] for each cell. `header` names the columns, and
    /// `texts` holds equally long ones end to end.
    pub fn write_dense(&mut self, header: &Table, texts: &str, numbers: Vec<Vec<f64>>) -> Result<()> {
        let rows = numbers[0].len();
        let width = texts.len() / rows.max(1);
        let texts = StringArray::from_iter_values((0..rows).map(|row| &texts[row * width..][..width]));
        let numbers = numbers.into_iter().map(|column| Arc::new(Float64Array::from(column)) as ArrayRef);
        let arrays = [Arc::new(texts) as ArrayRef].into_iter().chain(numbers);
        let columns = header.column_names().zip(arrays).map(|(name, array)| (name, array, true));
        self.write_batch(header, RecordBatch::try_from_iter_with_nullable(columns)?, true)
    }

    fn write_batch(&mut self, header: &Table, batch: RecordBatch, is_dense: bool) -> Result<()> {
        let (encoder, schema) = match &mut self.started {
            Some(started) => started,
            fresh => {
                let encoder = header.encoder(
                    self.pending.file().try_clone()?,
                    batch.schema(),
                    FORMAT_VERSION,
                    is_dense,
                )?;
                fresh.insert((encoder, batch.schema()))
            }
        };
        let path = self.pending.path();
        ensure!(*schema == batch.schema(), "the batches of {} differ in their columns", path.display());
        encoder.write(&batch).map_err(|error| write_error(path, error))?;
        crate::room::ask(path, encoder.in_progress_size() as u64)
    }

    pub fn finish(self) -> Result<()> {
        let path = self.pending.path();
        let (encoder, schema) = self.started.with_context(|| format!("{} has no columns", path.display()))?;
        encoder.close().map_err(|error| write_error(path, error))?;
        seal(&mut self.pending.file(), schema.fields().len())
            .map_err(|error| atomic::write_error(path, &error))?;
        self.pending.commit()
    }
}

/// The last changes to a file that the encoder has finished.
fn seal(file: &mut (impl Read + Write + Seek), columns: usize) -> io::Result<()> {
    column_order::name_the_older_order(file, columns)?;
    checksum::seal(file)
}

fn write_error(path: &Path, error: ParquetError) -> anyhow::Error {
    if let ParquetError::External(cause) = &error
        && let Some(cause) = cause.downcast_ref::<io::Error>()
    {
        return atomic::write_error(path, cause);
    }
    anyhow!("cannot write {}: {error}", path.display())
}
