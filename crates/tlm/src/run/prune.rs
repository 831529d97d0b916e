//! Deletes the large files that a run no longer needs.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::stamp::Steps;
use crate::files::{self, SEED};
use crate::lock;
use crate::share::Share;

/// A smaller seed stays, since it shows whether changed settings start from the same one.
const LARGE_SEED_BYTES: u64 = 1 << 24;

/// Delete the large intermediate files of a run or a study, and the bases of replaced runs; `make prune` calls this.
#[derive(clap::Args)]
pub struct PruneArgs {
    /// OUT
    folder: PathBuf,
}

pub fn run(PruneArgs { folder }: PruneArgs) -> Result<()> {
    ensure!(folder.is_dir(), "{} holds no run", folder.display());
    let inside = |place: PathBuf| files::list(&place).into_iter().map(move |name| place.join(name));
    for run in inside(folder.join("runs")).chain([folder]).filter(|run| run.join("system.bin").exists()) {
        let _locks = lock::hold(&run, &Share::among(1))?;
        intermediate_files(&run)?;
        for old in inside(run.join("replaced")) {
            for step in Steps::read(&old).all().filter(|step| step.may_be_pruned()) {
                step.files(&old).iter().rev().skip(1).try_for_each(|file| files::remove(&old.join(file)))?;
            }
        }
    }
    Ok(())
}

pub fn intermediate_files(run: &Path) -> Result<()> {
    let is_finished = |n: &usize| run.join(format!("{n:03}/iteration.parquet")).exists();
    (0..).take_while(is_finished).try_for_each(|n| after_iteration(run, n))
}

/// The solved bases stay, and so do the last two expansions, from which a raised KEEP goes on.
pub fn after_iteration(folder: &Path, n: usize) -> Result<()> {
    let used_up = ["reached.basis", "kept.basis", "states.parquet"].map(|name| format!("{n:03}/{name}"));
    let expansion = n.checked_sub(2).map(|before| format!("{before:03}/expanded.basis"));
    let seed =
        fs::metadata(folder.join(SEED)).is_ok_and(|file| file.len() > LARGE_SEED_BYTES).then(|| SEED.into());
    used_up.into_iter().chain(expansion).chain(seed).try_for_each(|name| files::remove(&folder.join(name)))
}
