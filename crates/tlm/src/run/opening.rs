//! The start of a run: its copy of the model, its system file and its seed.
//!
//! All are made in a trial folder first, so that a model or a seed that fails leaves the stored run whole.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use tlm_io::table::Value;
use tlm_io::{atomic, system};
use tlm_stages::runtime::launch::leave_ranks_to_launch;

use super::pipeline::Pipeline;
use super::record::Record;
use super::replaced::{self, Change, SYSTEM_FILES};
use super::stamp::{Stamp, Steps};
use super::{earlier, start};
use crate::files::{self, SEED};

/// Tells our copy from a model.toml of the user's, which must never be overwritten.
pub const MODEL_STAMP: &str = ".model.toml.stamp";
const SYSTEM: &str = SYSTEM_FILES[0];

/// Afterwards `out` holds this model, and no step that was made from another seed.
pub fn open(out: &Path, model: &Path, pipeline: &mut Pipeline) -> Result<()> {
    let (copy, trial) = (out.join("model.toml"), out.join(".trial"));
    let is_copied = files::same(model, &copy);
    ensure!(
        is_copied || !copy.exists() || out.join(MODEL_STAMP).exists(),
        "{} holds a model.toml that no run put there; choose another OUT",
        out.display()
    );
    files::remove(&trial)?;
    let outcome =
        build_system(out, &trial, model, pipeline).and_then(|kin| settle(out, &trial, kin, pipeline));
    files::remove(&trial)?;
    outcome?;
    if !is_copied {
        files::write(&out.join(MODEL_STAMP), "")?;
        atomic::write(copy, &fs::read(model).with_context(|| format!("cannot read {}", model.display()))?)?;
    }
    Ok(())
}

/// Returns the stored runs of this model, as paths from `out`. Their system is kept, since their bases are written
/// in its eigenvectors, whose last digits may be another processor's.
fn build_system(out: &Path, trial: &Path, model: &Path, pipeline: &Pipeline) -> Result<Vec<String>> {
    install_system(out, trial)?;
    let program = start::stage_program("rung-basis")?;
    let mut command = Command::new(&program[0]);
    leave_ranks_to_launch(command.args(&program[1..]).args(pipeline.settings.system_flags()));
    command.arg("--model").arg(model).arg("--system").arg(trial.join(SYSTEM));
    command.args(pipeline.settings.get("THREADS").map(|threads| format!("--threads={threads}")));
    command.arg("--table").arg(trial.join(SYSTEM_FILES[1]));
    if pipeline.has_memory_to_spare() {
        start::here_or_apart(command)?
    } else {
        start::apart(&mut command)?
    };

    let (new, mut kin) =
        (system::read(trial.join(SYSTEM))?, [vec![".".into()], replaced::kept(out)].concat());
    kin.retain(|run| {
        system::read(out.join(run).join(SYSTEM)).is_ok_and(|stored| stored.is_of_the_model_of(&new))
    });
    kin.first().map_or(Ok(()), |run| install_system(&out.join(run), trial))?;
    Ok(kin)
}

fn install_system(from: &Path, to: &Path) -> Result<()> {
    let paths = SYSTEM_FILES.map(|name| (from.join(name), to.join(name)));
    let mut new = paths.iter().filter(|(from, to)| from.exists() && !files::same(from, to));
    new.try_for_each(|(from, to)| files::link(from, to))
}

fn settle(out: &Path, trial: &Path, kin: Vec<String>, pipeline: &mut Pipeline) -> Result<()> {
    keep_to_the_basis(kin.iter().filter_map(|run| Record::read(&out.join(run))), pipeline)?;
    pipeline.choose_seed(trial)?;
    let change = Change { settings: &pipeline.settings.record()?, of_model: &differences(out, trial) };
    if let Some(run) = kin.iter().map(|run| out.join(run)).find(|run| earlier::goes_on(run, change.settings))
    {
        eprintln!("note: an earlier tlm began {}; a new OUT repeats it with all corrections", out.display());
        install_system(&run, trial)?;
        if run != out.join(".") {
            replace(out, trial, &change)?;
            replaced::link_steps(
                &run,
                out,
                Steps::read(&run).all().filter(|step| step.iteration().is_some()),
            )?;
        }
    } else if out.join("000").exists() {
        pipeline.sources = kin.iter().map(|run| format!("../{run}")).collect();
        try_the_seed(out, trial, pipeline, &change)?;
    }
    pipeline.sources = kin.into_iter().filter(|run| run != ".").collect();
    install_system(trial, out)
}

fn try_the_seed(out: &Path, trial: &Path, pipeline: &Pipeline, change: &Change) -> Result<()> {
    pipeline.make(trial, &pipeline.start(), &[SEED])?;
    // The time is no result, so its loss is no failure.
    let _ = files::append_to(&out.join("run.log"))?
        .write_all(&fs::read(trial.join("run.log")).unwrap_or_default());
    let seed =
        Stamp::read(trial, SEED).with_context(|| format!("the pipeline must make {SEED} through $(step)"))?;
    if Stamp::read(out, SEED).as_ref() == Some(&seed) {
        return Ok(());
    }
    // Other flags may give the same seed, and then all that came from it stands.
    if !files::same(&out.join(SEED), &trial.join(SEED)) {
        replace(out, trial, change)?;
    }
    replaced::link_steps(trial, out, [&seed])
}

fn replace(out: &Path, trial: &Path, change: &Change) -> Result<()> {
    replaced::outdate(out, &[SEED], change)?;
    change.settings.write(out)?;
    install_system(trial, out)
}

/// BASIS=auto goes on with a run that began in a basis of the user's choice.
fn keep_to_the_basis(stored: impl Iterator<Item = Record>, pipeline: &mut Pipeline) -> Result<()> {
    let wanted = pipeline.settings.record()?.method();
    let mut methods =
        stored.map(|record| record.method()).map(|mut method| (method.0.remove("BASIS"), method));
    if let Some((Some(basis), _)) =
        methods.find(|(_, method)| *method == wanted && pipeline.facts.basis == "auto")
    {
        pipeline.settings.values.insert("BASIS".into(), basis.clone());
        pipeline.facts.basis = basis;
    }
    Ok(())
}

/// The model keys in which the systems of two folders differ, if both can be read.
fn differences(old: &Path, new: &Path) -> Vec<String> {
    let keys = |folder: &Path| {
        let values = system::read(folder.join(SYSTEM)).ok()?.system.parameters.into_iter();
        let given =
            values.map(|(key, value)| (key, Value::from(value))).filter(|(_, value)| !value.is_null());
        Some(Record(given.map(|(key, value)| (key, value.to_string())).collect()))
    };
    keys(old).zip(keys(new)).map(|(old, new)| old.changes_to(&new)).unwrap_or_default()
}
