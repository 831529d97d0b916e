//! The constants of the estimator, from every stage of one long run of each model.

use rayon::prelude::*;
use tlm_fit::{Constants, Estimator, Method, ModelTraits, lowest_levels};
use tlm_stages::{History, model_traits};

use crate::score::{self, Claim};
use crate::trial::{KEPT_SHARES, LEAST_KEEP, Trial};

/// The shares of the extrapolated levels without a warning that one bar and three bars are to cover.
const COVERED: [f64; 2] = [0.96, 0.995];

/// A run as it was after one of its iterations.
struct Stage {
    history: History,
    estimator: Estimator,
    exact: Vec<f64>,
}

pub fn print_constants(trials: &[Trial], suite: &str, basis: &str) {
    let [within_one, within_three] = COVERED;
    let stages: Vec<Stage> =
        trials.par_iter().with_max_len(1).flat_map_iter(|trial| stages(trial, basis)).collect();
    let claims = |constants: Constants| -> Vec<Claim> {
        stages.iter().flat_map(|stage| stage.claims(constants)).collect()
    };
    let trusted = |constants: Constants| -> Vec<Claim> {
        claims(constants).into_iter().filter(|claim| claim.is_extrapolated() && !claim.is_warned).collect()
    };
    // The mean logarithm of the bars, once they are scaled to cover enough. Several ranks make that scale smooth.
    let width = |numbers: [f64; 6]| {
        let claims = trusted(constants_of(numbers, 1.0));
        let mut misses: Vec<f64> = claims.iter().map(Claim::miss).collect();
        misses.sort_by(f64::total_cmp);
        let log_miss = |share: f64, margin: f64| {
            let [first, last] =
                [share - margin, share + margin].map(|share| (share * misses.len() as f64) as usize);
            misses[first..=last].iter().map(|miss| miss.ln()).sum::<f64>() / (last - first + 1) as f64
        };
        let scale = log_miss(within_one, 0.03).max(log_miss(within_three, 0.003) - 3f64.ln());
        let log_bar = |claim: &Claim| (claim.error.unwrap_or(0.0) / (claim.bound - claim.exact)).ln();
        scale + claims.iter().map(log_bar).sum::<f64>() / claims.len() as f64
    };
    let best = minimise([0.4, 0.7, 0.2, 0.2, 0.2, 0.2], &width);
    let covers = |constants: &Constants| {
        let trusted = trusted(*constants);
        let share = |bars: f64| {
            trusted.iter().filter(|claim| claim.miss() <= bars).count() as f64 / trusted.len() as f64
        };
        share(1.0) >= within_one && share(3.0) >= within_three
    };
    let scaled = |percent: i32| constants_of(best, f64::from(percent) / 100.0);
    let constants =
        (50..1000).step_by(2).map(scaled).find(covers).expect("no bar of this form covers the levels");
    println!("{constants:.2?}");
    score::report(suite, &claims(constants));
}

/// To two decimals, as they are printed.
fn constants_of([a, b, bar @ ..]: [f64; 6], scale: f64) -> Constants {
    Constants { correction: [a, b], bar: bar.map(|term| (100.0 * scale * term).round() / 100.0) }
}

fn stages(trial: &Trial, basis: &str) -> Vec<Stage> {
    let Some(dimension) = trial.largest_sector(basis) else { return Vec::new() };
    let [least, most] = KEPT_SHARES.map(|share| (share * dimension).round().max(LEAST_KEEP));
    let (exact, out) = (
        trial.exact(),
        trial.run(&format!("{basis}-fit"), &[format!("BASIS={basis}"), format!("KEEP={most}")]),
    );
    let system = tlm_io::system::read(out.join("system.bin")).unwrap();
    let estimator = Estimator::new(Method::Fast, model_traits(&system).unwrap());
    let tables: Vec<_> = (0..)
        .map(|n| out.join(format!("{n:03}/iteration.parquet")))
        .take_while(|path| path.exists())
        .collect();
    let histories = (1..=tables.len()).map(|count| History::read(&tables[..count], &system).unwrap());
    let is_large = |history: &History| history.finalists().any(|track| track.last().size() as f64 >= least);
    histories.filter(is_large).map(|history| Stage { history, estimator, exact: exact.clone() }).collect()
}

impl Stage {
    fn claims(&self, constants: Constants) -> Vec<Claim> {
        let estimator =
            Estimator { model: ModelTraits { constants, ..self.estimator.model }, ..self.estimator };
        let levels = lowest_levels(&self.history.tracks, self.history.levels, &estimator);
        let claim = |(level, &exact): (&tlm_fit::Level, &f64)| Claim {
            exact,
            energy: level.energy,
            error: level.error,
            bound: level.energy_variational,
            is_warned: level.warning.is_some(),
        };
        levels.iter().zip(&self.exact).map(claim).collect()
    }
}

/// Pattern search over numbers that are not negative.
fn minimise<const N: usize>(mut best: [f64; N], loss: &dyn Fn([f64; N]) -> f64) -> [f64; N] {
    for step in [0.08, 0.04, 0.02] {
        loop {
            let moved = |(place, change): (usize, f64)| {
                std::array::from_fn(|i| (best[i] + f64::from(i == place) * change).max(0.0))
            };
            let neighbours = (0..N).flat_map(|place| [(place, step), (place, -step)]).map(moved);
            let (least, next) =
                neighbours.map(|point| (loss(point), point)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
            if least >= loss(best) {
                break;
            }
            best = next;
        }
    }
    best
}
