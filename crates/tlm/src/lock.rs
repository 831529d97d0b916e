use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow};
use rustix::io::{FdFlags, fcntl_dupfd_cloexec, fcntl_setfd};
use tlm_io::atomic::write_error;
use tlm_stages::runtime::launch::leave_ranks_to_launch;

use crate::files;
use crate::share::Share;

/// Above the descriptors that scripts redirect.
const FIRST_DESCRIPTOR: i32 = 20;

/// Run a command while no other holds the folder; the studies gather their runs this way.
///
/// The lock is on FOLDER/run.log. The command's children inherit it, so it lasts until the last of
/// them has ended, however they end, and it never has to be removed by hand.
#[derive(clap::Args)]
pub struct LockArgs {
    /// The folder, which is created if need be.
    #[arg(allow_hyphen_values = true)]
    folder: PathBuf,
    /// Run as one of at most JOBS commands in sibling folders (0: one a core).
    ///
    /// The command gets its share of the cores as THREADS, unless that is set, and its share of
    /// MEMORY, or of the default budget.
    #[arg(long, value_name = "JOBS", default_value_t = 1)]
    share: usize,
    /// The command and its arguments.
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

pub fn run(args: LockArgs) -> Result<()> {
    let share = Share::among(args.share);
    let _locks = hold(&args.folder, &share)?;
    let mut command = Command::new(&args.command[0]);
    leave_ranks_to_launch(&mut command);
    let error = command.args(&args.command[1..]).envs(share.variables()?).exec();
    Err(anyhow!("cannot run {}: {error}", args.command[0].display()))
}

/// While these are open, this process and its children have the folder and their share to themselves.
pub fn hold(folder: &Path, share: &Share) -> Result<Vec<OwnedFd>> {
    fs::create_dir_all(folder).map_err(|error| write_error(folder, &error))?;
    [Some(lock(folder)?), share.wait_for_slot(&folder.join(".."))?]
        .into_iter()
        .flatten()
        .map(inheritable)
        .collect()
}

fn lock(folder: &Path) -> Result<File> {
    let (file, name) = (files::append_to(&folder.join("run.log"))?, folder.display());
    match file.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => {
            eprintln!("waiting: another make is at work in {name}");
            file.lock().with_context(|| format!("cannot lock {name}"))?;
        }
        // Some parallel file systems are mounted without locks.
        Err(TryLockError::Error(error)) => {
            eprintln!("warning: cannot lock {name} ({error}); do not start a second make on it");
        }
    }
    Ok(file)
}

fn inheritable(file: File) -> Result<OwnedFd> {
    let descriptor = fcntl_dupfd_cloexec(file, FIRST_DESCRIPTOR)?;
    fcntl_setfd(&descriptor, FdFlags::empty())?;
    Ok(descriptor)
}
