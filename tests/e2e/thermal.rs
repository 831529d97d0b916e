//! `make thermal`, against other programs and against every level of every sector.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;
use tlm_core::System;
use tlm_core::linalg::dense::eigenvalues;
use tlm_core::runtime::context::Context;
use tlm_core::symmetry::equivalent::equivalent_sectors;
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};
use tlm_stages::bases::{BasisKind, observable_space};
use tlm_tests::{Run, assert_close, root};

const QUANTITIES: [&str; 5] = ["energy", "specific_heat", "entropy", "magnetisation", "susceptibility"];
const GRID: [&str; 2] = ["TEMPERATURES=0.1 0.2 0.35 0.5 1 2 5", "FIELDS=0 0.7"];
const CHAIN: &str = "[lattice]\nlegs = 1\nlength = 17\n[hamiltonian]\nkind = \"heisenberg\"\nJ = 1\n";
/// A field and a Dzyaloshinskii-Moriya coupling on one leg of a zigzag ladder, which leave H complex.
const LOPSIDED: &str = "[[term]]\ncoefficient = 0.6\noperators = [\"s\", \"s\"]\nlegs = [0, 1]\ndistance = 1\n\
    [[term]]\ncoefficient = \"0.2i\"\noperators = [\"s+\", \"s-\"]\nlegs = [0, 0]\ndistance = 1\nadd_hc = true\n\
    [[term]]\ncoefficient = 0.3\noperators = [\"sz\"]\non = \"sites\"\n";

fn thermal(run: &Run, settings: &[&str]) -> String {
    run.make(&[&["thermal"], settings].concat()).succeeds()
}

/// Each curve is within 3% of its peak. Returns the misses in units of the errors.
#[track_caller]
fn misses(run: &Run, exact: impl Fn(&str) -> Vec<f64>) -> Vec<f64> {
    let mut misses = Vec::new();
    for quantity in QUANTITIES {
        let [values, errors] =
            [quantity, &format!("{quantity}_error")].map(|name| run.floats("thermal", name));
        let exact = exact(quantity);
        assert_eq!((values.len(), exact.len()), (14, 14));
        for n in 0..14 {
            let peak = exact[n / 7 * 7..][..7].iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
            // The references have nine decimals.
            let miss = ((values[n] - exact[n]).abs() - 1e-9).max(0.0);
            assert!(miss <= 0.03 * peak, "{quantity} in row {n} is {} and not {}", values[n], exact[n]);
            misses.push(if miss == 0.0 { 0.0 } else { miss / errors[n] });
        }
    }
    misses
}

#[track_caller]
fn assert_honest(misses: &[f64]) {
    let beyond =
        |errors: f64| misses.iter().filter(|&&miss| miss > errors).count() as f64 / misses.len() as f64;
    assert!(beyond(2.0) <= 0.15 && beyond(5.0) <= 0.01, "{misses:.1?}");
}

fn against_reference(line: usize, settings: &[&str]) -> Vec<f64> {
    let lines = fs::read_to_string(root().join("data/reference/thermal.jsonl")).unwrap();
    let reference: Value = serde_json::from_str(lines.lines().nth(line).unwrap()).unwrap();
    let keys = reference["model"].as_object().unwrap().iter().map(|(key, value)| format!("{key}={value} "));
    let (run, keys) = (Run::new(""), keys.collect::<String>().replace('"', ""));
    thermal(&run, &[&GRID[..], &[&format!("SET={keys}")], settings].concat());
    assert_eq!(run.texts("thermal", "warning"), [""; 0]);
    let mut points = reference["points"].as_array().unwrap().clone();
    points.sort_by_key(|point| point["field"] != 0.0);
    misses(&run, |quantity| points.iter().map(|point| point[quantity].as_f64().unwrap()).collect())
}

#[test]
fn the_small_reference_models_are_met_in_both_bases() {
    let product = (0..5).flat_map(|line| against_reference(line, &[]));
    let multiplet = [3, 4].into_iter().flat_map(|line| against_reference(line, &["BASIS=multiplet"]));
    assert_honest(&product.chain(multiplet).collect::<Vec<_>>());
}

