//! Exact runs against data/reference/observables.jsonl, and truncated runs on their way there.

use serde_json::Value;
use tlm_tests::{Run, assert_close, root};

use super::{assert_all, blank, column, correlations, make, spectrum};

fn references() -> Vec<Value> {
    let text = std::fs::read_to_string(root().join("data/reference/observables.jsonl")).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().filter(|items| !items.is_empty()).unwrap()
}

fn words(entry: &Value, keys: &[&str]) -> String {
    keys.iter().map(|&key| entry[key].to_string().replace('"', "")).collect::<Vec<_>>().join(" ")
}

fn model_keys(reference: &Value) -> String {
    let model = &reference["model"];
    model.as_object().unwrap().keys().map(|key| format!("{key}={} ", words(model, &[key]))).collect()
}

fn correlation_miss(run: &Run, reference: &Value) -> f64 {
    let found = correlations(run, "value");
    let miss = |entry: &Value| {
        (found[&words(entry, &["operator", "leg_a", "leg_b", "distance"])] - entry["value"].as_f64().unwrap())
            .abs()
    };
    items(&reference["correlations"]).iter().map(miss).max_by(f64::total_cmp).unwrap()
}

/// The largest misses of the intensity and of the weight.
fn spectrum_miss(run: &Run, reference: &Value, entry: &Value) -> [f64; 2] {
    let (intensities, weights) = (spectrum(run, "intensity"), spectrum(run, "weight"));
    let key = |omega: &Value| format!("{} {}", words(entry, &["qx", "qy"]), omega.as_f64().unwrap());
    let points = items(&reference["omega"]).iter().zip(items(&entry["intensity"]));
    let misses = points.map(|(omega, value)| (intensities[&key(omega)] - value.as_f64().unwrap()).abs());
    let weight = weights[&key(&reference["omega"][0])] - entry["weight"].as_f64().unwrap();
    [misses.max_by(f64::total_cmp).unwrap(), weight.abs()]
}

#[test]
fn exact_runs_agree_with_the_reference() {
    for (reference, basis) in references().iter().flat_map(|each| [(each, "product"), (each, "multiplet")]) {
        let run = blank();
        for entries in items(&reference["spectra"]).chunk_by(|a, b| a["operator"] == b["operator"]) {
            let qx: Vec<_> = entries.iter().map(|entry| words(entry, &["qx"])).collect();
            let probe = format!("OPERATOR={} QX={} QY=all", words(&entries[0], &["operator"]), qx.join(","));
            let line = format!(
                "measure spectrum PIPELINE=exact BASIS={basis} ETA={} OMEGA=-2:6:17 {probe}",
                reference["eta"]
            );
            make(&run, &model_keys(reference), &line);
            for entry in entries {
                let [intensity, weight] = spectrum_miss(&run, reference, entry);
                assert_close(intensity, 0.0, 1e-4);
                assert_close(weight, 0.0, 1e-8);
            }
            assert_all(run.floats("spectrum", "share"), 1.0, 1e-10);
        }
        assert_close(correlation_miss(&run, reference), 0.0, 1e-8);
    }
}

#[test]
fn truncated_runs_converge_to_the_reference() {
    let (run, reference) = (blank(), &references()[1]);
    let entry = &reference["spectra"][1];
    assert_eq!(words(entry, &["operator", "qx", "qy"]), "sz 3 1");
    let misses = [60, 250, 5000].map(|keep| {
        let line = format!("measure spectrum KEEP={keep} SPECTRUM_KEEP={keep} BASIS=product OPERATOR=sz QX=3 QY=1 ETA=0.1 OMEGA=-2:6:17");
        make(&run, &model_keys(reference), &line);
        assert!(run.floats("poles", "dimension").iter().all(|&dimension| dimension <= f64::from(keep)));
        let (share, weight) = (run.floats("spectrum", "share")[0], run.floats("spectrum", "weight")[0]);
        assert_close(run.floats("poles", "residue").iter().sum(), share * weight, 1e-12);
        assert_close(weight, column(&run, "structure", &["operator", "qx", "qy"], "value")["sz 3 1"], 1e-12);
        [correlation_miss(&run, reference), spectrum_miss(&run, reference, entry)[0], 1.0 - share]
    });
    for (which, tolerance) in [1e-8, 1e-4, 1e-10].into_iter().enumerate() {
        let [small, medium, whole] = misses.map(|misses| misses[which]);
        assert!(small > medium && medium > tolerance && whole <= tolerance, "{misses:?}");
    }
}
