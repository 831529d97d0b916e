//! Spectra and correlations at a temperature and in a field.

use std::collections::BTreeMap;

use serde_json::Value;
use tlm_tests::{Run, assert_close, root};

use super::{assert_all, blank, column, correlations, distance, make, numbers, with_operators};

/// For each temperature of a line of the reference, ∫ |I − I_exact| dω / ∫ I_exact dω, and `error`.
fn misses(line: usize, basis: &str) -> Vec<[f64; 2]> {
    let lines = std::fs::read_to_string(root().join("data/reference/warm-spectra.jsonl")).unwrap();
    let (known, run): (Value, _) = (serde_json::from_str(lines.lines().nth(line).unwrap()).unwrap(), blank());
    let keys: String =
        known["model"].as_object().unwrap().iter().map(|(key, value)| format!("{key}={value} ")).collect();
    let curves = known["curves"].as_array().unwrap();
    let temperatures: Vec<String> = curves.iter().map(|curve| curve["temperature"].to_string()).collect();
    let [operator, qx, qy, field, eta] = ["operator", "qx", "qy", "field", "eta"].map(|key| &known[key]);
    let line = format!(
        "spectrum BASIS={basis} OPERATOR={operator} QX={qx} QY={qy} FIELDS={field} ETA={eta} OMEGA=-3:5:41 TEMPERATURES={}",
        temperatures.join(",")
    );
    make(&run, &keys.replace('"', ""), &line.replace('"', ""));
    let [found, errors] = ["intensity", "error"].map(|name| run.floats("spectrum", name));
    assert_eq!(found.len(), 41 * curves.len());
    let miss = |(n, curve): (usize, &Value)| {
        let exact = numbers(&curve["intensity"]);
        let apart: f64 = exact.iter().zip(&found[41 * n..]).map(|(a, b)| (a - b).abs()).sum();
        [apart / exact.iter().sum::<f64>(), errors[41 * n]]
    };
    curves.iter().enumerate().map(miss).collect()
}

/// The reference is good to 0.2%.
#[track_caller]
fn assert_met(misses: &[[f64; 2]]) {
    let covered = misses.iter().filter(|[miss, error]| *miss <= 2.0 * error + 0.002).count();
    assert!(misses.iter().all(|own| own[0] < 0.05) && 10 * covered >= 9 * misses.len(), "{misses:.4?}");
}

#[test]
fn the_small_reference_spectra_are_met() {
    assert_met(&[misses(0, "auto"), misses(1, "auto"), misses(1, "multiplet"), misses(2, "auto")].concat());
}

#[test]
#[ignore = "takes 35 CPU-seconds"]
fn the_larger_reference_spectra_are_met() {
    assert_met(&[misses(3, "auto"), misses(4, "auto"), misses(5, "auto")].concat());
}

/// Σ residue f(ω) of the poles at one temperature.
fn moment(run: &Run, temperature: f64, f: impl Fn(f64) -> f64) -> f64 {
    let [at, omega, residue] = ["temperature", "omega", "residue"].map(|name| run.floats("poles", name));
    (0..at.len()).filter(|&n| at[n] == temperature).map(|n| residue[n] * f(omega[n])).sum()
}

/// Σ residue exp(−ω/T) of O is the weight of O†, and here the two are alike.
fn obeys_the_three_laws(keys: &str, basis: &str, tolerance: f64) {
    let (run, cold) = (blank(), blank());
    let probe = format!("BASIS={basis} CORRELATIONS=sz QX=4 OMEGA=-2:5:141 RESOLUTION=0.1 ETA=0.2");
    make(
        &run,
        keys,
        &format!(
            "measure spectrum {probe} TEMPERATURES=0.001,2 COLDEST=0.5 SPECTRUM_ERROR=0.1 THERMAL_ERROR=0.03"
        ),
    );
    let weight = moment(&run, 2.0, |_| 1.0);
    assert_close(
        moment(&run, 2.0, |omega| if omega > 0.0 { (-omega / 2.0).exp() } else { -f64::from(omega < 0.0) }),
        0.0,
        tolerance * weight,
    );
    assert_close(
        column(&run, "structure", &["temperature", "qx"], "value")["2 4"],
        weight,
        tolerance * weight,
    );

    make(&cold, keys, &format!("measure spectrum {probe} PIPELINE=exact"));
    let frozen = |table: &str, keys: &[&str], name: &str| -> BTreeMap<String, f64> {
        let all = column(&run, table, &[&["temperature"], keys].concat(), name).into_iter();
        all.filter_map(|(key, value)| Some((key.strip_prefix("0.001 ")?.into(), value))).collect()
    };
    let exact = column(&cold, "spectrum", &["omega"], "intensity");
    assert!(
        distance(&frozen("spectrum", &["omega"], "intensity"), &exact)
            < 2e-3 * exact.values().copied().fold(0.0, f64::max)
    );
    assert!(
        distance(
            &frozen("correlations", &["operator", "leg_a", "leg_b", "distance"], "value"),
            &correlations(&cold, "value")
        ) < 1e-5
    );
}

#[test]
fn whole_sectors_obey_detailed_balance_the_sum_rule_and_the_cold_limit() {
    for basis in ["product", "multiplet"] {
        obeys_the_three_laws("kind=heisenberg J=1 J2=0.2 legs=1 length=8", basis, 1e-3);
    }
}

