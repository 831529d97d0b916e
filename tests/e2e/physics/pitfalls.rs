//! Faults of models and symmetries that are known from other diagonalisation programs.

use std::f64::consts::TAU;

use tlm_tests::{Run, assert_close, root};

use super::{Levels, PIPELINES, Spec, TOLERANCE, assert_matches_oracle, oracle};

fn lowest(spec: &Spec) -> f64 {
    Levels::exact(spec, 1, "").energies[0]
}

#[test]
fn all_momenta_together_are_the_plain_spectrum_at_every_filling() {
    for (legs, length) in [(2, 3), (2, 4), (3, 3)] {
        for holes in 0..=legs * length {
            let sz = f64::from((legs * length - holes) % 2) / 2.0;
            let spec = Spec::ladder(&format!("legs={legs} length={length} holes={holes} sz={sz}"));
            let momenta = (0..length).map(|kx| Levels::exact(&spec.with(&format!("kx={kx}")), 3, ""));
            // Without splitting, the product uses no translation at all.
            Levels::union(momenta).assert_same(&Levels::exact(&spec, 3, "--whole"), 3, &spec);
        }
    }
}

#[test]
fn no_orbit_is_lost() {
    let spec = Spec::ladder("length=3");
    let mut sectors = Vec::new();
    for (ky, parity) in [(0, "even"), (0, "odd"), (1, "even"), (1, "odd")] {
        for momentum in ["kx=0 reflection=even", "kx=0 reflection=odd", "kx=1", "kx=2"] {
            sectors.push(assert_matches_oracle(
                &spec.with(&format!("ky={ky} spin_parity={parity} {momentum}")),
                90,
            ));
        }
    }
    let all = Levels::union(sectors);
    assert_eq!(all.dimension, 90);
    all.assert_same(&oracle::levels(&spec), 90, &spec);
}

#[test]
fn undoped_t_j_is_heisenberg_less_a_quarter_j_a_bond() {
    assert_close(
        lowest(&Spec::ladder("length=4 holes=0")),
        lowest(&Spec::spins("length=4 J=0.5")) - 1.5,
        TOLERANCE,
    );
}

#[test]
fn each_coupling_alone_gives_the_site_basis_result() {
    let electrons = Spec::ladder("length=3 t=0 J=0 holes=3 sz=0.5 kx=1");
    let (hubbard, spins) = (electrons.with("kind=hubbard J= U=0"), Spec::spins("length=4 J=0 sz=1 kx=1"));
    for (spec, couplings) in [
        (
            electrons,
            "t=1 t_rung=1 t_diag=1 J=1 J_rung=1 J_diag=1 V=-1 V_rung=-1 V_diag=-1 leg_potential=[1,0.3]",
        ),
        (hubbard, "t=1 t_rung=1 t_diag=1 U=-1 V=-1 V_rung=-1 V_diag=-1"),
        (spins.clone(), "J=1 J_rung=1 J_diag=1"),
        (spins.with("J=1"), "delta=0.3"),
    ] {
        for coupling in couplings.split(' ') {
            assert!(assert_matches_oracle(&spec.with(coupling), 3).energies[0] != 0.0, "{coupling}");
        }
    }
}

#[test]
fn a_ring_of_two_rungs_has_both_bonds() {
    for clusters in ["cluster_rungs=1", "cluster_rungs=2"] {
        assert_close(lowest(&Spec::spins("length=2").with(clusters)), -3.2320508076, TOLERANCE);
    }
}

#[test]
fn flux_shifts_the_band_of_one_electron_as_documented() {
    for kx in 0..5 {
        let spec = Spec::ladder(&format!("legs=1 length=5 holes=4 sz=0.5 flux=0.3 kx={kx}"));
        assert_close(lowest(&spec), -2.0 * (TAU * (f64::from(kx) + 0.3) / 5.0).cos(), TOLERANCE);
    }
}

#[test]
fn spin_parity_selects_the_total_spin_that_it_names() {
    let hubbard = Spec::ladder("kind=hubbard J= U=4 length=2 holes=-2");
    for spec in [
        Spec::ladder("length=3"),
        Spec::ladder("length=4"),
        hubbard,
        Spec::spins("length=3"),
        Spec::spins("length=4"),
    ] {
        for (remainder, parity) in ["spin_parity=even", "spin_parity=odd"].into_iter().enumerate() {
            let squared = Levels::exact(&spec.with(parity), 1, "").spin_squared[0];
            assert_close(((squared + 0.25).sqrt() - 0.25) % 2.0, remainder as f64 + 0.25, 1e-6);
        }
    }
}

#[test]
fn an_empty_sector_is_explained() {
    let spec = Spec::ladder("length=4 holes=0 sz=4 kx=1");
    for pipeline in PIPELINES {
        Run::new(&spec.toml()).make(&[pipeline]).fails_with(&["sector is empty", "symmetry", "kx"]);
    }
}

#[test]
fn keys_of_every_width_give_right_energies_up_to_the_limit() {
    for length in [16, 17, 32] {
        assert_matches_oracle(
            &Spec::ladder(&format!("length={length} holes={} kx=3 ky=1", 2 * length - 2)),
            3,
        );
    }
    assert_matches_oracle(&Spec::ladder("legs=1 length=64 holes=62 kx=5 flux=0.2"), 3);
    assert_matches_oracle(
        &Spec::ladder("kind=hubbard J= U=-3 length=32 holes=62 kx=16 ky=0 reflection=even"),
        3,
    );
    for length in [64, 65, 128] {
        let magnon =
            Spec::spins(&format!("legs=1 length={length} sz={} kx=7", f64::from(length) / 2.0 - 1.0));
        assert_close(
            lowest(&magnon),
            f64::from(length) / 4.0 - 1.0 + (TAU * 7.0 / f64::from(length)).cos(),
            TOLERANCE,
        );
    }
    Run::ladder(33).make(&[]).fails_with(&["128 bits", "at most 32"]);
}

#[test]
fn clusters_of_256_states_work() {
    assert_matches_oracle(
        &Spec::ladder("kind=hubbard J= U=4 legs=4 rung_boundary=periodic length=3 holes=10 kx=1 ky=1"),
        3,
    );
    assert_matches_oracle(&Spec::spins("legs=4 length=4 cluster_rungs=2 sz=6 kx=1"), 3);
}

#[test]
fn the_model_made_of_terms_is_the_majumdar_ghosh_chain() {
    let run = Run::new(&std::fs::read_to_string(root().join("data/models/zigzag-terms-2x10.toml")).unwrap());
    run.make(&["PIPELINE=exact", "LEVELS=2", "SET=length=6"]).succeeds();
    assert_eq!(
        run.floats("result", "energy").iter().filter(|energy| (*energy + 4.5).abs() < TOLERANCE).count(),
        2
    );
}

#[test]
fn complex_cluster_states_without_a_coupling_have_the_right_spin() {
    let hop =
        r#"term=[{"operators":"cdag_up*n_dn\u0020c_up","coefficient":[0.3,0.4],"on":"rungs","add_hc":true}]"#;
    let spec = Spec::ladder("kind=hubbard J= U=1 length=2 cluster_rungs=2 holes=1 sz=-1.5").with(hop);
    // Three parallel spins.
    assert_close(Levels::exact(&spec, 1, "").spin_squared[0], 3.75, 1e-9);
}
