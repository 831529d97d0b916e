//! What stands between `make` and the rules of a pipeline: checked settings, the loop over the
//! iterations, and the stamps that decide which steps run.

pub mod clean;
mod command;
pub mod disk;
mod earlier;
mod opening;
mod pipeline;
mod preflight;
pub mod prune;
mod recipes;
mod record;
mod replaced;
mod settings;
mod stamp;
mod start;
pub mod step;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use tlm_io::table::TableReader;
use tlm_io::{NUMERICS_REVISION, atomic};
use tlm_stages::grouped;
use tlm_stages::runtime::progress::{print_line, wants_lines};
use tlm_stages::runtime::shortage;

use crate::share::Share;
use crate::{environment, files, lock};
use command::{CommandLine, quoted};
use pipeline::{MOST_ITERATIONS, Next, Pipeline, Progress};
use replaced::Change;
use settings::Settings;
use stamp::{Stamp, Steps};
pub use start::Reported;

/// An iteration that is likely to take longer says so first.
const LONG_SECONDS: f64 = 45.0;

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
    let (model, out) = (environment::path("MODEL")?, environment::path("OUT")?);
    let mut pipeline = Pipeline::new(&args.library, Settings::from_environment()?)?;
    let mut goals: Vec<&str> = ["run"].into_iter().chain(args.goals.iter().map(String::as_str)).collect();
    goals.dedup();
    preflight::check(&pipeline, &goals, &model)?;

    let share = Share::among(args.share);
    let _locks = lock::hold(&out, &share)?;
    pipeline.settings.values.extend(share.variables()?);
    earlier::migrate(&out)?;
    files::tidy(&out)?;
    opening::open(&out, &model, &mut pipeline)?;
    disk::announce(&out, &pipeline)?;
    let progress = iterate(&out, &pipeline, share.jobs)?;

    let change = Change { settings: &pipeline.settings.record()?, of_model: &[] };
    drop_tables_of_other_states(&out, &progress, &change)?;
    pipeline.make(&out, &progress, &goals)?;
    list_commands(&out, &pipeline.settings, &change)?;
    pipeline.make(&out, &progress, &["report.html"])?;
    change.settings.write(&out)?;

    let summary = fs::read_to_string(out.join("summary.txt")).context("the pipeline wrote no summary.txt")?;
    let summary = summary + &tlm_stages::observe::summary::of_goals(&out, &goals)?;
    let (folder, page) = (out.display(), out.join("report.html"));
    crate::print(format!("{summary}\nThe tables are in {folder}; open {} in a browser.\n", page.display()))
}

fn iterate(out: &Path, pipeline: &Pipeline, jobs: usize) -> Result<Progress> {
    // The seconds that the last iteration took for each state.
    let (mut progress, mut pace) = (pipeline.start(), 0.0);
    while !matches!(progress.next, Next::Stop(_)) {
        let n = progress.finished;
        ensure!(
            n <= MOST_ITERATIONS,
            "a run has at most {MOST_ITERATIONS} iterations; lower ITERATIONS or raise GROWTH"
        );
        let table = format!("{n:03}/iteration.parquet");
        if !earlier::stands(out, &table, pipeline)? {
            let (count, started) = (progress.next.count(), Instant::now());
            if let Some(count) =
                count.filter(|&count| pace * count as f64 > LONG_SECONDS && !out.join(&table).exists())
            {
                let (states, minutes) = (grouped(count.into()), pace * count as f64 / 60.0);
                eprintln!(
                    "note: {}, iteration {n}: {states} states may take about {minutes:.0} min",
                    out.display()
                );
            }
            let outcome = pipeline.make(out, &progress, &[&table]);
            pace = count.map_or(0.0, |count| started.elapsed().as_secs_f64() / count as f64);
            if shortage::was_reported(out) && outcome.is_err() {
                // A last iteration keeps no candidates for the next, so it may still fit.
                progress.next = match progress.next {
                    Next::Grow(count) if out.join(format!("{n:03}/state.basis")).exists() => {
                        Next::Last(count)
                    }
                    _ => Next::Stop("memory".into()),
                };
                continue;
            }
            outcome?;
        }
        if wants_lines() {
            announce_iteration(out, n)?;
        }
        if pipeline.settings.get("PRUNE") == Some("yes") {
            prune::after_iteration(out, n)?;
        }
        progress.finished += 1;
        progress.next = disk::allow(pipeline.next(out, &progress)?, out, &progress, jobs)?;
        progress.states = progress.next.count().unwrap_or(progress.states);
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
    let states = grouped(lowest.1 as u128);
    print_line(&format!("{}, iteration {n}: {states} states, energy {:.6}", out.display(), lowest.0));
    Ok(())
}

/// What earlier goals measured stays in the report only if it was measured in the state that is now the last.
fn drop_tables_of_other_states(out: &Path, progress: &Progress, change: &Change) -> Result<()> {
    let (steps, last) = (Steps::read(out), format!("{:03}", progress.finished - 1));
    let is_stale = |step: &&Stamp| {
        let newest = || steps.history([step.name()]).into_iter().filter_map(Stamp::iteration).max();
        step.iteration().is_none() && (newest() != Some(&last) || step::measures_another_operator(out, step))
    };
    replaced::outdate(out, &steps.all().filter(is_stale).map(Stamp::name).collect::<Vec<_>>(), change)
}

/// Writes commands.txt, a script that repeats the run from its model.toml.
fn list_commands(out: &Path, settings: &Settings, change: &Change) -> Result<()> {
    let steps = Steps::read(out);
    let is_table = |step: &&Stamp| step.is_final_table() && step.is_made(out);
    let mut tables: Vec<String> = steps.all().filter(is_table).map(|step| step.name().into()).collect();
    tables.sort_by_key(|name| name != "result.parquet");
    let history = steps.history(&tables);
    let mut folders: Vec<&str> = history.iter().filter_map(|step| step.iteration()).collect();
    folders.sort_unstable();
    folders.dedup();

    let flags: String = settings.system_flags().iter().map(|flag| format!(" {}", quoted(flag))).collect();
    let mut script =
        format!("tlm rung-basis --model model.toml{flags} --system system.bin --table cluster.parquet\n");
    script += &format!("mkdir -p {}\n", folders.join(" "));
    script.extend(history.iter().map(|step| format!("{}\n", step.command)));

    let name = "commands.txt";
    let stamp = Stamp {
        outputs: vec![name.into()],
        inputs: tables,
        command: CommandLine::parse("list the commands in commands.txt")?,
        contents: files::checksum_of(&script),
        numerics: NUMERICS_REVISION,
    };
    if step::declare(out, &stamp, change)? {
        atomic::write(out.join(name), script.as_bytes())?;
    }
    Ok(())
}
