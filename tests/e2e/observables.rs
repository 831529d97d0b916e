//! `make measure`, `make spectrum`, `make entanglement` and `make states`.

mod estimates;
mod free_fermions;
mod levels;
mod operators;
mod references;
mod site_basis;
mod symmetries;
mod usage;
mod warm;

use std::collections::BTreeMap;

use tlm_tests::{Run, assert_close};

/// A model that `SET` completes.
fn blank() -> Run {
    with_operators("")
}

fn with_operators(tables: &str) -> Run {
    Run::new(&format!("[lattice]\n[hamiltonian]\n[sector]\n{tables}"))
}

fn numbers(list: &serde_json::Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

/// Runs `make` with these model keys and the words of `line`.
#[track_caller]
fn make(run: &Run, keys: &str, line: &str) {
    let set = format!("SET={keys}");
    run.make(&[set.as_str(), "THREADS=1"].into_iter().chain(line.split_whitespace()).collect::<Vec<_>>())
        .succeeds();
}

/// A column by the values of the `keys`, joined with spaces. No two rows may share them.
#[track_caller]
fn column(run: &Run, table: &str, keys: &[&str], name: &str) -> BTreeMap<String, f64> {
    let mut values = BTreeMap::new();
    for row in run.table(table).rows() {
        let key = keys.iter().map(|key| row.value(key).unwrap().to_string()).collect::<Vec<_>>().join(" ");
        assert_eq!(values.insert(key, row.float(name).unwrap().unwrap()), None, "{table} repeats a row");
    }
    values
}

fn correlations(run: &Run, name: &str) -> BTreeMap<String, f64> {
    column(run, "correlations", &["operator", "leg_a", "leg_b", "distance"], name)
}

fn spectrum(run: &Run, name: &str) -> BTreeMap<String, f64> {
    column(run, "spectrum", &["qx", "qy", "omega"], name)
}

/// The largest difference between two columns with the same rows.
#[track_caller]
fn distance(first: &BTreeMap<String, f64>, second: &BTreeMap<String, f64>) -> f64 {
    assert!(!first.is_empty() && first.keys().eq(second.keys()), "{first:?}\n{second:?}");
    first.values().zip(second.values()).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}

#[track_caller]
fn assert_all(values: impl IntoIterator<Item = f64>, expected: f64, tolerance: f64) {
    assert!(values.into_iter().map(|value| assert_close(value, expected, tolerance)).count() > 0);
}
