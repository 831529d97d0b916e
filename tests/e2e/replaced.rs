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
        let whole = run.snapshot().results();
        let outcome = run.make(&paper(&["measure"]));
        assert!(
            outcome.stderr.contains(change) && outcome.stderr.contains("out/replaced"),
            "{}",
            outcome.stderr
        );
        outcome.succeeds();
        let other = run.snapshot().results();

        let stages = stages_run(&run);
        run.make(&paper(&[forgotten, "measure"])).succeeds();
        assert_eq!(stages_run(&run), stages);
        run.snapshot().results().assert_same(&whole);
        run.out.push("replaced/2");
        run.snapshot().results().assert_same(&other);
    }
}

#[test]
fn every_replaced_run_is_kept_once_until_it_is_pruned() {
    let run = Run::ladder(4);
    let read = |file: &str| fs::read(run.out.join(file)).ok();
    let files =
        |place: &str| ["result.parquet", "000/state.basis"].map(|file| read(&format!("{place}/{file}")));
    let made = ["0.4", "0.5", "0.6", "0.4", "0.5"].map(|coupling| {
        run.make(&[&format!("SET=J={coupling}")]).succeeds();
        files(".")
    });
    assert_eq!(["replaced/1", "replaced/2", "replaced/3"].map(files), made[..3]);
    assert!(made[0][1].is_some() && !run.out.join("replaced/4").exists());

    run.make(&["prune"]).succeeds();
    assert_eq!(files("replaced/3"), [made[2][0].clone(), None]);
    run.make(&["SET=J=0.6", "measure"]).succeeds();
    assert_eq!(files("."), made[2]);
}

#[test]
fn a_mistake_that_fails_early_loses_nothing() {
    let run = Run::finished(6, &PAPER);
    run.make(&paper(&["LAUNCH=false", "LEVELS=2"])).fails_with(&[]);
    run.make(&paper(&["LAUNCH=false", "LEVELS=3"])).fails_with(&[]);
    assert!(!run.out.join("result.parquet").exists());
    run.make(&paper(&["LAUNCH=false"])).succeeds();
}

#[test]
fn a_damaged_file_that_is_deleted_does_not_come_back() {
    let keys = ["SET=kx= ky= sz=", "LEVELS=2"];
    let run = Run::finished(7, &[keys[0], keys[1], "KEEP=300"]);
    let mut cut = Vec::new();
    for (name, bytes) in run
        .snapshot()
        .files()
        .filter(|file| file.0.ends_with("parked.basis") || file.0.ends_with("state.basis"))
    {
        fs::write(run.out.join(name), &bytes[..bytes.len() / 2]).unwrap();
        cut.push(name.to_owned());
    }
    let larger = [keys[0], keys[1], "KEEP=600"];
    while let Outcome { success: false, stderr, .. } = run.make(&larger) {
        let named = cut.iter().position(|name| stderr.contains(&format!("{name} is damaged")));
        fs::remove_file(run.out.join(cut.remove(named.expect(&stderr)))).unwrap();
    }
    run.snapshot().results().assert_same(&Run::finished(7, &larger).snapshot().results());
}

#[test]
fn what_was_measured_in_another_state_leaves_the_report() {
    let run = Run::finished(6, &paper(&["measure"]));
    run.make(&paper(&["ITERATIONS=3"])).succeeds();
    assert!(!run.out.join("correlations.parquet").exists());
    assert!(run.out.join("replaced/1/correlations.parquet").exists());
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
