//! The one place that picks the basis of a symmetry sector.

use anyhow::{Result, bail};
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::space::Space;
use tlm_core::space::observable::Observable;
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::symmetry::split::{multiplet_sectors, symmetry_sectors};
use tlm_io::basis::BasisReader;
use tlm_multiplet::census;
use tlm_product::memory::{matrix_row_bytes, whole_row_bytes};
use tlm_search::screening::WholeScreening;

/// What a rough solution costs beside a full one, in the product basis and in single-precision multiplets.
const ROUGH_SHARES: [f64; 2] = [0.5, 0.2];
/// The tables of the multiplet basis take about as long to make as a stored matrix of this size to solve.
const TABLE_COST: f64 = 4e7;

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

    /// For sectors that are solved whole. `auto` then also takes multiplets where their forecast cost is lower.
    pub fn for_whole_sectors(self, system: &System) -> Result<Self> {
        if self != Self::Auto || tlm_multiplet::obstacle(system).is_some() || census::suits(system) {
            return Ok(self);
        }
        let [products, multiplets] =
            [Self::plainest(system), Self::Multiplet].map(|kind| kind.sectors(system, true));
        let (products, multiplets) = (products?, multiplets?);
        let Some(sample) =
            products.iter().max_by_key(|sector| sector.dimension).filter(|one| one.twice_spin.is_none())
        else {
            return Ok(self);
        };
        // In bytes of a stored matrix, to which the time is proportional. The first large sector is taken to be lowest.
        let states = |sectors: &[SymmetrySector], rough: f64| {
            let first = sectors.iter().position(WholeScreening::applies);
            let share =
                |(n, sector)| if WholeScreening::applies(sector) && Some(n) != first { rough } else { 1.0 };
            sectors.iter().enumerate().map(|entry| entry.1.dimension as f64 * share(entry)).sum::<f64>()
        };
        let of_multiplets =
            states(&multiplets, ROUGH_SHARES[1]) * census::cost_of_element(system, &multiplets[0]);
        let of_products = states(&products, ROUGH_SHARES[0]);
        let wins = of_multiplets < of_products
            && of_multiplets * matrix_row_bytes(system, sample) + TABLE_COST
                < of_products * whole_row_bytes(system, sample);
        Ok(if wins { Self::Multiplet } else { self })
    }

    /// The non-empty symmetry sectors of the system in this basis. Without `split`, only spin and `ky` part them.
    pub fn sectors(self, system: &System, split: bool) -> Result<Vec<SymmetrySector>> {
        match self {
            Self::Auto if census::suits(system) => multiplet_sectors(system, split),
            Self::Auto => Self::plainest(system).sectors(system, split),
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
