//! How a stage starts and ends, as one process or as one rank of a job. Only the main thread calls these.

mod launcher;
#[cfg(feature = "mpi")]
mod world;

use super::shortage;
use std::process::ExitCode;
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::Result;
use tlm_core::runtime::comm::{Communicator, Single};

use launcher::Launcher;
pub use launcher::{leave_ranks_to_launch, was_launched};
pub(crate) use world::{bytes_sent, finish, neighbours};

/// Set once a stage has asked for its ranks. The other commands are never ranks.
static LAUNCHER: OnceLock<Option<Launcher>> = OnceLock::new();

/// How many ranks share what this one has, itself included.
#[derive(Clone, Copy)]
pub(crate) struct Neighbours {
    pub of_memory: usize,
    pub of_cores: usize,
}

const ALONE: Neighbours = Neighbours { of_memory: 1, of_cores: 1 };

/// The ranks that were started together. A process on its own never touches MPI.
pub(crate) fn communicator() -> Result<&'static dyn Communicator> {
    LAUNCHER.get_or_init(Launcher::of_this_process).map_or(Ok(&Single), world::join)
}

/// Prints the error once for the whole job and ends every rank, whether one failed or all did.
pub(crate) fn fail(error: anyhow::Error) -> ExitCode {
    let message = format!("{}: {error:#}", if shortage::report(&error) { "note" } else { "error" });
    let Some(&Some(launcher)) = LAUNCHER.get() else {
        eprintln!("{message}");
        return ExitCode::FAILURE;
    };
    let refusal = world::abort(launcher, message);
    if launcher.speaks() {
        eprintln!("error: {refusal:#}");
    } else {
        // A launcher kills the job when the first rank fails, perhaps before the speaker has started.
        std::thread::sleep(Duration::from_secs(5));
    }
    ExitCode::FAILURE
}

#[cfg(not(feature = "mpi"))]
mod world {
    use super::{ALONE, Communicator, Launcher, Neighbours, Result};

    const REFUSAL: &str = "started as one of several ranks, but built without MPI, so each would do the whole \
        job; in a checkout give the launcher to make as LAUNCH, or install tlm with `--features mpi`";

    pub fn join(_: Launcher) -> Result<&'static dyn Communicator> {
        anyhow::bail!(REFUSAL)
    }

    pub fn abort(_: Launcher, _: String) -> anyhow::Error {
        anyhow::anyhow!(REFUSAL)
    }

    pub fn finish() {}

    pub fn neighbours() -> Neighbours {
        ALONE
    }

    pub fn bytes_sent() -> u64 {
        0
    }
}
