//! The tools of the `tlm` command, and a study folder with no checkout.

use std::fs;
use tlm_tests::{Outcome, Run, ladder, make, programs, stage, tlm};

fn init(run: &Run) -> Outcome {
    Outcome::of(tlm().arg("init").arg(&run.out))
}

#[test]
fn a_study_folder_gives_the_bytes_of_the_checkout() {
    let mut study = Run::ladder(6);
    study.out = study.beside("my study");
    init(&study).succeeds();
    fs::write(study.out.join("model.toml"), ladder(6)).unwrap();
    let make_there = |arguments: &[&str]| {
        Outcome::of(make().current_dir(&study.out).env_remove("TLM_BIN").args(arguments)).succeeds()
    };
    assert!(make_there(&["help"]).contains("TARGET_ERROR"));
    let test = Outcome::of(make().current_dir(&study.out).env_remove("TLM_BIN").arg("test"));
    assert_eq!((test.stdout.matches(": ok").count(), test.stderr.as_str()), (3, ""));
    // The library's strategies keep their names.
    let strategy =
        ["STRATEGY=pipelines/strategies/favour_triplets.py", "PYTHON=./absent", "KEEP=99", "OUT=other"];
    Outcome::of(make().current_dir(&study.out).args(strategy)).fails_with(&["favour_triplets.py failed"]);
    assert!(make_there(&["KEEP=200"]).contains("out/report.html"));
    study.out.push("out");
    study.snapshot().assert_same(&Run::finished(6, &["KEEP=200"]).snapshot());
}

#[test]
fn the_test_of_a_study_folder_keeps_the_environment_but_not_the_settings() {
    let run = Run::ladder(4);
    init(&run).succeeds();
    let program = programs().join("tlm");
    let needy = run
        .script("tlm", &format!("test \"$LD_LIBRARY_PATH\" = /mpi && exec '{}' \"$@\"", program.display()));
    let mut test = make();
    test.current_dir(&run.out).env_remove("TLM_BIN").env("LD_LIBRARY_PATH", "/mpi").env("LAUNCH", "false");
    test.args(["test", "ITERATIONS=0", &format!("TLM={}", needy.display())]);
    assert_eq!(Outcome::of(&mut test).succeeds().matches(": ok").count(), 3);
}

#[test]
fn init_overwrites_nothing() {
    let run = Run::ladder(4);
    init(&run).succeeds();
    let (model, example) = (run.out.join("model.toml"), run.out.join("data/models/hubbard-2x6.toml"));
    fs::write(&model, "mine").unwrap();
    fs::remove_file(&example).unwrap();
    init(&run).succeeds();
    assert_eq!(fs::read_to_string(model).unwrap(), "mine");
    assert!(example.exists());

    fs::write(run.out.join("Makefile"), "all:").unwrap();
    init(&run).fails_with(&["Makefile of its own"]);
}

#[test]
fn info_describes_every_file_of_a_run() {
    let run = Run::finished(6, &["run", "measure", "states", "PIPELINE=paper", "ITERATIONS=1"]);
    run.tlm("lanczos --system system.bin --basis 000/seed.basis --out cut --max-steps 1").fails_with(&[]);
    for (name, _) in run.snapshot().files() {
        assert!(!run.tlm(&format!("info {name}")).succeeds().trim().is_empty(), "{name}");
    }
    for (name, word) in [
        ("system.bin", "length = 6"),
        ("001/state.basis", "sz=0 kx=0 ky=0"),
        ("cut.checkpoint-0", "checkpoint"),
        ("result.parquet", "energy_variational"),
        ("run.log", "time"),
    ] {
        let text = run.tlm(&format!("info {name}")).succeeds();
        assert!(text.contains(word), "{text}");
    }
    run.tlm("info absent").fails_with(&["absent"]);
}

#[test]
fn tables_record_the_version_and_the_settings() {
    let settings = ["PIPELINE=paper", "ITERATIONS=2", "TRUNCATE_1=--count 50", "FIT=--degree 1"];
    let run = Run::finished(6, &settings);
    let info = |name: &str| run.tlm(&format!("info {name}")).succeeds();
    for (name, _) in run.snapshot().files().filter(|file| file.0.ends_with(".parquet")) {
        assert!(info(name).contains(concat!("tlm ", env!("CARGO_PKG_VERSION"))), "{name}");
    }
    for text in ["result.parquet", "iterations.parquet", "fits.parquet"].map(info) {
        assert!(text.contains("PIPELINE=paper KEEP=120000 ITERATIONS=2 TRUNCATE_1=\"--count 50\""), "{text}");
        assert!(text.contains("--degree 1"), "{text}");
    }
}

#[test]
fn the_examples_in_the_help_of_the_stages_are_a_run_by_hand() {
    let run = Run::ladder(6);
    let follow_example = |name: &str| {
        let help = Outcome::of(stage(name).arg("--help")).succeeds();
        let example = help.split_once("Example: ").unwrap().1.split("\n\n").next().unwrap();
        let arguments = example.split_whitespace().skip_while(|word| !word.starts_with("--"));
        let arguments = arguments.map(|word| word.trim_start_matches("0*/"));
        Outcome::of(stage(name).args(arguments).current_dir(run.beside(""))).succeeds()
    };
    let printed =
        ["rung-basis", "lanczos", "expand", "truncate", "variance", "extrapolate"].map(follow_example);
    assert!(printed[5].contains("level 0: energy"), "{printed:?}");
}

#[test]
fn check_counts_the_sector_and_names_a_budget_that_suffices() {
    let run = Run::ladder(9);
    let check = |arguments: &[&str]| Outcome::of(tlm().arg("check").arg(&run.model).args(arguments));
    assert!(check(&["--set", "length=13"]).succeeds().contains("33,802,412"));
    let together = check(&["--set", "holes=2 leg_potential=[0, 0] length=13"]);
    assert!(together.succeeds().contains("33,802,412"));
    check(&["--set", "holes=21"]).fails_with(&["holes"]);

    let printed = check(&["--keep", "5000"]).succeeds();
    let budgets = |row: &str| {
        let words: Vec<_> =
            printed.lines().find(|line| line.starts_with(row)).unwrap().split_whitespace().collect();
        [words[1], words[3]].map(|size| format!("MEMORY={size}"))
    };
    let [least, ample] = budgets("PIPELINE=exact");
    let matrix_is_stored = |budget: &str| {
        let run = Run::finished(9, &["PIPELINE=exact", "LANCZOS=--tolerance 0.3", budget]);
        !fs::read_to_string(run.out.join("run.log")).unwrap().contains("stored=0")
    };
    assert!(matrix_is_stored(&ample) && !matrix_is_stored(&least));
    run.make(&["KEEP=5000", &budgets("KEEP=5000")[1]]).succeeds();
}

#[test]
fn runs_side_by_side_share_the_cores_and_the_memory() {
    let run = Run::ladder(4);
    let mut lock = tlm();
    lock.arg("lock").arg(&run.out).args(["--share", "0", "--", "sh", "-c", "echo ${THREADS-1} $MEMORY"]);
    let printed = Outcome::of(lock.env("MEMORY", "6000")).succeeds();
    let cores = std::thread::available_parallelism().unwrap().get();
    assert_eq!(printed, format!("1 {}\n", 6000usize.div_ceil(cores)));
}

#[test]
fn completions_know_the_stages_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Outcome::of(tlm().args(["completions", shell])).succeeds();
        assert!(script.contains("extrapolate") && script.contains("overlap"), "{shell}");
    }
}
