//! `[[operator]]` and `make entanglement`: reference values, sum rules, reruns and refusals.

use std::f64::consts::PI;

use serde_json::Value;
use tlm_tests::{Run, assert_close, root};

use super::{assert_all, blank, column, correlations, make, numbers, with_operators};

#[test]
fn exact_runs_agree_with_the_reference() {
    let text = std::fs::read_to_string(root().join("data/reference/operators.jsonl")).unwrap();
    for reference in text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let (model, operators) = (&reference["model"], reference["operators"].as_object().unwrap());
        let entry = |entry: &Value| {
            let keys = entry.as_object().unwrap().iter().map(|(key, value)| format!("{key} = {value}\n"));
            format!("[[operator]]\n{}", keys.collect::<String>())
        };
        let run =
            with_operators(&model["operator"].as_array().unwrap().iter().map(entry).collect::<String>());
        let keys = model.as_object().unwrap().iter().filter(|key| key.0 != "operator");
        let keys: String = keys.map(|(key, value)| format!("{key}={value} ").replace('"', "")).collect();
        let names = operators.keys().cloned().collect::<Vec<_>>().join(",");
        let momenta = operators.values().map(|own| own["qx"].to_string()).collect::<Vec<_>>().join(",");
        let (eta, omega) = (&reference["eta"], reference["omega"].as_str().unwrap());
        for (basis, keys) in [("multiplet", keys.clone()), ("product", keys.replace("total_spin=", "sz="))] {
            let goals =
                format!("measure spectrum entanglement PIPELINE=exact BASIS={basis} CORRELATIONS={names}");
            make(&run, &keys, &format!("{goals} OPERATOR={names} QX={momenta} ETA={eta} OMEGA={omega}"));
            let (means, found) =
                (column(&run, "expectations", &["operator"], "estimate"), correlations(&run, "estimate"));
            let intensities = column(&run, "spectrum", &["operator", "qx", "qy", "omega"], "intensity");
            assert_eq!(means.len(), operators.len());
            for (name, expected) in operators {
                assert_close(means[name], expected["mean"].as_f64().unwrap(), 1e-8);
                for (distance, value) in numbers(&expected["correlations"]).into_iter().enumerate() {
                    assert_close(found[&format!("{name}   {distance}")], value, 1e-8);
                }
                for (point, value) in numbers(&expected["intensity"]).into_iter().enumerate() {
                    let key = format!("{name} {}  {}", expected["qx"], point as f64 / 2.0 - 4.0);
                    assert_close(intensities[&key], value, 1e-7);
                }
            }
            let entropies = ["entropy", "renyi2"].map(|name| run.floats("entanglement", name));
            assert_eq!(entropies[0].len() + 1, model["length"]);
            for (block, expected) in reference["entropies"].as_array().unwrap().iter().enumerate() {
                (0..2).for_each(|kind| assert_close(entropies[kind][block], numbers(expected)[kind], 1e-8));
            }
        }
    }
}

/// −⟨kinetic⟩ / 2 − Σ residue / ω, for one rung.
fn drude_weight(run: &Run, keys: &str, basis: &str) -> f64 {
    make(
        run,
        keys,
        &format!("measure spectrum PIPELINE=exact BASIS={basis} CORRELATIONS=kinetic OPERATOR=current QX=0"),
    );
    let poles = run.floats("poles", "omega").into_iter().zip(run.floats("poles", "residue"));
    let regular: f64 = poles.filter(|pole| pole.0 > 0.0).map(|(omega, residue)| residue / omega).sum();
    assert!(regular > 0.01, "{keys}");
    -run.floats("means", "value").iter().sum::<f64>() / (2.0 * run.floats("result", "length")[0]) - regular
}

#[test]
fn the_optical_conductivity_obeys_its_sum_rule() {
    let run = blank();
    // An open ladder carries no lasting current, so the poles hold all of the kinetic energy.
    let open = "kind=hubbard legs=2 length=3 boundary=open t=1 t2=0.3 t_diag=-0.2 U=4 holes=2 sz=0";
    for (basis, more) in
        [("product", ""), ("multiplet", ""), ("multiplet", "legs=1 length=6 t_diag= cluster_rungs=2")]
    {
        assert_close(drude_weight(&run, &format!("{open} {more}"), basis), 0.0, 1e-7);
    }
    // On a ring what they lack is the curvature of the energy under a flux.
    let (ring, step) = ("kind=t-J legs=2 length=5 t=1 t2=0.2 J=0.5 holes=2 sz=0 kx=0 ky=0", 2e-3);
    let [below, middle, above] = [-step, 0.0, step].map(|shift| {
        make(&run, &format!("{ring} flux={}", 0.1 + shift), "PIPELINE=exact");
        run.floats("result", "energy")[0]
    });
    let curvature = (below - 2.0 * middle + above) / (2.0 * PI * step / 5.0).powi(2);
    for basis in ["product", "multiplet"] {
        assert_close(drude_weight(&run, &format!("{ring} flux=0.1"), basis), curvature / 10.0, 1e-5);
    }
    assert!(run.floats("spectrum", "conductivity").iter().all(|&value| value > 0.0));
}

const DIMER: &str =
    "[[operator]]\nname = 'bond'\ncoefficient = 1\noperators = ['s', 's']\nsites = [[0, 0], [1, 0]]\n";
