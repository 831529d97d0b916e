//! Faults of eigensolvers and truncations that are known from other diagonalisation programs.

use tlm_tests::{Run, assert_close};

use super::{Levels, PIPELINES, Spec, TOLERANCE, assert_energies, make, oracle};

#[test]
fn an_exact_seed_ends_with_no_variance_and_no_error() {
    for (spec, energy) in [
        (Spec::spins("length=6 J=0 J_rung=1 kx=0 ky=0"), -4.5),
        (Spec::spins("length=4 sz=4"), 3.0),
        (Spec::ladder("length=3 t=0 J=0 kx=0 ky=0"), 0.0),
    ] {
        for pipeline in PIPELINES {
            let run = make(&spec, &[pipeline]);
            assert_close(run.floats("result", "energy")[0], energy, 1e-12);
            assert_eq!(run.floats("result", "error"), [0.0], "{pipeline} {spec}");
            assert_close(*run.floats("iterations", "variance").last().unwrap(), 0.0, 1e-14);
            for column in ["overlap", "sigma", "pt2", "energy_expanded"] {
                assert!(run.floats("iterations", column).iter().all(|value| value.is_finite()), "{column}");
            }
        }
    }
}

#[test]
fn degenerate_levels_are_counted_once_each() {
    // The first pairs kx with -kx; the second, a free band, is degenerate within each class too.
    for spec in [
        Spec::ladder("length=3"),
        Spec::ladder("kind=hubbard J= U=0 length=4 holes=6"),
        Spec::spins("length=3 sz="),
    ] {
        let expected = oracle::levels(&spec);
        assert!(expected.energies[..6].windows(2).any(|pair| pair[1] - pair[0] < 1e-10));
        Levels::exact(&spec, 6, "--whole").assert_same(&expected, 6, &spec);
        for pipeline in PIPELINES {
            let criterion = if pipeline == "PIPELINE=exact" { "TRUNCATE=" } else { "TRUNCATE=--count 1000" };
            let run = make(&spec, &[pipeline, "LEVELS=6", criterion]);
            assert_energies(&run.floats("result", "energy"), &expected.energies[..6], TOLERANCE, &spec);
        }
    }
}

#[test]
fn a_small_sector_gives_fewer_levels() {
    let spec = Spec::ladder("length=2 kx=0 ky=0");
    Levels::of(&make(&spec, &["PIPELINE=exact", "LEVELS=6"])).assert_same(&oracle::levels(&spec), 6, &spec);
}

#[test]
fn an_unconverged_level_is_an_error() {
    let run = Run::ladder(6);
    std::fs::create_dir(&run.out).unwrap();
    run.tlm("rung-basis --model ../m.toml --system s --seed all --out a").succeeds();
    run.tlm("lanczos --system s --basis a --out b --max-steps 2").fails_with(&["2 steps", "residual is"]);
    assert!(!run.out.join("b").exists());
}

#[test]
fn a_cut_through_equal_weights_is_reproducible_and_reports_the_spin() {
    // Triplet pairs (T+ T-) and (T0 T0) have equal weights in a singlet; no count may depend on threads.
    let spec = Spec::spins("length=6 J_rung=3 kx=0 ky=0 spin_parity=even reflection=even");
    let spins = (2..6).map(|count| {
        let truncate = format!("TRUNCATE=--count {count}");
        let [one, two] = ["THREADS=1", "THREADS=2"]
            .map(|threads| make(&spec, &["PIPELINE=paper", "ITERATIONS=1", &truncate, threads]));
        one.snapshot().assert_same(&two.snapshot());
        assert_eq!(one.floats("result", "dimension"), [f64::from(count)]);
        one.floats("result", "spin_squared")[0]
    });
    assert!(spins.fold(0.0, f64::max) > 1e-3, "no cut went through a multiplet");
}
