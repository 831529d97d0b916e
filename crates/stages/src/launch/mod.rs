//! How a stage starts and ends, as one process or as one rank of a job. Only the main thread calls these.

mod launcher;
#[cfg(feature = "mpi")]
mod world;

use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use tlm_core::comm::{Communicator, Single};

use launcher::Launcher;
pub(crate) use world::{bytes_sent, finish, ranks_on_this_machine};

/// The ranks that were started together. A process on its own never touches MPI.
pub(crate) fn communicator() -> Result<&'static dyn Communicator> {
    Launcher::of_this_process().map_or(Ok(&Single), world::join)
}

/// Prints the error once for the whole job and ends every rank, whether one failed or all did.
pub(crate) fn fail(error: anyhow::Error) -> ExitCode {
    let message = format!("error: {error:#}");
    let Some(launcher) = Launcher::of_this_process() else {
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
    use super::{Communicator, Launcher, Result};

    const REFUSAL: &str = "started as one of several ranks, but built without MPI, so each would do the whole \
        job; in a checkout give the launcher to make as LAUNCH, or install tlm with `--features mpi`";

    pub fn join(_: Launcher) -> Result<&'static dyn Communicator> {
        anyhow::bail!(REFUSAL)
    }

    pub fn abort(_: Launcher, _: String) -> anyhow::Error {
        anyhow::anyhow!(REFUSAL)
    }

    pub fn finish() {}

    pub fn ranks_on_this_machine() -> usize {
        1
    }

    pub fn bytes_sent() -> u64 {
        0
    }
}
