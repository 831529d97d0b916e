//! Keeps the run that a change replaces, one deep, in `OUT/replaced`, and brings it back on request.
//!
//! That folder is a whole run. The steps that the two runs share are hard links, and take no room.

use std::collections::BTreeSet;
use std::path::Path;
use std::{env, fs};

use anyhow::{Result, ensure};

use super::stamp::{RESULT, SEED, Stamp, Steps};
use super::step::measures_another_operator;
use super::{files, settings};
use crate::lock::MARK;

pub const REPLACED: &str = "replaced";
/// The present run on its way to [`REPLACED`], the run that leaves it to come back, and one being deleted.
const LEAVING: &str = ".leaving";
const RETURNING: &str = ".returning";
const DISCARDED: &str = ".discarded";
/// The settings that the bases were made with, as comments to Make.
const RECORD: &str = ".settings.stamp";
pub const SYSTEM_FILES: [&str; 2] = ["system.bin", "cluster.parquet"];

/// Why steps are out of date.
pub struct Change<'a> {
    /// The settings that now decide the bases.
    pub settings: Vec<String>,
    /// How the model differs from the stored one, if it does.
    pub of_model: Option<String>,
    /// The step that takes the place of the first of them.
    pub successor: Option<&'a Stamp>,
}

/// Deletes these steps and all that came from them. If that is real work, the run is kept first.
pub fn outdate(folder: &Path, names: &[&str], change: &Change) -> Result<()> {
    // No iteration reads a later one.
    let first = names.iter().map(|name| name.split_once('/').unwrap_or_default().0).min();
    let steps = Steps::read_from(folder, first.unwrap_or_default());
    let outdated = steps.with_readers(names);
    let is_work = |step: &&Stamp| {
        let is_asked_anew = change.successor.is_some_and(|new| new.name() == step.name())
            || measures_another_operator(folder, step);
        let is_measurement = matches!(step.command.stage(), Some("measure" | "spectrum")) && !is_asked_anew;
        (step.name().ends_with("/state.basis") || is_measurement || step.is_superseded())
            && step.files(folder).len() > 1
    };
    if outdated.iter().any(is_work) {
        let (reason, kept) = (describe(change, folder, outdated[0]), shown(REPLACED));
        if outranks_the_kept_run(folder) {
            set_aside(folder, DISCARDED)?;
            eprintln!("note: {reason}. The run as it was is kept in {kept}, and its settings bring it back.");
            let older = folder.join(DISCARDED);
            if older.exists() {
                eprintln!(
                    "warning: {kept} holds one run, so the older one there ({}) is deleted. To keep every run, \
                     give each its own OUT.",
                    recorded_settings(&older)
                );
            }
            files::remove(&older)?;
        } else {
            eprintln!("note: {reason}. The unfinished run is deleted, and the larger one in {kept} stays.");
        }
    }
    delete(folder, &outdated)?;
    change.successor.map_or(Ok(()), |_| record_settings(folder, &change.settings))
}

/// Swaps the two runs if the kept one has this step, made from the same files.
pub fn bring_back(folder: &Path, wanted: &Stamp) -> Result<bool> {
    let kept = folder.join(REPLACED);
    if wanted.iteration().is_none()
        || !Stamp::read(&kept, wanted.name()).is_some_and(|step| step.serves(wanted))
    {
        return Ok(false);
    }
    let (ours, theirs) = (Steps::read(folder), Steps::read(&kept));
    let (ours, theirs) = (ours.history(&wanted.inputs), theirs.history(&wanted.inputs));
    let agree = |(our, their): (&&Stamp, &&Stamp)| {
        our == their || (our.name() == SEED && files::same(&folder.join(SEED), &kept.join(SEED)))
    };
    if ours.len() != theirs.len() || !ours.iter().zip(&theirs).all(agree) {
        return Ok(false);
    }
    set_aside(folder, RETURNING)?;
    recover(folder)?;
    eprintln!("note: these are the settings of the run in {}, so the two change places.", shown(REPLACED));
    Ok(true)
}

/// Completes a swap, also one that a kill cut short.
pub fn recover(folder: &Path) -> Result<()> {
    let [leaving, returning, discarded] = [LEAVING, RETURNING, DISCARDED].map(|name| folder.join(name));
    if (returning.exists() || discarded.exists()) && leaving.exists() && !folder.join(REPLACED).exists() {
        files::rename(&leaving, &folder.join(REPLACED))?;
    }
    files::remove(&leaving)?;
    files::remove(&discarded)?;
    if returning.exists() {
        let present = Steps::read(folder);
        delete(folder, &present.history(present.all().map(Stamp::name)))?;
        // The figures stay behind, so the report is drawn again.
        link_run(&returning, folder, |step| step.name() != "report.html")?;
        files::rename(&returning, &discarded)?;
        files::remove(&discarded)?;
    }
    Ok(())
}

