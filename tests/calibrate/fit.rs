//! The constants of the estimator, from every stage of one long run of each model.

use rayon::prelude::*;
use tlm_fit::{Constants, Estimator, Method, ModelTraits, lowest_levels};
use tlm_stages::{History, model_traits};

use crate::score::{self, Claim};
use crate::suite::Suite;
use crate::trial::Trial;

/// A run as it was after one of its iterations.
struct Stage {
    history: History,
    estimator: Estimator,
    exact: Vec<[f64; 2]>,
}

pub fn print_constants(suites: impl Iterator<Item = (&'static Suite, Vec<Trial>)>) {
    let of_suite = |(suite, trials): (&'static Suite, Vec<Trial>)| {
        (suite, trials.par_iter().with_max_len(1).flat_map_iter(|trial| stages(trial, suite.basis)).collect())
    };
    let suites: Vec<(&Suite, Vec<Stage>)> = suites.map(of_suite).collect();
    let claims = |constants: Constants| -> Vec<(&Suite, Vec<Claim>)> {
        let of =
            |stages: &[Stage]| stages.par_iter().flat_map_iter(|stage| stage.claims(constants)).collect();
        suites.iter().map(|(suite, stages)| (*suite, of(stages))).collect()
    };
    let total = |constants, loss: fn(&Suite, &[Claim]) -> f64| {
        claims(constants).iter().map(|(suite, claims)| loss(suite, claims)).sum()
    };
    let mut best = Constants::FITTED;
    best.correction =
        minimise(best.correction, &|correction| total(Constants { correction, ..best }, score::mean_miss));
    best.bar = minimise(best.bar, &|bar| total(Constants { bar, ..best }, score::strain));
    println!("{best:.2?}\nOn the runs that they were fitted to, none of which is solved whole:");
    score::report(&claims(best));
}

fn stages(trial: &Trial, basis: &str) -> Vec<Stage> {
    let Some([least, most]) = trial.keeps(basis) else { return Vec::new() };
    let (exact, out) = (
        trial.exact(),
        trial.run(&format!("{basis}-fit"), &[format!("BASIS={basis}"), format!("KEEP={most:.0}")]),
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
        let claim = |(level, &[exact, tolerance]): (&tlm_fit::Level, &[f64; 2])| Claim {
            exact,
            tolerance,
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
