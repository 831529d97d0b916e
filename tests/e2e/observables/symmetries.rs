//! One state gives the same numbers in whatever basis and class it is found, and obeys the sum rules.

use tlm_tests::{Run, assert_close};

use super::{assert_all, blank, column, correlations, distance, make, spectrum};

/// Each variant is (more model keys, more variables), and must find the same lowest level.
fn assert_alike(keys: &str, line: &str, variants: &[(&str, &str)]) -> Run {
    let solve = |(more_keys, variables): &(&str, &str)| {
        let (run, goals) = (blank(), "measure spectrum PIPELINE=exact QY=all ETA=0.2 OMEGA=-2:5:15");
        make(&run, &format!("{keys} {more_keys}"), &format!("{goals} {line} {variables}"));
        run
    };
    let first = solve(&("", ""));
    for variant in variants {
        let other = solve(variant);
        for name in ["value", "imaginary"] {
            assert!(distance(&correlations(&first, name), &correlations(&other, name)) < 1e-8, "{variant:?}");
        }
        for name in ["density", "sz"] {
            let [a, b] = [&first, &other].map(|run| column(run, "profile", &["x", "leg"], name));
            assert!(distance(&a, &b) < 1e-8, "{variant:?}");
        }
        assert!(
            distance(&spectrum(&first, "intensity"), &spectrum(&other, "intensity")) < 1e-6,
            "{variant:?}"
        );
    }
    first
}

const PAIRS: &str = "CORRELATIONS=sz,sx,n,pair,pair_leg,pair_rung_leg";

#[test]
fn classes_plaquettes_and_the_unsplit_sector_agree() {
    let variants = [("", "SPLIT=no"), ("cluster_rungs=2", ""), ("kx= reflection=even", "")];
    let keys = "kind=t-J t=1 J=0.5 legs=2 length=4 holes=2 sz=0 J_rung=0.8 kx=0 ky=0";
    let run = assert_alike(keys, &format!("{PAIRS} OPERATOR=c_up_dag QX=all"), &variants);
    // In the t-J model an electron can be added only where there is a hole.
    let weights = run.floats("spectrum", "weight");
    assert_close(weights.iter().sum::<f64>() / weights.len() as f64, 2.0 / 8.0, 1e-10);
}

#[test]
fn a_moving_hole_has_uniform_density_and_its_sum_rules() {
    let keys = "kind=t-J t=1 J=0.5 legs=2 length=4 holes=1 sz=0.5 kx=1 ky=0 flux=0.2";
    let run = assert_alike(keys, &format!("{PAIRS} OPERATOR=c_up QX=all"), &[("", "SPLIT=no")]);
    assert_all(run.floats("profile", "density"), 7.0 / 8.0, 1e-12);
    assert_all(run.floats("density", "density"), 7.0 / 8.0, 1e-12);
    assert_all(run.floats("density", "sz"), 0.5 / 8.0, 1e-12);
    let weights = run.floats("spectrum", "weight");
    assert_close(weights.iter().sum::<f64>() / weights.len() as f64, 4.0 / 8.0, 1e-10);
    let structure = column(&run, "structure", &["operator", "qx", "qy"], "value");
    assert_close(structure["n 0 0"], 49.0 / 8.0, 1e-10);
    assert_close(structure["sz 0 0"], 0.25 / 8.0, 1e-10);
}

#[test]
fn open_spin_ladders_agree() {
    let keys = "kind=heisenberg J=1 delta=0.6 legs=2 length=4 boundary=open sz=0";
    assert_alike(keys, "OPERATOR=sx QX=1,2", &[("", "SPLIT=no"), ("cluster_rungs=2", "")]);
}

#[test]
fn a_tube_at_finite_momenta_obeys_the_static_sum_rule() {
    let run = blank();
    let keys = "kind=t-J t=1 J=0.5 legs=3 length=3 rung_boundary=periodic holes=1 sz=1 kx=1 ky=1";
    make(&run, keys, "measure spectrum PIPELINE=exact OPERATOR=n QX=all QY=all OMEGA=0:0:1");
    let structure = column(&run, "structure", &["operator", "qx", "qy"], "value");
    for (q, weight) in column(&run, "spectrum", &["qx", "qy"], "weight") {
        assert_close(weight, structure[&format!("n {q}")], 1e-10);
    }
}

#[test]
fn terms_that_break_sz_are_measured() {
    let run = Run::new(&format!("[lattice]\n[hamiltonian]\n[sector]\n{FIELD}"));
    make(
        &run,
        "kind=heisenberg J=0 legs=2 length=3",
        "measure spectrum PIPELINE=exact OPERATOR=sz QX=1 QY=1",
    );
    // Every spin points against the field, and Sᶻ flips one of them.
    let values = correlations(&run, "value");
    assert_close(values["sx 0 1 2"], 0.25, 1e-10);
    assert_close(values["sz 0 1 2"], 0.0, 1e-10);
    assert_all(run.floats("poles", "omega"), 0.7, 1e-9);
    assert_close(run.floats("poles", "residue").iter().sum(), 0.25, 1e-10);
}

const FIELD: &str = "[[term]]\ncoefficient = 0.7\noperators = [\"sx\"]\non = \"sites\"\n";

/// Long fractions at a fine resolution, where what rounding leaves outside the symmetric subspace has time to grow.
#[test]
fn long_fractions_are_the_same_in_both_bases_and_under_a_constant() {
    let hubbard = "kind=hubbard t=1 U=12 boundary=open sz=0.5";
    for (keys, probe, constant) in [
        (format!("{hubbard} legs=1 length=6 cluster_rungs=2 t2=0.6 holes=1"), "OPERATOR=c_up_dag QX=1", ""),
        (format!("{hubbard} legs=2 length=3 holes=-1"), "OPERATOR=c_up_dag QX=0 QY=1", ""),
        (
            "kind=t-J t=1 J=0.5 legs=2 length=6 holes=2 sz=0 kx=0 ky=0 spin_parity=even".into(),
            "OPERATOR=n QX=3",
            "leg_potential=[-2,-2]",
        ),
    ] {
        let [product, multiplet] = [("product", ""), ("multiplet", constant)].map(|(basis, more)| {
            let (run, line) =
                (blank(), format!("spectrum PIPELINE=exact BASIS={basis} ETA=0.1 OMEGA=-5:25:601 {probe}"));
            make(&run, &format!("{keys} {more}"), &line);
            spectrum(&run, "intensity")
        });
        assert!(distance(&product, &multiplet) < 1e-6, "{keys}");
    }
}