#[test]
#[ignore = "takes a minute"]
fn two_models_of_millions_of_states_are_met() {
    assert_honest(&[against_reference(6, &["BASIS=multiplet"]), against_reference(7, &[])].concat());
}

/// From the dense matrix.
fn all_levels(system: &System, sector: &SymmetrySector) -> Vec<f64> {
    let (context, mut space, mut levels) =
        (Context::alone(1 << 30), observable_space(system, sector), Vec::new());
    space.fill(context.comm);
    let size = space.reals();
    let mut job = |hamiltonian: &dyn tlm_core::linalg::Operator<f64>| {
        let (mut lower, mut is_state) = (Vec::new(), vec![0.0; size]);
        hamiltonian.noise(1, &mut is_state);
        let states: Vec<usize> = (0..size).filter(|&place| is_state[place] != 0.0).collect();
        for (row, &state) in states.iter().enumerate() {
            let (unit, mut image) =
                ([(0..size).map(|place| f64::from(place == state)).collect()], [vec![0.0; size]]);
            hamiltonian.apply(&unit, &mut image);
            lower.extend(states[..=row].iter().map(|&other| tlm_core::Complex64::from(image[0][other])));
        }
        levels = eigenvalues(states.len(), lower)?;
        Ok(())
    };
    space.with_hamiltonian(&context, false, &mut job).unwrap();
    levels
        .into_iter()
        .step_by(1 + usize::from(sector.complex && sector.mirror != Mirror::Conjugation))
        .collect()
}

fn system_of(text: &str, keys: &str) -> (System, Vec<SymmetrySector>) {
    let keys: Vec<String> = keys.split(' ').map(String::from).collect();
    let system = tlm_model::parse(text, &keys).unwrap().system().unwrap();
    let sectors = BasisKind::Product.sectors(&system, true).unwrap();
    (system, sectors)
}

#[test]
fn equivalent_sectors_have_the_same_levels() {
    let zigzag = LOPSIDED.split("[[term]]").nth(1).map(|term| format!("[[term]]{term}")).unwrap();
    for (text, keys, largest_group) in [
        ("", "kind=t-J legs=2 length=3 t=1 J=0.4 holes=1", 4),
        ("", "kind=t-J legs=2 length=3 t=1 J=0.4 holes=2 flux=0.2", 2),
        ("", "kind=t-J legs=2 length=3 t=1 t_rung=0 J=0.4 holes=1", 8),
        ("", "kind=heisenberg legs=3 length=3 rung_boundary=periodic J=1 delta=0.5", 4),
        (&zigzag, "kind=heisenberg legs=2 length=4 J=1", 4),
        (LOPSIDED, "kind=heisenberg legs=2 length=4 J=1", 1),
    ] {
        let (system, sectors) = system_of(text, keys);
        let groups = equivalent_sectors(&system, &sectors);
        assert_eq!(
            (groups.concat().len(), groups.iter().map(Vec::len).max()),
            (sectors.len(), Some(largest_group)),
            "{keys}"
        );
        for group in groups {
            let first = all_levels(&system, &group[0]);
            for other in group[1..].iter().map(|sector| all_levels(&system, sector)) {
                assert!(
                    first.len() == other.len() && first.iter().zip(other).all(|(a, b)| (a - b).abs() < 1e-9),
                    "{keys}"
                );
            }
        }
    }
}

