//! `make wavefunction` under the Hamiltonian of the site basis.

use tlm_core::Complex64;
use tlm_tests::{Run, assert_close};

use super::{Spec, make, oracle};

/// The digits and the amplitude of each row.
fn exported(run: &Run, table: &str) -> Vec<(String, Complex64)> {
    let parts = run.floats(table, "amplitude").into_iter().zip(run.floats(table, "amplitude_imaginary"));
    run.texts(table, "configuration").into_iter().zip(parts.map(|(re, im)| Complex64::new(re, im))).collect()
}

#[test]
fn the_exported_wavefunction_is_an_eigenvector_in_the_site_basis() {
    let both = ["BASIS=product", "BASIS=multiplet"];
    let field = r#"term=[{"operators":"sy","coefficient":[0.3,0],"on":"sites"}]"#;
    for (spec, bases) in [
        (Spec::ladder("length=4 kx=1 ky=1"), &both[..]),
        (Spec::ladder("length=4 holes=1 sz=-1.5 flux=0.2 t2=0.3 cluster_rungs=2"), &both),
        (Spec::ladder("kind=hubbard J= U=4 length=3 holes=-1 sz=0.5 boundary=open"), &both),
        (Spec::ladder("legs=3 length=2 rung_boundary=periodic ky=1 sz="), &both),
        (Spec::ladder(r#"kind=["heisenberg","hubbard"] site_spin=1 length=3 holes=1 kx=1"#), &both),
        (Spec::ladder("length=4 t_rung=0 holes=[2,1] sz=0.5 kx=1"), &both),
        (Spec::spins("length=3 site_spin=1 sz=1 kx=1"), &both),
        (Spec::spins("length=4 vacancies=[[1,0]] sz=0.5"), &both),
        (Spec::ladder("length=4 holes=1 vacancies=[[0,1]] flux=0.2"), &both),
        (Spec::spins("length=2 site_spin=1.5 sz=").with(field), &both[..1]),
    ] {
        for basis in bases {
            let run = make(&spec, &["wavefunction", "PIPELINE=exact", basis]);
            let [norm, energy, residual] = oracle::moments(&spec, &exported(&run, "wavefunction"));
            let error = (norm - 1.0).abs() + (energy - run.floats("result", "energy")[0]).abs() + residual;
            assert!(error < 1e-7, "{basis}: norm {norm}, energy {energy}, residual {residual} for {spec}");
        }
    }
}

#[test]
fn a_truncated_wavefunction_has_the_variational_energy() {
    let spec = Spec::ladder("length=5 kx=1 ky=0");
    for basis in ["BASIS=product", "BASIS=multiplet"] {
        let run = make(&spec, &["wavefunction", "KEEP=60", "ITERATIONS=3", basis]);
        let [_, energy, residual] = oracle::moments(&spec, &exported(&run, "wavefunction"));
        assert_close(energy, run.floats("result", "energy_variational")[0], 1e-2);
        assert!(residual > 1e-2, "{basis} was not truncated");

        let rows = run.texts("cluster_vectors", "label").into_iter().zip(exported(&run, "cluster_vectors"));
        let singlet: Vec<_> = rows.filter(|row| row.0 == "S").map(|row| row.1).collect();
        assert_eq!([&singlet[0].0, &singlet[1].0], ["12", "21"]);
        assert_close((singlet[0].1 * singlet[1].1.conj()).re, -0.5, 1e-12);
    }
}

#[test]
fn a_wavefunction_that_does_not_fit_is_refused_before_the_run() {
    let run = Run::ladder(13);
    run.make(&["wavefunction"]).fails_with(&["878,850,700 configurations", "make states"]);
    assert!(!run.out.exists());
}
