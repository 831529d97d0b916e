//! The page of a study.

use crate::figures::convergence::{self, LevelRows, PAPER_ESTIMATE};
use crate::figures::{OBSERVED_KINDS, comparison, dispersion, draw_observed, gap, scaling};
use crate::grid::Grid;
use crate::page::Page;
use crate::rows::{
    SECTOR_KEYS, describe, groups, is_sector_key, ladder, parameters, read, read_optional, read_text,
    telling, text,
};
use crate::scaling::curve_keys;
use crate::writer::Writer;
use crate::{band, luttinger, magnetisation, thermal, warm};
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
const GAP_COLUMNS: [&str; 3] = ["gap", "error", "gap_exact"];
const LIMIT_COLUMNS: [&str; 6] = ["form", "limit", "error", "decay_length", "first_length", "last_length"];
const SIZE_COLUMNS: [&str; 6] =
    ["iteration", "overlap", "dim_kept", "dim_expanded", "energy_expanded", "energy_kept"];

pub struct Study {
    pub folder: PathBuf,
    pub title: String,
    /// The command that made the study.
    pub made_by: Option<String>,
    pub parts: Vec<PageSection>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum View {
    Sweep,
    Gap,
    Excitations,
    Scaling,
    Dispersion,
    Strategies,
    Extrapolation,
    Sizes,
    Thermal,
    Warm,
    Magnetisation,
    Luttinger,
    Band,
}

impl View {
    /// Whether its folder holds the collected levels of its runs.
    fn has_levels(self) -> bool {
        !matches!(self, Self::Thermal | Self::Warm | Self::Band)
    }
}

const VIEWS: [(&str, View, &str); 13] = [
    ("sweep", View::Sweep, "Energies"),
    ("gap", View::Gap, "Gap"),
    ("excitations", View::Excitations, "Above the ground state"),
    ("scaling", View::Scaling, "Infinite length"),
    ("dispersion", View::Dispersion, "Dispersion"),
    ("strategies", View::Strategies, "Strategies"),
    ("extrapolation", View::Extrapolation, "Energy against variance"),
    ("sizes", View::Sizes, "Sizes of the bases"),
    ("thermal", View::Thermal, "Thermal averages"),
    ("warm", View::Warm, "Measurements"),
    ("magnetisation", View::Magnetisation, "Steps"),
    ("luttinger", View::Luttinger, "Charge response"),
    ("band", View::Band, "Bands"),
];

/// `VIEW[=FOLDER]`: one section of the page, from the study's tables or those in a folder inside it.
#[derive(Clone, Debug)]
pub struct PageSection {
    view: View,
    heading: &'static str,
    folder: PathBuf,
}

impl FromStr for PageSection {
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
    for (index, part) in study.parts.iter().enumerate() {
        let folder = study.folder.join(&part.folder);
        writer.page.heading(part.heading);
        if study.parts.len() > 1 {
            writer.summary += &format!("\n{}\n", part.heading);
        }
        writer.part(part.view, &folder)?;
        let is_last = study.parts[index + 1..].iter().all(|later| later.folder != part.folder);
        if is_last && part.view.has_levels() {
            writer.runs(&folder)?;
            commands += &read_text(&folder.join("commands.txt"))?.unwrap_or_default();
        }
    }
    let Writer { mut page, summary } = writer;
    page.heading("Commands");
    study.made_by.iter().for_each(|command| page.listing(command));
    if !commands.is_empty() {
        page.folded_listing("The commands of each run", &commands);
    }
    atomic::write_if_changed(study.folder.join("summary.txt"), summary.as_bytes())?;
    page.write(&study.folder)
}

/// What tells the runs and their levels apart.
fn run_keys(result: &Table) -> Vec<&str> {
    telling(&result.rows().collect::<Vec<_>>(), parameters(result).chain(["label", "level"]))
}

impl Writer {
    fn part(&mut self, view: View, folder: &Path) -> Result<()> {
        let of_levels = |kind| if view.has_levels() { read(folder, kind) } else { Ok(Table::default()) };
        let [result, iterations, fits] = [of_levels("result")?, of_levels("iterations")?, of_levels("fits")?];
        let results: Vec<Row> = result.rows().collect();
        let keys = run_keys(&result);
        let levels = || results.iter().map(|&row| LevelRows::new(row, iterations.rows(), fits.rows()));

        match view {
            View::Sweep => comparison::sweep(&mut self.page, &results, &keys)?,
            View::Gap => self.gap(&read(folder, "gap")?, &levels().collect::<Vec<_>>())?,
            View::Dispersion => dispersion::bands(&mut self.page, &results, &keys)?,
            View::Excitations => self.excitations(&read(folder, "gap")?)?,
            View::Scaling => self.scaling(&read(folder, "scaling")?, &read(folder, "limit")?)?,
            View::Strategies => {
                comparison::strategies(&mut self.page, &results, &iterations.rows().collect::<Vec<_>>())?
            }
            View::Thermal => thermal::section(self, folder)?,
            View::Band => band::section(self, folder)?,
            View::Warm => warm::section(self, folder)?,
            View::Magnetisation => magnetisation::section(self, folder)?,
            View::Luttinger => luttinger::section(self, folder)?,
            View::Extrapolation => levels().try_for_each(|level| self.extrapolation(&level))?,
            View::Sizes => levels().for_each(|level| {
                let name =
                    format!("{} {}", ladder(level.result), describe(level.result, keys.iter().copied()));
                self.paragraph(&name);
                self.table(&Grid::new(&level.iterations, SIZE_COLUMNS));
            }),
        }
        Ok(())
    }

