//! Terms of many sites, against what is known of them exactly.

use tlm_tests::{Run, assert_close};

use super::truncated::assert_found;
use super::{Levels, Spec, make};

/// At K = J / 2 the product of rung singlets is an eigenstate, and strong rungs make it the lowest.
#[test]
fn ring_exchange_of_half_the_leg_coupling_leaves_rung_singlets_exact() {
    for (keys, basis) in [("length=6", "product"), ("length=20 kx=0 ky=0 total_spin=0", "multiplet")] {
        let spec = Spec::spins(&format!("K=0.5 J_rung=6 {keys}"));
        let run = make(&spec, &["KEEP=500", &format!("BASIS={basis}")]);
        let expected = spec.count("length") as f64 * (-0.75 * 6.0 + 0.5);
        assert_close(run.floats("result", "energy_variational")[0], expected, 1e-5);
    }
}

#[test]
fn the_three_site_term_brings_t_j_within_the_inverse_square_of_u_of_hubbard() {
    let misses = [160.0, 320.0].map(|u: f64| {
        let energy =
            |keys: String| Levels::exact(&Spec::ladder(&format!("length=4 kx=0 {keys}")), 1, "").energies[0];
        let hubbard = energy(format!("kind=hubbard J= U={u}"));
        [0.0, 1.0 / u].map(|alpha| (energy(format!("J={} three_site={alpha}", 4.0 / u)) - hubbard).abs())
    });
    let [without, with] = [0, 1].map(|index| (misses[0][index] / misses[1][index]).log2());
    assert!((without - 1.0).abs() < 0.2 && (with - 2.0).abs() < 0.2, "{misses:?}");
}

#[test]
fn a_truncated_run_converges_with_terms_of_three_clusters() {
    assert_found(&Spec::ladder("length=7 three_site=0.125 kx=1 ky=0"), 1, 2800, 2e-3);
}

#[test]
fn the_multiplet_basis_refuses_a_wide_term_by_name_and_auto_avoids_it() {
    let run = Run::new(&Spec::ladder("length=13 three_site=0.125 kx=0 ky=0").toml());
    run.make(&["BASIS=multiplet"]).fails_with(&["\"three_site\"", "BASIS=product"]);
    run.make(&["KEEP=100"]).succeeds();
    assert_eq!(run.texts("result", "basis_kind"), ["product"]);
}
