//! The variables and paths that users hand to Make.

use std::collections::BTreeSet;
use std::fs;
use tlm_tests::{Outcome, Run, ladder, make, root};

const EXACT: [&str; 1] = ["PIPELINE=exact"];

#[test]
fn a_bad_setting_is_refused_by_name_before_anything_is_written() {
    let run = Run::ladder(4);
    for (setting, advice) in [
        ("PIPELINE=fats", "exact or fast or paper"),
        ("KEEP=1,000", "whole number"),
        ("KEEP=0", "from 1"),
        ("ITERATIONS=-1", "whole number"),
        ("SPLIT=false", "yes or no"),
        ("SET=kx 3", "key=value"),
        ("TRUNCATE_03=--count 9", "number of an iteration"),
        ("FIT=--degree 2; true", "may hold none"),
        ("OUT=", "give a path"),
    ] {
        run.make(&[setting]).fails_with(&[setting, advice]);
        assert!(!run.out.exists(), "{setting}");
    }
}

#[test]
fn a_typed_setting_that_would_have_no_effect_is_refused() {
    let run = Run::ladder(4);
    for (arguments, advice) in [
        (&["KEPP=5"][..], "KEPP has no effect on `make run`"),
        (&["run", "ETA=0.1"], "`make spectrum` takes it"),
        (&["spectrum", "RUNGS=2"], "`make entanglement` takes it"),
        (&["PIPELINE=exact", "KEEP=9"], "KEEP=9 has no effect on PIPELINE=exact"),
        (&["PIPELINE=paper", "SEED=1"], "SEED=1 has no effect"),
        (&["LENGTHS=4"], "LENGTHS has no effect"),
        (&["clean", "OUTT=other"], "OUTT has no effect"),
    ] {
        run.make(arguments).fails_with(&[advice]);
        assert!(!run.out.exists(), "{arguments:?}");
    }
    // A default of the environment, and a variable of an outer Make.
    let outer = [("ETA", "0.1"), ("MAKELEVEL", "1"), ("MAKEFLAGS", " -- SAMPLE=3")];
    Outcome::of(run.command(&[]).envs(outer)).succeeds();
}

#[test]
fn a_flag_of_the_user_replaces_that_of_the_pipeline() {
    let flags =
        ["LANCZOS=--relative=0.1", "TRUNCATE=--count 40 --cap 30", "FIT=--estimator paper --stop target"];
    let run = Run::finished(6, &[&flags[..], &["KEEP=99", "ITERATIONS=2", "BASIS=product"]].concat());
    assert_eq!(run.texts("result", "stop"), ["target"]);
    assert!(run.floats("result", "dimension")[0] <= 30.0);
}

#[test]
fn odd_paths_work_and_never_run() {
    let plain = Run::finished(4, &EXACT).snapshot();
    for name in
        ["a b", "it's \"é\" #1 100% a:b=c,d", "$(shell touch ran)", "`touch ran`;touch ran", "-x *\\\n"]
    {
        let mut run = Run::ladder(4);
        (run.model, run.out) = (run.beside(&format!("{name}.toml")), run.beside(name));
        fs::write(&run.model, ladder(4)).unwrap();
        run.make(&EXACT).succeeds();
        Outcome::of(make().args(EXACT).env("MODEL", &run.model).env("OUT", &run.out)).succeeds();
        run.snapshot().assert_same(&plain);
        assert!(!root().join("ran").exists(), "{name}");
    }
}

#[test]
fn a_setting_never_runs() {
    let run = Run::ladder(4);
    let trace = run.beside("ran");
    for name in ["KEEP", "PIPELINE", "SET", "TRUNCATE_1", "MEMORY", "STRATEGY"] {
        let value = format!("$(shell touch {})", trace.display());
        run.make(&[&format!("{name}={value}")]).fails_with(&[name]);
        Outcome::of(run.command(&[]).env(name, value)).fails_with(&[name]);
        assert!(!trace.exists(), "{name}");
    }
}

