//! What Make repeats after a change, and that the outcome is that of a fresh run.

use std::fs;
use std::process::Command;
use tlm_tests::{Outcome, Run, Snapshot, ladder};

const PAPER: [&str; 2] = ["PIPELINE=paper", "ITERATIONS=4"];
const ONE_CLASS: &str = "SET=spin_parity=even reflection=even";
const FINAL_FILES: [&str; 6] =
    ["commands.txt", "fits.parquet", "iterations.parquet", "report.html", "result.parquet", "summary.txt"];

fn with<'a>(settings: &[&'a str], more: &[&'a str]) -> Vec<&'a str> {
    [settings, more].concat()
}

fn fresh(settings: &[&str]) -> Snapshot {
    Run::finished(7, settings).snapshot()
}

/// The files that lie in the folder of an iteration.
fn of_iterations(written: &[String]) -> Vec<&str> {
    written.iter().map(String::as_str).filter(|name| name.starts_with('0')).collect()
}

#[test]
fn a_second_make_writes_nothing_whatever_the_resources() {
    for settings in [&PAPER[..], &["KEEP=200"], &["PIPELINE=exact"]] {
        let run = Run::finished(7, settings);
        assert_eq!(run.written_by(settings), [""; 0]);
        assert_eq!(run.written_by(&with(settings, &["THREADS=1", "MEMORY=1G", "LAUNCH=false"])), [""; 0]);
    }
}

/// With little memory, Make starts a process for each.
#[test]
fn small_steps_inside_the_run_give_the_bytes_that_make_gives() {
    for settings in [&PAPER[..], &["KEEP=200", "SET=total_spin=0"], &["PIPELINE=exact"]] {
        fresh(&with(settings, &["MEMORY=8G"])).assert_same(&fresh(&with(settings, &["MEMORY=1G"])));
    }
}

#[test]
fn a_changed_truncation_reruns_from_that_step() {
    let run = Run::finished(7, &PAPER);
    let changed = with(&PAPER, &["TRUNCATE_3=--count 250"]);
    let written = run.written_by(&changed);
    let third = ["003/iteration.parquet", "003/kept.basis", "003/parked.basis", "003/state.basis"];
    let fourth = [
        "expanded.basis",
        "iteration.parquet",
        "kept.basis",
        "parked.basis",
        "plan.parquet",
        "reached.basis",
        "state.basis",
    ];
    assert_eq!(of_iterations(&written)[..4], third);
    assert_eq!(of_iterations(&written)[4..], fourth.map(|name| format!("004/{name}")));
    assert!((240.0..=250.0).contains(&run.floats("iterations", "dim_kept")[3]));
    run.snapshot().assert_same(&fresh(&changed));
}

#[test]
fn a_changed_fit_reruns_only_the_extrapolation_and_the_report() {
    let run = Run::finished(7, &PAPER);
    let mut written = run.written_by(&with(&PAPER, &["FIT=--degree 2 --window 1:4"]));
    written.retain(|name| !name.starts_with("figures/"));
    assert_eq!(written, FINAL_FILES);
}

#[test]
fn more_iterations_add_steps_and_fewer_give_the_shorter_run() {
    let short = ["PIPELINE=paper", "ITERATIONS=3"];
    let run = Run::finished(7, &short);
    let three = run.snapshot().results();
    let written = run.written_by(&PAPER);
    assert!(of_iterations(&written).iter().all(|name| name.starts_with("004/")), "{written:?}");
    run.snapshot().assert_same(&fresh(&PAPER));

    assert_eq!(of_iterations(&run.written_by(&short)), [""; 0]);
    run.snapshot().results().assert_same(&three);
}

#[test]
fn iterations_left_from_a_longer_run_do_not_outlive_a_change() {
    let run = Run::finished(7, &PAPER);
    run.make(&["PIPELINE=paper", "ITERATIONS=2", "TRUNCATE_2=--count 150"]).succeeds();
    let changed = with(&PAPER, &["TRUNCATE_2=--count 150"]);
    run.make(&changed).succeeds();
    run.snapshot().assert_same(&fresh(&changed));
}

#[test]
fn a_raised_keep_reuses_the_iterations_and_a_lowered_one_gives_the_smaller_run() {
    let larger = Run::finished(10, &[ONE_CLASS, "ITERATIONS=8"]);
    let sizes = larger.floats("iterations", "dim_kept");
    let [low, high] = [sizes[7] - 9.0, sizes[8] - 9.0].map(|size| format!("KEEP={size}"));
    let run = Run::finished(10, &[ONE_CLASS, &low]);
    let (small, last) = (run.snapshot().results(), run.last_folder());
    let written = run.written_by(&[ONE_CLASS, &high]);
    assert!(last.as_str() >= "007" && written[0].starts_with(&last), "{written:?}");
    run.snapshot().assert_same(&Run::finished(10, &[ONE_CLASS, &high]).snapshot());

    run.make(&[ONE_CLASS, &low]).succeeds();
    run.snapshot().results().assert_same(&small);
}

#[test]
fn a_comment_in_the_model_renews_only_its_copy_and_the_report() {
    let run = Run::finished(7, &PAPER);
    fs::write(&run.model, format!("# a remark\n{}", ladder(7))).unwrap();
    let mut written = run.written_by(&PAPER);
    written.retain(|name| !name.starts_with("figures/"));
    assert_eq!(written, ["model.toml", "report.html"]);
}

#[test]
fn another_pipeline_or_model_in_the_same_folder_leaves_no_trace() {
    let run = Run::finished(7, &PAPER);
    for settings in [&["KEEP=200"][..], &["KEEP=200", "SET=J=0.4"], &["PIPELINE=exact"]] {
        run.make(settings).succeeds();
        run.snapshot().assert_same(&fresh(settings));
    }
    fs::write(&run.model, ladder(6)).unwrap();
    run.make(&PAPER).succeeds();
    run.snapshot().assert_same(&Run::finished(6, &PAPER).snapshot());
}

#[test]
fn a_run_that_fails_after_a_change_leaves_no_old_result() {
    let run = Run::finished(7, &PAPER);
    run.make(&with(&PAPER, &["TRUNCATE_2=--count 99", "LAUNCH=false"])).fails_with(&["002/kept.basis"]);
    for name in FINAL_FILES {
        assert!(!run.out.join(name).exists(), "{name}");
    }
    assert!(run.out.join("002/expanded.basis").exists());
}

#[test]
fn an_edited_operator_reruns_only_what_measured_it() {
    let operator = |name: &str, coefficient: u8| {
        format!(
            "[[operator]]\nname = \"{name}\"\ncoefficient = {coefficient}\noperators = [\"sz\"]\nsites = [[0, 0]]\n"
        )
    };
    let run = Run::new(&(ladder(4) + &operator("one", 1) + &operator("two", 1)));
    let goals = ["measure", "spectrum", "OPERATOR=one two", "QX=1"];
    run.make(&goals).succeeds();
    let stages = || fs::read_to_string(run.out.join("run.log")).unwrap();
    let rerun = |model: String, goals: &[&str]| {
        let before = stages().lines().count();
        fs::write(&run.model, model).unwrap();
        run.make(goals).succeeds();
        let names = stages()
            .lines()
            .skip(before)
            .filter_map(|line| line.split(' ').next().map(String::from))
            .collect::<Vec<_>>();
        names.join(" ")
    };
    assert_eq!(
        rerun(format!("# Edited.\n{}", ladder(4)) + &operator("one", 1) + &operator("two", 1), &goals),
        ""
    );
    assert_eq!(rerun(ladder(4) + &operator("one", 1) + &operator("two", 2), &goals), "measure spectrum");
    assert_eq!(rerun(ladder(4) + &operator("one", 1), &[]), "");
    let exists = |name: &str| run.out.join(name).exists();
    assert_eq!(["spectrum-one.parquet", "spectrum-two.parquet", "replaced"].map(exists), [true, false, true]);
}

#[test]
fn a_deleted_file_comes_back() {
    let run = Run::finished(7, &PAPER);
    let whole = run.snapshot();
    for name in ["iterations.parquet", "002/iteration.parquet", "system.bin", "report.html"] {
        fs::remove_file(run.out.join(name)).unwrap();
        run.make(&PAPER).succeeds();
        run.snapshot().assert_same(&whole);
    }
}

#[test]
fn a_copied_folder_needs_no_work() {
    let (original, copy) = (Run::finished(7, &PAPER), Run::ladder(7));
    Outcome::of(Command::new("cp").arg("-R").args([&original.out, &copy.out])).succeeds();
    assert_eq!(copy.written_by(&PAPER), [""; 0]);
}

#[test]
fn threads_and_jobs_change_no_byte() {
    // Large enough for every stage to part its work among threads.
    for settings in [&["PIPELINE=paper", "ITERATIONS=3"][..], &["KEEP=8000", "LEVELS=2", "SET=kx=2"]] {
        let one = Run::finished(9, &with(settings, &["THREADS=1"]));
        let two = Run::finished(9, &with(settings, &["THREADS=2", "-j4"]));
        one.snapshot().assert_same(&two.snapshot());
    }
}

#[test]
fn pruned_files_cost_no_work() {
    let bytes = |run: &Run| run.snapshot().files().map(|(_, bytes)| bytes.len()).sum::<usize>();
    let paper = (&PAPER[..], &["PIPELINE=paper", "ITERATIONS=5"][..]);
    let fast = ["SET=length=10 spin_parity=even reflection=even", "GROWTH=1.5", "ITERATIONS=3"];
    for (settings, longer) in [paper, (&fast[..], &with(&fast, &["ITERATIONS=4"]))] {
        let run = Run::finished(7, settings);
        let before = bytes(&run);
        run.make(&["prune"]).succeeds();
        assert!(bytes(&run) < before && !run.out.join("001/expanded.basis").exists());
        assert_eq!(run.written_by(settings), [""; 0]);
        run.snapshot().assert_same(&fresh(&with(settings, &["PRUNE=yes"])));

        let unpruned = Run::finished(7, settings);
        assert_eq!(run.written_by(longer), unpruned.written_by(longer));
        let changed = with(longer, &["TRUNCATE_1=--count 50"]);
        run.make(&changed).succeeds();
        run.snapshot().results().assert_same(&fresh(&changed).results());
    }
}
