//! Ladders beyond exact diagonalisation, and sectors that are left open.

use std::fs;

use tlm_tests::{LongLadder, Run, assert_close, long_ladders};

/// The first ladder of data/reference/long.jsonl that has these keys.
fn reference(keys: &str) -> LongLadder {
    let has_keys = |ladder: &LongLadder| keys.split(' ').all(|key| ladder.keys.iter().any(|own| own == key));
    long_ladders("data/reference/long.jsonl").into_iter().find(has_keys).unwrap()
}

fn solve(ladder: &LongLadder, variables: &[&str]) -> Run {
    let run = Run::new("");
    run.make(&[&[format!("SET={}", ladder.keys.join(" ")).as_str()], variables].concat()).succeeds();
    run
}

fn level(run: &Run) -> [f64; 3] {
    ["energy", "error", "energy_variational"].map(|column| run.floats("result", column)[0])
}

/// Of the hungriest stage, where the system tells.
fn peak_megabytes(run: &Run) -> f64 {
    let log = fs::read_to_string(run.out.join("run.log")).unwrap();
    let peaks =
        log.split_whitespace().filter_map(|word| word.strip_prefix("peak_bytes=")?.parse::<f64>().ok());
    peaks.fold(0.0, f64::max) / f64::from(1 << 20)
}

#[test]
fn long_ladders_of_each_kind_lie_within_their_bars() {
    for (keys, keep, most_excess) in [
        ("kind=heisenberg length=28", "KEEP=32000", 0.5),
        ("kind=heisenberg length=40", "KEEP=32000", 0.1),
        ("kind=t-J length=24 t_rung=2.0", "KEEP=128000", 0.1),
        ("kind=t-J length=24 t_rung=0.0", "KEEP=32000", 0.05),
        ("kind=t-J length=16 boundary=open", "KEEP=32000", 1.0),
        ("kind=hubbard length=12", "KEEP=128000", 1.0),
    ] {
        let ladder = reference(keys);
        let [energy, error, bound] = level(&solve(&ladder, &[keep]));
        assert_close(energy, ladder.energy, error + ladder.tolerance);
        assert!((0.0..most_excess).contains(&(bound - ladder.energy)), "{keys}: {bound}");
    }
}

#[test]
fn a_kondo_chain_and_uneven_legs_of_twenty_rungs_lie_within_their_bars() {
    let ladders = long_ladders("data/long/mixed.jsonl");
    assert_eq!(ladders.len(), 2);
    for ladder in ladders {
        let [energy, error, bound] = level(&solve(&ladder, &["KEEP=128000"]));
        assert_close(energy, ladder.energy, error + ladder.tolerance);
        assert!(bound > ladder.energy && error < 0.2, "{:?}: {bound}, {error}", ladder.keys);
    }
}

#[test]
fn a_basis_too_small_for_its_ladder_says_so_and_keeps_to_its_memory() {
    let run = Run::ladder(24);
    for settings in [["SET=length=31", "KEEP=2000"], ["BASIS=product", "KEEP=3000"]] {
        run.make(&[&settings[..], &["MEMORY=100M"]].concat()).succeeds();
        assert!(run.texts("result", "warning")[0].contains("DMRG") && peak_megabytes(&run) < 100.0);
    }
}

#[test]
fn an_estimate_that_means_nothing_gives_way_to_the_upper_bound() {
    let run = Run::finished(31, &["KEEP=2000"]);
    assert!(run.floats("result", "error").is_empty() && run.floats("result", "total_spin")[0] < 3.0);
    assert_eq!(run.floats("result", "energy"), run.floats("result", "energy_variational"));
}

#[test]
fn a_run_that_meets_its_memory_ends_with_a_result() {
    let run = Run::finished(15, &["SET=total_spin=0 reflection=even", "TARGET_ERROR=1e-6", "MEMORY=60M"]);
    let [energy, error, _] = level(&run);
    assert_close(energy, -16.810456, error);
    assert!(run.texts("result", "stop") == ["memory"] && peak_megabytes(&run) < 60.0);
}

#[test]
#[ignore = "slow"]
fn observables_keep_to_the_memory() {
    let run = Run::ladder(13);
    for goals in [&["measure"][..], &["spectrum", "KEEP=200000"]] {
        run.make(&[goals, &["SET=total_spin=0 reflection=even", "MEMORY=100M"]].concat()).succeeds();
        assert!(peak_megabytes(&run) < 100.0, "{goals:?}");
    }
}

