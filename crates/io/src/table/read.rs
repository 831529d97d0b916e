use super::arrow::from_array;
use super::checksum::{self, Verdict};
use super::{FORMAT_VERSION, Provenance, Table, key};
use anyhow::{Context, Result, anyhow, bail, ensure};
use arrow_array::{RecordBatch, RecordBatchReader};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderOptions, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use std::cell::Cell;
use std::fs::File;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Once;

const BATCH_ROWS: usize = 1 << 16;

impl Table {
    /// Reads a table of this `kind` that tlm wrote, and refuses anything else.
    pub fn read(path: impl AsRef<Path>, kind: &str) -> Result<Self> {
        let reader = TableReader::open(path)?;
        let Table { source, provenance, .. } = &reader.header;
        ensure!(
            provenance.kind == kind,
            "{source} is a `{}` table, but a `{kind}` table is needed",
            provenance.kind
        );
        reader.into_table()
    }

    /// Reads a table that any program wrote.
    pub fn read_foreign(path: impl AsRef<Path>) -> Result<Self> {
        TableReader::open_foreign(path, None)?.into_table()
    }
}

/// The rows of a file, as a series of short tables.
pub struct TableReader {
    header: Table,
    version: String,
    rows: i64,
    batches: Option<ParquetRecordBatchReader>,
}

impl TableReader {
    /// Opens a table of any kind that tlm wrote, after checking its checksum and format.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let name = path.display();
        let mut file = File::open(path).with_context(|| unreadable(path))?;
        match checksum::verify(&mut file).with_context(|| unreadable(path))? {
            Verdict::Intact => Self::decode(path, file, None, true),
            Verdict::Damaged => {
                bail!("{name} is damaged: its checksum is wrong; delete it and run make again")
            }
            Verdict::Absent => {
                bail!(
                    "{name} is not a table that tlm wrote, or it is cut short or damaged; delete it and run make again"
                )
            }
        }
    }

    /// Opens any Parquet file. With `columns`, reads only those of them that the file has.
    pub fn open_foreign(path: impl AsRef<Path>, columns: Option<&[&str]>) -> Result<Self> {
        let path = path.as_ref();
        Self::decode(path, File::open(path).with_context(|| unreadable(path))?, columns, false)
    }

    fn decode(path: &Path, file: File, columns: Option<&[&str]>, ours: bool) -> Result<Self> {
        let source = path.display().to_string();
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        let builder =
            decoding(&source, || Ok(ParquetRecordBatchReaderBuilder::try_new_with_options(file, options)?))?;
        let footer = builder.metadata().clone();
        let pairs = footer.file_metadata().key_value_metadata().filter(|_| ours);
        let get = |key: &str| {
            let pair = pairs.into_iter().flatten().find(|pair| pair.key == key);
            pair.and_then(|pair| pair.value.clone()).unwrap_or_default()
        };
        let (version, format) = (get(key::VERSION), get(key::FORMAT));
        ensure!(
            !ours || format == FORMAT_VERSION.to_string(),
            "{source} has table format {format}, from tlm {version}, and this tlm reads format {FORMAT_VERSION}; \
             use that version, or delete the file and run make again"
        );

        let fields = builder.schema().fields().iter().enumerate();
        let wanted =
            fields.filter(|(_, field)| columns.is_none_or(|names| names.contains(&field.name().as_str())));
        let projection = ProjectionMask::roots(builder.parquet_schema(), wanted.map(|(index, _)| index));
        let batches = decoding(&source, || {
            Ok(builder.with_projection(projection).with_batch_size(BATCH_ROWS).build()?)
        })?;
        let mut header = Table {
            provenance: Provenance {
                kind: get(key::KIND),
                system: u64::from_str_radix(&get(key::SYSTEM), 16).ok(),
                settings: get(key::SETTINGS),
            },
            parameters: get(key::PARAMETERS).split_terminator(',').map(String::from).collect(),
            source,
            ..Table::default()
        };
        header = decoding(&header.source, || with_rows(&header, &RecordBatch::new_empty(batches.schema())))?;
        Ok(Self { header, version, rows: footer.file_metadata().num_rows(), batches: Some(batches) })
    }

    /// The columns and provenance, with no rows.
    pub fn header(&self) -> &Table {
        &self.header
    }

    /// What the file is and what made it, one fact a line.
    pub fn describe(&self) -> String {
        let Provenance { kind, system, settings } = &self.header.provenance;
        let system = system.map_or("none or several".into(), |system| format!("{system:016x}"));
        let columns = self.header.column_names().collect::<Vec<_>>().join(", ");
        format!(
            "table     {kind} (format {FORMAT_VERSION}, tlm {})\nsystem    {system}\nsettings  {settings}\n\
             rows      {}\ncolumns   {columns}\n",
            self.version, self.rows
        )
    }

    /// All the remaining rows at once.
    pub fn into_table(self) -> Result<Table> {
        let mut table = self.header.clone();
        for batch in self {
            let batch = batch?;
            table.len += batch.len;
            for (column, part) in table.columns.iter_mut().zip(batch.columns) {
                column.values.extend(part.values);
            }
        }
        Ok(table)
    }
}

impl Iterator for TableReader {
    type Item = Result<Table>;

    fn next(&mut self) -> Option<Self::Item> {
        // A decoder that has failed is not asked again.
        let mut batches = self.batches.take()?;
        let read = || batches.next().map(|batch| with_rows(&self.header, &batch?)).transpose();
        let batch = decoding(&self.header.source, read).transpose()?;
        self.batches = batch.is_ok().then_some(batches);
        Some(batch)
    }
}

fn unreadable(path: &Path) -> String {
    format!("cannot read {}", path.display())
}

fn with_rows(header: &Table, batch: &RecordBatch) -> Result<Table> {
    let fields = batch.schema_ref().fields().iter().zip(batch.columns());
    let columns = fields.map(|(field, array)| from_array(field.name(), array)).collect::<Result<_>>()?;
    Ok(Table { columns, len: batch.num_rows(), ..header.clone() })
}

/// Runs the Parquet decoder, which panics on some malformed files, and names the file if it fails.
fn decoding<T>(source: &str, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    thread_local!(static DECODING: Cell<bool> = const { Cell::new(false) });
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !DECODING.get() {
                usual(info);
            }
        }));
    });
    DECODING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    DECODING.set(false);
    outcome
        .unwrap_or_else(|_| Err(anyhow!("its contents are damaged")))
        .map_err(|cause| anyhow!("cannot read {source} as a Parquet table: {cause}"))
}
