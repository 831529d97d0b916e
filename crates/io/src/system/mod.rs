//! The system file: an envelope whose directory is the [`System`].

mod earlier;
mod rotation;

use std::ops::Deref;
use std::path::Path;

use anyhow::{Result, ensure};

use tlm_core::System;

use crate::atomic;
use crate::envelope::{Fields, SYSTEM, damaged};
pub use earlier::later_parameters;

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
        // Formats 1 and 2 did not tell the charges of the legs, and a run that began without them goes on so.
        let lacks_charges = self.version < 3 && other.symmetries.leg_charges;
        (&self.parameters, self.sector) == (&other.parameters, other.sector)
            && (self.symmetries == other.symmetries || lacks_charges)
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

fn decode(version: u32, fields: &mut Fields) -> Result<System> {
    if version == SYSTEM.version { fields.next() } else { earlier::decode(version, fields) }
}

pub fn read(path: impl AsRef<Path>) -> Result<Stored> {
    let opened = SYSTEM.open(path.as_ref(), decode)?;
    ensure!(opened.body_bytes == 0, damaged(path.as_ref(), "it is longer than it says"));
    Ok(Stored { system: opened.directory, fingerprint: opened.checksum, version: opened.version })
}

/// A file that already holds this system is left alone.
pub fn write(path: impl AsRef<Path>, system: System) -> Result<Stored> {
    let (footer, fingerprint) = SYSTEM.footer(&system)?;
    atomic::write_if_changed(path, &[SYSTEM.header(), footer].concat())?;
    Ok(Stored { system, fingerprint, version: SYSTEM.version })
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_tables_tell_whether_the_total_spin_is_conserved() {
        let fixtures = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/format-1/system.bin");
        let mut system = super::read(fixtures).unwrap().system;
        assert!(system.symmetries.su2);
        system.bonds[0].products.remove(0);
        assert!(!super::rotation::commutes_with_spin(&system));
    }
}
