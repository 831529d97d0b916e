//! Reruns, resources, refusals, and the table of states.

use tlm_io::table::{Provenance, Table};
use tlm_tests::{Run, assert_close};

use super::{assert_all, correlations};

#[test]
fn threads_and_memory_change_no_byte() {
    let goals = [
        "measure",
        "spectrum",
        "states",
        "KEEP=2000",
        "SPECTRUM_KEEP=6000",
        "SET=kx=1",
        "OPERATOR=c_up",
        "RESOLUTION=0.3",
        "ETA=0.3",
    ];
    let [first, second] = [["THREADS=1", "MEMORY=1G"], ["THREADS=2", "MEMORY=12M"]]
        .map(|resources| Run::finished(8, &[&goals[..], &resources].concat()));
    first.snapshot().assert_same(&second.snapshot());
}

#[test]
fn the_history_ends_in_the_values_of_the_last_iteration() {
    let run = Run::finished(7, &["measure", "KEEP=1000"]);
    let history = run.table("history");
    let value = |row: tlm_io::table::Row| {
        let key = ["quantity", "operator", "leg_a", "leg_b", "distance"]
            .map(|name| row.value(name).unwrap().to_string());
        (key == ["correlations", "sz", "0", "1", "0"])
            .then(|| ["dimension", "value"].map(|name| row.float(name).unwrap().unwrap()))
    };
    let values: Vec<_> = history.rows().filter_map(value).collect();
    assert_eq!(values.len(), 4);
    assert!(values.windows(2).all(|pair| pair[0][0] <= pair[1][0] && pair[0][1] != pair[1][1]));
    assert_eq!(values[3], [1000.0, correlations(&run, "value")["sz 0 1 0"]]);
}

#[test]
fn a_new_grid_reuses_the_poles_and_bad_settings_are_refused() {
    let run = Run::finished(4, &["spectrum", "PIPELINE=exact"]);
    let omega = run.floats("spectrum", "omega");
    let area = run.floats("spectrum", "intensity").iter().sum::<f64>() * (omega[1] - omega[0]);
    assert_close(area / run.floats("spectrum", "weight")[0], 0.94, 0.06);

    let mut written = run.written_by(&["spectrum", "PIPELINE=exact", "ETA=0.3", "OMEGA=-1:1:5"]);
    written.retain(|name| name.ends_with(".parquet") || name.ends_with(".basis"));
    assert_eq!(written, ["spectrum-sz.parquet", "spectrum.parquet"]);
    assert_eq!(run.floats("spectrum", "omega"), [-1.0, -0.5, 0.0, 0.5, 1.0]);

    for (setting, words) in [
        ("ETA=0", ["ETA", "above 0"]),
        ("ETA=0,1", ["ETA", "decimal point"]),
        ("OMEGA=1:2", ["OMEGA", "first:last:points"]),
        ("OMEGA=nan:2:3", ["OMEGA", "first:last:points"]),
        ("OMEGA=2:1:5", ["OMEGA", "above the first"]),
        ("OMEGA=0:1:0", ["OMEGA", "points"]),
        ("OPERATOR=spin", ["`spin`", "c_up_dag"]),
        ("QX=0.5", ["QX=0.5", "whole number"]),
        ("QX=pi/3", ["QX=pi/3", "2 pi m / 4"]),
        ("SPECTRUM_KEEP=0", ["SPECTRUM_KEEP", "whole number"]),
        ("SPECTRUM_ERROR=5", ["SPECTRUM_ERROR", "at most 1"]),
        ("QY=2", ["QY", "0 to 1"]),
        ("CORRELATIONS=pair_site", ["`pair_site`", "pair_leg"]),
    ] {
        run.make(&["measure", "spectrum", "PIPELINE=exact", setting]).fails_with(&words);
    }
    let line = "spectrum --system system.bin --basis 000/state.basis --table unused.parquet --memory 1M";
    run.tlm(line).fails_with(&["needs at least", "MEMORY"]);
    run.tlm("measure --system system.bin --basis 000/seed.basis --out .").fails_with(&["not solved"]);
}

#[test]
fn operators_live_side_by_side_and_the_terminal_names_them() {
    let run = Run::finished(4, &["spectrum", "PIPELINE=exact", "QX=pi", "QY=pi"]);
    assert_eq!(["qx", "qy"].map(|name| run.floats("spectrum", name)[0]), [2.0, 1.0]);
    let line = ["measure", "spectrum", "PIPELINE=exact", "OPERATOR=n s+", "QX=-pi/2"];
    assert!(run.written_by(&line).iter().all(|name| !name.ends_with("-sz.parquet")));
    let mut operators = run.texts("spectrum", "operator");
    operators.dedup();
    assert_eq!(operators, ["n", "s+"]);
    assert_eq!(run.texts("spectrum-sz", "operator")[0], "sz");
    for name in ["sz", "n", "splus"] {
        assert!(run.out.join(format!("figures/spectrum-{name}-qy1.svg")).exists(), "{name}");
    }
    let said = run.make(&line).succeeds();
    assert!(said.contains("spectrum of s+ at qx=3 qy=1") && said.contains("correlations of pair"), "{said}");
}

