//! Truncated runs against exact ones: the estimates are better than the raw values, and their errors are honest.

use std::collections::BTreeMap;

use tlm_tests::Run;

use super::{blank, column, correlations, make};

const LADDER: &str =
    "kind=t-J t=1 J=0.6 legs=2 length=8 holes=2 sz=0 kx=0 ky=0 spin_parity=even reflection=even";
const GOALS: &str = "measure spectrum OPERATOR=sz,c_up_dag QX=3 QY=all ETA=0.2 RESOLUTION=0.1 OMEGA=-3:9:241";

fn solved(line: &str) -> Run {
    let run = blank();
    make(&run, LADDER, &format!("{GOALS} {line}"));
    run
}

/// For each curve, ∫ |I − I_exact| dω / weight and its estimate.
fn spectrum_misses(run: &Run, exact: &Run) -> BTreeMap<String, [f64; 2]> {
    let values = |run, name| column(run, "spectrum", &["operator", "qx", "qy", "omega"], name);
    let (truth, weights, errors) = (values(exact, "intensity"), values(run, "weight"), values(run, "error"));
    let mut curves = BTreeMap::<String, [f64; 2]>::new();
    for (key, found) in values(run, "intensity") {
        let curve = curves.entry(key.rsplit_once(' ').unwrap().0.into()).or_default();
        *curve = [curve[0] + 0.05 * (found - truth[&key]).abs() / weights[&key], errors[&key]];
    }
    curves
}

#[test]
fn a_quarter_of_the_sector_gives_honest_estimates_in_both_bases() {
    let exact = solved("PIPELINE=exact BASIS=multiplet");
    let truth = correlations(&exact, "value");
    assert_eq!(correlations(&exact, "estimate"), truth);
    assert!(exact.floats("correlations", "error").iter().all(|&error| error == 0.0));
    for line in ["BASIS=product KEEP=1600", "BASIS=multiplet KEEP=420"] {
        let run = solved(line);
        let [raw, estimates, errors] = ["value", "estimate", "error"].map(|name| correlations(&run, name));
        let miss = |found: &BTreeMap<String, f64>, key: &String| (found[key] - truth[key]).abs();
        let covered = truth.keys().filter(|key| miss(&estimates, key) <= errors[*key]).count();
        assert!(10 * covered >= 9 * truth.len(), "{line}: {covered} of {}", truth.len());
        let [before, after] =
            [&raw, &estimates].map(|found| truth.keys().map(|key| miss(found, key)).sum::<f64>());
        assert!(
            after < 0.7 * before && errors.values().sum::<f64>() < 3.0 * before,
            "{line}: {before}, {after}"
        );
        for (curve, [miss, error]) in spectrum_misses(&run, &exact) {
            assert!(
                miss < 0.15 && (miss / 3.0..3.0 * miss).contains(&error),
                "{line}, {curve}: {miss}, {error}"
            );
        }
    }
}

#[test]
fn a_starved_target_is_warned_of() {
    let run = Run::ladder(7);
    let said = run.make(&["spectrum", "OPERATOR=c_up", "SPECTRUM_KEEP=100"]).succeeds();
    assert!(said.contains("not converged; raise SPECTRUM_KEEP"), "{said}");
    assert!(std::fs::read_to_string(run.out.join("report.html")).unwrap().contains("may be off by"));
}

#[test]
fn the_connected_part_lacks_the_product_of_the_means() {
    let run = blank();
    make(&run, "kind=t-J t=1 J=0.5 legs=2 length=4 holes=2 sz=1 kx=0 ky=1", "measure PIPELINE=exact");
    let connected = correlations(&run, "connected");
    for (key, value) in correlations(&run, "value") {
        let mean: f64 = [("n ", 6.0 / 8.0), ("sz ", 1.0 / 8.0)]
            .iter()
            .find(|own| key.starts_with(own.0))
            .map_or(0.0, |own| own.1);
        tlm_tests::assert_close(connected[&key], value - mean * mean, 1e-10);
    }
}

/// Correlations of long range cost little energy there, and converge last.
#[test]
fn the_bars_hold_on_an_open_chain_and_on_a_frustrated_ladder() {
    let ladder = "legs=2 length=10 J_rung=0.7 J_diag=0.2 kx=0 ky=0";
    for (keys, keep, table, labels, [value, error]) in [
        (
            "legs=1 length=18 boundary=open",
            3000,
            "entanglement",
            &["rungs"][..],
            ["entropy", "entropy_error"],
        ),
        (ladder, 640, "correlations", &["operator", "leg_a", "leg_b", "distance"], ["estimate", "error"]),
    ] {
        let goal = if table == "correlations" { "measure" } else { "entanglement RUNGS=7" };
        let [exact, run] = ["PIPELINE=exact".into(), format!("KEEP={keep}")].map(|size: String| {
            let run = blank();
            make(&run, &format!("kind=heisenberg J=1 sz=0 {keys}"), &format!("{goal} BASIS=product {size}"));
            run
        });
        let (truth, found, bars) = (
            column(&exact, table, labels, value),
            column(&run, table, labels, value),
            column(&run, table, labels, error),
        );
        let covered = truth.iter().filter(|(key, value)| (found[*key] - *value).abs() <= bars[*key]).count();
        assert!(10 * covered >= 9 * truth.len(), "{keys}: {covered} of {}", truth.len());
    }
}
