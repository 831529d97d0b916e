//! Fits the constants of the error bar on one draw of random models, and checks them on another.
//!
//! `calibrate fit FOLDER DRAW MODELS SUITE...` prints the constants of crates/fit/src/forecast.rs.
//! `calibrate check FOLDER DRAW MODELS SUITE...` prints the table of docs/method.md, and fails below the standard.
//! MODELS may be `all`, and no SUITE means every one.

mod draw;
mod fit;
mod score;
mod suite;
mod trial;

use std::process::ExitCode;

use rayon::prelude::*;

use score::Claim;
use suite::{SUITES, Suite};
use trial::Trial;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let is_suite = |name: &String| SUITES.iter().any(|suite| suite.name == name);
    let ([task, folder, draw, models, names @ ..], true) =
        (&arguments[..], arguments.iter().skip(4).all(is_suite))
    else {
        let names = SUITES.map(|suite| suite.name).join("|");
        eprintln!("usage: calibrate fit|check FOLDER DRAW MODELS|all [{names}]...");
        return ExitCode::FAILURE;
    };
    let (folder, checks) = (std::path::absolute(folder).unwrap(), task != "fit");
    let is_asked = |suite: &&Suite| names.is_empty() || names.iter().any(|name| name == suite.name);
    let suites = SUITES.iter().filter(is_asked).filter(|suite| checks || !suite.is_held_out()).map(|suite| {
        let count = models.parse().unwrap_or(suite.counts[usize::from(checks)]);
        (suite, suite.trials(&folder, draw.parse().unwrap(), count))
    });
    if !checks {
        fit::print_constants(suites);
        return ExitCode::SUCCESS;
    }
    let check = |(suite, trials): (&'static Suite, Vec<Trial>)| {
        (suite, trials.into_par_iter().with_max_len(1).flat_map_iter(|trial| claims(trial, suite)).collect())
    };
    ExitCode::from(u8::from(!score::report(&suites.map(check).collect::<Vec<_>>())))
}

/// Of one run. On a small sector one in eight has no setting, one a TARGET_ERROR, and the others a KEEP.
fn claims(mut trial: Trial, suite: &Suite) -> Vec<Claim> {
    let Some([least, most]) = trial.keeps(suite.basis) else { return Vec::new() };
    let mut variables = vec![format!("BASIS={}", suite.basis)];
    match (trial.draw.below(8), trial.known) {
        _ if suite.is_held_out() => {}
        (0, None) => {}
        // ITERATIONS keeps the sector from being solved whole at once.
        (1, None) => variables.extend(["TARGET_ERROR=5e-3".into(), "ITERATIONS=60".into()]),
        _ => variables.push(format!("KEEP={:.0}", least * (most / least).powf(trial.draw.between(0.0, 1.0)))),
    }
    let (result, mut claims) = (trial::result(&trial.run(suite.basis, &variables)), Vec::new());
    for (row, [exact, tolerance]) in result.rows().zip(trial.exact()) {
        let number = |column| row.float(column).unwrap();
        let (energy, bound) = (number("energy").unwrap(), number("energy_variational").unwrap());
        let is_warned = row.text("warning").unwrap().is_some();
        let claim = Claim { exact, tolerance, energy, error: number("error"), bound, is_warned };
        if claim.is_false() || claim.miss() > 1.0 {
            let warned = if claim.is_warned { ", with a warning" } else { "" };
            println!(
                "off by {:.1} bars{warned}: SET='{}' LEVELS={} {}",
                claim.miss(),
                trial.keys.join(" "),
                trial.levels,
                variables.join(" ")
            );
        }
        claims.push(claim);
    }
    claims
}
