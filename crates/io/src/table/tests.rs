use super::*;
use arrow_array::types::Int8Type;
use arrow_array::*;
use parquet::arrow::ArrowWriter;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use std::fs;
use std::ops::Range;
use std::sync::Arc;
use tempfile::NamedTempFile;

fn sample(levels: Range<usize>) -> Table {
    let mut table =
        Table::new(Provenance { kind: "result".into(), system: Some(7), settings: "--degree 2".into() });
    for level in levels {
        table.push(vec![
            ("level", level.into()),
            ("energy", (-1.5 * level as f64).into()),
            ("warning", (level % 2 == 1).then_some("few points").into()),
            ("used", (level == 0).into()),
        ]);
    }
    table.with_parameters(&[("J".into(), Parameter::Float(Some(0.5))), ("kx".into(), Parameter::Int(None))])
}

fn file_with(bytes: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    file
}

fn refusal(bytes: &[u8], kind: &str) -> String {
    let file = file_with(bytes);
    let message = Table::read(&file, kind).unwrap_err().to_string();
    assert!(message.contains(file.path().to_str().unwrap()), "{message}");
    message
}

fn foreign(columns: Vec<(&str, ArrayRef)>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn a_table_comes_back_as_written() {
    for table in [sample(0..3), sample(0..0)] {
        let read = Table::read(file_with(&table.to_bytes(FORMAT_VERSION).unwrap()), "result").unwrap();
        assert_eq!(
            (&read.columns, read.provenance(), read.len()),
            (&table.columns, table.provenance(), table.len())
        );
        assert_eq!(read.parameter_names(), ["J", "kx"]);
    }
}

#[test]
fn the_footer_names_only_the_order_that_old_readers_know() {
    use parquet::basic::ColumnOrder;
    let (whole, in_batches) = (file_with(&sample(0..3).to_bytes(FORMAT_VERSION).unwrap()), file_with(&[]));
    let mut writer = TableWriter::create(&in_batches).unwrap();
    writer.write(&sample(0..3)).unwrap();
    writer.finish().unwrap();
    for path in [whole, in_batches] {
        let reader = parquet::file::metadata::ParquetMetaDataReader::new();
        let footer = reader.parse_and_finish(&fs::File::open(&path).unwrap()).unwrap();
        let orders = footer.file_metadata().column_orders().unwrap();
        assert_eq!(orders.len(), 6);
        assert!(orders.iter().all(|order| matches!(order, ColumnOrder::TYPE_DEFINED_ORDER(_))), "{orders:?}");
    }
}

#[test]
fn batches_add_up_to_the_table() {
    let file = NamedTempFile::new().unwrap();
    let mut writer = TableWriter::create(&file).unwrap();
    writer.write(&sample(0..40_000)).unwrap();
    writer.write(&sample(40_000..70_000)).unwrap();
    writer.finish().unwrap();
    assert_eq!(TableReader::open(&file).unwrap().count(), 2);
    assert!(Table::read(&file, "result").unwrap().columns == sample(0..70_000).columns);
}

#[test]
fn rows_may_differ_in_columns_and_number_types() {
    let mut table = Table::default();
    table.push([("a", 1.into())]);
    table.push([("b", "x".into()), ("a", 0.5.into())]);
    let read = Table::read(file_with(&table.to_bytes(FORMAT_VERSION).unwrap()), "").unwrap();
    let rows: Vec<_> = read.rows().map(|row| (row.float("a").unwrap(), row.text("b").unwrap())).collect();
    assert_eq!(rows, [(Some(1.0), None), (Some(0.5), Some("x"))]);
    assert!(read.rows().last().unwrap().int("a").unwrap_err().to_string().contains("not an integer"));
}

#[test]
fn a_parameter_never_takes_the_name_of_a_column() {
    let table = sample(0..1).with_parameters(&[("Level".into(), Parameter::Int(Some(4)))]);
    let row = table.rows().next().unwrap();
    assert_eq!((row.int("level").unwrap(), row.int("model_Level").unwrap()), (Some(0), Some(4)));
}

#[test]
fn other_kinds_formats_and_writers_are_refused() {
    let bytes = |format| sample(0..3).to_bytes(format).unwrap();
    assert!(refusal(&bytes(FORMAT_VERSION), "fits").contains("a `fits` table is needed"));
    assert!(refusal(&bytes(99), "result").contains("table format 99"));
    let theirs = foreign(vec![("level", Arc::new(Int64Array::from(vec![0])))]);
    assert!(refusal(&theirs, "result").contains("not a table that tlm wrote"));
}

#[test]
fn foreign_numbers_and_strings_of_any_width_are_read() {
    let decimal =
        |digits, scale| Decimal128Array::from(vec![digits]).with_precision_and_scale(9, scale).unwrap();
    let bytes = foreign(vec![
        ("i8", Arc::new(Int8Array::from(vec![3]))),
        ("u32", Arc::new(UInt32Array::from(vec![3]))),
        ("u64", Arc::new(UInt64Array::from(vec![3]))),
        ("f32", Arc::new(Float32Array::from(vec![3.0]))),
        ("whole", Arc::new(decimal(3, 0))),
        ("decimal", Arc::new(decimal(300, 2))),
        ("view", Arc::new(StringViewArray::from(vec!["3"]))),
        ("large", Arc::new(LargeStringArray::from(vec!["3"]))),
        ("dictionary", Arc::new(DictionaryArray::<Int8Type>::from_iter(["3"]))),
    ]);
    let table = Table::read_foreign(file_with(&bytes)).unwrap();
    let cells: Vec<_> = table.rows().flat_map(Row::cells).map(|(_, value)| value.to_string()).collect();
    assert_eq!(cells, ["3"; 9]);
}

#[test]
fn a_column_of_another_type_matters_only_if_it_is_read() {
    let file = file_with(&foreign(vec![
        ("day", Arc::new(Date32Array::from(vec![1]))),
        ("score", Arc::new(Float64Array::from(vec![0.5]))),
    ]));
    assert!(Table::read_foreign(&file).unwrap_err().to_string().contains("column `day`"));
    let table = TableReader::open_foreign(&file, Some(&["score", "absent"])).unwrap().into_table().unwrap();
    assert_eq!(table.column_names().collect::<Vec<_>>(), ["score"]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_cut_or_changed_table_is_refused_by_name(at: Index, flipped in 1..=255u8, cut: bool) {
        let mut bytes = sample(0..20).to_bytes(FORMAT_VERSION).unwrap();
        let at = at.index(bytes.len());
        if cut { bytes.truncate(at) } else { bytes[at] ^= flipped }
        prop_assert!(refusal(&bytes, "result").contains("damaged"));

        // Without a checksum some damage goes unseen, but what is seen is an error, not a panic.
        let file = file_with(&bytes);
        match Table::read_foreign(&file) {
            Ok(_) => prop_assert!(!cut),
            Err(error) => prop_assert!(error.to_string().contains(file.path().to_str().unwrap())),
        }
    }
}
