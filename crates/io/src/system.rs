//! The system file: an envelope whose directory is the [`System`], and from format 2 on the fields that serde skips.
//!
//! A system that format 1 can hold is written in it. Its fingerprint then stays what it was, and with
//! that the files made from it stay valid.

use std::ops::Deref;
use std::path::Path;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use tlm_core::System;
use tlm_core::system::{DistantBond, LATER_PARAMETERS, Parameter};

use crate::atomic;
use crate::envelope::{SYSTEM, damaged};

/// A system with the fingerprint that marks every file made from it.
pub struct Stored {
    pub system: System,
    pub fingerprint: u64,
    pub(crate) version: u32,
}

impl Deref for Stored {
    type Target = System;

    fn deref(&self) -> &System {
        &self.system
    }
}

impl Stored {
    /// Whether `other` is this system but for the last digits and the signs of the cluster's eigenvectors,
    /// which depend on the processor. The parameters determine H.
    pub fn is_of_the_model_of(&self, other: &System) -> bool {
        (&self.parameters, self.symmetries, self.sector)
            == (&other.parameters, other.symmetries, other.sector)
    }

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

#[derive(Serialize, Deserialize)]
struct SystemContents {
    system: System,
    distant: Vec<DistantBond>,
    su2: bool,
    twice_spin: Option<i32>,
}

impl SystemContents {
    fn new(system: System) -> Self {
        let (su2, twice_spin) = (system.symmetries.su2, system.sector.twice_spin);
        Self { distant: system.distant.clone(), su2, twice_spin, system }
    }

    fn into_system(self) -> System {
        let Self { mut system, distant, su2, twice_spin } = self;
        (system.distant, system.symmetries.su2, system.sector.twice_spin) = (distant, su2, twice_spin);
        system
    }
}

/// [`LATER_PARAMETERS`] for a model of format 1, which `has` a value for some keys.
pub fn later_parameters(has: impl Fn(&str) -> bool) -> [(String, Parameter); 5] {
    LATER_PARAMETERS
        .map(|(name, sibling, default)| (name.into(), Parameter::Float(default.filter(|_| has(sibling)))))
}

/// From the directory of format 1, whose models had no later key.
impl From<System> for SystemContents {
    fn from(mut system: System) -> Self {
        let has = |name: &str| {
            system.parameters.iter().any(|(key, value)| key == name && *value != Parameter::Float(None))
        };
        let later = later_parameters(has);
        system.parameters.extend(later);
        Self { distant: Vec::new(), su2: system.commutes_with_spin(), twice_spin: None, system }
    }
}

pub fn read(path: impl AsRef<Path>) -> Result<Stored> {
    let opened = SYSTEM.open::<System, SystemContents>(path.as_ref())?;
    ensure!(opened.body_bytes == 0, damaged(path.as_ref(), "it is longer than it says"));
    Ok(Stored {
        system: opened.directory.into_system(),
        fingerprint: opened.checksum,
        version: opened.version,
    })
}

/// A file that already holds this system is left alone.
pub fn write(path: impl AsRef<Path>, system: System) -> Result<Stored> {
    let mut earlier = system.clone();
    earlier.parameters.retain(|(key, _)| LATER_PARAMETERS.iter().all(|later| later.0 != key));
    let (format, (footer, fingerprint)) = if SystemContents::from(earlier.clone()).into_system() == system {
        (SYSTEM.at(1), SYSTEM.at(1).footer(&earlier)?)
    } else {
        (SYSTEM, SYSTEM.footer(&SystemContents::new(system.clone()))?)
    };
    atomic::write_if_changed(path, &[format.header(), footer].concat())?;
    Ok(Stored { system, fingerprint, version: format.version })
}
