//! Whether the error bar of `fast` means what the manual says. Its constants come from other models.

use std::fmt::Write;

use super::{Levels, Spec, make};

/// Changes to the two-hole t-J ladder, and the number of levels. The first few are quick.
const MODELS: [(&str, usize); 20] = [
    ("length=8 kx=1 ky=0", 1),
    ("length=9 kx=0 ky=0 J=0.35", 1),
    ("length=8 kx=0 ky=0 t_rung=1.5 J_rung=1.1", 1),
    ("kind=hubbard J= U=8 length=6 holes=0 kx=0 ky=0", 1),
    ("kind=heisenberg t= holes= J=1 length=11 kx=0 ky=1", 1),
    ("length=9 kx=3 ky=0 J=0.6", 1),
    ("length=10 kx=0 ky=0", 1),
    ("length=10 kx=2 ky=0 J=0.4", 1),
    ("length=10 sz=1 kx=5 ky=1", 1),
    ("length=9 kx=1 ky=0 flux=0.3 V=0.2", 1),
    ("length=9 kx=0 ky=0 J=0.7", 2),
    ("length=10 holes=1 sz=0.5 kx=3 ky=0", 1),
    ("length=8 holes=4 kx=0 ky=0 J=0.6", 1),
    ("length=8 boundary=open ky=0", 1),
    ("length=10 cluster_rungs=2 kx=0 ky=0 J=0.8", 1),
    ("legs=3 length=6 kx=0 ky=0 leg_potential=[0,0.5,0]", 1),
    ("kind=hubbard J= U=6 length=7 kx=0 ky=0", 1),
    ("kind=hubbard J= U=4 length=6 t_rung=1.4 kx=1 ky=0", 1),
    ("kind=heisenberg t= holes= J=1 delta=0.7 length=12 sz=1 kx=6 ky=1", 1),
    ("kind=heisenberg t= holes= J=1 legs=3 length=8 kx=0 ky=0", 1),
];

/// One level of one run. The figures are shares of the variational error.
struct Case {
    miss: f64,
    error: f64,
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Keeps each of these shares of each sector. A run that exhausts its class is exact, and is not counted.
fn calibrate(models: &[(&str, usize)], shares: &[f64], least_cases: usize) {
    let mut text = String::from("| model | KEEP | level | variational error | miss | error |\n");
    let mut cases = Vec::new();
    for &(keys, levels) in models {
        let (spec, count) = (Spec::ladder(keys), format!("LEVELS={levels}"));
        let exact = Levels::of(&make(&spec, &["PIPELINE=exact", &count, "LANCZOS=--tolerance 1e-6"]));
        for keep in shares.iter().map(|share| (share * exact.dimension as f64).round()) {
            let run = make(&spec, &[&count, &format!("KEEP={keep}")]);
            let [energies, errors, bounds] =
                ["energy", "error", "energy_variational"].map(|name| run.floats("result", name));
            assert_eq!(errors.len(), levels, "no error bar at KEEP={keep} for {spec}");
            for (level, &exact) in exact.energies.iter().enumerate().filter(|&(level, _)| errors[level] > 0.0)
            {
                let (gap, miss, error) = (bounds[level] - exact, energies[level] - exact, errors[level]);
                writeln!(text, "| {keys} | {keep} | {level} | {gap:.2e} | {miss:+.1e} | {error:.1e} |")
                    .unwrap();
                assert!(gap > -1e-8, "{text}");
                cases.push(Case { miss: miss.abs() / gap.abs(), error: error / gap.abs() });
            }
        }
    }
    let covered = cases.iter().filter(|case| case.miss <= case.error).count() as f64 / cases.len() as f64;
    let worst = cases.iter().map(|case| case.miss / case.error).fold(0.0, f64::max);
    let miss = median(cases.iter().map(|case| case.miss).collect());
    let error = median(cases.iter().map(|case| case.error).collect());
    println!(
        "{text}\n{} cases: {:.0}% within the error (at least 85%), the worst miss {worst:.2} errors (at most 3)\n\
         medians over the variational error: miss {miss:.3} (at most 0.15), error {error:.3} (at most 0.35)",
        cases.len(),
        100.0 * covered
    );
    assert!(cases.len() >= least_cases && covered >= 0.85 && worst <= 3.0 && miss <= 0.15 && error <= 0.35);
}

#[test]
fn small_ladders_lie_within_their_error_bars() {
    calibrate(&MODELS[..5], &[0.05, 0.12], 10);
}

#[test]
#[ignore = "slow"]
fn the_whole_suite_lies_within_its_error_bars() {
    calibrate(&MODELS, &[0.02, 0.05, 0.12, 0.25], 60);
}
