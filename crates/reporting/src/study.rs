//! The page of a study.

use crate::figures::convergence::{self, Level, PAPER_ESTIMATE};
use crate::figures::{OBSERVED_KINDS, comparison, draw_observed, gap};
use crate::grid::Grid;
use crate::page::Page;
use crate::rows::{SECTOR_KEYS, describe, ladder, parameters, read, read_optional, read_text, telling, text};
use anyhow::{Context, Result, bail};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use tlm_io::atomic;
use tlm_io::table::{Row, Table};

const ENERGY_COLUMNS: [&str; 7] = [
    "energy",
    "error",
    "energy_variational",
    "energy_exact",
    "energy_exact_any_spin",
    "dimension",
    "spin_squared",
];
const GAP_COLUMNS: [&str; 4] = ["gap", "error", "gap_direct", "gap_exact"];
const SIZE_COLUMNS: [&str; 6] =
    ["iteration", "overlap", "dim_kept", "dim_expanded", "energy_expanded", "energy_kept"];

pub struct Study {
    pub folder: PathBuf,
    pub title: String,
    /// The command that made the study.
    pub made_by: Option<String>,
    pub parts: Vec<Part>,
}

#[derive(Clone, Copy, Debug)]
enum View {
    Sweep,
    Gap,
    Dispersion,
    Strategies,
    Extrapolation,
    Sizes,
}

const VIEWS: [(&str, View, &str); 6] = [
    ("sweep", View::Sweep, "Energies"),
    ("gap", View::Gap, "Gap"),
    ("dispersion", View::Dispersion, "Dispersion"),
    ("strategies", View::Strategies, "Strategies"),
    ("extrapolation", View::Extrapolation, "Energy against variance"),
    ("sizes", View::Sizes, "Sizes of the bases"),
];

/// `VIEW[=FOLDER]`: one section of the page, from the study's tables or those in a folder inside it.
#[derive(Clone, Debug)]
pub struct Part {
    view: View,
    heading: &'static str,
    folder: PathBuf,
}

impl FromStr for Part {
    type Err = anyhow::Error;

    fn from_str(part: &str) -> Result<Self> {
        let (name, folder) = part.split_once('=').unwrap_or((part, ""));
        let Some(&(_, view, heading)) = VIEWS.iter().find(|view| view.0 == name) else {
            bail!("the views are {}", VIEWS.map(|view| view.0).join(", "));
        };
        Ok(Self { view, heading, folder: folder.into() })
    }
}

/// Writes `report.html`, `figures/*.svg` and `summary.txt`, the page's tables as text.
pub fn report_study(study: &Study) -> Result<()> {
    let mut writer = Writer { page: Page::new(&study.title), summary: String::new() };
    let mut commands = String::new();
    for part in &study.parts {
        let folder = study.folder.join(&part.folder);
        writer.page.heading(part.heading);
        if study.parts.len() > 1 {
            writer.summary += &format!("\n{}\n", part.heading);
        }
        writer.part(part.view, &folder)?;
        commands += &read_text(&folder.join("commands.txt"))?.unwrap_or_default();
    }
    let Writer { mut page, summary } = writer;
    page.heading("Commands");
    study.made_by.iter().for_each(|command| page.listing(command));
    page.folded_listing("The commands of each run", &commands);
    atomic::write_if_changed(study.folder.join("summary.txt"), summary.as_bytes())?;
    page.write(&study.folder)
}

struct Writer {
    page: Page,
    summary: String,
}

impl Writer {
    fn table(&mut self, grid: &Grid) {
        self.page.table(grid);
        self.summary += &format!("\n{}", grid.to_text());
    }

