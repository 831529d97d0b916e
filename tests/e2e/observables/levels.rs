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
