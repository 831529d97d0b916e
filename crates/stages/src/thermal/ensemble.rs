//! All sectors of a model with its holes, and the memory that they need.

use std::path::Path;

use anyhow::{Result, bail};
use tlm_core::System;
use tlm_core::runtime::memory::readable;
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_model::Model;
use tlm_multiplet::census::directory_bytes;
use tlm_product::memory::matrix_row_bytes;
use tlm_thermal::{Class, Method, Probe};

use crate::bases::{BasisKind, empty_space};
use crate::cost::Task;
use crate::grouped;

/// `Observable::with_hamiltonian` leaves room for the eigensolver with this many roots, and seven vectors for each.
const RESERVED_ROOTS: usize = 2;
/// The stored links of the multiplet basis, for each state.
const LINK_BYTES: f64 = 20.0;

/// Beside its batch, a probe holds so many runs: those of the source and of a target as they are made, and the images.
const WORKING_RUNS: u64 = 4;
/// The steps that the coldest temperature takes.
const THERMAL_STEPS: f64 = 80.0;

/// The model of a file and its changes, with no key of the sector but `holes`, and at another length if one is given.
pub fn model((path, set): (&Path, &[String]), length: Option<usize>) -> Result<Model> {
    let given = set.iter().cloned();
    let opened = tlm_model::SECTOR_KEYS.iter().filter(|&&key| key != "holes").map(|key| format!("{key}="));
    tlm_model::load(
        path,
        &given.chain(opened).chain(length.map(|length| format!("length={length}"))).collect::<Vec<_>>(),
    )
}

pub struct Ensemble<'a> {
    pub system: System,
    pub classes: Vec<Class>,
    pub method: Method,
    pub probe: Option<&'a dyn Probe>,
}

impl<'a> Ensemble<'a> {
    pub fn new(
        system: System,
        basis: BasisKind,
        method: Method,
        probe: Option<&'a dyn Probe>,
    ) -> Result<Self> {
        // A probe needs each member of a multiplet, so multiplets save nothing.
        let basis = if basis == BasisKind::Auto && probe.is_some() {
            BasisKind::Product
        } else {
            basis.chosen(&system, Task::Exact)
        };
        let classes = Class::of(&system, &basis.sectors(&system, true)?, probe.map(Probe::needs));
        Ok(Self { system, classes, method, probe })
    }

    /// The vectors of one Lanczos run, which a probe keeps.
    pub fn run_bytes(&self, class: &Class) -> u64 {
        let width = self.method.cluster_width * self.system.lattice.clusters() as f64;
        let steps = self.probe.map_or(0.0, |probe| THERMAL_STEPS.max(probe.needs().time * width / 2.0));
        (class.real_dimension() * steps * size_of::<f32>() as f64) as u64
    }

    /// The vectors that sampling holds beyond those that the basis leaves room for, with so many runs in a batch.
    pub fn unreserved_bytes(&self, class: &Class, batch: u64) -> u64 {
        let vectors = (6 * self.method.low_vectors(class) + 4).saturating_sub(7 * RESERVED_ROOTS);
        let runs = self.run_bytes(class).saturating_mul(WORKING_RUNS + batch);
        runs.saturating_add((class.real_dimension() * (vectors * size_of::<f64>()) as f64) as u64)
    }

    /// What the hungriest sector needs if it stores nothing of H.
    pub fn least_bytes(&self) -> u64 {
        let needs = |class: &Class| {
            let (system, sector) = (&self.system, &class.sector);
            let states = sector.dimension.try_into().unwrap_or(u64::MAX);
            let parts = [
                empty_space(system, sector).least_memory(states, RESERVED_ROOTS),
                self.unreserved_bytes(class, 1),
                sector.twice_spin.map_or(0, |_| directory_bytes(system, sector)),
            ];
            parts.into_iter().fold(0, u64::saturating_add)
        };
        self.classes.iter().map(needs).max().unwrap_or(0)
    }

    /// About what the largest sector needs to store H.
    pub fn matrix_bytes(&self) -> u64 {
        let bytes = |sector: &SymmetrySector| match sector.twice_spin {
            Some(_) => sector.dimension as f64 * LINK_BYTES,
            None => {
                (sector.dimension / u128::from(sector.states_per_row())) as f64
                    * matrix_row_bytes(&self.system, sector)
            }
        };
        self.largest().map_or(0, |class| bytes(&class.sector) as u64)
    }

    fn largest(&self) -> Option<&Class> {
        self.classes.iter().max_by_key(|class| class.sector.dimension)
    }

    /// `at` gives the ensemble of another length.
    pub fn check_memory(&self, memory: u64, at: &dyn Fn(usize) -> Result<Self>) -> Result<()> {
        let needed = self.least_bytes();
        if needed <= memory {
            return Ok(());
        }
        let fits = |&length: &usize| at(length).is_ok_and(|shorter| shorter.least_bytes() <= memory);
        let lattice = self.system.lattice;
        let shorter = (2..lattice.length).rev().find(fits);
        bail!(
            "thermal averages need whole symmetry sectors. The largest of the {}×{} lattice has {} states and needs at least \
             {} of memory, and the budget is {}; raise MEMORY{}",
            lattice.legs,
            lattice.length,
            grouped(self.largest().map_or(0, |class| class.sector.dimension)),
            readable(needed),
            readable(memory),
            shorter
                .map_or(String::new(), |length| format!(", or take length={length}, the longest that fits"))
        )
    }
}
