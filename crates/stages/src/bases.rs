//! The one place that picks the basis of a symmetry sector.

use anyhow::{Result, bail};
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::space::Space;
use tlm_core::space::observable::Observable;
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::symmetry::split::{multiplet_sectors, symmetry_sectors};
use tlm_io::basis::BasisReader;

use crate::cost::{Task, favours_multiplets};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum BasisKind {
    /// The faster one for this model
    Auto,
    /// Products of cluster states
    Product,
    /// Cluster multiplets coupled to a total spin; H must have SU(2) symmetry
    Multiplet,
}

impl BasisKind {
    /// The product basis, unless the model imposes the total spin, which only the other can.
    pub fn plainest(system: &System) -> Self {
        if system.sector.twice_spin.is_some() { Self::Multiplet } else { Self::Product }
    }

    /// Itself, or what `auto` takes for this task.
    pub fn chosen(self, system: &System, task: Task) -> Self {
        match self {
            Self::Auto if favours_multiplets(system, task) => Self::Multiplet,
            Self::Auto => Self::plainest(system),
            named => named,
        }
    }

    /// The non-empty symmetry sectors of the system in this basis. Without `split`, only spin and `ky` part them.
    pub fn sectors(self, system: &System, split: bool) -> Result<Vec<SymmetrySector>> {
        match self {
            Self::Auto => self.chosen(system, Task::Run).sectors(system, split),
            Self::Product => symmetry_sectors(system, split),
            Self::Multiplet => match tlm_multiplet::obstacle(system) {
                None => multiplet_sectors(system, split),
                Some(reason) => {
                    let keys = if system.sector.twice_spin.is_some() {
                        " with `sz` in place of `total_spin`"
                    } else {
                        ""
                    };
                    bail!("the multiplet basis cannot serve this model: {reason}; use BASIS=product{keys}")
                }
            },
        }
    }
}

/// The column `basis_kind`, for a sector with this total spin.
pub fn basis_kind_name(twice_spin: Option<i32>) -> &'static str {
    if twice_spin.is_some() { "multiplet" } else { "product" }
}

pub fn empty_space<'a>(system: &'a System, sector: &SymmetrySector) -> Box<dyn Space + 'a> {
    match sector.twice_spin {
        Some(_) => tlm_multiplet::empty_space(system, sector),
        None => tlm_product::empty_space(system, sector),
    }
}

/// This rank's rows of one record of a file.
pub fn read_space<'a>(
    context: &Context,
    system: &'a System,
    reader: &BasisReader,
    part: usize,
) -> Result<Box<dyn Space + 'a>> {
    let mut space = empty_space(system, &reader.records()[part].sector);
    space.read(context, &reader.source(part))?;
    Ok(space)
}

/// As [`empty_space`], for measurements.
pub fn observable_space<'a>(system: &'a System, sector: &SymmetrySector) -> Box<dyn Observable + 'a> {
    match sector.twice_spin {
        Some(_) => tlm_multiplet::observable_space(system, sector),
        None => tlm_product::observable_space(system, sector),
    }
}
