//! Which basis takes less work, by a count on a sample of the sector.
//!
//! Work is in units of one element of the product basis, over the steps of one solution.

use std::cmp::Reverse;

use tlm_core::System;
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::symmetry::split::{multiplet_sectors, symmetry_sectors};
use tlm_multiplet::census;
use tlm_product::memory::{BYTES_PER_ELEMENT, matrix_row_bytes, whole_row_bytes};

tlm_core::thresholds! {
    const COST: CostThresholds {
        /// A state of the product basis, beside the elements of its row. This and the next three are fitted to the
        /// times of 62 drawn runs.
        row: f64 = 12.5,
        /// A link, for each path that it carries.
        path: f64 = 0.85,
        /// A link, whatever its paths.
        link: f64 = 20.0,
        /// The tables of one link in one order of the spins, and the vector lanes that it leaves empty, for all spins.
        table: f64 = 8_000.0,
        /// For fewer product states, the sample would take longer than the solution.
        least_states: f64 = 16_000.0,
        /// A default run solves a sector of up to this size whole.
        near_states: f64 = 8e6,
        /// All iterations of a truncated one take as long as a solution of this many states.
        truncated_states: f64 = 2.1e6,
        /// Its basis holds a third of such a sector, and with that the high paths too.
        filled_states: f64 = 3e6,
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Task {
    /// A run that may truncate. The choice ignores KEEP, so that a raised one goes on in the same basis.
    Run,
    /// Every sector whole, for its levels or a thermal trace.
    Exact,
    Evolution,
}

impl Task {
    /// The solutions' worth of products that the sector of the least spin takes, and each of the others.
    fn solutions(self) -> [f64; 2] {
        match self {
            Self::Run | Self::Exact => [1.0, 0.7],
            Self::Evolution => [10.0, 0.3],
        }
    }
}

pub fn favours_multiplets(system: &System, task: Task) -> bool {
    census::can_serve(system, task != Task::Run)
        && work(system, task).is_some_and(|[products, multiplets]| multiplets < products)
}

/// `None` where multiplets have no chance.
fn work(system: &System, task: Task) -> Option<[f64; 2]> {
    let mut products = symmetry_sectors(system, true).ok()?;
    products.retain(|sector| sector.twice_sz >= 0 || system.sector.twice_sz.is_some());
    let [first, others] = task.solutions();
    let is_truncated = task == Task::Run && leader(&products)?.dimension as f64 > COST.near_states;
    let states = |sectors: &[SymmetrySector]| match is_truncated {
        true => COST.truncated_states,
        false => {
            let all: f64 = sectors.iter().map(|sector| sector.dimension as f64).sum();
            others * all + (first - others) * leader(sectors).map_or(0.0, |sector| sector.dimension as f64)
        }
    };
    if states(&products) < COST.least_states {
        return None;
    }
    let multiplets = multiplet_sectors(system, true).ok()?;
    let lowest = leader(&multiplets)?;
    let block = census::typical_block(system, lowest)?;
    // A truncation keeps the low paths of many blocks, in the two sectors or so that contend.
    let is_cut = is_truncated && lowest.dimension as f64 > COST.filled_states;
    let paths = if is_cut { block.paths.sqrt() } else { block.paths };
    let alike = multiplets.iter().filter(|sector| sector.twice_spin == lowest.twice_spin);
    let sectors = if is_truncated { 2 } else { alike.count() };
    let tables = sectors as f64 * block.orders.min(states(&[*lowest]) / first / paths).max(1.0);
    let row_bytes = if is_truncated { matrix_row_bytes } else { whole_row_bytes };
    Some([
        states(&products) * (row_bytes(system, leader(&products)?) / BYTES_PER_ELEMENT + COST.row),
        block.links * (states(&multiplets) * (COST.path + COST.link / paths) + COST.table * tables),
    ])
}

/// The largest of the least spin, which is taken to lie lowest.
fn leader(sectors: &[SymmetrySector]) -> Option<&SymmetrySector> {
    sectors
        .iter()
        .min_by_key(|sector| (sector.twice_spin.unwrap_or(sector.twice_sz), Reverse(sector.dimension)))
}
