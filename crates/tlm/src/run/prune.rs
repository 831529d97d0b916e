//! Deletes the large files that a run no longer needs.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::files;
use super::replaced::REPLACED;
use super::stamp::SEED;
use crate::lock;

/// A smaller seed stays, since it shows whether changed settings start from the same one.
const LARGE_SEED_BYTES: u64 = 1 << 24;

/// Delete the large intermediate files of a run; `make prune` calls this.
#[derive(clap::Args)]
pub struct PruneArgs {
    /// The run's folder
    folder: PathBuf,
}

pub fn run(args: PruneArgs) -> Result<()> {
    ensure!(args.folder.is_dir(), "{} holds no run", args.folder.display());
    let _held = lock::hold(&args.folder, 1)?;
    whole_run(&args.folder)?;
    whole_run(&args.folder.join(REPLACED))
}

fn whole_run(folder: &Path) -> Result<()> {
    let is_finished = |n: &usize| folder.join(format!("{n:03}/iteration.parquet")).exists();
    (0..).take_while(is_finished).try_for_each(|n| after_iteration(folder, n))
}

/// The solved bases stay, and so do the last two expansions, from which a raised KEEP goes on.
pub fn after_iteration(folder: &Path, n: usize) -> Result<()> {
    let used_up = ["reached.basis", "kept.basis", "states.parquet"].map(|name| format!("{n:03}/{name}"));
    let expansion = n.checked_sub(2).map(|before| format!("{before:03}/expanded.basis"));
    let seed =
        fs::metadata(folder.join(SEED)).is_ok_and(|file| file.len() > LARGE_SEED_BYTES).then(|| SEED.into());
    used_up.into_iter().chain(expansion).chain(seed).try_for_each(|name| files::remove(&folder.join(name)))
}
