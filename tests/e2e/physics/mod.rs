//! The product against reference values, an independent diagonaliser and identities between sectors.

mod claims;
mod conformance;
mod eigenvalues;
mod evolution;
mod impurities;
mod mixed;
mod oracle;
mod pitfalls;
mod random;
mod reference;
mod solver;
mod spec;
mod terms;
mod truncated;
mod wavefunction;

use spec::Spec;
use tlm_tests::Run;

const TOLERANCE: f64 = 1e-8;
const PIPELINES: [&str; 3] = ["PIPELINE=exact", "PIPELINE=paper", "PIPELINE=fast"];

/// The lowest levels of a sector, which has none if it is empty.
#[derive(Debug, Default)]
struct Levels {
    dimension: usize,
    energies: Vec<f64>,
    spin_squared: Vec<f64>,
}

impl Levels {
    fn of(run: &Run) -> Self {
        Self {
            dimension: run.floats("result", "dimension")[0] as usize,
            energies: run.floats("result", "energy"),
            spin_squared: run.floats("result", "spin_squared"),
        }
    }

    /// The stages of the exact pipeline without Make, which is quicker. `flags` go to `rung-basis`.
    fn exact(spec: &Spec, count: usize, flags: &str) -> Self {
        let run = Run::new(&spec.toml());
        std::fs::create_dir(&run.out).unwrap();
        let seed = run.tlm(&format!(
            "rung-basis --model ../m.toml --system s --seed all --levels {count} --out a {flags}"
        ));
        if !seed.success && seed.stderr.contains("sector is empty") {
            return Self::default();
        }
        assert!(seed.success, "{}{spec}", seed.stderr);
        for line in [
            "lanczos --system s --basis a --out b",
            "variance --system s --basis b --table iteration.parquet",
            "variance --system s --basis b --spin --table spin.parquet",
            "extrapolate --system s --iterations iteration.parquet --spin spin.parquet --stop exhausted --out .",
        ] {
            let stage = run.tlm(line);
            assert!(stage.success, "{line}: {}{spec}", stage.stderr);
        }
        Self::of(&run)
    }

    /// Several sectors as one.
    fn union(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Self::default();
        for part in parts {
            all.dimension += part.dimension;
            all.energies.extend(part.energies);
        }
        all.energies.sort_by(f64::total_cmp);
        all
    }

    /// The same dimension, and the same lowest `count` levels.
    #[track_caller]
    fn assert_same(&self, expected: &Self, count: usize, spec: &Spec) {
        assert_eq!(self.dimension, expected.dimension, "the dimension of {spec}");
        let lowest = |levels: &Self| levels.energies.iter().copied().take(count).collect::<Vec<_>>();
        assert_energies(&lowest(self), &lowest(expected), TOLERANCE, spec);
    }
}

#[track_caller]
fn assert_energies(found: &[f64], expected: &[f64], tolerance: f64, spec: &Spec) {
    let agree =
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(agree, "found {found:?}, expected {expected:?} for {spec}");
}

/// Holds the product against the site basis, and returns its levels.
#[track_caller]
fn assert_matches_oracle(spec: &Spec, count: usize) -> Levels {
    let found = Levels::exact(spec, count, "");
    found.assert_same(&oracle::levels(spec), count, spec);
    found
}

#[track_caller]
fn make(spec: &Spec, variables: &[&str]) -> Run {
    let run = Run::new(&spec.toml());
    let outcome = run.make(variables);
    assert!(outcome.success, "{variables:?}: {}{spec}", outcome.stderr);
    run
}