pub fn record_settings(folder: &Path, settings: &[String]) -> Result<()> {
    let text: String = settings.iter().map(|setting| format!("# {setting}\n")).collect();
    let is_there = fs::read_to_string(folder.join(RECORD)).is_ok_and(|old| old == text);
    if is_there { Ok(()) } else { files::write(&folder.join(RECORD), &text) }
}

fn recorded_settings(run: &Path) -> String {
    let record = fs::read_to_string(run.join(RECORD)).unwrap_or_default();
    let settings: Vec<&str> = record.lines().map(|line| line.trim_start_matches("# ")).collect();
    if settings.is_empty() { "no settings recorded".into() } else { settings.join(" ") }
}

/// A mistake that was stopped early must not push out the run that it replaced.
fn outranks_the_kept_run(folder: &Path) -> bool {
    let solved_bytes = |run: &Path| {
        let steps = Steps::read(run);
        let solved =
            steps.all().filter(|step| step.name().ends_with("/state.basis")).flat_map(|step| step.files(run));
        solved.filter_map(|file| fs::metadata(run.join(file)).ok()).map(|file| file.len()).sum::<u64>()
    };
    folder.join(RESULT).exists() || solved_bytes(folder) > solved_bytes(&folder.join(REPLACED))
}

/// Makes the present run the kept one, and gives the one that was kept the name `former`.
fn set_aside(folder: &Path, former: &str) -> Result<()> {
    let (leaving, kept) = (folder.join(LEAVING), folder.join(REPLACED));
    ensure!(
        !kept.exists() || kept.join(MARK).exists(),
        "{} is not tlm's, and the run that this change replaces would go there; move it, or choose another OUT",
        shown(REPLACED)
    );
    files::write(&leaving.join(MARK), "")?;
    link_run(folder, &leaving, |_| true)?;
    for name in files::list(&folder.join("figures")) {
        let _ = files::link(&folder.join("figures").join(&name), &leaving.join("figures").join(&name));
    }
    for name in ["model.toml", ".model.toml.stamp", "run.log"] {
        // These can change in place, and the run needs none of them.
        let _ = fs::copy(folder.join(name), leaving.join(name));
    }
    if kept.exists() {
        files::rename(&kept, &folder.join(former))?;
    }
    files::rename(&leaving, &kept)
}

fn link_run(from: &Path, to: &Path, wanted: impl Fn(&Stamp) -> bool) -> Result<()> {
    let steps = Steps::read(from);
    let shared = SYSTEM_FILES.into_iter().chain([RECORD]).map(Into::into);
    let mut all = shared.chain(steps.all().filter(|step| wanted(step)).flat_map(|step| step.files(from)));
    all.try_for_each(|file| match from.join(&file).exists() {
        true => files::link(&from.join(&file), &to.join(&file)),
        false => Ok(()),
    })
}

/// The last step goes first, and each stamp after its files, so a killed run finds the same difference again.
fn delete(folder: &Path, steps: &[&Stamp]) -> Result<()> {
    for step in steps.iter().rev() {
        step.files(folder).iter().try_for_each(|file| files::remove(&folder.join(file)))?;
        let _ = step.iteration().map(|emptied| fs::remove_dir(folder.join(emptied)));
    }
    Ok(())
}

/// Names the settings that differ from the record, or else the flags of the first step that does.
fn describe(change: &Change, folder: &Path, first: &Stamp) -> String {
    let mut changes: Vec<String> = change.of_model.iter().cloned().collect();
    if let Ok(record) = fs::read_to_string(folder.join(RECORD)) {
        let old = record.lines().map(|line| line.trim_start_matches("# ")).collect();
        let lists: [Vec<&str>; 2] = [old, change.settings.iter().map(String::as_str).collect()];
        for name in lists.iter().flatten().filter_map(|pair| pair.split('=').next()).collect::<BTreeSet<_>>()
        {
            let value = |list: &Vec<&str>| {
                let found = list.iter().find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
                found.unwrap_or("unset").to_owned()
            };
            let (was, is) = (value(&lists[0]), value(&lists[1]));
            changes.extend(
                (was != is).then(|| format!("{name} was {was} and is now {is}{}", settings::origin(name))),
            );
        }
    }
    if !changes.is_empty() {
        return changes.join("; ");
    }
    match change.successor.filter(|new| new.name() == first.name() && !new.command.means(&first.command)) {
        _ if first.is_superseded() && first.iteration().is_none() => {
            "the final tables are older than a correction of the numerics, and are made again".into()
        }
        Some(new) => {
            let (was, is) = (first.command.beyond(&new.command), new.command.beyond(&first.command));
            format!("{} was made with `{was}` and is now wanted with `{is}`", first.name())
        }
        None => format!("{} is out of date", first.name()),
    }
}

/// As the user would write it.
pub fn shown(name: &str) -> String {
    Path::new(&env::var_os("OUT").unwrap_or_default()).join(name).display().to_string()
}
