//! Runs that keep part of a sector, against the exact levels of that sector.

use tlm_core::symmetry::split::symmetry_sectors;
use tlm_tests::assert_close;

use super::{Levels, Spec, TOLERANCE, make};

/// Runs both truncating pipelines with `keep` states a class. Each bound must lie at most `within` above
/// its exact level, and the level must have the right total spin. Returns the exact levels.
#[track_caller]
pub fn assert_found(spec: &Spec, levels: usize, keep: usize, within: f64) -> Levels {
    let exact = Levels::exact(spec, levels, "");
    for pipeline in [&["PIPELINE=fast"][..], &["PIPELINE=paper", "ITERATIONS=9", "GROWTH=2.5"]] {
        let run = make(spec, &[pipeline, &[&format!("LEVELS={levels}"), &format!("KEEP={keep}")]].concat());
        let (bounds, spins) =
            (run.floats("result", "energy_variational"), run.floats("result", "spin_squared"));
        let context =
            format!("{pipeline:?} gives {bounds:?} and S² {spins:?} in place of {exact:?} for {spec}");
        assert!(bounds.len() == levels && spins.len() == exact.spin_squared.len(), "{context}");
        assert!(
            bounds.iter().zip(&exact.energies).all(|(a, b)| (-TOLERANCE..within).contains(&(a - b))),
            "{context}"
        );
        assert!(
            spins.iter().zip(&exact.spin_squared).all(|(a, b)| (a - b).abs() < 0.3 + 0.02 * b),
            "{context}"
        );
        assert_ne!(run.texts("result", "stop")[0], "exhausted", "{context}");
    }
    exact
}

#[test]
fn a_triplet_below_the_pair_is_found_at_high_momentum() {
    let spec = Spec::ladder("length=7 kx=2 ky=0");
    assert_close(assert_found(&spec, 1, 2600, 5e-3).spin_squared[0], 2.0, 1e-6);
}

#[test]
fn a_level_that_is_odd_under_reflection_is_found() {
    let spec = Spec::ladder("length=7 kx=0 ky=1");
    let even = Levels::exact(&spec.with("reflection=even"), 1, "").energies[0];
    assert!(even - assert_found(&spec, 1, 1400, 1e-3).energies[0] > 1e-3);
}

#[test]
fn a_ferromagnet_is_found_among_the_singlets_of_its_class() {
    let spec = Spec::spins("length=9 J=-1 J_rung=-0.2 kx=0 ky=0");
    assert_close(assert_found(&spec, 1, 600, 2e-2).spin_squared[0], 90.0, 1e-6);
}

#[test]
fn degenerate_levels_of_opposite_momenta_are_both_found() {
    let exact = assert_found(&Spec::ladder("length=6 holes=1 sz=0.5"), 2, 400, 1e-2);
    assert_close(exact.energies[0], exact.energies[1], TOLERANCE);
}

#[test]
#[ignore = "slow"]
fn every_kind_of_ladder_converges_to_its_lowest_levels() {
    let dm = r#"term=[{"operators":"s+\u0020s-","coefficient":[0,0.2],"on":"legs","add_hc":true},{"operators":"sx","coefficient":[0.1,0],"on":"sites"}]"#;
    for (spec, levels) in [
        (Spec::ladder("length=6 boundary=open"), 2),
        (Spec::ladder("length=7 flux=0.25 kx=1"), 2),
        (Spec::ladder("length=6 cluster_rungs=2 kx=0"), 2),
        (Spec::ladder("legs=3 length=4 rung_boundary=periodic kx=0"), 1),
        (Spec::ladder("legs=3 length=4 leg_potential=[0,0.5,0] kx=0"), 1),
        (Spec::ladder("legs=4 length=3 kx=0 ky=0"), 1),
        (Spec::ladder("kind=hubbard J= U=4 length=5 kx=0"), 2),
        (Spec::ladder("kind=hubbard J= U=4 legs=4 length=3 holes=8 kx=0 ky=0"), 1),
        (Spec::spins("legs=4 length=4 cluster_rungs=2 kx=0"), 1),
        (Spec::spins("length=7 sz= kx=0").with(dm), 2),
    ] {
        let system = tlm_model::parse(&spec.toml(), &[]).unwrap().system().unwrap();
        let smallest =
            symmetry_sectors(&system, true).unwrap().iter().map(|class| class.dimension).min().unwrap();
        assert_found(&spec, levels, smallest as usize * 4 / 5, 2e-2);
    }
}
