//! Which state is measured, and how sure that is.

use tlm_tests::assert_close;

use super::{assert_all, blank, column, correlations, make};

#[test]
fn both_bases_measure_the_highest_member_of_a_multiplet() {
    let run = blank();
    for basis in ["product", "multiplet"] {
        make(
            &run,
            "kind=heisenberg J=-1 site_spin=1 legs=1 length=6",
            &format!("measure wavefunction BASIS={basis}"),
        );
        assert_all(run.floats("profile", "sz"), 1.0, 1e-9);
        assert_eq!(run.texts("wavefunction", "configuration"), ["000000"]);
    }
    for settings in ["BASIS=product KEEP=300", "BASIS=product PIPELINE=exact", "BASIS=multiplet"] {
        make(&run, "kind=t-J t=1 J=0.8 legs=2 length=6 holes=1 kx=2 ky=0", &format!("measure {settings}"));
        assert_all(run.floats("density", "sz"), 0.5 / 12.0, 1e-7);
    }
}

/// At this small J the sectors of high spin are solved whole, while the lowest level lies in one that is not.
#[test]
fn a_level_in_doubt_gives_nothing_as_exact() {
    let (exact, run, keys) =
        (blank(), blank(), "kind=t-J t=1 J=0.02 legs=2 length=7 boundary=open holes=1 sz=0.5");
    make(&exact, &format!("{keys} total_spin=2.5"), "measure PIPELINE=exact");
    let truth = correlations(&exact, "value");
    assert_close(truth["sz 0 0 1"], -0.065253, 1e-6);
    make(&run, keys, "measure spectrum BASIS=multiplet KEEP=300 SPECTRUM_KEEP=300");
    assert!(run.floats("spectrum", "error").iter().all(|&error| error > 0.01));
    let (estimates, errors) = (correlations(&run, "estimate"), run.floats("correlations", "error"));
    if errors.is_empty() {
        assert!(run.texts("correlations", "warning")[0].contains("raise KEEP"));
        return;
    }
    let bars = correlations(&run, "error");
    let covered = truth.iter().filter(|(key, value)| (estimates[*key] - *value).abs() <= bars[*key]).count();
    assert!(
        10 * covered >= 9 * truth.len() && errors.iter().all(|&error| error > 0.0),
        "{covered} of {}",
        truth.len()
    );
}

#[test]
fn the_densities_of_a_truncated_state_lie_within_their_bars() {
    let (exact, run, keys) =
        (blank(), blank(), "kind=t-J t=1 J=0.5 legs=2 length=6 boundary=open holes=2 total_spin=1 ky=1");
    make(&exact, keys, "measure PIPELINE=exact");
    make(&run, keys, "measure KEEP=1000");
    for name in ["density", "sz"] {
        let of = |run, name: &str| column(run, "profile", &["x", "leg"], name);
        let (truth, bars) = (of(&exact, name), of(&run, &format!("{name}_error")));
        for found in [of(&run, name), of(&run, &format!("{name}_estimate"))] {
            assert!(
                truth
                    .iter()
                    .all(|(site, value)| (found[site] - value).abs() <= bars[site] && bars[site] < 0.05),
                "{name}: {found:?} ± {bars:?} against {truth:?}"
            );
        }
    }
}

/// With J = 1 the bonds of a Heisenberg ring add up to its energy.
#[test]
fn an_excited_level_is_the_one_that_is_measured() {
    for (basis, level) in [("product", 2), ("multiplet", 2), ("product", 9), ("multiplet", 6)] {
        let run = blank();
        let line = format!(
            "measure spectrum entanglement wavefunction OPERATOR=s- CORRELATIONS=dimer_leg LEVEL={level} BASIS={basis}"
        );
        make(&run, "kind=heisenberg J=1 legs=1 length=8", &line);
        assert_close(run.floats("means", "value").iter().sum(), run.floats("result", "energy")[level], 1e-8);
        assert!(level > 2 || run.floats("poles", "omega").iter().any(|&omega| omega < -0.1));
    }
    tlm_tests::Run::ladder(4).make(&["measure", "LEVELS=2", "LEVEL=2"]).fails_with(&["raise LEVELS"]);
}

#[test]
fn a_level_of_two_states_in_one_sector_is_the_same_in_both_bases() {
    let [product, multiplet] = ["product", "multiplet"].map(|basis| {
        let (run, line) = (
            blank(),
            format!("measure spectrum entanglement CORRELATIONS=sz OMEGA=0:4:21 QX=1 BASIS={basis}"),
        );
        make(&run, "kind=heisenberg J=1 J_diag=1 J_rung=2.5 legs=2 length=6 sz=2 kx=0", &line);
        assert!(run.texts("correlations", "warning")[0].contains("2 states"));
        assert!(run.floats("entanglement", "entropy_error").is_empty());
        run
    });
    assert!(super::distance(&correlations(&product, "value"), &correlations(&multiplet, "value")) < 1e-8);
    assert!(
        super::distance(&super::spectrum(&product, "intensity"), &super::spectrum(&multiplet, "intensity"))
            < 1e-3
    );
}

#[test]
fn the_pole_from_k_to_minus_k_is_elastic_in_a_truncated_run_too() {
    let [exact, truncated] = ["PIPELINE=exact", "KEEP=500 SPECTRUM_KEEP=900"].map(|size| {
        let (run, keys) = (blank(), "kind=t-J t=1 J=0.8 legs=2 length=7 holes=1 sz=0.5 kx=2 ky=0");
        make(&run, keys, &format!("spectrum OPERATOR=n QX=3 QY=0 BASIS=product {size}"));
        run.floats("spectrum", "elastic")[0]
    });
    assert!(exact > 1e-4);
    assert_close(truncated, exact, 0.3 * exact);
}

#[test]
fn the_electron_of_a_kondo_chain_has_the_weight_one() {
    let run = blank();
    make(
        &run,
        "kind=[hubbard,heisenberg] t=1 J_rung=2 legs=2 length=4 holes=0 sz=0",
        "spectrum OPERATOR=electron",
    );
    assert_all(run.floats("photoemission", "weight"), 1.0, 1e-9);
}
