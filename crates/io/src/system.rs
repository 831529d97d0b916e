//! The system file: an envelope whose directory is the [`System`].

use std::ops::Deref;
use std::path::Path;

use anyhow::{Result, ensure};
use tlm_core::System;

use crate::atomic;
use crate::envelope::{SYSTEM, damaged};

/// A system with the fingerprint that marks every file made from it.
pub struct Stored {
    pub system: System,
    pub fingerprint: u64,
}

impl Deref for Stored {
    type Target = System;

    fn deref(&self) -> &System {
        &self.system
    }
}

impl Stored {
    /// Fails unless `fingerprint`, which was found in `path`, is this system's.
    pub fn owns(&self, path: &Path, fingerprint: Option<u64>) -> Result<()> {
        ensure!(
            fingerprint == Some(self.fingerprint),
            "{} belongs to another system; give the system file that it was made from, or delete it and run make again",
            path.display()
        );
        Ok(())
    }
}

pub fn read(path: impl AsRef<Path>) -> Result<Stored> {
    let opened = SYSTEM.open(path.as_ref())?;
    ensure!(opened.body_bytes == 0, damaged(path.as_ref(), "it is longer than it says"));
    Ok(Stored { system: opened.directory, fingerprint: opened.checksum })
}

/// A file that already holds this system is left alone.
pub fn write(path: impl AsRef<Path>, system: System) -> Result<Stored> {
    let (footer, fingerprint) = SYSTEM.footer(&system)?;
    atomic::write_if_changed(path, &[SYSTEM.header(), footer].concat())?;
    Ok(Stored { system, fingerprint })
}
