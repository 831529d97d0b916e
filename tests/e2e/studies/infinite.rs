//! The infinite ladder, against other programs and against limits that are known exactly.

use std::f64::consts::PI;
use std::fs;

use serde_json::Value;
use tlm_tests::{Run, assert_close, root};

use super::{assert_figures, shipped};

/// The points of a line of data/reference.
fn reference(file: &str, line: usize) -> Vec<Value> {
    let text = fs::read_to_string(root().join(format!("data/reference/{file}.jsonl"))).unwrap();
    let row: Value = serde_json::from_str(text.lines().nth(line).unwrap()).unwrap();
    row["points"].as_array().unwrap().clone()
}

fn listed(points: &[Value], key: &str) -> String {
    points.iter().map(|point| point[key].to_string()).collect::<Vec<_>>().join(" ")
}

/// Each value of a table lies within so many of its errors, which are below `most`.
#[track_caller]
fn assert_covered(run: &Run, [table, value, error]: [&str; 3], points: &[Value], errors: f64, most: f64) {
    let (values, bars) = (run.floats(table, value), run.floats(table, error));
    assert!(values.len() >= points.len() && bars.iter().all(|&bar| bar <= most), "{bars:?}");
    for (n, point) in points.iter().enumerate() {
        let [expected, tolerance] = [value, "tolerance"].map(|key| point[key].as_f64().unwrap());
        assert_close(values[n], expected, errors * bars[n] + tolerance);
    }
}

const OMEGA: [&str; 3] = ["band/band", "omega", "error"];

#[test]
fn triplons_of_either_sign_of_the_legs_meet_their_target() {
    let run = shipped("heisenberg-2x12");
    for (line, keys) in [(1, "SET=J_rung=2"), (4, "SET=J=-1 J_rung=1.5")] {
        let points = reference("bands", line);
        run.make(&["band", keys, &format!("MOMENTA={}", listed(&points, "k"))]).succeeds();
        assert_covered(&run, OMEGA, &points, 1.0, 1e-3);
    }
    assert_eq!(run.texts("band/limits", "quantity"), ["energy_per_site", "triplon_gap"]);
    assert_close(run.floats("band/limits", "value")[1], run.floats("band/band", "omega")[0], 1e-4);
    assert_figures(&run, "band", &["band-triplon"]);
}

#[test]
fn holes_and_a_pair_on_strong_rungs_agree_with_matrix_product_states() {
    let (run, keys) = (Run::ladder(4), "SET=t_rung=1.4 J_rung=1");
    run.make(&["band", keys, "PARTICLES=hole", "MOMENTA=0.6 0.8 1"]).succeeds();
    assert_covered(&run, OMEGA, &reference("bands", 9), 1.0, 1e-3);

    // The longest ring is a run, which a second call finds finished.
    let line = ["band", keys, "PARTICLES=pair hole", "MOMENTA=0", "LENGTHS=6 7 8 9 10 11", "-j2"];
    run.make(&line).succeeds();
    assert_covered(&run, OMEGA, &reference("bands", 10), 1.0, 0.1);
    assert!(run.floats("band/band", "error")[0] < 3e-3);
    assert_eq!(
        fs::read_dir(run.out.join("runs")).unwrap().flatten().filter(|run| run.path().is_dir()).count(),
        2
    );
    assert_eq!(run.written_by(&line), [""; 0]);
    assert_eq!(run.texts("band/limits", "quantity"), ["energy_per_site", "pair_binding"]);
}