    fn part(&mut self, view: View, folder: &Path) -> Result<()> {
        let [result, iterations, fits] =
            [read(folder, "result")?, read(folder, "iterations")?, read(folder, "fits")?];
        let results: Vec<Row> = result.rows().collect();
        let &first =
            results.first().with_context(|| format!("the study in {} has no runs", folder.display()))?;
        let keys = telling(&results, parameters(&result).chain(["label", "level"]));
        let constant = parameters(&result).filter(|&key| telling(&results, [key]).is_empty());
        self.page.paragraph(&format!("All runs have {}.", describe(first, constant)));
        let levels = || results.iter().map(|&row| Level::new(row, iterations.rows(), fits.rows()));

        match view {
            View::Sweep => comparison::sweep(&mut self.page, &results, &keys)?,
            View::Gap => self.gap(&read(folder, "gap")?, &levels().collect::<Vec<_>>())?,
            View::Dispersion => comparison::dispersion(&mut self.page, &results, &keys)?,
            View::Strategies => {
                comparison::strategies(&mut self.page, &results, &iterations.rows().collect::<Vec<_>>())?
            }
            View::Extrapolation => levels().try_for_each(|level| self.extrapolation(&level))?,
            View::Sizes => levels().for_each(|level| {
                let name =
                    format!("{} {}", ladder(level.result), describe(level.result, keys.iter().copied()));
                self.page.paragraph(&name);
                self.summary += &format!("\n{name}");
                self.table(&Grid::new(&level.iterations, SIZE_COLUMNS));
            }),
        }
        for kind in OBSERVED_KINDS {
            read_optional(folder, kind)?.iter().try_for_each(|table| draw_observed(&mut self.page, table))?;
        }

        // A sector key is shown whenever it varies, even if the other keys imply it.
        let varies = |key: &&str| {
            keys.contains(key) || SECTOR_KEYS.contains(key) && !telling(&results, [*key]).is_empty()
        };
        let shown: Vec<&str> = parameters(&result).chain(["label", "level"]).filter(varies).collect();
        self.table(&Grid::new(&results, shown.iter().copied().chain(ENERGY_COLUMNS)));
        for &row in results.iter().filter(|&&row| !text(row, "warning").is_empty()) {
            let warning =
                format!("{}, level {}: {}", text(row, "run"), text(row, "level"), text(row, "warning"));
            self.page.warning(&warning);
            self.summary += &format!("warning: {warning}\n");
        }
        Ok(())
    }

    fn gap(&mut self, table: &Table, levels: &[Level]) -> Result<()> {
        let gaps: Vec<Row> = table.rows().collect();
        let keys = telling(&gaps, parameters(table));
        if let Some(&first) = gaps.first() {
            let definition = format!("{} = {}", text(first, "quantity"), text(first, "formula"));
            self.page.paragraph(&definition);
            self.summary += &format!("\n{definition}");
        }
        let shown = if keys.is_empty() { vec!["length"] } else { keys.clone() };
        self.table(&Grid::new(&gaps, shown.into_iter().chain(GAP_COLUMNS)));
        gap::trend(&mut self.page, &gaps, &keys)?;
        for &row in &gaps {
            let (runs, numbers) = (text(row, "runs"), text(row, "levels"));
            let find = |(run, number): (&str, &str)| {
                levels
                    .iter()
                    .find(|level| text(level.result, "run") == run && text(level.result, "level") == number)
            };
            if let [Some(upper), Some(lower)] =
                runs.split('/').zip(numbers.split('/')).map(find).collect::<Vec<_>>()[..]
            {
                gap::direct(&mut self.page, row, [upper, lower], &keys)?;
            }
        }
        Ok(())
    }

    fn extrapolation(&mut self, level: &Level) -> Result<()> {
        let row = level.result;
        let chart = convergence::fits(level, &level.paper_fits(), PAPER_ESTIMATE);
        let caption = format!(
            "{}, {}: the paper's four fits and its estimate.",
            ladder(row),
            describe(row, SECTOR_KEYS)
        );
        self.page.chart(
            &format!("energy-variance-{}-kx{}", text(row, "length"), text(row, "kx")),
            &caption,
            &chart,
        )
    }
}
