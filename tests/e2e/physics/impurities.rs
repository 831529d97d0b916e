//! Vacancies and varying terms, beyond their levels.

use tlm_tests::{Run, assert_close};

use super::truncated::assert_found;
use super::{Spec, make};

/// The mirror of each lies off the middle of the ring.
const RINGS: [&str; 3] = [
    "length=4 holes=3 vacancies=[[0,1]]",
    "length=5 holes=1 vacancies=[[1,0]] flux=0.2",
    r#"length=4 term=[{"coefficient":0.6,"operators":["cdag","c"],"on":"legs","x":0,"add_hc":true}]"#,
];

#[test]
fn observables_are_the_same_in_both_bases_with_and_without_the_mirror() {
    let goals = [
        "measure",
        "spectrum",
        "entanglement",
        "wavefunction",
        "PIPELINE=exact",
        "CORRELATIONS=sz c_up current",
    ];
    let goals = [
        &goals[..],
        &["OPERATOR=c_up", "QX=1", "ETA=0.5", "RESOLUTION=0.5", "SPECTRUM_ERROR=1e-5", "OMEGA=-4:4:5"],
    ]
    .concat();
    for spec in RINGS.map(Spec::ladder) {
        let [plain, others @ ..] =
            [&["BASIS=product", "SPLIT=no"][..], &["BASIS=product"], &["BASIS=multiplet"]]
                .map(|own| make(&spec, &[&goals, own].concat()));
        for (table, column) in [
            ("correlations", "value"),
            ("means", "value"),
            ("entanglement", "entropy"),
            ("spectrum", "intensity"),
        ] {
            for found in others.iter().map(|run| run.floats(table, column)) {
                assert_eq!(found.len(), plain.floats(table, column).len());
                found.iter().zip(plain.floats(table, column)).for_each(|(a, b)| assert_close(*a, b, 1e-5));
            }
        }
        let [real, imaginary] =
            ["amplitude", "amplitude_imaginary"].map(|name| plain.floats("wavefunction", name));
        let mut densities = vec![0.0; plain.floats("profile", "density").len()];
        for (row, digits) in plain.texts("wavefunction", "configuration").iter().enumerate() {
            let present = digits.replace('-', "");
            assert_eq!(present.len(), densities.len());
            densities.iter_mut().zip(present.bytes()).for_each(|(sum, digit)| {
                *sum += f64::from(digit != b'0') * (real[row].powi(2) + imaginary[row].powi(2))
            });
        }
        densities.iter().zip(plain.floats("profile", "density")).for_each(|(a, b)| assert_close(*a, b, 1e-6));
    }
}

#[test]
fn a_truncated_run_finds_holes_in_a_trap() {
    let trap =
        r#"length=7 term=[{"coefficient":1.5,"operators":["n"],"on":"sites","profile":[0,0,0,0,0.5,1,0.4]}]"#;
    assert_found(&Spec::ladder(&format!("{trap} ky=0 spin_parity=even")), 1, 9000, 1e-2);
}

#[test]
fn a_vacancy_among_dimers_frees_one_spin() {
    let run =
        make(&Spec::spins("length=3 J=0 J_rung=1 vacancies=[[1,0]] sz="), &["thermal", "TEMPERATURES=0.1 1"]);
    for (t, found) in [0.1f64, 1.0].into_iter().zip(run.floats("thermal", "susceptibility")) {
        assert_close(found, (0.25 + 2.0 * 2.0 / (3.0 + t.recip().exp())) / t, 1e-9);
    }
}

/// A buffer root with a wild forecast ranks first here, which must not make level 1 of the ground state.
#[test]
fn a_level_is_not_numbered_by_a_forecast_that_was_withdrawn() {
    let (run, keys) =
        (Run::new(""), "SET=kind=heisenberg J=1 legs=2 length=10 J_rung=0.6 vacancies=[[2,1],[3,1]] sz=0");
    run.make(&[keys, "LEVELS=2", "PIPELINE=exact"]).succeeds();
    let exact = run.floats("result", "energy");
    run.make(&[keys, "LEVELS=2", "KEEP=1068", "BASIS=product"]).succeeds();
    for (level, exact) in run.table("result").rows().zip(exact) {
        let [energy, error] = ["energy", "error"].map(|column| level.float(column).unwrap());
        let above = energy.unwrap() - exact;
        assert!(error.map_or(above >= 0.0, |error| above.abs() <= error), "{energy:?} ± {error:?}");
    }
}
