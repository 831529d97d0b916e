//! What the default pipeline claims on inputs that are chosen to mislead it.

use serde_json::Value;
use tlm_tests::{Run, assert_close, root};

use super::{Spec, TOLERANCE, make};

/// Each level must be right within `bars` error bars, or carry a warning where `variables` limit the run.
#[track_caller]
fn assert_truthful(name: &str, model: &str, variables: &[&str], energies: &[f64], bars: f64) {
    let is_limited =
        variables.iter().any(|word| word.starts_with("KEEP") || word.starts_with("TARGET_ERROR"));
    let has_multiplets = tlm_model::parse(model, &[]).unwrap().system().unwrap().symmetries.su2;
    for basis in ["BASIS=product", "BASIS=multiplet"].into_iter().take(1 + usize::from(has_multiplets)) {
        let run = Run::new(model);
        let outcome = run.make(&[variables, &[basis]].concat());
        if !outcome.success && name.contains("beyond-precision") {
            outcome.fails_with(&["double precision"]);
            continue;
        }
        let printed = outcome.succeeds();
        let result = run.table("result");
        assert_eq!(result.rows().count(), energies.len());
        for (row, exact) in result.rows().zip(energies) {
            let number = |column| row.float(column).unwrap();
            let (energy, is_warned) = (number("energy").unwrap(), row.text("warning").unwrap().is_some());
            let is_truthful = match number("error") {
                Some(error) => {
                    (energy - exact).abs() <= bars * error + TOLERANCE
                        || (error > 0.0 && is_warned && is_limited)
                }
                None => energy >= exact - TOLERANCE && is_warned && is_limited,
            };
            let is_bounded = number("energy_variational").unwrap() >= exact - TOLERANCE;
            assert!(is_truthful && is_bounded, "{name} with {basis} should give {exact}:\n{printed}");
        }
    }
}

#[test]
fn the_hard_inputs_give_the_right_value_a_bar_that_covers_it_or_a_warning() {
    let paths = std::fs::read_dir(root().join("data/hard")).unwrap().map(|entry| entry.unwrap().path());
    let models: Vec<_> = paths.filter(|path| path.extension().is_some_and(|end| end == "toml")).collect();
    assert!(models.len() >= 11);
    for path in models {
        let text = std::fs::read_to_string(&path).unwrap();
        let words = |head| text.lines().find_map(|line| line.strip_prefix(head)).unwrap().split_whitespace();
        let energies: Vec<f64> = words("# energies:").map(|word| word.parse().unwrap()).collect();
        assert_truthful(
            &path.display().to_string(),
            &text,
            &words("# variables:").collect::<Vec<_>>(),
            &energies,
            1.0,
        );
    }
}

#[test]
#[ignore = "slow"]
fn no_truncated_run_of_the_hard_sectors_is_far_off_in_silence() {
    for line in std::fs::read_to_string(root().join("data/reference/hard.jsonl")).unwrap().lines() {
        let row: Value = serde_json::from_str(line).unwrap();
        let variables: Vec<_> = row["variables"]
            .as_object()
            .unwrap()
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        let energies: Vec<f64> = serde_json::from_value(row["energies"].clone()).unwrap();
        if row["variables"].get("KEEP").is_some() {
            let (model, variables) =
                (Spec(row["model"].as_object().unwrap().clone()), variables.iter().map(String::as_str));
            assert_truthful(line, &model.toml(), &variables.collect::<Vec<_>>(), &energies, 3.0);
        }
    }
}

/// Requires the levels of a row of moving.jsonl within their bars, and returns the run.
fn assert_covers_moving(row: usize, levels: usize, variables: &[&str]) -> Run {
    let rows = std::fs::read_to_string(root().join("data/reference/moving.jsonl")).unwrap();
    let row: Value = serde_json::from_str(rows.lines().nth(row).unwrap()).unwrap();
    let spec = Spec(row["model"].as_object().unwrap().clone());
    let run = make(&spec, &[variables, &[&format!("LEVELS={levels}")]].concat());
    let [energies, errors] = ["energy", "error"].map(|column| run.floats("result", column));
    for level in 0..levels {
        tlm_tests::assert_close(
            energies[level],
            row["energies"][level].as_f64().unwrap(),
            errors[level] + 2e-5,
        );
    }
    run
}

/// With four holes, the lowest level is still the second root of a million states.
#[test]
fn the_bar_allows_for_a_diffuse_level_that_is_never_followed() {
    assert_eq!(assert_covers_moving(1, 1, &["KEEP=198000"]).texts("result", "stop"), ["keep"]);
}

#[test]
#[ignore = "slow"]
fn a_near_sector_is_solved_whole_unless_the_user_sets_a_limit() {
    for (row, levels) in [(1, 1), (6, 2)] {
        let run = assert_covers_moving(row, levels, &[]);
        assert!(run.texts("result", "stop")[0] == "whole" && run.floats("result", "error")[0] < 1e-3);
    }
    assert!(assert_covers_moving(6, 2, &["KEEP=1000000"]).floats("result", "dimension")[0] <= 1e6);
}

