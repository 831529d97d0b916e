//! How a stage tells `tlm run`, past Make and any launcher, that it failed only for want of memory.

use std::path::Path;

use tlm_core::runtime::memory::Shortage;

/// Set for the stages of an iteration that the run can do without.
pub const VARIABLE: &str = "TLM_MAY_STOP";
const MARK: &str = ".shortage";

/// Leaves a mark in the run's folder if that is the error, and the run can stop here.
pub(crate) fn report(error: &anyhow::Error) -> bool {
    error.is::<Shortage>() && tlm_io::environment::get(VARIABLE).is_some() && std::fs::write(MARK, "").is_ok()
}

/// Whether a stage has left the mark since this was last asked.
pub fn was_reported(folder: &Path) -> bool {
    std::fs::remove_file(folder.join(MARK)).is_ok()
}