#[test]
fn a_complex_model_without_spin_inversion_agrees_with_the_sum_over_its_levels() {
    let keys = "kind=heisenberg legs=2 length=7 J=1";
    let (system, sectors) = system_of(LOPSIDED, keys);
    let with_spin = |sector| {
        all_levels(&system, sector).into_iter().map(|level| (level, f64::from(sector.twice_sz) / 2.0))
    };
    let levels: Vec<(f64, f64)> = sectors.iter().flat_map(with_spin).collect();
    let run = Run::new(LOPSIDED);
    thermal(&run, &[GRID[0], GRID[1], &format!("SET={keys}")]);
    assert!(run.floats("thermal", "vectors")[0] > 0.0);
    let exact = |quantity: &str, (t, field): (f64, f64)| {
        let states = || levels.iter().map(|&(level, m)| (level - field * m, m));
        let z: f64 = states().map(|(e, _)| (-e / t).exp()).sum();
        let mean =
            |of: &dyn Fn(f64, f64) -> f64| states().map(|(e, m)| of(e, m) * (-e / t).exp()).sum::<f64>() / z;
        let (energy, spin) = (mean(&|e, _| e), mean(&|_, m| m));
        match quantity {
            "energy" => energy,
            "specific_heat" => mean(&|e, _| (e - energy).powi(2)) / (t * t),
            "entropy" => z.ln() + energy / t,
            "magnetisation" => spin,
            _ => mean(&|_, m| (m - spin).powi(2)) / t,
        }
    };
    let [temperatures, fields] = ["temperature", "field"].map(|column| run.floats("thermal", column));
    let points = || temperatures.iter().copied().zip(fields.iter().copied());
    assert_honest(&misses(&run, |quantity| points().map(|point| exact(quantity, point)).collect()));
}

fn sector_tables(run: &Run) -> Vec<PathBuf> {
    let folder =
        run.out.join("runs").join(&run.texts("thermal", "run")[0]).join(&run.texts("thermal", "sectors")[0]);
    let mut tables: Vec<_> = fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect();
    tables.sort_by_key(|path| fs::metadata(path).unwrap().len());
    tables
}

#[test]
fn stored_vectors_serve_other_temperatures_and_lower_errors_and_the_bytes_stay_the_same() {
    let [run, fresh] = [CHAIN; 2].map(Run::new);
    thermal(&run, &["THERMAL_ERROR=0.05", "THREADS=1", "TEMPERATURES=1"]);
    let (few, coarse) =
        (run.floats("thermal", "vectors")[0], ["thermal", "THERMAL_ERROR=0.05", GRID[0], GRID[1]]);
    let written = run.written_by(&coarse);
    assert!(
        written.contains(&"thermal.parquet".into()) && !written.iter().any(|name| name.contains("sectors/"))
    );
    assert_eq!(run.written_by(&coarse), [""; 0]);
    let coarse_table = fs::read(run.out.join("thermal.parquet")).unwrap();

    // As after a kill, a sector is missing and the others have some of their vectors.
    fs::remove_file(sector_tables(&run).pop().unwrap()).unwrap();
    thermal(&run, &["THERMAL_ERROR=0.02", "THREADS=1"]);
    thermal(&fresh, &["THERMAL_ERROR=0.02", "THREADS=3"]);
    assert!(run.floats("thermal", "vectors")[0] > few);
    assert_eq!(
        fs::read(run.out.join("thermal.parquet")).unwrap(),
        fs::read(fresh.out.join("thermal.parquet")).unwrap()
    );
    run.make(&coarse).succeeds();
    assert_eq!(fs::read(run.out.join("thermal.parquet")).unwrap(), coarse_table);

    thermal(&fresh, &[&coarse[1..], &["SEED=1"]].concat());
    assert_ne!(run.floats("thermal", "entropy"), fresh.floats("thermal", "entropy"));
    let tables = sector_tables(&run);
    fs::copy(&tables[0], &tables[1]).unwrap();
    run.make(&coarse).fails_with(&["not the table of this sector", "delete it"]);
    fs::write(&tables[1], "cut").unwrap();
    run.make(&coarse).fails_with(&["damaged", "delete it"]);
}

#[test]
fn the_ground_state_is_reached_and_an_unresolved_temperature_is_named() {
    let run = Run::new(CHAIN);
    let printed = thermal(&run, &["TEMPERATURES=0.002", "FIELDS=0 3", "THERMAL_ERROR=0.05"]);
    run.make(&["PIPELINE=exact", "SET=sz=0.5"]).succeeds();
    let [energy, entropy, spin] =
        ["energy", "entropy", "magnetisation"].map(|name| run.floats("thermal", name));
    assert_close(energy[0], run.floats("result", "energy")[0], 1e-7);
    // An odd ring has two momenta and two values of Sz.
    assert_close(entropy[0], 4f64.ln(), 1e-4);
    assert_eq!((spin, printed.contains("warning")), (vec![0.0, 8.5], false));

    // Without exchange the lowest level has more copies in each sector than are found exactly.
    let keys = "SET=kind=t-J t=1 J=0 holes=2 length=10 boundary=open";
    let printed = thermal(&run, &[keys, "TEMPERATURES=0.02 0.03 5", "COLDEST=3", "THERMAL_ERROR=0.003"]);
    assert!(
        printed.contains("T = 0.02 t to T = 0.03 t is not resolved") && printed.contains("lower COLDEST"),
        "{printed}"
    );
}