#[test]
fn a_tilde_and_a_power_of_ten_are_understood() {
    let run = Run::ladder(8);
    let mut command = make();
    command.args(["MODEL=~/m.toml", "OUT=~/out", "KEEP=1e3"]).env("HOME", run.beside(""));
    Outcome::of(&mut command).succeeds();
    assert!((900.0..=1000.0).contains(&run.floats("result", "dimension")[0]));
}

#[test]
fn a_bad_model_leaves_the_last_run_whole() {
    let run = Run::finished(4, &EXACT);
    let before = run.snapshot();
    run.make(&[EXACT[0], "SET=lenght=5"]).fails_with(&["lenght", "length"]);
    fs::remove_file(&run.model).unwrap();
    run.make(&EXACT).fails_with(&["m.toml"]);
    run.snapshot().assert_same(&before);
}

#[test]
fn files_of_the_user_are_neither_overwritten_nor_cleaned() {
    let mut run = Run::ladder(4);
    let own = run.out.join("model.toml");
    fs::create_dir(&run.out).unwrap();
    fs::write(&own, ladder(3)).unwrap();
    run.make(&EXACT).fails_with(&["model.toml", "another OUT"]);
    run.model = own;
    run.make(&EXACT).succeeds();
    run.make(&["clean"]).succeeds();
    assert_eq!(fs::read_to_string(&run.model).unwrap(), ladder(3));
}

#[test]
fn launch_goes_before_the_heavy_stages_only() {
    let run = Run::ladder(9);
    let launcher = run.script("launch", "echo \"launched ${2##*/}\"; shift; exec \"$@\"");
    let printed = run.make(&["ITERATIONS=1", &format!("LAUNCH={} -n1", launcher.display())]).succeeds();
    let stages: BTreeSet<_> = printed.lines().filter_map(|line| line.strip_prefix("launched ")).collect();
    assert_eq!(stages, ["expand", "lanczos", "truncate", "variance"].into());
}

#[test]
fn an_empty_sector_of_a_sweep_is_named_and_left_out() {
    let run = Run::new(
        "[lattice]\nlegs = 2\nlength = 4\n[hamiltonian]\nkind = \"heisenberg\"\nJ = 1.0\n[sector]\nkx = 1\n",
    );
    let outcome = run.make(&["sweep", "SWEEP=sz=0,4,1"]);
    assert!(outcome.stderr.contains("warning: the sector with `sz=4` is empty"), "{}", outcome.stderr);
    outcome.succeeds();
    assert_eq!(run.floats("sweep/result", "sz"), [0.0, 1.0]);
    run.make(&["sweep", "SWEEP=sz=4,-4"]).fails_with(&["no run is left", "empty"]);
}

#[test]
fn a_range_in_another_form_is_answered_with_ours() {
    let run = Run::ladder(4);
    for sweep in
        ["J=0.1..0.5", "J=0.1-0.5", "J=[0.1:0.5:5]", "J=range(3)", "J=1 2", "J=1,2..4", "length=4:8:4", "J="]
    {
        run.make(&["sweep", &format!("SWEEP={sweep}")]).fails_with(&[sweep, "first:last:points"]);
    }
    assert!(
        run.make(&["-n", "sweep", "SWEEP=leg_potential=[0,0],[1:1]"]).succeeds().contains("potential1+1")
    );
}

#[test]
fn a_study_with_more_keys_than_a_name_holds_keeps_its_runs_apart() {
    let run = Run::ladder(3);
    let long = ["J", "J_rung", "t", "t_rung"].map(|key| format!("{key}=0.5{}", "0".repeat(70))).join(" ");
    run.make(&["sweep", &format!("SET={long}"), "SWEEP=total_spin=0,1"]).succeeds();
    let names = run.texts("sweep/result", "run");
    assert!(names.len() == 2 && names[0] != names[1] && names[0].starts_with("m_J"), "{names:?}");
}
