//! Keeps every run that a change replaces, in `OUT/replaced/1`, `2`, ..., and takes steps back from there.
//!
//! Each is a whole run, pruned. What it shares with others is hard links, and takes no room.

use std::fs;
use std::path::Path;

use anyhow::Result;

use super::record::{self, Record};
use super::stamp::{Stamp, Steps};
use crate::environment::{shown, variable};
use crate::files::{self, SEED};

pub const REPLACED: &str = "replaced";
pub const SYSTEM_FILES: [&str; 2] = ["system.bin", "cluster.parquet"];

/// Why steps are out of date.
pub struct Change<'a> {
    /// The settings that now decide the bases.
    pub settings: &'a Record,
    /// How the model differs from the stored one.
    pub of_model: &'a [String],
}

/// The runs that `folder` has replaced, as paths from there, the latest first.
pub fn kept(folder: &Path) -> Vec<String> {
    numbers(folder).iter().rev().map(|number| format!("{REPLACED}/{number}")).collect()
}

pub fn next_place(folder: &Path) -> String {
    format!("{REPLACED}/{}", numbers(folder).last().map_or(1, |last| last + 1))
}

fn numbers(folder: &Path) -> Vec<u64> {
    let mut numbers: Vec<u64> =
        files::list(&folder.join(REPLACED)).iter().flat_map(|name| name.parse()).collect();
    numbers.sort_unstable();
    numbers
}

/// Deletes these steps and all that came from them. If that would lose a result, the run is kept first.
pub fn outdate(folder: &Path, names: &[&str], change: &Change) -> Result<()> {
    // No iteration reads a later one.
    let first = names.iter().map(|name| name.split_once('/').unwrap_or_default().0).min();
    let steps = Steps::read_from(folder, first.unwrap_or_default());
    let outdated = steps.with_readers(names);
    let results =
        outdated.iter().filter(|step| step.is_final_table() || step.name().ends_with("/state.basis"));
    let is_kept = |file: &Path| {
        kept(folder).iter().any(|run| files::same(&folder.join(file), &folder.join(run).join(file)))
    };
    if results.flat_map(|step| step.files(folder).into_iter().rev().skip(1)).any(|file| !is_kept(&file)) {
        let (reason, place) = (describe(change, folder, outdated[0]), next_place(folder));
        keep(folder, &place)?;
        eprintln!(
            "note: {reason}. The run as it was is kept in {}, and its settings bring it back.",
            shown(&place)
        );
    }
    delete(folder, &outdated)?;
    if outdated.is_empty() && folder.join(record::FILE).exists() {
        Ok(())
    } else {
        change.settings.write(folder)
    }
}

/// Takes the step from a run that made it by the same commands from the same seed, and tells whether it is done.
pub fn bring_back(folder: &Path, wanted: &Stamp) -> Result<bool> {
    let sources = variable("TLM_SOURCES").unwrap_or_default();
    let has_it = |run: &Path| {
        let agree = |step: &&Stamp| {
            Stamp::read(run, step.name()).as_ref() == Some(step)
                || step.name() == SEED && files::same(&folder.join(SEED), &run.join(SEED))
        };
        Stamp::read(run, wanted.name()).as_ref() == Some(wanted)
            && Steps::read(folder).history(&wanted.inputs).iter().all(agree)
            // A damaged file is also damaged under its other names.
            && wanted.damaged_output(run).is_none()
    };
    // The report has figures that no stamp lists.
    let runs = sources.split_whitespace().filter(|_| wanted.iteration().is_some() || wanted.is_final_table());
    let Some(run) = runs.map(|run| folder.join(run)).find(|run| has_it(run)) else { return Ok(false) };
    link_steps(&run, folder, [wanted])?;
    Ok(wanted.is_done(&run))
}

/// The stamp of each goes first, and the file that says it is made goes last.
pub fn link_steps<'a>(from: &Path, to: &Path, steps: impl IntoIterator<Item = &'a Stamp>) -> Result<()> {
    let mut all = steps.into_iter().flat_map(|step| step.files(from).into_iter().rev());
    all.try_for_each(|file| files::link(&from.join(&file), &to.join(&file)))
}

fn keep(folder: &Path, place: &str) -> Result<()> {
    let copy = folder.join(REPLACED).join(".trial");
    files::remove(&copy)?;
    link_steps(folder, &copy, Steps::read(folder).all())?;
    let figures = files::list(&folder.join("figures")).into_iter().map(|name| format!("figures/{name}"));
    let others = SYSTEM_FILES.into_iter().chain([record::FILE, ".model.toml.stamp"]).map(String::from);
    // The run needs none of these, and the last two can change in place.
    others.chain(figures).for_each(|name| drop(files::link(&folder.join(&name), &copy.join(name))));
    ["model.toml", "run.log"].iter().for_each(|name| drop(fs::copy(folder.join(name), copy.join(name))));
    super::prune::intermediate_files(&copy)?;
    files::rename(&copy, &folder.join(place))
}

/// The last step goes first, and each stamp after its files, so a killed run finds the same difference again.
pub fn delete(folder: &Path, steps: &[&Stamp]) -> Result<()> {
    for step in steps.iter().rev() {
        step.files(folder).iter().try_for_each(|file| files::remove(&folder.join(file)))?;
        let _ = step.iteration().map(|emptied| fs::remove_dir(folder.join(emptied)));
    }
    Ok(())
}

fn describe(change: &Change, folder: &Path, first: &Stamp) -> String {
    let of_settings = Record::read(folder).map(|old| old.changes_to(change.settings)).unwrap_or_default();
    match [change.of_model, &of_settings].concat().join("; ") {
        changes if !changes.is_empty() => changes,
        _ if first.is_of_earlier_numerics() => {
            format!("an earlier tlm made {}, so it is made again", first.name())
        }
        _ => format!("{} is out of date", first.name()),
    }
}