#[test]
fn free_holes_of_a_band_insulator_bind_no_pair_and_get_no_long_rings() {
    // The bonding band −2 cos k − 3 is full, so a hole costs 3 + 2 cos k, and two cost at least 6 − 4 |cos(k / 2)|.
    let run = shipped("hubbard-2x6");
    run.make(&["band", "SET=U=0 t_rung=3", "PARTICLES=hole", "MOMENTA=0.3 -0.7", "LENGTHS=3 4 5"]).succeeds();
    for (k, omega) in run.floats("band/band", "k").into_iter().zip(run.floats("band/band", "omega")) {
        assert_close(omega, 3.0 + 2.0 * (PI * k).cos(), 1e-4);
    }
    run.make(&["band", "SET=U=0 t_rung=3", "PARTICLES=pair", "MOMENTA=0 0.5", "LENGTHS=3 4 5"]).succeeds();
    for row in run.table("band/band").rows() {
        let [k, omega, error, edge] =
            ["k", "omega", "error", "threshold"].map(|name| row.float(name).unwrap().unwrap());
        assert_close(edge, 6.0 - 4.0 * (PI * k / 2.0).cos(), 1e-3);
        assert_close(omega, edge, error);
        assert_eq!(row.value("bound").unwrap().as_bool(), Some(false));
    }
}

#[test]
fn the_haldane_gap_is_within_its_bar_and_two_magnons_lie_below_one_at_rest() {
    let run = shipped("haldane-chain-12");
    run.make(&["band", "MOMENTA=1 0", "LENGTHS=8 9 10 11 12 13 14"]).succeeds();
    let [omega, error] = ["omega", "error"].map(|column| run.floats("band/band", column));
    // S. Todo and K. Kato, Phys. Rev. Lett. 87, 047203 (2001).
    assert_close(omega[0], 0.41048, error[0]);
    assert_close(omega[1], 2.0 * 0.41048, error[1]);
    assert!(error[0] < 0.02 && run.floats("band/band", "length")[1] < 14.0, "{error:?}");
}

#[test]
fn what_has_no_bands_is_refused_with_the_cause() {
    let run = shipped("heisenberg-2x12");
    for (setting, cause) in [
        ("SET=legs=3", "half-integer spin"),
        ("SET=J_rung=0", "gapless or degenerate"),
        ("SET=delta=3", "gapless or degenerate"),
        ("SET=J=-1 J_rung=-1", "gapless or degenerate"),
        ("SET=vacancies=[[0,0],[1,1]]", "uniform"),
        ("SET=kx=1", "`kx` would have no effect"),
        ("PARTICLES=hole", "choose among triplon"),
        ("MOMENTA=pi", "MOMENTA=pi"),
        ("LENGTHS=8 9", "three or more"),
        ("PIPELINE=exact", "no effect"),
    ] {
        run.make(&["band", setting]).fails_with(&[cause]);
    }
}

#[test]
fn consecutive_lengths_give_the_limits_of_thermodynamics_and_of_a_gap() {
    let (run, points) = (shipped("heisenberg-2x12"), reference("infinite-thermal", 0));
    let temperatures = format!("TEMPERATURES={}", listed(&points, "temperature"));
    run.make(&["thermal", "LENGTHS=4 5 6 7 8", &temperatures]).succeeds();
    assert_covered(&run, ["thermal/infinite", "energy", "energy_error"], &points, 2.0, 0.01);
    assert_covered(&run, ["thermal/infinite", "susceptibility", "susceptibility_error"], &points, 2.0, 0.01);
    let is_marked: Vec<_> =
        run.table("thermal/infinite").rows().map(|row| row.text("warning").unwrap().is_some()).collect();
    assert!(is_marked.is_sorted() && !is_marked[0] && is_marked[3], "{is_marked:?}");
    run.make(&["thermal", "LENGTHS=4 6", &temperatures]).succeeds();
    assert!(!run.out.join("thermal/infinite.parquet").exists());

    run.make(&["scaling", "LENGTHS=4 5 6 7 8"]).succeeds();
    let [limit, error] = ["limit", "error"].map(|column| run.floats("scaling/limit", column)[0]);
    assert_close(limit, -0.578043, error);
    assert!(error < 3e-3, "{error}");
    let printed = run.make(&["spin-gap", "SET=legs=1", "LENGTHS=4 5 6 7"]).succeeds();
    assert!(printed.contains("odd and even numbers of electrons"), "{printed}");
}
