//! The studies, on ladders small enough to solve exactly beside them.

use std::fs;
use tlm_tests::{Outcome, Run, assert_close, tlm};

/// The lowest energy of the ladder with these keys, from a run of its own.
fn exact(length: usize, keys: &str) -> f64 {
    let run = Run::ladder(length);
    run.make(&["PIPELINE=exact", &format!("SET={keys}")]).succeeds();
    run.floats("result", "energy")[0]
}

#[track_caller]
fn assert_figures(run: &Run, study: &str, names: &[&str]) {
    let page = fs::read_to_string(run.out.join(study).join("report.html")).unwrap();
    for name in names {
        let svg = fs::read_to_string(run.out.join(format!("{study}/figures/{name}.svg")));
        assert!(svg.is_ok_and(|svg| page.contains(&svg)), "{name}");
    }
}

#[test]
fn a_sweep_has_a_row_for_every_combination() {
    let run = Run::ladder(4);
    let sweep = ["sweep", "-j2", "PIPELINE=exact", "SWEEP=J=0.3,1 leg_potential=[0:0],[0.5:0.5]"];
    run.make(&sweep).succeeds();
    assert_eq!(run.floats("sweep/result", "J"), [0.3, 0.3, 1.0, 1.0]);
    let energies = run.floats("sweep/result", "energy");
    assert_close(energies[2], exact(4, "J=1"), 1e-9);
    assert_close(energies[3] - energies[2], 0.5 * 6.0, 1e-8);
    assert_figures(&run, "sweep", &["energy-J", "energy-leg_potential"]);
    assert_eq!(run.written_by(&sweep), [""; 0]);
}

#[test]
fn a_malformed_sweep_is_refused_before_any_run() {
    let run = Run::ladder(4);
    for (setting, advice) in [
        ("SWEEP=kx", "write words like"),
        ("SWEEP=kx=0 kx=1", "each key once"),
        ("SWEEP=J=$(shell false)", "may hold none"),
        ("LENGTHS=9,11", "whole numbers"),
    ] {
        run.make(&["sweep", setting]).fails_with(&[advice]);
        assert!(!run.out.exists(), "{setting}");
    }
}

#[test]
fn the_spin_gap_covers_the_exact_one_and_shares_its_runs() {
    let run = Run::ladder(4);
    run.make(&["spin-gap", "LENGTHS=7", "KEEP=800"]).succeeds();
    let [gap, error, direct] = ["gap", "error", "gap_direct"].map(|name| run.floats("spin-gap/gap", name)[0]);
    let expected = exact(7, "sz=1 kx=3 ky=1") - exact(7, "");
    assert_close(gap, expected, 3.0 * error);
    assert_close(error, run.floats("spin-gap/result", "error").iter().sum(), 1e-15);
    assert_close(direct, expected, 0.2);
    assert_figures(&run, "spin-gap", &["gap", "gap-direct-7"]);

    let sweep = "SWEEP=sz=0 kx=0 ky=0 length=7";
    let written = run.written_by(&["sweep", sweep, "KEEP=800"]);
    assert!(!written.is_empty() && written.iter().all(|name| name.starts_with("sweep/")), "{written:?}");
    let both = run.make(&["-j2", "spin-gap", "sweep", sweep, "LENGTHS=7", "KEEP=800"]).succeeds();
    assert_eq!(both.matches("done: ").count(), 2, "{both}");

    run.tlm("gap --study spin-gap --term 1:sz=2").fails_with(&["E(sz = 2)", "selects 0"]);
    run.tlm("gap --study spin-gap --term 1:spin=1").fails_with(&["`spin`", "no column"]);
}

#[test]
fn the_pair_binding_energy_is_that_of_the_lowest_states() {
    let run = Run::ladder(4);
    run.make(&["pair-binding", "LENGTHS=4"]).succeeds();
    let [none, one, two] = [0, 1, 2].map(|holes| exact(4, &format!("holes={holes} sz= kx= ky=")));
    assert_close(run.floats("pair-binding/gap", "gap")[0], 2.0 * one - none - two, 1e-7);
}

