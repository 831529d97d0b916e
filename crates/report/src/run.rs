//! The page of one run: the levels and what was measured, then how they converged, then how to repeat them.

use crate::figures::convergence::{self, LevelRows};
use crate::figures::{OBSERVED_KINDS, draw_observed};
use crate::grid::{Grid, with_error};
use crate::page::Page;
use crate::rows::{SECTOR_KEYS, describe, ladder, number, parameters, read, read_text, table_path, text};
use anyhow::{Context, Result, ensure};
use std::path::Path;
use tlm_io::table::{Row, Table};

const RESULT_COLUMNS: [&str; 6] =
    ["level", "energy", "error", "energy_variational", "dimension", "sector_dimension"];
const SYMMETRY_COLUMNS: [&str; 3] = ["level", "spin_squared", "class"];
const ITERATION_COLUMNS: [&str; 10] = [
    "iteration",
    "level",
    "dim_expanded",
    "energy_expanded",
    "overlap",
    "dim_kept",
    "energy_kept",
    "variance",
    "sigma",
    "pt2",
];
const FIT_COLUMNS: [&str; 9] =
    ["level", "name", "x", "y", "shift", "degree", "first_iteration", "last_iteration", "intercept"];
/// The one measured table that tells of convergence.
const MEASURED_BY_ITERATION: &str = "history";

/// Writes `report.html` and `figures/*.svg` into the folder of a finished run.
pub fn report_run(folder: &Path) -> Result<()> {
    let result = read(folder, "result")?;
    let same_system = |table: &Table| table.provenance().system == result.provenance().system;
    let [iterations, fits] = [read(folder, "iterations")?, read(folder, "fits")?];
    ensure!(
        same_system(&iterations) && same_system(&fits),
        "the tables in {} belong to different systems; delete result.parquet and run make again",
        folder.display()
    );
    ensure!(!result.has_column("run"), "{} holds a study; use --study", folder.display());
    let results: Vec<Row> = result.rows().collect();
    let &lowest =
        results.first().with_context(|| format!("{} has no rows", table_path(folder, "result").display()))?;

    let mut page = Page::new(&format!("{} model on {} sites", text(lowest, "kind"), ladder(lowest)));
    page.paragraph(&describe(lowest, couplings(lowest, parameters(&result))));
    page.paragraph(&describe(lowest, SECTOR_KEYS));
    outcome(&mut page, &results);

    let levels: Vec<LevelRows> =
        results.iter().map(|&row| LevelRows::new(row, iterations.rows(), fits.rows())).collect();
    if results.len() > 1 {
        convergence::levels(&mut page, &results)?;
    }
    page.heading("Measurements");
    for kind in OBSERVED_KINDS.into_iter().filter(|&kind| kind != MEASURED_BY_ITERATION) {
        observed(&mut page, folder, kind, &result)?;
    }

    page.heading("Convergence");
    if levels[0].iterations.len() > 1 {
        convergence::overview(&mut page, &levels)?;
        levels.iter().try_for_each(|level| convergence::extrapolations(&mut page, level))?;
    }
    observed(&mut page, folder, MEASURED_BY_ITERATION, &result)?;

    page.heading("Iterations");
    page.table(&Grid::new(&iterations.rows().collect::<Vec<_>>(), ITERATION_COLUMNS));
    let used: Vec<Row> = fits.rows().filter(|&fit| text(fit, "used") == "true").collect();
    page.heading("Fits");
    if !used.is_empty() {
        page.table(&Grid::new(&used, FIT_COLUMNS));
    }
    page.heading("Model");
    page.paragraph(&format!("As solved: {}.", describe(lowest, parameters(&result))));
    if let Some(model) = read_text(&folder.join("model.toml"))? {
        page.paragraph("The model file, before any change by SET:");
        page.listing(&model);
    }
    if let Some(commands) = read_text(&folder.join("commands.txt"))? {
        page.heading("Commands");
        page.listing(&commands);
    }
    page.write(folder)
}

fn observed(page: &mut Page, folder: &Path, kind: &str, result: &Table) -> Result<()> {
    for name in observed_tables(folder, kind) {
        match Table::read(table_path(folder, &name), kind)? {
            table if table.provenance().system == result.provenance().system => draw_observed(page, &table)?,
            _ => page.warning(&format!("{name}.parquet belongs to another model and is not shown.")),
        }
    }
    Ok(())
}

/// The names of the tables of this kind: one for each operator that has its own, or else the plain one.
fn observed_tables(folder: &Path, kind: &str) -> Vec<String> {
    let files = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let names =
        files.filter_map(|file| Some(file.file_name().to_str()?.strip_suffix(".parquet")?.to_owned()));
    let mut names: Vec<String> =
        names.filter(|name| kind == "spectrum" && name.starts_with("spectrum-")).collect();
    if names.is_empty() && table_path(folder, kind).exists() {
        names.push(kind.into());
    }
    // That of an electron is drawn from photoemission.parquet.
    names.retain(|name| name != "spectrum-electron");
    names.sort();
    names
}

/// The keys that say what H is: those of its couplings that a reader would not take for granted.
fn couplings<'c>(row: Row, keys: impl Iterator<Item = &'c str>) -> impl Iterator<Item = &'c str> {
    keys.filter(move |&key| {
        let usual = match key {
            "kind" | "legs" | "length" | "leg_holes" => return false,
            "delta" | "cluster_rungs" => "1".into(),
            "site_spin" => "0.5".into(),
            "rung_boundary" => "open".into(),
            _ => key.strip_suffix("_rung").map_or("0".into(), |along_legs| text(row, along_legs)),
        };
        !SECTOR_KEYS.contains(&key) && !key.starts_with("model_") && text(row, key) != usual
    })
}

fn outcome(page: &mut Page, results: &[Row]) {
    let lowest = results[0];
    let error = number(lowest, "error");
    let relation = if error.is_some() { "=" } else { "≤" };
    page.headline(&format!(
        "E {relation} {}",
        with_error(number(lowest, "energy").unwrap_or(f64::NAN), error)
    ));
    page.paragraph(why_it_stopped(&text(lowest, "stop"), error == Some(0.0)));
    for &row in results.iter().filter(|&&row| !text(row, "warning").is_empty()) {
        page.warning(&format!("level {}: {}", text(row, "level"), text(row, "warning")));
    }
    page.table(&Grid::new(results, RESULT_COLUMNS));
    page.table(&Grid::new(results, SYMMETRY_COLUMNS));
}

/// For the column `stop` of a result.
pub fn why_it_stopped(reason: &str, is_proved: bool) -> &'static str {
    match reason {
        _ if is_proved => "The sector was solved whole, so nothing is extrapolated.",
        "exhausted" => "Stopped because the basis holds all that H reaches from it.",
        "whole" => {
            "The symmetry sectors of the levels were near, so they were solved whole. PIPELINE=exact gives all digits."
        }
        "target" => "Stopped because the error bar reached TARGET_ERROR.",
        "keep" => "Stopped at KEEP. Raise it for a smaller error bar.",
        "memory" => "Stopped because a larger basis would not fit in MEMORY.",
        "disk" => "Stopped because a larger basis would not fit on the disk. Free some, or set PRUNE=yes.",
        "iterations" => "Stopped at ITERATIONS. Raising it goes on from here.",
        _ => "",
    }
}
