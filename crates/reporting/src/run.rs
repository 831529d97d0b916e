//! The page of one run.

use crate::figures::convergence::{self, Level};
use crate::figures::{OBSERVED_KINDS, draw_observed};
use crate::grid::{Grid, with_error};
use crate::page::Page;
use crate::rows::{
    SECTOR_KEYS, describe, ladder, number, parameters, read, read_optional, read_text, table_path, text,
};
use anyhow::{Context, Result, ensure};
use std::path::Path;
use tlm_io::table::{Row, Table};

const RESULT_COLUMNS: [&str; 8] = [
    "level",
    "energy",
    "error",
    "energy_variational",
    "energy_paper",
    "error_paper",
    "dimension",
    "sector_dimension",
];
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
const FIT_COLUMNS: [&str; 10] =
    ["level", "name", "x", "y", "shift", "degree", "first_iteration", "last_iteration", "intercept", "used"];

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
    page.paragraph(&describe(lowest, SECTOR_KEYS));
    outcome(&mut page, &results);

    page.heading("Figures");
    let levels: Vec<Level> =
        results.iter().map(|&row| Level::new(row, iterations.rows(), fits.rows())).collect();
    let solved_at_once = text(lowest, "stop") == "exhausted" && levels[0].iterations.len() == 1;
    if solved_at_once || results.len() > 1 {
        convergence::levels(&mut page, &results)?;
    }
    if !solved_at_once {
        convergence::overview(&mut page, &levels)?;
        levels.iter().try_for_each(|level| convergence::extrapolations(&mut page, level))?;
    }
    for kind in OBSERVED_KINDS {
        match read_optional(folder, kind)? {
            Some(table) if same_system(&table) => draw_observed(&mut page, &table)?,
            Some(_) => page.warning(&format!("{kind}.parquet belongs to another model and is not shown.")),
            None => {}
        }
    }

    page.heading("Iterations");
    page.table(&Grid::new(&iterations.rows().collect::<Vec<_>>(), ITERATION_COLUMNS));
    if !fits.is_empty() {
        page.heading("Fits");
        page.table(&Grid::new(&fits.rows().collect::<Vec<_>>(), FIT_COLUMNS));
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

fn outcome(page: &mut Page, results: &[Row]) {
    let lowest = results[0];
    let error = number(lowest, "error");
    let relation = if error.is_some() { "=" } else { "≤" };
    page.headline(&format!(
        "E {relation} {}",
        with_error(number(lowest, "energy").unwrap_or(f64::NAN), error)
    ));
    page.paragraph(match text(lowest, "stop").as_str() {
        "exhausted" => "The basis holds all that the Hamiltonian reaches, so nothing is extrapolated.",
        "keep" => "The run stopped at KEEP. Raising it goes on from here.",
        "iterations" => "The run stopped at ITERATIONS. Raising it goes on from here.",
        "target" => "The run stopped because the error bar reached TARGET_ERROR.",
        "memory" => "The run stopped because a larger basis would not fit in MEMORY.",
        _ => "",
    });
    for &row in results.iter().filter(|&&row| !text(row, "warning").is_empty()) {
        page.warning(&format!("level {}: {}", text(row, "level"), text(row, "warning")));
    }
    page.table(&Grid::new(results, RESULT_COLUMNS));
    page.table(&Grid::new(results, SYMMETRY_COLUMNS));
}