    /// What was measured in the runs of a folder, and their energies.
    fn runs(&mut self, folder: &Path) -> Result<()> {
        let result = read(folder, "result")?;
        let (results, keys) = (result.rows().collect::<Vec<_>>(), run_keys(&result));
        let &first =
            results.first().with_context(|| format!("the study in {} has no runs", folder.display()))?;
        let constant = parameters(&result).filter(|&key| telling(&results, [key]).is_empty());
        self.page.paragraph(&format!("All runs have {}.", describe(first, constant)));
        for kind in OBSERVED_KINDS {
            read_optional(folder, kind)?.iter().try_for_each(|table| draw_observed(&mut self.page, table))?;
        }

        // A sector key is shown whenever it varies, even if the other keys imply it.
        let varies =
            |key: &&str| keys.contains(key) || is_sector_key(key) && !telling(&results, [*key]).is_empty();
        let shown: Vec<&str> = parameters(&result).chain(["label", "level"]).filter(varies).collect();
        self.table(&Grid::new(&results, shown.iter().copied().chain(ENERGY_COLUMNS)));
        for &row in results.iter().filter(|&&row| !text(row, "warning").is_empty()) {
            self.warning(&format!(
                "{}, level {}: {}",
                text(row, "run"),
                text(row, "level"),
                text(row, "warning")
            ));
        }
        Ok(())
    }

    fn gap(&mut self, table: &Table, levels: &[LevelRows]) -> Result<()> {
        let gaps: Vec<Row> = table.rows().collect();
        let keys = telling(&gaps, parameters(table));
        let definitions = groups(gaps.iter().copied(), &["formula"]);
        for rows in &definitions {
            let ladders: Vec<_> =
                groups(rows.iter().copied(), &["length"]).iter().map(|rows| ladder(rows[0])).collect();
            let scope =
                if definitions.len() > 1 { format!(" on {}", ladders.join(", ")) } else { String::new() };
            self.paragraph(&format!("{} = {}{scope}", text(rows[0], "quantity"), text(rows[0], "formula")));
        }
        let shown = if keys.is_empty() { vec!["length"] } else { keys.clone() };
        let found_in = table.has_column("sz").then_some("classes");
        let direct = levels.iter().any(LevelRows::follows_paper).then_some("gap_direct");
        self.table(&Grid::new(&gaps, shown.into_iter().chain(GAP_COLUMNS).chain(direct).chain(found_in)));
        if direct.is_some() {
            self.page.paragraph(
                "The result is `gap`. `gap_direct` repeats the paper's figure, and has no error bar.",
            );
        }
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

    fn excitations(&mut self, table: &Table) -> Result<()> {
        let gaps: Vec<Row> = table.rows().collect();
        let keys = telling(&gaps, parameters(table));
        self.table(&Grid::new(&gaps, keys.iter().copied().chain(["gap", "error"])));
        dispersion::excitations(&mut self.page, &gaps, &keys)
    }

    fn scaling(&mut self, values: &Table, limits: &Table) -> Result<()> {
        let (samples, limits) = (values.rows().collect::<Vec<_>>(), limits.rows().collect::<Vec<_>>());
        let keys = curve_keys(values, &samples);
        let keys_and = |columns: &'static [&str]| keys.iter().chain(columns).copied();
        samples.first().into_iter().for_each(|&row| self.paragraph(&text(row, "quantity")));
        self.table(&Grid::new(&samples, keys_and(&["length", "value", "error"])));
        self.table(&Grid::new(&limits, keys_and(&LIMIT_COLUMNS)));
        for &row in limits.iter().filter(|&&row| !text(row, "warning").is_empty()) {
            let warning = format!("{}: {}", describe(row, keys.iter().copied()), text(row, "warning"));
            self.warning(warning.trim_start_matches(": "));
        }
        scaling::draw(&mut self.page, &samples, &limits, &keys)
    }

    fn extrapolation(&mut self, level: &LevelRows) -> Result<()> {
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