/// The levels at kx and −kx are degenerate, and carry opposite currents.
#[test]
fn the_level_is_the_one_that_the_result_names() {
    let run = Run::finished(5, &["PIPELINE=exact", "LEVELS=3", "SET=holes=1 sz=0.5 kx= ky="]);
    let (result, classes) = (run.table("result"), run.texts("result", "class"));
    assert_ne!(classes[0], classes[2]);
    // Level 1 is the mirror image of level 0, and is not stored.
    for (row, class) in result.rows().zip(&classes).step_by(2) {
        let mut chosen = Table::new(result.provenance().clone());
        chosen.push(row.cells().map(|(name, value)| (name, value.clone())).chain([("level", 0usize.into())]));
        chosen.write(run.out.join("chosen.parquet")).unwrap();
        run.tlm("measure --system system.bin --basis 000/state.basis --result chosen.parquet --out .")
            .succeeds();
        assert_eq!(&run.texts("correlations", "class")[0], class);
    }
}

#[test]
fn an_empty_target_sector_has_no_weight() {
    let run = Run::finished(4, &["spectrum", "PIPELINE=exact", "SET=holes=0 kx= ky=", "OPERATOR=c_up_dag"]);
    assert_all(run.floats("spectrum", "intensity"), 0.0, 0.0);
    assert_all(run.floats("spectrum", "weight"), 0.0, 0.0);
}

#[test]
fn the_states_add_up_to_what_is_measured() {
    let run = Run::finished(5, &["measure", "states", "PIPELINE=exact", "SET=kx=1 spin_parity=even"]);
    let (mut total, mut singlets) = (0.0, 0.0);
    for row in run.table("states").rows() {
        let number = |name| row.float(name).unwrap().unwrap();
        let labels: Vec<_> = row.text("configuration").unwrap().unwrap().split(' ').collect();
        let count = |start: &str| labels.iter().filter(|label| label.starts_with(start)).count() as f64;
        assert_eq!(number("triplets"), count("T"));
        assert_close(number("cluster_energy"), -0.5 * count("S") - count("b_") + count("a_"), 1e-12);
        let holes: Vec<usize> =
            row.text("hole_positions").unwrap().unwrap().split(' ').map(|x| x.parse().unwrap()).collect();
        assert!(holes.len() == 2 && holes.iter().all(|&x| labels[x].starts_with(['a', 'b', 'h'])));
        assert_eq!(number("hole_distance") as usize, (holes[1] - holes[0]).min(5 + holes[0] - holes[1]));
        total += number("weight") * number("states");
        singlets += number("weight") * number("states") * count("S");
    }
    assert_close(total, 1.0, 1e-6);
    assert_close(singlets / 5.0, correlations(&run, "value")["pair 0 0 0"], 1e-6);
}

#[test]
fn a_selection_keeps_its_best_scores_and_no_unlisted_row() {
    let run = Run::finished(5, &["states", "PIPELINE=exact", "SPLIT=no"]);
    let (states, keys) = (run.table("states"), run.texts("states", "key"));
    let truncate = |count: usize, score: &dyn Fn(usize) -> Option<f64>, listed: usize| {
        let mut chosen = Table::new(Provenance::default());
        chosen.declare(states.empty_row().take(3));
        for (number, row) in states.rows().take(listed).enumerate() {
            let cells = row.cells().take(3).map(|(name, value)| (name, value.clone()));
            chosen.push(cells.chain(score(number).map(|score| ("score", score.into()))));
        }
        chosen.write(run.out.join("chosen.parquet")).unwrap();
        let files = "--system system.bin --basis 000/state.basis --selection chosen.parquet --out kept.basis";
        run.tlm(&format!("truncate {files} --count {count}"))
    };
    let kept = || {
        run.tlm("states --system system.bin --basis kept.basis --table kept.parquet").succeeds();
        run.texts("kept", "key")
    };
    let lightest_first = |number: usize| Some(number as f64 - 7.5);
    truncate(4, &lightest_first, 10).succeeds();
    assert_eq!(kept(), keys[6..10]);
    truncate(50, &lightest_first, 10).succeeds();
    assert_eq!(kept(), keys[..10]);
    truncate(4, &|_| None, 10).fails_with(&["chosen.parquet", "lists 10 states", "at most 4"]);
    truncate(4, &|_| Some(f64::NAN), 10).fails_with(&["chosen.parquet", "NaN"]);
    truncate(4, &|_| None, 0).fails_with(&["chosen.parquet", "no row"]);
}
