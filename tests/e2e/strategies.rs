//! A user's program in place of a truncation. The shipped examples need Python and run in CI.

use std::fs;
use std::path::Path;
use tlm_io::table::{Provenance, Table, Value};
use tlm_tests::Run;

const SETTINGS: [&str; 2] = ["PIPELINE=paper", "ITERATIONS=3"];

/// A run whose second truncation is a script that hands in `chosen.parquet`, from beside itself.
fn run_with_strategy() -> (Run, String) {
    let run = Run::ladder(7);
    let script = run.script("my strategy", "echo \"wanted $3\"; cp \"${0%/*}/chosen.parquet\" \"$2\"");
    let setting = format!("STRATEGY_2={}", script.display());
    run.make(&[SETTINGS[0], SETTINGS[1], &setting]).fails_with(&["my strategy", "failed"]);
    (run, setting)
}

/// Writes the chosen rows of `states`, and changes the script so that Make calls it again.
fn choose(run: &Run, states: &Table, rows: &[usize], change: impl Fn(&str, &Value) -> Value) {
    let mut chosen = Table::new(Provenance::default());
    for row in rows.iter().map(|&row| states.rows().nth(row).unwrap()) {
        chosen.push(["basis", "class", "key"].map(|name| (name, change(name, row.value(name).unwrap()))));
    }
    chosen.write(run.beside("chosen.parquet")).unwrap();
    edit(&run.beside("my strategy"));
}

fn edit(script: &Path) {
    fs::write(script, fs::read_to_string(script).unwrap() + "# edited\n").unwrap();
}

fn same(_: &str, value: &Value) -> Value {
    value.clone()
}

#[test]
fn a_strategy_decides_its_iteration_and_an_edit_reruns_from_there() {
    let (run, strategy) = run_with_strategy();
    let settings = [SETTINGS[0], SETTINGS[1], &strategy];
    let states = run.table("002/states");
    choose(&run, &states, &[0, 1, 2, 3, 4], same);
    assert!(run.make(&settings).succeeds().contains("wanted "));
    assert_eq!(run.floats("iterations", "dim_kept")[2], 5.0);
    assert_eq!(run.written_by(&settings), [""; 0]);

    choose(&run, &states, &[0, 1, 2], same);
    let written = run.written_by(&settings);
    assert_eq!(
        written[..4],
        ["iteration.parquet", "kept.basis", "selection.parquet", "state.basis"]
            .map(|name| format!("002/{name}"))
    );
    assert_eq!(run.floats("iterations", "dim_kept")[2], 3.0);
}

#[test]
fn a_selection_that_passes_over_heavy_states_gets_no_error_bar() {
    let run = Run::ladder(8);
    let script = run.script("my strategy", "cp \"${0%/*}/chosen.parquet\" \"$2\"");
    let strategy = format!("STRATEGY_5={}", script.display());
    let settings = ["SET=spin_parity=even reflection=even", "ITERATIONS=5", &strategy];
    run.make(&settings).fails_with(&["my strategy"]);
    let (states, weights) = (run.table("005/states"), run.floats("005/states", "weight"));
    let mut heaviest: Vec<usize> = (0..weights.len()).collect();
    heaviest.sort_by(|&first, &second| weights[second].total_cmp(&weights[first]));
    let count = 3 * run.floats("004/iteration", "dim_kept")[0] as usize / 2;
    for (rows, has_bar) in [(0..count, true), (20..count, false)] {
        choose(&run, &states, &heaviest[rows], same);
        let printed = run.make(&settings).succeeds();
        assert_eq!(run.floats("result", "error").len(), usize::from(has_bar), "{printed}");
        assert_eq!(printed.contains("passes over"), !has_bar);
    }
}

#[test]
fn foreign_repeated_and_unknown_rows_are_refused() {
    let (run, strategy) = run_with_strategy();
    let refused =
        |word| run.make(&[SETTINGS[0], SETTINGS[1], &strategy]).fails_with(&["selection.parquet", word]);
    let states = run.table("002/states");

    choose(&run, &states, &[0, 1, 0], same);
    refused("twice");

    run.tlm("states --system system.bin --basis 001/expanded.basis --table earlier.parquet").succeeds();
    choose(&run, &run.table("earlier"), &[0, 1], same);
    refused("another basis");

    let absent = |name: &str, value: &Value| match (name, value) {
        ("key", Value::Int(_)) => Value::Int(Some(i64::MAX)),
        ("key", Value::Text(Some(key))) => "f".repeat(key.len()).into(),
        _ => value.clone(),
    };
    choose(&run, &states, &[0], absent);
    refused("not in");
}

#[test]
fn only_the_order_of_the_scores_counts() {
    let (run, strategy) = run_with_strategy();
    let states = run.table("002/states");
    let kept_by = |score: fn(f64) -> f64| {
        let mut scored = Table::new(Provenance::default());
        for (place, row) in states.rows().enumerate() {
            let names = ["basis", "class", "key"].map(|name| (name, row.value(name).unwrap().clone()));
            scored.push(names.into_iter().chain([("score", score(1.0 / (1 + place) as f64).into())]));
        }
        scored.write(run.beside("chosen.parquet")).unwrap();
        edit(&run.beside("my strategy"));
        run.make(&[SETTINGS[0], "ITERATIONS=2", &strategy, "TRUNCATE_2=--count 20"]).succeeds();
        fs::read(run.out.join("002/kept.basis")).unwrap()
    };
    let plain = kept_by(|score| score);
    assert!(plain != kept_by(|_| 1.0), "the scores must decide");
    for rescaled in [|x| x * 1e-50, |x| x * 1e200, |x| 1.0 + x * 1e-9, |x| -1e-300 / x] {
        assert!(kept_by(rescaled) == plain);
    }
}
