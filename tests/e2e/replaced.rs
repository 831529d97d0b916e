//! Make loses no finished work.

use std::fs;
use tlm_io::system;
use tlm_tests::{Outcome, Run, ladder};

const PAPER: [&str; 2] = ["PIPELINE=paper", "ITERATIONS=2"];

fn paper<'a>(more: &[&'a str]) -> Vec<&'a str> {
    [&PAPER, more].concat()
}

/// How many stages have done real work in this folder.
fn stages_run(run: &Run) -> usize {
    fs::read_to_string(run.out.join("run.log")).unwrap().lines().count()
}

#[test]
fn a_mistyped_setting_is_named_before_anything_is_deleted() {
    let run = Run::finished(6, &paper(&["spectrum", "measure"]));
    let before = run.snapshot();
    for (setting, advice) in [
        ("LEVELS=1000", "500"),
        ("LANCZOS=--tolerence 1e-9", "--tolerance"),
        ("LANCZOS=--out x", "chooses the files"),
        ("TRUNCATE=--overlap 2", "at most 1"),
        ("TRUNCATE_7=--count 5 --weight 0.1", "cannot be used with"),
        ("FIT=--degree 3", "--degree"),
        ("GROWTH=fast", "above 0"),
        ("OPERATOR=Szz", "c_up_dag"),
        ("CORRELATIONS=sz spin", "`spin`"),
        ("OMEGA=1:2", "first:last:points"),
        ("STRATEGY_2=absent.py", "cannot read"),
    ] {
        run.make(&paper(&["spectrum", "measure", "KEEP=77", setting])).fails_with(&[setting, advice]);
    }
    run.make(&["PIPELINE=exact", "SET=length=15", "MEMORY=100M"]).fails_with(&["needs at least"]);
    run.snapshot().assert_same(&before);
    assert!(!run.out.join("replaced").exists());
}

#[test]
fn a_forgotten_setting_is_named_and_its_run_comes_back() {
    for (forgotten, change) in [
        ("SET=length=6", "length was 6 and is now 5"),
        ("LEVELS=2", "LEVELS was 2 and is now unset"),
        ("TRUNCATE_2=--count 30", "TRUNCATE_2 was \"--count 30\" and is now unset"),
    ] {
        let mut run = Run::finished(5, &paper(&[forgotten, "measure"]));
        let whole = run.snapshot();
        let outcome = run.make(&paper(&["measure"]));
        assert!(
            outcome.stderr.contains(change) && outcome.stderr.contains("out/replaced"),
            "{}",
            outcome.stderr
        );
        outcome.succeeds();
        let other = run.snapshot();

        let stages = stages_run(&run);
        run.make(&paper(&[forgotten])).succeeds();
        assert_eq!(stages_run(&run), stages);
        run.snapshot().assert_same(&whole);
        run.out.push("replaced");
        run.snapshot().assert_same(&other);
    }
}

#[test]
fn a_second_mistake_that_fails_early_does_not_push_out_the_first_run() {
    let run = Run::finished(6, &PAPER);
    let stored = fs::read(run.out.join("002/state.basis")).unwrap();
    run.make(&paper(&["LAUNCH=false", "LEVELS=2"])).fails_with(&[]);
    run.make(&paper(&["LAUNCH=false", "LEVELS=3"])).fails_with(&[]);
    assert!(!run.out.join("result.parquet").exists());
    assert_eq!(fs::read(run.out.join("replaced/002/state.basis")).unwrap(), stored);
}

#[test]
fn a_folder_of_the_user_is_not_taken_for_the_replaced_run() {
    let run = Run::finished(4, &PAPER);
    fs::create_dir(run.out.join("replaced")).unwrap();
    run.make(&paper(&["LEVELS=2"])).fails_with(&["replaced is not tlm's"]);
    assert!(run.out.join("result.parquet").exists());
}

#[test]
fn what_was_measured_in_another_state_leaves_the_report() {
    let run = Run::finished(6, &paper(&["measure"]));
    run.make(&paper(&["ITERATIONS=3"])).succeeds();
    assert!(!run.out.join("correlations.parquet").exists());
    assert!(run.out.join("replaced/correlations.parquet").exists());
}

#[test]
fn a_run_goes_on_from_the_system_of_another_processor() {
    let run = Run::finished(6, &["PIPELINE=exact"]);
    let path = run.out.join("system.bin");
    let mut foreign = system::read(&path).unwrap().system;
    foreign.states[0].energy = foreign.states[0].energy.next_up();
    run.make(&["clean"]).succeeds();
    system::write(&path, foreign).unwrap();
    let stored = fs::read(&path).unwrap();

    assert!(run.make(&PAPER).succeeds().contains("another processor"));
    assert_eq!(run.written_by(&PAPER), [""; 0]);
    run.make(&paper(&["SET=J=0.4"])).succeeds();
    assert_ne!(fs::read(&path).unwrap(), stored);
    run.make(&PAPER).succeeds();
    assert_eq!(fs::read(&path).unwrap(), stored);
}

#[test]
fn an_edit_of_the_same_length_renews_the_report() {
    let run = Run::new(&format!("# one\n{}", ladder(4)));
    run.make(&PAPER).succeeds();
    fs::write(&run.model, format!("# two\n{}", ladder(4))).unwrap();
    run.make(&PAPER).succeeds();
    assert!(fs::read_to_string(run.out.join("report.html")).unwrap().contains("# two"));
}

#[test]
fn a_setting_from_the_environment_is_named_as_such() {
    let run = Run::ladder(4);
    let printed = Outcome::of(run.command(&["VERBOSE=1"]).env("LEVELS", "2")).succeeds();
    assert!(
        printed.contains("LEVELS=2 comes from the environment") && printed.contains("tlm lanczos"),
        "{printed}"
    );
    for (name, value) in [("KEEP", "many"), ("FIT", "--straight")] {
        let blame = format!("{name}={value} (from the environment)");
        Outcome::of(run.command(&[]).env(name, value)).fails_with(&[&blame]);
    }
    assert!(!run.make(&["LEVELS=2"]).succeeds().contains("environment"));
}

#[test]
fn the_change_that_deletes_an_older_run_names_it() {
    let run = Run::finished(3, &["SET=J=0.1"]);
    assert!(!run.make(&["SET=J=0.2"]).stderr.contains("deleted"));
    let said = run.make(&["SET=J=0.3"]).stderr;
    assert!(said.contains("(SET=J=0.1) is deleted"), "{said}");
}