const SPINS: &str = "SET=kind=heisenberg J=1 legs=2 length=4 sz=0";

#[test]
fn editing_an_operator_reruns_only_what_measures_it() {
    let (run, line) = (with_operators(DIMER), ["measure", "spectrum", SPINS, "OPERATOR=bond sz", "QX=0"]);
    let said = run.make(&line).succeeds();
    let (mean, text) =
        (run.floats("expectations", "estimate")[0], std::fs::read_to_string(&run.model).unwrap());
    assert!(said.contains("mean of bond") && said.contains("an elastic pole"), "{said}");
    assert_all(run.floats("spectrum-bond", "elastic"), 4.0 * mean * mean, 1e-10);
    let [whole, inelastic, omega] =
        ["intensity", "inelastic", "omega"].map(|name| run.floats("spectrum-bond", name));
    let lorentzian = |omega: f64| 4.0 * mean * mean * 0.1 / PI / (omega * omega + 0.01);
    assert_all((0..omega.len()).map(|n| whole[n] - inelastic[n] - lorentzian(omega[n])), 0.0, 1e-9);

    std::fs::write(&run.model, text.replace("coefficient = 1", "coefficient = 3")).unwrap();
    let written = run.written_by(&line);
    let is_untouched =
        |name: &String| name.contains('/') && !name.starts_with("figures") || name.contains("sz.parquet");
    assert!(!written.iter().any(is_untouched) && !written.contains(&"result.parquet".into()), "{written:?}");
    assert_close(run.floats("expectations", "estimate")[0], 3.0 * mean, 1e-10);
    assert_all(run.floats("spectrum-bond", "elastic"), 36.0 * mean * mean, 1e-9);
}

#[test]
fn a_name_of_the_user_hides_a_built_in_one_and_unknown_names_are_refused() {
    let run = with_operators(&DIMER.replace("bond", "sz"));
    run.make(&["measure", SPINS, "CORRELATIONS=sz dimer_leg"]).succeeds();
    let found = correlations(&run, "value");
    assert_close(found["sz   1"], found["dimer_leg 0 0 1"], 1e-12);
    assert_all(run.floats("density", "sz"), 0.0, 1e-12);
    for (setting, words) in [
        ("CORRELATIONS=bond", ["`bond`", "chirality", "[[operator]]"]),
        ("OPERATOR=current", ["`current`", "dimer_rung", "[[operator]]"]),
        ("REFERENCE_RUNG=4", ["REFERENCE_RUNG", "rung 4", "0 to 3"]),
        ("RUNGS=0", ["RUNGS", "whole number", "from 1"]),
    ] {
        run.make(&["measure", "spectrum", "entanglement", SPINS, setting]).fails_with(&words);
    }
    let line = "measure --system system.bin --basis 000/state.basis --model model.toml --out . --set kind=heisenberg";
    run.tlm(&format!("{line} --set J=2 --set legs=2 --set length=4"))
        .fails_with(&["not the model of this system"]);
}

#[test]
fn correlations_from_each_rung_average_to_the_usual_ones() {
    let (run, keys) = (blank(), "kind=t-J t=1 J=0.5 legs=2 length=4 boundary=open holes=1 sz=0.5");
    let from = |reference: &str| {
        make(
            &run,
            keys,
            &format!("measure PIPELINE=exact CORRELATIONS=sz,pair_leg REFERENCE_RUNG={reference}"),
        );
        correlations(&run, "value")
    };
    let (mean, [first, second, third]) = (from(""), ["0", "1", "2"].map(from));
    assert_close(mean["sz 0 1 2"], (first["sz 0 1 2"] + second["sz 0 1 2"]) / 2.0, 1e-12);
    assert_close(mean["pair_leg 0 0 2"], first["pair_leg 0 0 2"], 1e-12);
    assert_close(third["sz 1 0 -2"], first["sz 0 1 2"], 1e-12);
    assert!((first["sz 0 0 1"] - second["sz 0 0 1"]).abs() > 1e-3);
}

#[test]
fn memory_limits_the_blocks_and_changes_no_entropy() {
    let (run, keys) =
        (blank(), "kind=heisenberg J=1 legs=2 length=14 sz=0 kx=0 ky=0 spin_parity=even reflection=even");
    let entropies = |more: &str| {
        make(&run, keys, &format!("entanglement KEEP=1000 BASIS=product {more}"));
        column(&run, "entanglement", &["rungs"], "entropy")
    };
    let (all, first) = (entropies(""), entropies("RUNGS=2"));
    assert_eq!((all.len(), first.len(), first["2"], all["3"]), (13, 2, all["2"], all["11"]));
    assert!(run.out.join("figures/entanglement.svg").exists());
    let files =
        format!("--system system.bin --basis {}/state.basis --result result.parquet", run.last_folder());
    let said = run.tlm(&format!("entanglement {files} --table few.parquet --within 5M"));
    let few = column(&run, "few", &["rungs"], "entropy");
    assert!(said.stderr.contains("raise MEMORY") && few.len() < 13, "{}", said.stderr);
    assert!(few.iter().all(|(rungs, &entropy)| entropy == all[rungs]), "{few:?}");
}
