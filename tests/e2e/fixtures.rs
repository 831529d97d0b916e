//! Files that a release wrote, which every later one must read. Add to tests/fixtures; never change it.

use std::fs;
use tlm_tests::{Run, assert_close, root};

/// Of the 2×5 two-hole ladder at kx = 1, which has complex amplitudes; `make PIPELINE=exact` gave it.
const EXACT: f64 = -6.8116665113;

fn copy_of(release: &str) -> Run {
    let run = Run::ladder(5);
    fs::create_dir(&run.out).unwrap();
    for file in fs::read_dir(root().join("tests/fixtures").join(release)).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), run.out.join(file.file_name())).unwrap();
    }
    run
}

#[test]
fn every_file_of_format_1_is_intact() {
    let run = copy_of("format-1");
    let names: Vec<_> = fs::read_dir(&run.out).unwrap().map(|file| file.unwrap().file_name()).collect();
    assert_eq!(names.len(), 8);
    for name in names {
        assert!(!run.tlm(&format!("info {}", name.display())).succeeds().is_empty());
    }
    assert_close(run.floats("result", "energy")[0], EXACT, 1e-9);
}

#[test]
fn a_run_goes_on_from_files_of_format_1() {
    let run = copy_of("format-1");
    let stage = |line: &str| run.tlm(&format!("{line} --system system.bin")).succeeds();
    let energy = |table: &str| run.floats(table, "energy_kept")[0];

    // The stored vector is the eigenvector that it was, so keys and phases mean what they meant.
    stage("variance --basis state.basis --table now.parquet");
    assert_close(run.floats("now", "variance")[0], run.floats("iteration", "variance")[0], 1e-9);
    stage("lanczos --basis state.basis --max-steps 0 --tolerance 1e-6 --out again.basis");

    // The checkpoint holds five steps.
    run.tlm("lanczos --system system.bin --basis whole.basis --max-steps 1 --out cold.basis")
        .fails_with(&["in 1 steps"]);
    run.tlm("lanczos --system system.bin --basis whole.basis --max-steps 1 --out exact.basis")
        .fails_with(&["in 5 steps"]);
    stage("lanczos --basis whole.basis --out exact.basis");
    stage("variance --basis exact.basis --table exact.parquet");
    assert_close(energy("exact"), EXACT, 1e-9);

    stage("extrapolate --iterations iteration.parquet --out .");
    assert_eq!(run.floats("result", "energy_variational"), [energy("iteration")]);
    stage("broaden --poles poles.parquet --table spectrum.parquet");
    assert!(run.floats("spectrum", "intensity").iter().any(|&intensity| intensity > 0.1));
}

#[test]
fn a_system_of_format_1_gains_the_later_keys_and_stays_as_it_is() {
    let run = copy_of("format-1");
    let stored = tlm_io::system::read(run.out.join("system.bin")).unwrap();
    let today = tlm_model::load(&run.beside("m.toml"), &["kx=1".into(), "spin_parity=even".into()])
        .unwrap()
        .system()
        .unwrap();
    assert_eq!((&stored.parameters, stored.symmetries), (&today.parameters, today.symmetries));
    let before = fs::read(run.out.join("system.bin")).unwrap();
    run.tlm("rung-basis --model ../m.toml --set kx=1 --set spin_parity=even --system system.bin").succeeds();
    assert!(before == fs::read(run.out.join("system.bin")).unwrap());
}

/// The files hold 40 of the singlets of the ladder of `EXACT`, and the whole sector after five steps.
#[test]
fn a_run_goes_on_from_multiplet_files_of_format_2() {
    let run = copy_of("format-2");
    let stage = |line: &str| run.tlm(&format!("{line} --system singlets.bin"));
    stage("variance --basis state.basis --table now.parquet").succeeds();
    assert_close(run.floats("now", "variance")[0], run.floats("iteration", "variance")[0], 1e-9);
    stage("lanczos --basis state.basis --max-steps 0 --tolerance 1e-6 --out again.basis").succeeds();

    stage("lanczos --basis whole.basis --max-steps 1 --out exact.basis").fails_with(&["in 5 steps"]);
    stage("lanczos --basis whole.basis --out exact.basis").succeeds();
    stage("variance --basis exact.basis --table exact.parquet").succeeds();
    assert_close(run.floats("exact", "energy_kept")[0], EXACT, 1e-9);
}

/// The file is that of data/models/j1j2-chain-20.toml at length 8, whose ground state has the energy −3.
#[test]
fn a_system_of_format_2_has_its_distant_bonds() {
    let run = copy_of("format-2");
    assert!(run.tlm("info j1j2-chain.bin").succeeds().contains("(format 2)"));
    for line in [
        "rung-basis --seed all --out chain-seed.basis",
        "lanczos --basis chain-seed.basis --out chain.basis",
        "variance --basis chain.basis --table chain.parquet",
    ] {
        run.tlm(&format!("{line} --system j1j2-chain.bin")).succeeds();
    }
    assert_close(run.floats("chain", "energy_kept").into_iter().fold(0.0, f64::min), -3.0, 1e-9);
}

/// The whole sector of a 2×4 t-J ring with a hole, a vacancy at (1, 0) and a weak rung opposite it.
#[test]
fn a_system_of_format_4_has_its_vacancy_and_its_mirror() {
    let run = copy_of("format-4");
    let stored = tlm_io::system::read(run.out.join("vacancy.bin")).unwrap();
    assert_eq!(
        (stored.lattice.sites(), stored.symmetries.mirror_shift, stored.symmetries.translation),
        (7, 3, false)
    );
    for line in [
        "lanczos --basis vacancy.basis --out exact.basis",
        "variance --basis exact.basis --table exact.parquet",
    ] {
        run.tlm(&format!("{line} --system vacancy.bin")).succeeds();
    }
    assert_close(run.floats("exact", "energy_kept").into_iter().fold(0.0, f64::min), -4.0143336798, 1e-9);
}

/// Each basis is a whole sector, and the energies are those of mixed.jsonl and terms.jsonl in data/reference.
#[test]
fn files_of_format_3_have_their_legs_charges_and_wide_terms() {
    let run = copy_of("format-3");
    // The checkpoints hold five steps.
    run.tlm("lanczos --system by-leg.bin --basis by-leg.basis --max-steps 1 --out exact.basis")
        .fails_with(&["in 5 steps"]);
    for (name, exact) in [("by-leg", -5.657079026), ("kondo", -4.6750889866), ("three-site", -6.7817847808)] {
        let stage = |line: &str| run.tlm(&format!("{line} --system {name}.bin")).succeeds();
        assert!(run.tlm(&format!("info {name}.bin")).succeeds().contains("(format 3)"));
        stage(&format!("lanczos --basis {name}.basis --out exact.basis"));
        stage("variance --basis exact.basis --table exact.parquet");
        assert_close(run.floats("exact", "energy_kept").into_iter().fold(0.0, f64::min), exact, 1e-9);
    }
}
