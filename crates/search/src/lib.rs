//! Where the lowest levels may lie. A truncated run goes downhill from its seed in each symmetry sector, so it
//! must choose that seed, look for other minima, and decide which sectors deserve its time.

pub mod conserved;
pub mod restart;
pub mod screening;
pub mod seed;
pub mod shorter;
mod stretch;
pub mod walk;

use tlm_core::System;
use tlm_core::space::Space;
use tlm_core::symmetry::sector::SymmetrySector;

/// Whether a sector is too large for walks from random states. Those start in the middle of the spectrum, and in a
/// larger sector no small basis finds the way down. It relies on a [`shorter`] ladder instead.
pub fn is_long(sector: &SymmetrySector) -> bool {
    sector.dimension > tlm_fit::LONG_SECTOR.into()
}

/// Makes a space with no rows, in the basis that the sector belongs to.
pub type EmptySpace = for<'a> fn(&'a System, &SymmetrySector) -> Box<dyn Space + 'a>;
