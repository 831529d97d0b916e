//! All sectors of a model with its holes, and the memory that they need.

use anyhow::{Result, bail};
use tlm_core::System;
use tlm_core::runtime::memory::readable;
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_io::table::Value;
use tlm_multiplet::census::directory_bytes;
use tlm_product::memory::matrix_row_bytes;
use tlm_thermal::units::Units;
use tlm_thermal::{Class, Method};

use super::ThermalArgs;
use crate::bases::empty_space;
use crate::grouped;

/// `Observable::with_hamiltonian` leaves room for the eigensolver with this many roots, and seven vectors for each.
const RESERVED_ROOTS: usize = 2;
/// The stored links of the multiplet basis, for each state.
const LINK_BYTES: f64 = 20.0;

pub struct Ensemble {
    pub system: System,
    pub classes: Vec<Class>,
}

impl Ensemble {
    /// At the model's own length, unless another is given.
    pub fn new(args: &ThermalArgs, length: Option<usize>) -> Result<Self> {
        let given = args.set.iter().flat_map(|pairs| pairs.split_whitespace()).map(String::from);
        let opened =
            tlm_model::SECTOR_KEYS.iter().filter(|&&key| key != "holes").map(|key| format!("{key}="));
        let changes: Vec<_> =
            given.chain(opened).chain(length.map(|length| format!("length={length}"))).collect();
        let system = tlm_model::load(&args.model, &changes)?.system()?;
        let classes = Class::of(&system, &args.basis_kind.sectors(&system, true)?);
        Ok(Self { system, classes })
    }

    pub fn units(&self) -> Option<Units> {
        let key = |key: &str| {
            self.system.parameters.iter().find(|pair| pair.0 == key).map(|pair| Value::from(pair.1.clone()))
        };
        Units::new(key("unit")?.as_text()?, key("g").and_then(|g| g.as_float()))
    }

    /// The vectors that sampling holds beyond those that the basis leaves room for.
    pub fn unreserved_bytes(&self, class: &Class, method: &Method) -> u64 {
        let vectors = (6 * method.low_vectors(class) + 4).saturating_sub(7 * RESERVED_ROOTS);
        (class.real_dimension() * (vectors * size_of::<f64>()) as f64) as u64
    }

    /// What the hungriest sector needs if it stores nothing of H.
    pub fn least_bytes(&self, method: &Method) -> u64 {
        let needs = |class: &Class| {
            let (system, sector) = (&self.system, &class.sector);
            let states = sector.dimension.try_into().unwrap_or(u64::MAX);
            let parts = [
                empty_space(system, sector).least_memory(states, RESERVED_ROOTS),
                self.unreserved_bytes(class, method),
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

    pub fn check_memory(&self, args: &ThermalArgs, method: &Method, memory: u64) -> Result<()> {
        let needed = self.least_bytes(method);
        if needed <= memory {
            return Ok(());
        }
        let fits = |&length: &usize| {
            Self::new(args, Some(length)).is_ok_and(|shorter| shorter.least_bytes(method) <= memory)
        };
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
