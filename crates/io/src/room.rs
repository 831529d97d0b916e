//! DISK, the most that a folder may hold. Every writer of results asks here first.

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use tlm_core::runtime::memory::readable;

const VARIABLE: &str = "TLM_DISK";
/// Left for stamps, logs and folders, which do not ask.
const BOOKKEEPING_BYTES: u64 = 64 << 10;

pub struct Limit {
    pub bytes: u64,
    pub folder: PathBuf,
}

impl Limit {
    /// For the environment of the stages.
    pub fn variable(&self) -> (String, String) {
        (VARIABLE.into(), format!("{}:{}", self.bytes, self.folder.display()))
    }

    fn from_environment() -> Option<Self> {
        let value = crate::environment::get(VARIABLE)?;
        let (bytes, folder) = value.to_str()?.split_once(':')?;
        Some(Self { bytes: bytes.parse().ok()?, folder: folder.into() })
    }

    pub fn left(&self) -> u64 {
        self.bytes.saturating_sub(bytes_in(&self.folder) + BOOKKEEPING_BYTES)
    }
}

/// Fails unless `path` may grow by so many bytes.
pub(crate) fn ask(path: &Path, bytes: u64) -> Result<()> {
    let Some(limit) = Limit::from_environment() else { return Ok(()) };
    ensure!(
        bytes < limit.left(),
        "cannot write {}: OUT would hold more than DISK={}; raise DISK or `make prune`, then run make again: \
         finished steps are kept",
        path.display(),
        readable(limit.bytes)
    );
    Ok(())
}

/// A file with several names counts once, and a small one with its whole block.
pub fn bytes_in(folder: &Path) -> u64 {
    let (mut waiting, mut seen, mut bytes) = (vec![folder.to_owned()], HashSet::new(), 0);
    while let Some(folder) = waiting.pop() {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            if let Some(file) = entry.metadata().ok().filter(|file| seen.insert(file.ino())) {
                bytes += file.len().max(file.blocks() * 512);
                waiting.extend(file.is_dir().then(|| entry.path()));
            }
        }
    }
    bytes
}
