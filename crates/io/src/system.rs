//! The system file: an envelope whose directory is the [`System`], and then what each later format added.
//!
//! A system is written in the earliest format that can hold it. Its fingerprint then stays what it was, and with
//! that the files made from it stay valid.

use std::ops::Deref;
use std::path::Path;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use tlm_core::System;
use tlm_core::symmetry::charges::LegElectrons;
use tlm_core::system::{DistantBond, LATER_PARAMETERS, Leg, Parameter, WideTerms};

use crate::atomic;
use crate::envelope::{Fields, SYSTEM, damaged};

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

/// What format 2 added.
#[derive(Serialize, Deserialize, PartialEq)]
struct Added2 {
    distant: Vec<DistantBond>,
    su2: bool,
    twice_spin: Option<i32>,
}

/// What format 3 added.
#[derive(Serialize, Deserialize, PartialEq)]
struct Added3 {
    legs: Vec<Leg>,
    wide: WideTerms,
    leg_charges: bool,
    permutes_legs: bool,
    /// Those of each cluster state.
    leg_electrons: Vec<LegElectrons>,
    imposed_leg_electrons: Option<LegElectrons>,
}

impl Added2 {
    fn of(system: &System) -> Self {
        Self {
            distant: system.distant.clone(),
            su2: system.symmetries.su2,
            twice_spin: system.sector.twice_spin,
        }
    }

    fn put_into(self, system: &mut System) {
        (system.distant, system.symmetries.su2, system.sector.twice_spin) =
            (self.distant, self.su2, self.twice_spin);
    }
}

impl Added3 {
    fn of(system: &System) -> Self {
        Self {
            legs: system.legs.clone(),
            wide: system.wide.clone(),
            leg_charges: system.symmetries.leg_charges,
            permutes_legs: system.symmetries.permutes_legs,
            leg_electrons: system.states.iter().map(|state| state.leg_electrons).collect(),
            imposed_leg_electrons: system.sector.leg_electrons,
        }
    }

    /// What an earlier format implies. All its legs are alike.
    fn implied(system: &System) -> Self {
        let sites = system.lattice.cluster_sites() as u32;
        let states = (2..4usize).find(|states| states.pow(sites) == system.states.len()).unwrap_or(4);
        Self {
            legs: vec![Leg { states, fermionic: system.fermionic }; system.lattice.legs],
            wide: WideTerms::default(),
            leg_charges: false,
            permutes_legs: false,
            leg_electrons: vec![LegElectrons::default(); system.states.len()],
            imposed_leg_electrons: None,
        }
    }

    fn put_into(self, system: &mut System) {
        (system.legs, system.wide) = (self.legs, self.wide);
        system.symmetries.leg_charges = self.leg_charges;
        system.symmetries.permutes_legs = self.permutes_legs;
        system.states.iter_mut().zip(self.leg_electrons).for_each(|(state, own)| state.leg_electrons = own);
        system.sector.leg_electrons = self.imposed_leg_electrons;
    }
}

/// [`LATER_PARAMETERS`] for a model of an earlier format, which `has` a value for some keys.
pub fn later_parameters(has: impl Fn(&str) -> bool) -> [(String, Parameter); LATER_PARAMETERS.len()] {
    LATER_PARAMETERS.map(|(name, _, value, needs)| {
        (name.into(), if needs.iter().all(|key| has(key)) { value } else { Parameter::Float(None) })
    })
}

/// The parameters of the system that a format stores, and the values that it implies for the others.
fn split_parameters(system: &System, version: u32) -> [Vec<(String, Parameter)>; 2] {
    let is_later = |key: &str| LATER_PARAMETERS.iter().any(|later| later.0 == key && later.1 > version);
    let has = |name: &str| {
        system.parameters.iter().any(|(key, value)| key == name && *value != Parameter::Float(None))
    };
    [
        system.parameters.iter().filter(|(key, _)| !is_later(key)).cloned().collect(),
        later_parameters(has).into_iter().filter(|(key, _)| is_later(key)).collect(),
    ]
}

fn implied_by_format_1(system: &System) -> Added2 {
    Added2 { distant: Vec::new(), su2: system.commutes_with_spin(), twice_spin: None }
}

fn decode(version: u32, fields: &mut Fields) -> Result<System> {
    let mut system: System = fields.next()?;
    system.parameters = split_parameters(&system, version).concat();
    let second = if version >= 2 { fields.next()? } else { implied_by_format_1(&system) };
    let third = if version >= 3 { fields.next()? } else { Added3::implied(&system) };
    second.put_into(&mut system);
    third.put_into(&mut system);
    Ok(system)
}

pub fn read(path: impl AsRef<Path>) -> Result<Stored> {
    let opened = SYSTEM.open(path.as_ref(), decode)?;
    ensure!(opened.body_bytes == 0, damaged(path.as_ref(), "it is longer than it says"));
    Ok(Stored { system: opened.directory, fingerprint: opened.checksum, version: opened.version })
}

/// A file that already holds this system is left alone.
pub fn write(path: impl AsRef<Path>, system: System) -> Result<Stored> {
    let (second, third) = (Added2::of(&system), Added3::of(&system));
    let holds_parameters = |version| split_parameters(&system, version).concat() == system.parameters;
    let version = if !holds_parameters(2) || third != Added3::implied(&system) {
        3
    } else if !holds_parameters(1) || second != implied_by_format_1(&system) {
        2
    } else {
        1
    };
    let ([parameters, _], format) = (split_parameters(&system, version), SYSTEM.at(version));
    let first = System { parameters, ..system.clone() };
    let (footer, fingerprint) = match version {
        1 => format.footer(&first),
        2 => format.footer(&(first, second)),
        _ => format.footer(&(first, second, third)),
    }?;
    atomic::write_if_changed(path, &[format.header(), footer].concat())?;
    Ok(Stored { system, fingerprint, version })
}