#[test]
#[ignore = "slow"]
fn sampled_sectors_obey_them_too() {
    for basis in ["product", "multiplet"] {
        obeys_the_three_laws("kind=heisenberg J=1 J2=0.2 legs=1 length=14 boundary=open", basis, 0.03);
    }
}

/// Free electrons have one pole at each k, whatever the temperature.
#[test]
fn an_electron_keeps_its_pole_and_its_weight() {
    for basis in ["product", "multiplet"] {
        let run = blank();
        make(
            &run,
            "kind=hubbard t=1 U=0 legs=1 length=5 holes=1",
            &format!("spectrum OPERATOR=electron TEMPERATURES=0.7 BASIS={basis}"),
        );
        assert_all(run.floats("photoemission", "weight"), 1.0, 1e-4);
        for pole in
            run.table("poles").rows().filter(|row| row.float("residue").unwrap().unwrap().abs() > 1e-4)
        {
            let band = 2.0 * (0.4 * std::f64::consts::PI * pole.float("qx").unwrap().unwrap()).cos();
            let sign = if pole.text("operator").unwrap() == Some("c_up") { 1.0 } else { -1.0 };
            assert_close(pole.float("omega").unwrap().unwrap(), sign * band, 0.03);
        }
    }
}

#[test]
fn other_points_read_what_is_stored_and_a_run_beside_them_is_kept() {
    let (run, keys) = (blank(), "kind=heisenberg J=1 legs=2 length=4 unit=meV");
    make(&run, keys, "spectrum");
    let cold = run.floats("spectrum", "intensity");
    make(&run, keys, "spectrum TEMPERATURES=0.5");
    let written = run.written_by(&[
        "spectrum",
        &format!("SET={keys}"),
        "TEMPERATURES=2 4 K",
        "FIELDS=0 500 mT",
        "ETA=0.3",
    ]);
    assert!(
        written.contains(&"spectrum.parquet".into()) && !written.iter().any(|name| name.contains("sectors")),
        "{written:?}"
    );
    assert_eq!(
        column(&run, "spectrum", &["kelvin", "tesla", "omega"], "eta")
            .keys()
            .filter(|key| key.ends_with(" 0"))
            .count(),
        4
    );
    make(&run, keys, "spectrum");
    assert_eq!(run.floats("spectrum", "intensity"), cold);

    for (line, cause) in [
        ("KEEP=100", "KEEP has no effect"),
        ("SET=length=14", "the longest that fits"),
        ("QY=7", "not a wave"),
    ] {
        Run::ladder(5).make(&["spectrum", "TEMPERATURES=1", "MEMORY=1G", line]).fails_with(&[cause]);
    }
}

/// Above saturation S⁻ makes one magnon, at ω = field − J (1 − cos q).
#[test]
fn a_field_alone_takes_its_ground_state() {
    let run = Run::new(
        "[lattice]\nlegs = 1\nlength = 8\n[hamiltonian]\nkind = 'heisenberg'\nJ = 1\n[sector]\nsz = 0\nkx = 0\n",
    );
    make(&run, "", "measure spectrum FIELDS=0,2.5 OPERATOR=s- QX=2");
    let moments = column(&run, "density", &["temperature", "field"], "sz");
    assert_close(moments["0 0"], 0.0, 1e-9);
    assert_close(moments["0 2.5"], 0.5, 1e-9);
    assert_close(*run.floats("poles", "omega").last().unwrap(), 1.5, 1e-9);
}

/// The same field along x and along z.
#[test]
fn an_operator_gives_the_magnetisation_of_a_model_without_sz() {
    let entry = |kind: &str, coefficient: f64| {
        format!("[[{kind}]]\nname = 'mx'\ncoefficient = {coefficient}\noperators = ['sx']\non = 'sites'\n")
    };
    let (along_x, along_z) = (with_operators(&(entry("term", -0.6) + &entry("operator", 1.0))), blank());
    make(&along_x, "kind=heisenberg J=1 legs=1 length=7", "thermal TEMPERATURES=0.2,1");
    make(&along_z, "kind=heisenberg J=1 legs=1 length=7", "thermal TEMPERATURES=0.2,1 FIELDS=0.6");
    let of = |run, name| column(run, "thermal", &["temperature"], name);
    assert!(distance(&of(&along_x, "mean_mx"), &of(&along_z, "magnetisation")) < 1e-5);
}

/// The bonds of a chain add up to H, whose spectrum is the one elastic pole ⟨H²⟩ / bonds. The sectors are sampled.
#[test]
fn a_mean_that_changes_with_the_energy_stays_elastic() {
    let (run, keys) = (blank(), "kind=heisenberg J=1 legs=1 length=12 boundary=open");
    make(&run, keys, "spectrum OPERATOR=dimer_leg QX=0 TEMPERATURES=3 RESOLUTION=0.2 ETA=0.4");
    make(&run, keys, "thermal TEMPERATURES=3");
    let [energy, heat] = ["energy", "specific_heat"].map(|name| run.floats("thermal", name)[0]);
    let [weight, elastic] = ["weight", "elastic"].map(|name| run.floats("spectrum", name)[0]);
    assert_close(weight, (energy * energy + 9.0 * heat) / 11.0, 0.06 * weight);
    assert_close(elastic, weight, 0.01 * weight);
}
