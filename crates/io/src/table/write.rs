use super::arrow::to_batch;
use super::{FORMAT_VERSION, Table, checksum, column_order, key};
use crate::atomic::{self, Pending};
use anyhow::{Context, Result, anyhow, ensure};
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

impl Table {
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        atomic::write(path, &self.to_bytes(FORMAT_VERSION)?)
    }

    pub fn write_if_changed(&self, path: impl AsRef<Path>) -> Result<()> {
        atomic::write_if_changed(path, &self.to_bytes(FORMAT_VERSION)?)
    }

    pub(super) fn to_bytes(&self, format: u32) -> Result<Vec<u8>> {
        let batch = to_batch(self)?;
        let mut encoder = self.encoder(Vec::new(), batch.schema(), format)?;
        encoder.write(&batch)?;
        let mut file = Cursor::new(encoder.into_inner()?);
        seal(&mut file, batch.num_columns())?;
        Ok(file.into_inner())
    }

    fn encoder<W: Write + Send>(&self, sink: W, schema: SchemaRef, format: u32) -> Result<ArrowWriter<W>> {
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
            .set_statistics_enabled(EnabledStatistics::Chunk)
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
        let batch = to_batch(rows)?;
        let (encoder, schema) = match &mut self.started {
            Some(started) => started,
            fresh => {
                let encoder =
                    rows.encoder(self.pending.file().try_clone()?, batch.schema(), FORMAT_VERSION)?;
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