#[test]
fn dimers_in_kelvin_and_tesla_follow_bleaney_and_bowers() {
    let run = Run::new(
        "[lattice]\nlegs = 2\nlength = 3\n[hamiltonian]\nkind = \"heisenberg\"\nJ = 0\nJ_rung = 1.1\nunit = \"meV\"\ng = 2.2\n[sector]\nsz = 0\nkx = 2\n",
    );
    thermal(&run, &["LENGTHS=2 3", "TEMPERATURES=2:20:10 K", "FIELDS=0:15:6T", "-j2"]);
    let gap = 1.1 * 11.604518;
    for row in run.table("thermal").rows() {
        let cell = |name| row.float(name).unwrap().unwrap();
        let (t, zeeman) = (cell("kelvin"), 2.2 * 0.6717138 * cell("tesla") / cell("kelvin"));
        assert_close(cell("temperature"), t / 11.604518, 1e-7);
        assert_close(
            cell("moment"),
            2.2 * zeeman.sinh() / ((gap / t).exp() + 1.0 + 2.0 * zeeman.cosh()),
            1e-6,
        );
        if zeeman == 0.0 {
            let z = 3.0 + (gap / t).exp();
            assert_close(cell("molar_susceptibility"), 0.375148 * 2.2 * 2.2 / (t * z), 1e-7);
            assert_close(
                cell("molar_specific_heat"),
                1.5 * 8.314463 * (gap / t / z).powi(2) * (z - 3.0),
                1e-5,
            );
        }
        assert!(QUANTITIES.iter().all(|name| row.float(&format!("{name}_error")).unwrap() == Some(0.0)));
    }
    assert_eq!(run.floats("thermal", "kelvin").len(), 120);
    let figure =
        |name: &str| fs::read_to_string(run.out.join(format!("thermal/figures/{name}.svg"))).unwrap();
    assert!(
        ["T (K)", "emu / mol", "length = 2", "length = 3"]
            .iter()
            .all(|word| figure("susceptibility-temperature").contains(word))
    );
    assert!(figure("magnetisation-field").contains("H (T)"));
    run.make(&["sweep", "SWEEP=J_rung=1,2"]).succeeds();
    assert!(fs::read_to_string(run.out.join("sweep/figures/energy-J_rung.svg")).unwrap().contains("E (meV)"));
}

#[test]
fn what_cannot_be_done_is_refused_before_any_work() {
    let run =
        Run::new(&format!("{CHAIN}[[term]]\ncoefficient = 0.1\noperators = [\"sx\"]\non = \"sites\"\n"));
    for (settings, words) in [
        (&["LENGTHS=8 30", "MEMORY=100M"][..], ["1×30", "the longest that fits"]),
        (&["TEMPERATURES=0 1"], ["TEMPERATURES", "above 0"]),
        (&["TEMPERATURES=1:2"], ["1:2", "first:last:points"]),
        (&["TEMPERATURES=$(shell false)"], ["$(shell", "neither a number"]),
        (&["TEMPERATURES=4 K"], ["TEMPERATURES", "unit = "]),
        (&["FIELDS=0.5"], ["does not conserve Sz", "SWEEP=field="]),
        (&["THERMAL_ERROR=5"], ["--error", "at most 1"]),
    ] {
        run.make(&[&["thermal"], settings].concat()).fails_with(&words);
        assert!(!run.out.exists());
    }
    thermal(&run, &["SET=length=6"]);
    assert_eq!(
        (run.floats("thermal", "entropy").len(), run.floats("thermal", "susceptibility").len()),
        (41, 0)
    );
}
