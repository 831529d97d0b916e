//! What stands between `make` and the rules of a pipeline: checked settings, the loop over the
//! iterations, and the stamps that decide which steps run.

mod command;
pub mod disk;
mod files;
mod opening;
mod pipeline;
mod preflight;
pub mod prune;
mod replaced;
mod settings;
mod stamp;
mod start;
pub mod step;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tlm_io::table::TableReader;
use tlm_io::{NUMERICS_REVISION, atomic};
use tlm_stages::runtime::progress::{print_line, wants_lines};
use tlm_stages::runtime::shortage;

use crate::lock;
use command::{CommandLine, quoted};
use pipeline::{Pipeline, Progress};
use replaced::Change;
use settings::Settings;
use stamp::{RESULT, Stamp, Steps};
pub use start::Reported;

/// The folders of the iterations have three digits.
const MOST_ITERATIONS: usize = 999;

/// Solve MODEL into OUT; `make` calls this, with its variables in the environment.
///
/// Checks every setting, then has Make build one iteration after the other until the pipeline says stop.
#[derive(clap::Args)]
pub struct RunArgs {
    /// The folder of run.mk and the pipelines
    #[arg(long, value_name = "DIR")]
    library: PathBuf,

    /// Run as one of at most JOBS runs in sibling folders, which share the cores and MEMORY (0: one a core)
    #[arg(long, value_name = "JOBS", default_value_t = 1)]
    share: usize,

    /// `run`, or the targets of observe.mk
    #[arg(required = true)]
    goals: Vec<String>,
}

pub fn run(args: RunArgs) -> Result<()> {
    let (model, out) = (settings::path("MODEL")?, settings::path("OUT")?);
    let mut pipeline = Pipeline::new(&args.library, Settings::from_environment()?)?;
    let goals: Vec<&str> = ["run"].into_iter().chain(args.goals.iter().map(String::as_str)).collect();
    let changes: Vec<String> =
        pipeline.settings.get("SET").unwrap_or_default().split_whitespace().map(String::from).collect();
    let measures = goals.iter().any(|&goal| goal != "run");
    let system = measures.then(|| tlm_model::load(&model, &changes)?.system()).transpose()?;
    preflight::check(&pipeline, &goals, system.as_ref())?;

    let held = lock::hold(&out, args.share)?;
    pipeline.settings.values.extend(held.shares.iter().cloned());
    replaced::recover(&out)?;
    files::tidy(&out)?;
    opening::open(&out, &model, &mut pipeline)?;
    disk::announce(&out, &pipeline)?;
    let progress = iterate(&out, &pipeline, held.jobs)?;

    let settings = pipeline.settings.decisive()?;
    drop_tables_of_other_states(&out, &progress, settings.clone())?;
    pipeline.make(&out, &progress, &goals)?;
    list_commands(&out, &changes, settings.clone())?;
    pipeline.make(&out, &progress, &["report.html"])?;
    replaced::record_settings(&out, &settings)?;

    let summary = fs::read_to_string(out.join("summary.txt")).context("the pipeline wrote no summary.txt")?;
    let summary = summary + &tlm_stages::observe::summary::of_goals(&out, &goals)?;
    let (folder, page) = (out.display(), out.join("report.html"));
    crate::print(format!("{summary}\nThe tables are in {folder}; open {} in a browser.\n", page.display()))
}

fn iterate(out: &Path, pipeline: &Pipeline, jobs: usize) -> Result<Progress> {
    let mut progress = Progress::default();
    while !progress.answer.starts_with("stop") {
        let n = progress.finished;
        ensure!(
            n <= MOST_ITERATIONS,
            "a run has at most {MOST_ITERATIONS} iterations; lower ITERATIONS or raise GROWTH"
        );
        let outcome = pipeline.make(out, &progress, &[&format!("{n:03}/iteration.parquet")]);
        if shortage::was_reported(out) && outcome.is_err() {
            // A last iteration keeps no candidates for the next, so it may still fit.
            let is_solved = out.join(format!("{n:03}/state.basis")).exists();
            let count = progress.answer.strip_prefix("grow ").filter(|_| is_solved);
            progress.answer = count.map_or("stop memory".into(), |count| format!("last {count}"));
            continue;
        }
        outcome?;
        if wants_lines() {
            announce_iteration(out, n)?;
        }
        if pipeline.settings.get("PRUNE") == Some("yes") {
            prune::after_iteration(out, n)?;
        }
        progress.finished += 1;
        progress.answer = disk::allow(pipeline.next(out, &progress)?, out, pipeline, &progress, jobs)?;
    }
    Ok(progress)
}

fn announce_iteration(out: &Path, n: usize) -> Result<()> {
    let table = TableReader::open(out.join(format!("{n:03}/iteration.parquet")))?.into_table()?;
    let mut lowest = (f64::INFINITY, 0.0);
    for row in table.rows() {
        let level = row.float("energy_kept")?.zip(row.float("dim_kept")?);
        lowest = level.filter(|level| level.0 < lowest.0).unwrap_or(lowest);
    }
    let states = tlm_stages::grouped(lowest.1 as u128);
    print_line(&format!("{}, iteration {n}: {states} states, energy {:.6}", out.display(), lowest.0));
    Ok(())
}

/// What earlier goals measured stays in the report only if it was measured in the state that is now the last.
fn drop_tables_of_other_states(out: &Path, progress: &Progress, settings: Vec<String>) -> Result<()> {
    let (steps, last) = (Steps::read(out), format!("{:03}", progress.finished - 1));
    let is_stale = |step: &&Stamp| {
        let newest = || steps.history([step.name()]).into_iter().filter_map(Stamp::iteration).max();
        step.iteration().is_none() && (newest() != Some(&last) || step::measures_another_operator(out, step))
    };
    let stale: Vec<&str> = steps.all().filter(is_stale).map(Stamp::name).collect();
    replaced::outdate(out, &stale, &Change { settings, of_model: None, successor: None })
}

/// Writes commands.txt, a script that repeats the run from its model.toml.
fn list_commands(out: &Path, changes: &[String], settings: Vec<String>) -> Result<()> {
    let steps = Steps::read(out);
    let is_table =
        |step: &&Stamp| step.iteration().is_none() && step.name().ends_with(".parquet") && step.is_made(out);
    let mut tables: Vec<String> = steps.all().filter(is_table).map(|step| step.name().into()).collect();
    tables.sort_by_key(|name| name != RESULT);
    let history = steps.history(&tables);
    let mut folders: Vec<&str> = history.iter().filter_map(|step| step.iteration()).collect();
    folders.sort_unstable();
    folders.dedup();

    let changes: String = changes.iter().map(|pair| format!(" --set {}", quoted(pair))).collect();
    let whole = if settings.iter().any(|setting| setting == "SPLIT=no") { " --whole" } else { "" };
    let mut script = format!(
        "tlm rung-basis --model model.toml{changes}{whole} --system system.bin --table cluster.parquet\n"
    );
    script += &format!("mkdir -p {}\n", folders.join(" "));
    script.extend(history.iter().map(|step| format!("{}\n", step.command)));

    let name = "commands.txt";
    let stamp = Stamp {
        outputs: vec![name.into()],
        inputs: tables,
        command: CommandLine::parse("list the commands in commands.txt")?,
        contents: files::checksum_of(script.as_bytes())?,
        numerics: NUMERICS_REVISION,
    };
    if step::declare(out, &stamp, settings)? {
        atomic::write(out.join(name), script.as_bytes())?;
    }
    Ok(())
}
