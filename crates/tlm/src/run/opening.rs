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

use super::pipeline::{Pipeline, Progress};
use super::replaced::{self, Change, REPLACED, SYSTEM_FILES};
use super::stamp::{SEED, Stamp};
use super::{files, preflight, start};

const TRIAL: &str = ".trial";
/// Tells our copy from a model.toml of the user's, which must never be overwritten.
const MODEL_STAMP: &str = ".model.toml.stamp";
const SYSTEM: &str = SYSTEM_FILES[0];

/// Afterwards `out` holds this model, and no step that was made from another seed.
pub fn open(out: &Path, model: &Path, pipeline: &mut Pipeline) -> Result<()> {
    let (copy, trial) = (out.join("model.toml"), out.join(TRIAL));
    let is_copied = files::same(model, &copy);
    ensure!(
        is_copied || !copy.exists() || out.join(MODEL_STAMP).exists(),
        "{} holds a model.toml that no run put there; choose another OUT",
        out.display()
    );
    files::remove(&trial)?;
    let outcome =
        build_system(out, &trial, model, pipeline).and_then(|()| settle_seed(out, &trial, pipeline));
    let outcome = outcome.and_then(|()| install_system(&trial, out));
    files::remove(&trial)?;
    outcome?;
    if !is_copied {
        files::write(&out.join(MODEL_STAMP), "")?;
        atomic::write(copy, &fs::read(model).with_context(|| format!("cannot read {}", model.display()))?)?;
    }
    Ok(())
}

/// `rung-basis` keeps a stored system of the same model, whose last digits may be another processor's.
fn build_system(out: &Path, trial: &Path, model: &Path, pipeline: &Pipeline) -> Result<()> {
    install_system(out, trial)?;
    let program = start::stage_program("rung-basis")?;
    let mut command = Command::new(&program[0]);
    leave_ranks_to_launch(command.args(&program[1..]));
    for (flag, path) in
        [("model", model.to_owned()), ("system", trial.join(SYSTEM)), ("table", trial.join(SYSTEM_FILES[1]))]
    {
        let mut word = std::ffi::OsString::from(format!("--{flag}="));
        word.push(path);
        command.arg(word);
    }
    command.args(
        pipeline
            .settings
            .get("SET")
            .unwrap_or_default()
            .split_whitespace()
            .map(|pair| format!("--set={pair}")),
    );
    command.args((pipeline.settings.get("SPLIT") == Some("no")).then_some("--whole"));
    start::succeeded(command.status().context("cannot run rung-basis")?)?;

    let kept = out.join(REPLACED);
    let is_new = !files::same(&out.join(SYSTEM), &trial.join(SYSTEM));
    let read = |folder: &Path| system::read(folder.join(SYSTEM)).ok();
    if is_new && read(&kept).zip(read(trial)).is_some_and(|(stored, new)| stored.is_of_the_model_of(&new)) {
        install_system(&kept, trial)?;
    }
    Ok(())
}

fn install_system(from: &Path, to: &Path) -> Result<()> {
    let paths = SYSTEM_FILES.map(|name| (from.join(name), to.join(name)));
    let mut new = paths.iter().filter(|(from, to)| from.exists() && !files::same(from, to));
    new.try_for_each(|(from, to)| files::link(from, to))
}

fn settle_seed(out: &Path, trial: &Path, pipeline: &mut Pipeline) -> Result<()> {
    let mut wanted = planned_seed(pipeline, trial)?;
    let stored = Stamp::read(out, SEED);
    if pipeline.basis == "auto" {
        let of_this_run = |seed: &Stamp| {
            let [old, new] =
                [seed, &wanted].map(|seed| seed.command.as_first_released().without("basis-kind"));
            seed.contents == wanted.contents && old.means(&new)
        };
        let continued =
            stored.clone().into_iter().chain(Stamp::read(&out.join(REPLACED), SEED)).find(of_this_run);
        if let Some(seed) = continued {
            pipeline.basis = seed.command.value("basis-kind").unwrap_or_default().into();
            wanted = planned_seed(pipeline, trial)?;
        }
    }
    if stored.as_ref().is_some_and(|seed| seed.serves(&wanted)) || !out.join("000").exists() {
        return Ok(());
    }
    if replaced::bring_back(out, &wanted)? {
        return Ok(());
    }

    pipeline.make(trial, &Progress::default(), &[SEED])?;
    // The time is no result, so its loss is no failure.
    let _ = fs::read(trial.join("run.log"))
        .and_then(|lines| fs::File::options().append(true).open(out.join("run.log"))?.write_all(&lines));
    // Other flags may give the same seed, and then all that came from it stands.
    let is_same = |run: &Path| {
        Stamp::read(run, SEED).is_some_and(|seed| !seed.is_superseded())
            && files::same(&run.join(SEED), &trial.join(SEED))
    };
    let kept = out.join(REPLACED);
    if !is_same(out) && is_same(&kept) {
        wanted.write(&kept)?;
        replaced::bring_back(out, &wanted)?;
    } else if !is_same(out) {
        let of_model = differences(out, trial).filter(|keys| !keys.is_empty());
        let of_model = of_model.map(|keys| format!("the model has changed ({})", keys.join(", ")));
        let change = Change { settings: pipeline.settings.decisive()?, of_model, successor: Some(&wanted) };
        replaced::outdate(out, &[SEED], &change)?;
        install_system(trial, out)?;
        files::rename(&trial.join(SEED), &out.join(SEED))?;
    }
    wanted.write(out)
}

fn planned_seed(pipeline: &mut Pipeline, trial: &Path) -> Result<Stamp> {
    pipeline.choose_seed(trial)?;
    let step = preflight::steps(pipeline, &Progress::default(), &[SEED])?.pop();
    step.with_context(|| format!("the pipeline must make {SEED} through $(step)"))?.stamp(trial)
}

/// The model keys in which the systems of two folders differ, if both can be read.
fn differences(old: &Path, new: &Path) -> Option<Vec<String>> {
    let (old, new) = (system::read(old.join(SYSTEM)).ok()?, system::read(new.join(SYSTEM)).ok()?);
    let shown = |system: &system::Stored, key: &str| {
        let value =
            system.parameters.iter().find(|pair| pair.0 == key).map(|pair| Value::from(pair.1.clone()));
        value.filter(|value| !value.is_null()).map_or("unset".into(), |value| value.to_string())
    };
    let values = new.parameters.iter().map(|(key, _)| (key, shown(&old, key), shown(&new, key)));
    let changed = values.filter(|(_, was, is)| was != is);
    Some(changed.map(|(key, was, is)| format!("{key} was {was} and is now {is}")).collect())
}