#[test]
fn a_rough_solution_is_not_called_exact() {
    let spec = Spec::ladder("length=8 kx=1 ky=0");
    let exact = make(&spec, &["PIPELINE=exact"]).floats("result", "energy")[0];
    let rough = make(&spec, &["PIPELINE=exact", "LANCZOS=--tolerance 3e-3"]);
    let [energy, error] = ["energy", "error"].map(|name| rough.floats("result", name)[0]);
    assert!(energy > exact + TOLERANCE && energy - error < exact, "{energy} ± {error} for {exact}");
}

#[test]
fn a_sector_that_fits_is_solved_whole_and_one_that_does_not_is_never_called_exact() {
    let spec = Spec::ladder("length=6 kx=0");
    let whole = make(&spec, &["BASIS=product"]);
    assert_eq!((whole.floats("result", "error"), whole.last_folder()), (vec![0.0], "000".into()));
    // Iterations get there too, parking sectors on the way.
    let spec = Spec::ladder("length=7 kx=0");
    let (exact, grown) = (make(&spec, &["PIPELINE=exact"]), make(&spec, &["BASIS=product", "GROWTH=2"]));
    assert_eq!(grown.floats("result", "error"), [0.0]);
    tlm_tests::assert_close(
        grown.floats("result", "energy")[0],
        exact.floats("result", "energy")[0],
        TOLERANCE,
    );
    // The ferromagnet is alone in its symmetry sector, but the others are only screened.
    let screened = make(&Spec::spins("length=9 J=-1 J_rung=-1 kx=0 ky=0"), &["BASIS=multiplet", "KEEP=200"]);
    assert!(screened.floats("result", "error")[0] > 0.0 && screened.floats("result", "total_spin") == [9.0]);
}

#[test]
fn another_seed_gives_an_independent_run_within_the_error_bars() {
    let run = |seed| make(&Spec::ladder("length=7 J=0.05 holes=1 sz=0.5 kx=1 ky=0"), &["KEEP=1500", seed]);
    let [first, second] = ["SEED=1", "SEED=2"].map(run);
    let [energies, errors] =
        ["energy", "error"].map(|name| [&first, &second].map(|run| run.floats("result", name)[0]));
    assert!(energies[0] != energies[1] && (energies[0] - energies[1]).abs() < errors[0] + errors[1]);
}

#[test]
fn a_target_error_does_not_stop_a_run_that_is_cheap_to_go_on_with() {
    let run = make(&Spec::ladder("length=8 kx=0 ky=0"), &["TARGET_ERROR=0.1", "GROWTH=3"]);
    assert_eq!(run.floats("result", "error"), [0.0]);
}

#[test]
fn the_bar_holds_on_strong_rungs_where_pt2_is_nearly_the_whole_correction() {
    for spec in [
        Spec::spins("length=12 J_rung=4 kx=0 ky=0"),
        Spec::ladder("length=9 t_rung=4 J_rung=4 kx=0 ky=0"),
        Spec::ladder("length=11 t_rung=4 J_rung=4 kx=0 ky=0 total_spin=0"),
    ] {
        let exact = make(&spec, &["PIPELINE=exact"]).floats("result", "energy")[0];
        let run = make(&spec, &["KEEP=2000"]);
        let [energy, error] = ["energy", "error"].map(|name| run.floats("result", name)[0]);
        assert!(error > 0.0 && (energy - exact).abs() <= error, "{energy} ± {error} for {exact}");
    }
}

#[test]
fn a_dimerised_ring_of_pairs_does_not_lose_its_twin_in_silence() {
    let spec = Spec::spins("legs=1 length=20 J2=0.52 cluster_rungs=2 kx=0");
    let exact = make(&spec, &["PIPELINE=exact", "LEVELS=2"]).floats("result", "energy");
    assert_truthful("dimers", &spec.toml(), &["LEVELS=2", "KEEP=500"], &exact, 1.0);
    let own = r#"term=[{"operators":"s\u0020s","coefficient":1,"on":"legs"},{"operators":"s\u0020s","coefficient":0.52,"legs":[0,0],"distance":2}]"#;
    let in_terms = spec.with("J= J2=").with(own);
    assert_truthful("dimers in terms", &in_terms.toml(), &["LEVELS=2", "KEEP=500"], &exact, 1.0);
}

/// The even sector ends 0.002 below the odd one, but at 32,000 states it seems to lie a whole bar above.
#[test]
#[ignore = "slow"]
fn a_sector_that_is_barely_screened_out_is_solved_whole_too() {
    let keys = "SET=kind=t-J t=1 J=0.33 holes=3 legs=2 length=11 sz=0.5 kx=0 ky=0";
    let [run, whole] = [Run::new(""), Run::new("")];
    run.make(&[keys, "BASIS=product"]).succeeds();
    whole.make(&[&format!("{keys} total_spin=0.5"), "LANCZOS=--tolerance 2e-3"]).succeeds();
    let [energy, error] =
        ["energy", "error"].map(|column| [&run, &whole].map(|run| run.floats("result", column)[0]));
    assert_close(energy[0], energy[1], error[0] + error[1]);
}