#[test]
fn open_momenta_leave_the_bar_of_the_level_and_parked_sectors_alone() {
    let [open, named] = ["kx= ky=", "total_spin=0 reflection=even"]
        .map(|keys| Run::finished(11, &[&format!("SET=J=0.8 {keys}"), "KEEP=30000"]));
    let ([energy, error, _], [own, own_error, _]) = (level(&open), level(&named));
    assert_close(energy, own, own_error);
    assert!(error < 2.0 * own_error, "{error} against {own_error}");
    let size = |run: &Run| fs::metadata(run.out.join(run.last_folder()).join("state.basis")).unwrap().len();
    assert!(size(&open) < 5 * size(&named));
    let plan = format!("{}/plan", open.last_folder());
    let classes = open.texts(&plan, "class");
    assert!(
        classes.iter().any(|class| class.contains("kx=1 "))
            && !classes.iter().any(|class| class.contains("kx=10"))
    );
    assert!(
        open.texts(&plan, "standing").iter().filter(|standing| *standing == "parked").count()
            > classes.len() / 2
    );
}

#[test]
fn a_sector_that_is_parked_as_an_expansion_fills_it_is_not_taken_for_solved() {
    let keys = "SET=length=7 boundary=open kx= ky= J=0.02 holes=1 sz=0.5";
    let run = Run::finished(7, &[keys, "BASIS=multiplet", "KEEP=300", "measure"]);
    let [energy, error, _] = level(&run);
    assert_close(energy, -2.86987091, error);
    assert!(!run.floats("correlations", "error").contains(&0.0));
}

#[test]
#[ignore = "slow"]
fn large_sectors_that_lie_high_are_solved_roughly_and_change_no_level() {
    let keys = "SET=length=12 spin_parity=even reflection=even";
    let run = Run::finished(12, &[keys, "PIPELINE=exact"]);
    let singlets = Run::finished(12, &[&format!("{keys} total_spin=0"), "PIPELINE=exact"]);
    assert_close(level(&run)[0], level(&singlets)[0], 1e-9);
    assert!(
        level(&run)[1] == 0.0
            && run.floats("000/iteration", "residual").iter().any(|&residual| residual > 1e-4)
    );
    // Here the first large sector is not the lowest.
    let [open, named] = ["kx=", "kx=6"].map(|kx| {
        Run::finished(
            12,
            &[&format!("SET=kind=heisenberg t= holes= J=1 sz=1 ky=0 length=13 {kx}"), "PIPELINE=exact"],
        )
    });
    assert_close(level(&open)[0], level(&named)[0], 1e-9);
}

#[test]
fn a_basis_smaller_than_its_best_new_row_still_grows() {
    let run = Run::new(
        "[lattice]\nlegs = 3\nlength = 7\n[hamiltonian]\nkind = \"heisenberg\"\nJ = 1\nJ_rung = 1.31\n",
    );
    run.make(&["SET=total_spin=0.5 kx=2 ky=0", "LEVELS=2", "KEEP=600", "ITERATIONS=20"]).succeeds();
    assert_eq!(run.texts("result", "stop")[0], "keep");
}

/// At 500 states the triplets and quintets of this ladder seem to end more than a unit too high.
#[test]
fn a_small_sector_is_not_parked_by_its_first_rows() {
    let keys = "SET=length=8 holes=4 J=0.85 J_rung=0.15 t_diag=-0.01 kx=1";
    let run = Run::finished(8, &[keys, "BASIS=multiplet", "KEEP=8000", "LEVELS=2"]);
    assert!(run.floats("result", "total_spin").iter().all(|&spin| spin > 0.0));
}

/// A random walk among its quintets stays two doublons up, with a PT2 that outweighs the state.
#[test]
fn a_walk_that_has_not_come_down_is_no_seed() {
    let keys = "SET=kind=hubbard J= U=5.39 V=0.46 holes=0 legs=1 kx=5 ky=";
    let run = Run::finished(12, &[keys, "BASIS=multiplet", "KEEP=6505", "LEVELS=2"]);
    assert_close(run.floats("result", "energy")[1], 0.948902637, run.floats("result", "error")[1]);
}

/// The second level is still the third root when this run ends.
#[test]
fn the_bar_reaches_towards_a_buffer_root_that_may_overtake_the_level() {
    let run = Run::finished(11, &["SET=J=0.67 total_spin=0 reflection=even", "KEEP=12488", "LEVELS=2"]);
    assert_close(run.floats("result", "energy")[1], -15.425600957, 3.0 * run.floats("result", "error")[1]);
}

/// Four holes on the four rungs of the shorter ladder make this `ky` seem the higher.
#[test]
fn a_small_ladder_scouts_a_sector_that_seems_high() {
    let keys = "SET=kind=hubbard J= U=7.89 t_rung=0.71 t_diag=0.27 holes=4 sz=1 kx=1 ky=";
    let [energy, error, _] = level(&Run::finished(6, &[keys, "BASIS=product", "KEEP=1090"]));
    assert_close(energy, Run::finished(6, &[keys, "PIPELINE=exact"]).floats("result", "energy")[0], error);
}
