//! What the three pipelines compute, and why they stop.

use std::fs;
use std::process::Command;
use tlm_tests::{Outcome, Run, assert_close, programs};

/// The 2×6 and 2×9 two-hole ladders, from data/reference.
const EXACT_6: f64 = -8.1309823705;
const EXACT_9: f64 = -11.1270254601;

/// Sizes of the seed and the first expansion, and the kept sizes, are those of the paper's Table I.
/// The energies and later expansions come from an independent program.
#[test]
fn the_paper_pipeline_gives_table_one() {
    let settings =
        ["PIPELINE=paper", "ITERATIONS=4", "GROWTH=2.27", "KEEP=120000", "TRUNCATE_1=--count 10278"];
    let run = Run::finished(13, &settings);
    let column = |name| run.floats("iterations", name);
    let (kept, expanded) = (column("dim_kept"), column("dim_expanded"));
    let expanded = &expanded[expanded.len() - 4..];
    assert_eq!((kept.len(), kept[0], expanded[0]), (5, 2048.0, 21504.0));
    let later = [10278.0, 23299.0, 52939.0, 119996.0, 88412.0, 184411.0, 367863.0];
    for (found, expected) in kept[1..].iter().chain(&expanded[1..]).zip(later) {
        assert_close(*found, expected, 0.01 * expected);
    }
    assert_close(column("energy_kept")[0], -9.4814927775, 1e-8);
    assert_close(column("variance")[0], 9.49619017, 1e-6);
    assert_close(column("energy_expanded").into_iter().rev().nth(3).unwrap(), -12.8076507477, 1e-8);
    assert_close(column("energy_kept")[4], -14.64638, 2e-3);
    assert_eq!(run.floats("result", "sector_dimension"), [33_802_412.0]);
}

#[test]
fn a_run_that_exhausts_its_sector_ends_with_the_exact_energy() {
    for settings in [&["PIPELINE=exact"][..], &[], &["PIPELINE=paper", "ITERATIONS=40", "GROWTH=3"]] {
        let run = Run::finished(6, settings);
        assert_close(run.floats("result", "energy")[0], EXACT_6, 1e-8);
        assert_close(run.floats("result", "error")[0], 0.0, 1e-8);
        assert_eq!(run.texts("result", "stop"), ["exhausted"], "{settings:?}");
    }
}

#[test]
fn a_run_with_a_target_error_says_why_it_stopped() {
    let run = Run::ladder(9);
    for (limit, reason) in [("KEEP=300", "keep"), ("ITERATIONS=1", "iterations")] {
        let printed = run.make(&["TARGET_ERROR=0.01", limit]).succeeds();
        assert_eq!(run.texts("result", "stop"), [reason]);
        assert!(printed.to_lowercase().contains(reason), "{printed}");
        assert!(run.floats("result", "energy_variational")[0] >= EXACT_9);
    }
    // A smaller sector would be solved whole.
    let printed = run
        .make(&["TARGET_ERROR=0.01", "SET=length=11 spin_parity=even reflection=even", "BASIS=product"])
        .succeeds();
    assert!(run.texts("result", "stop") == ["target"] && printed.contains("TARGET_ERROR"), "{printed}");
    assert!(run.floats("result", "error")[0] <= 0.01);
}

#[test]
fn a_run_stops_at_its_memory_budget() {
    let run = Run::finished(11, &["TARGET_ERROR=1e-9", "MEMORY=9M", "BASIS=product"]);
    assert_eq!(run.texts("result", "stop"), ["memory"]);
    let first = run.last_folder();
    run.make(&["TARGET_ERROR=1e-9", "MEMORY=12M", "BASIS=product"]).succeeds();
    assert!(run.last_folder() > first);
}

#[test]
fn a_budget_too_small_for_anything_is_refused_with_the_size_needed() {
    Run::ladder(11).make(&["PIPELINE=exact", "MEMORY=1M"]).fails_with(&["needs", "MEMORY"]);
}

#[test]
fn batches_and_a_tight_budget_change_no_byte() {
    let settings = ["KEEP=20000", "SET=spin_parity=even reflection=even"];
    let run = Run::finished(10, &settings);
    run.snapshot().assert_same(&Run::finished(10, &[settings[0], settings[1], "MEMORY=12M"]).snapshot());
    let state = format!("{}/state.basis", run.last_folder());
    for stage in ["variance --table", "expand --out", "expand --candidates 2 --out"] {
        let outputs = [1, 7, 64].map(|batches| {
            run.tlm(&format!("{stage} new --system system.bin --basis {state} --batches {batches}"))
                .succeeds();
            fs::read(run.out.join("new")).unwrap()
        });
        assert!(outputs[0] == outputs[1] && outputs[0] == outputs[2], "{stage}");
    }
}

#[test]
fn too_few_points_give_the_variational_bound_and_a_warning() {
    let repeated = ["PIPELINE=paper", "ITERATIONS=4", "TRUNCATE=--count 1", "KEEP=1"];
    for settings in [&["ITERATIONS=0"][..], &["ITERATIONS=1"], &["PIPELINE=paper", "ITERATIONS=1"], &repeated]
    {
        let run = Run::ladder(9);
        let printed = run.make(settings).succeeds();
        assert_eq!(
            run.floats("result", "energy"),
            run.floats("result", "energy_variational"),
            "{settings:?}"
        );
        assert_eq!(run.floats("result", "error"), [0.0; 0], "{settings:?}");
        assert!(printed.to_lowercase().contains("warning"), "{printed}");
    }
}

#[test]
fn the_recorded_commands_repeat_the_run() {
    let run = Run::finished(7, &["KEEP=200", "SET=kx=2 leg_potential=[0.1,0.1]"]);
    let again = run.beside("again");
    fs::create_dir(&again).unwrap();
    fs::copy(run.out.join("model.toml"), again.join("model.toml")).unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-ec", "tlm() { \"$0/tlm\" \"$@\"; }; . ../out/commands.txt"]).arg(programs());
    Outcome::of(shell.current_dir(&again)).succeeds();
    assert_eq!(
        fs::read(again.join("result.parquet")).unwrap(),
        fs::read(run.out.join("result.parquet")).unwrap()
    );
}