#[test]
fn the_dispersion_keeps_even_and_odd_spin_apart() {
    let run = Run::ladder(4);
    run.make(&["dispersion", "LENGTHS=5", "PIPELINE=exact"]).succeeds();
    let column = |name| run.floats("dispersion/result", name);
    assert_eq!(column("kx"), [0.0, 1.0, 2.0, 0.0, 1.0, 2.0]);
    for kx in 0..3 {
        assert_close(column("energy")[kx].min(column("energy")[kx + 3]), exact(5, &format!("kx={kx}")), 1e-8);
        assert_close(column("spin_squared")[kx], 0.0, 1e-6);
        assert_close(column("spin_squared")[kx + 3], 2.0, 1e-6);
    }
    assert_figures(&run, "dispersion", &["dispersion", "dispersion-5"]);
}

#[test]
fn strategies_share_one_plot() {
    let run = Run::ladder(6);
    run.make(&["compare-strategies", "-j2", "KEEP=200"]).succeeds();
    let svg = fs::read_to_string(run.out.join("compare-strategies/figures/strategies.svg")).unwrap();
    let labels = run.texts("compare-strategies/result", "label");
    assert!(labels.len() == 5 && labels.iter().all(|label| svg.contains(label)), "{labels:?}");
    let lowest = exact(6, "");
    assert!(run.floats("compare-strategies/iterations", "energy_kept").iter().all(|&e| e > lowest - 1e-9));
}

#[test]
fn a_known_energy_is_marked_only_on_its_own_model() {
    let run = Run::ladder(3);
    run.make(&["sweep", "PIPELINE=exact", "SWEEP=V=0,0.1"]).succeeds();
    let model =
        r#"{"kind": "t-J", "legs": 2, "length": 3, "t": 1, "J": 0.5, "holes": 2, "sz": 0, "kx": 0, "ky": 0}"#;
    fs::write(run.out.join("known"), format!(r#"{{"model": {model}, "energy": -7.0}}"#)).unwrap();
    run.make(&["dispersion", "PIPELINE=exact", "LENGTHS=3"]).succeeds();
    let band: Vec<_> =
        run.texts("dispersion/result", "run").iter().map(|name| format!("runs/{name}")).collect();
    run.tlm(&format!("collect {} --out band --exact known", band.join(" "))).succeeds();
    assert_eq!(run.floats("band/result", "energy_exact"), [0.0; 0]);
    assert_eq!(run.floats("band/result", "energy_exact_any_spin"), [-7.0, -7.0]);

    let runs: Vec<_> = run.texts("sweep/result", "run").iter().map(|name| format!("runs/{name}")).collect();
    run.tlm(&format!("collect {} --out marked --exact known", runs.join(" "))).succeeds();
    let marks: Vec<_> =
        run.table("marked/result").rows().map(|row| row.float("energy_exact").unwrap()).collect();
    assert_eq!(marks, [Some(-7.0), None]);
    assert_eq!(run.floats("marked/result", "energy"), run.floats("sweep/result", "energy"));
    run.tlm(&format!("collect {} --out {}", runs[0], runs[1])).fails_with(&["holds a run"]);
}

#[test]
fn the_paper_study_runs_in_a_study_folder() {
    let run = Run::ladder(4);
    let folder = run.beside("study");
    Outcome::of(tlm().arg("init").arg(&folder)).succeeds();
    Outcome::of(run.command(&["paper", "-j2", "LENGTHS=4 5 6", "KEEP=100"]).current_dir(folder)).succeeds();
    assert_figures(&run, "paper", &["energy-variance-6-kx0", "gap-direct-6", "dispersion-4", "dispersion-6"]);
    assert_eq!(run.texts("paper/table/result", "label"), ["λ = 2.27", "λ = 1.51"]);
}
