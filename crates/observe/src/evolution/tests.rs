use tlm_core::Complex64;
use tlm_core::runtime::comm::Single;
use tlm_core::space::observable::{from_reals, to_reals};

use super::*;

const SITES: usize = 300;

/// A particle on a ring with this hopping and a rough potential of this strength.
struct Ring(Complex64, f64);

impl Operator<f64> for Ring {
    fn diagonal(&self) -> &[f64] {
        &[0.0; 2 * SITES]
    }

    fn apply(&self, xs: &[Vec<f64>], ys: &mut [Vec<f64>]) {
        let x = from_reals::<Complex64>(&xs[0]);
        let image = |n: usize| {
            self.0 * x[(n + SITES - 1) % SITES]
                + self.0.conj() * x[(n + 1) % SITES]
                + self.1 * ((n * n) as f64).sin() * x[n]
        };
        ys[0] = to_reals(&(0..SITES).map(image).collect::<Vec<_>>());
    }

    fn bound(&self) -> f64 {
        2.0 * self.0.norm() + self.1.abs()
    }

    fn noise(&self, _: u64, _: &mut [f64]) {}
}

fn on_one_site() -> Vec<f64> {
    (0..2 * SITES).map(|n| f64::from(n == 14)).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// The error, the state and the energy at each time.
fn evolved(
    parts: &[Ring],
    pulse: Option<&Pulse>,
    tolerance: f64,
    start: Vec<f64>,
    times: &[f64],
) -> Vec<(f64, Vec<f64>, f64)> {
    let (parts, mut found): (Vec<_>, _) =
        (parts.iter().map(|part| part as &dyn Operator<f64>).collect(), Vec::new());
    let mut tell = |event: Event| {
        if let Event::Reached(at, state, [energy, _]) = event {
            found.push((at.error, state(), energy));
        }
        Ok(())
    };
    let evolution =
        Evolution { comm: &Single, parts: &parts, pulse, first: &start.clone(), tolerance, vectors: 20 };
    evolution.run(Progress::default(), start, times, &mut tell).unwrap();
    found
}

#[test]
fn norm_and_energy_are_kept_and_evolving_back_returns_the_state() {
    let (hop, times) = (Complex64::new(0.6, 0.8), [0.0, 0.1, 7.0, 30.0]);
    let forth = evolved(&[Ring(hop, 0.7)], None, 1e-9, on_one_site(), &times);
    for (error, state, energy) in &forth {
        assert!((distance(state, &[0.0; 2 * SITES]) - 1.0).abs() < 1e-12 && *error <= 30e-9);
        assert!((energy - 0.7 * 49f64.sin()).abs() < 1e-12);
    }
    assert!(distance(&forth[3].1, &on_one_site()) > 1.0);
    let back = evolved(&[Ring(-hop, -0.7)], None, 1e-9, forth[3].1.clone(), &[30.0]).remove(0);
    assert!(distance(&back.1, &on_one_site()) <= forth[3].0 + back.0);
}

#[test]
fn the_stated_error_covers_the_true_one_with_and_without_a_pulse() {
    let pulse = "amplitude=1.5 frequency=2 centre=9 width=1".parse::<Pulse>().unwrap().of_hops([1]).unwrap();
    let parts = [Ring(Complex64::ZERO, 0.7), Ring(Complex64::ONE, 0.0), Ring(Complex64::I, 0.0)];
    for (parts, pulse) in [(&[Ring(Complex64::ONE, 0.7)][..], None), (&parts, Some(&pulse))] {
        let [rough, fine] =
            [1e-5, 1e-9].map(|tolerance| evolved(parts, pulse, tolerance, on_one_site(), &[9.3, 20.0]));
        for (rough, fine) in rough.iter().zip(&fine) {
            let error = distance(&rough.1, &fine.1);
            assert!(error <= rough.0 && rough.0 < 5e-4 && error > 1e-9, "{error} of {}", rough.0);
        }
    }
}
