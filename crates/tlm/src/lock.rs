use anyhow::{Context, Result, anyhow};
use rustix::io::{FdFlags, fcntl_dupfd_cloexec, fcntl_setfd};
use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{env, thread};
use tlm_io::atomic::write_error;
use tlm_io::table::TableReader;
use tlm_stages::method::extrapolate::SUPERSEDED;
use tlm_stages::runtime::budget;
use tlm_stages::runtime::launch::leave_ranks_to_launch;

/// Marks a folder that `make clean` may delete.
pub const MARK: &str = ".tlm";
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
    let held = hold(&args.folder, args.share)?;
    let mut command = Command::new(&args.command[0]);
    leave_ranks_to_launch(&mut command);
    let error = command.args(&args.command[1..]).envs(held.shares.clone()).exec();
    Err(anyhow!("cannot run {}: {error}", args.command[0].display()))
}

/// A folder that this process and its children have to themselves.
pub struct Held {
    _locks: Vec<OwnedFd>,
    /// The variables that give this job its share of the machine.
    pub shares: Vec<(String, String)>,
    /// How many jobs share it.
    pub jobs: usize,
}

pub fn hold(folder: &Path, share: usize) -> Result<Held> {
    create(folder)?;
    let mut locks = vec![inheritable(lock(folder)?)?];
    warn_if_superseded(folder);

    let cores = budget::cores_among(1);
    let jobs = if share == 0 { cores } else { share.min(cores) };
    if share != 1 {
        locks.push(inheritable(slot(&folder.join(".."), jobs)?)?);
    }
    let mut shares = Vec::new();
    if jobs > 1 {
        let budget = setting("MEMORY").map(|size| budget::bytes(&size).context(format!("MEMORY={size}")));
        let budget = budget.transpose()?.unwrap_or_else(budget::default);
        shares = vec![
            ("THREADS".into(), setting("THREADS").unwrap_or((cores / jobs).to_string())),
            ("MEMORY".into(), budget.div_ceil(jobs as u64).to_string()),
            // Several progress bars would garble one terminal.
            ("TERM".into(), "dumb".into()),
        ];
    }
    Ok(Held { _locks: locks, shares, jobs })
}

/// Said here, since the Make library of release 0.1.0 runs no other stage on a finished run that could say it.
fn warn_if_superseded(folder: &Path) {
    let is_fast =
        fs::read_to_string(folder.join("000/.seed.basis.stamp")).is_ok_and(|stamp| stamp.contains("scouted"));
    let is_old = || {
        TableReader::open(folder.join("000/iteration.parquet"))
            .is_ok_and(|table| table.header().is_superseded())
    };
    if is_fast && is_old() {
        eprintln!("warning: {}: {SUPERSEDED}", folder.display());
    }
}

pub fn setting(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.trim().is_empty())
}

/// Creates the folder and those above it, and marks each that holds nothing of the user's.
fn create(folder: &Path) -> Result<()> {
    let unused = |path: &&Path| fs::read_dir(path).map_or(true, |mut entries| entries.next().is_none());
    let missing = |path: &&Path| !path.as_os_str().is_empty() && !path.exists();
    let above = folder.ancestors().skip(1).take_while(missing);
    let ours: Vec<_> = Some(folder).filter(unused).into_iter().chain(above).collect();
    fs::create_dir_all(folder).map_err(|error| write_error(folder, &error))?;
    ours.iter().try_for_each(|path| open(&path.join(MARK)).map(drop))
}

/// Open for writing, which a lock on NFS needs.
fn open(path: &Path) -> Result<File> {
    File::options().append(true).create(true).open(path).map_err(|error| write_error(path, &error))
}

fn lock(folder: &Path) -> Result<File> {
    let file = open(&folder.join("run.log"))?;
    let name = folder.display();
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

/// Waits for one of `jobs` places, since a bare `make -j` starts every run at once.
fn slot(folder: &Path, jobs: usize) -> Result<File> {
    let owner = owner_of_the_cores();
    loop {
        for place in 0..jobs {
            let file = open(&folder.join(format!(".{owner}.{place}.slot")))?;
            if !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
                return Ok(file);
            }
        }
        thread::sleep(Duration::from_millis(50));
    }
}

/// The host and the batch job. Others may work in the same folder, as the tasks of an array do, on their own cores.
fn owner_of_the_cores() -> String {
    let host = Command::new("uname").arg("-n").output().map(|printed| printed.stdout).unwrap_or_default();
    let job = ["SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID"].into_iter().find_map(setting).unwrap_or_default();
    let name = format!("{}-{job}", String::from_utf8_lossy(&host));
    name.chars().filter(|&c| c.is_ascii_alphanumeric() || c == '-').take(200).collect()
}

fn inheritable(file: File) -> Result<OwnedFd> {
    let descriptor = fcntl_dupfd_cloexec(file, FIRST_DESCRIPTOR)?;
    fcntl_setfd(&descriptor, FdFlags::empty())?;
    Ok(descriptor)
}
