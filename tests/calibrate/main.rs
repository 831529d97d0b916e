//! Fits the constants of the error bar on one draw of random models, and checks them on another.
//!
//! `calibrate fit SUITE DRAW MODELS FOLDER` prints the constants of crates/fit/src/fast.rs.
//! `calibrate check SUITE DRAW MODELS FOLDER` prints a row of the table in docs/method.md, and fails below the standard.
//! The suite `forced` has the models of `product` in the multiplet basis, and `multiplet` has longer ladders.

mod draw;
mod fit;
mod score;
mod trial;

use std::path::Path;
use std::process::ExitCode;

use rayon::prelude::*;

use score::Claim;
use trial::{KEPT_SHARES, LEAST_KEEP, Trial};

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [task, suite, draw, models, folder] = &arguments[..] else {
        eprintln!("usage: calibrate fit|check product|multiplet|forced DRAW MODELS FOLDER");
        return ExitCode::FAILURE;
    };
    let folder = std::path::absolute(Path::new(folder)).unwrap();
    let trial = |number| Trial::new(&folder, draw.parse().unwrap(), number);
    let first = if suite == "multiplet" { draw::FIRST_LONG } else { 0 };
    let trials: Vec<Trial> = (first..).take(models.parse().unwrap()).map(trial).collect();
    let basis = if suite == "product" { "product" } else { "multiplet" };
    if task == "fit" {
        fit::print_constants(&trials, suite, basis);
        return ExitCode::SUCCESS;
    }
    let claims: Vec<Claim> =
        trials.into_par_iter().with_max_len(1).flat_map_iter(|trial| claims(trial, basis)).collect();
    ExitCode::from(u8::from(!score::report(suite, &claims)))
}

/// Of one run: one in eight with no setting, one with TARGET_ERROR, and the others with KEEP.
fn claims(mut trial: Trial, basis: &str) -> Vec<Claim> {
    let Some(dimension) = trial.largest_sector(basis) else { return Vec::new() };
    let ([least, most], mut variables) = (KEPT_SHARES, vec![format!("BASIS={basis}")]);
    match trial.draw.below(8) {
        0 => {}
        // ITERATIONS keeps the sector from being solved whole at once.
        1 => variables.extend(["TARGET_ERROR=5e-3".into(), "ITERATIONS=60".into()]),
        _ => {
            let share = least * (most / least).powf(trial.draw.between(0.0, 1.0));
            variables.push(format!("KEEP={}", (share * dimension).round().max(LEAST_KEEP)));
        }
    }
    let (result, mut claims) = (trial::result(&trial.run(basis, &variables)), Vec::new());
    for (row, exact) in result.rows().zip(trial.exact()) {
        let number = |column| row.float(column).unwrap();
        let (energy, bound) = (number("energy").unwrap(), number("energy_variational").unwrap());
        let claim = Claim {
            exact,
            energy,
            error: number("error"),
            bound,
            is_warned: row.text("warning").unwrap().is_some(),
        };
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
