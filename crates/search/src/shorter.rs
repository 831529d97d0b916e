//! The same model on a ladder that is short enough to solve whole.
//!
//! On a long ladder a small basis prefers the state that is cheapest to dress, such as two holes that face each
//! other on a ring, to the lowest. The short ladder has no such bias. It tells which configurations are heavy, and
//! which symmetry sectors lie low.

use anyhow::Result;
use tlm_core::System;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::Shortage;
use tlm_core::runtime::side_by_side;
use tlm_core::space::record::Record;
use tlm_core::space::solve::{Accuracy, Solving};
use tlm_core::symmetry::sector::SymmetrySector;

use crate::EmptySpace;

tlm_core::thresholds! {
    const SHORT: ShortLadderThresholds {
        /// Fewer clusters cannot hold a pair of holes and some background.
        least_clusters: usize = 4,
        /// The most states of one short sector, and of all. They are solved in a tenth of a second or so.
        most_states: [u128; 2] = [1 << 15, 1 << 17],
        /// More than any seed takes.
        heavy_rows: usize = 2048,
        /// Only the order of the weights matters.
        accuracy: Accuracy = Accuracy { tolerance: 1e-2, relative: 0.0, max_steps: usize::MAX },
    }
}

/// What one sector of the short ladder shows.
pub struct ShortSector {
    pub energy: f64,
    /// Products of cluster states with their weights in the lowest levels, the heaviest first.
    pub heavy: Vec<(Vec<usize>, f32)>,
}

struct Unsolved {
    system: System,
    sectors: Vec<SymmetrySector>,
    /// For each sector of the long ladder, the place of the one that is most like it.
    places: Vec<Option<usize>>,
}

/// What a shorter ladder shows in each of its sectors.
#[derive(Default)]
pub struct ShortLadder {
    solved: Vec<ShortSector>,
    places: Vec<Option<usize>>,
}

impl Unsolved {
    /// Those that are cheap to solve in the likes of these sectors, by rising length. Each lacks an even number of
    /// clusters, so that the background adds nothing to any parity.
    fn cheap(system: &System, sectors: &[SymmetrySector]) -> Vec<Self> {
        let clusters = system.lattice.clusters();
        let lengths = (SHORT.least_clusters + clusters % 2..clusters).step_by(2);
        let ladders =
            lengths.filter_map(|length| Some(Self::new(system.shortened(length)?, system, sectors)));
        let is_cheap = |ladder: &Self| {
            let dimensions = ladder.sectors.iter().map(|sector| sector.dimension);
            dimensions.clone().max() <= Some(SHORT.most_states[0])
                && dimensions.sum::<u128>() <= SHORT.most_states[1]
        };
        ladders.take_while(is_cheap).collect()
    }

    fn new(system: System, long_system: &System, long: &[SymmetrySector]) -> Self {
        let (long_clusters, removed) =
            (long_system.lattice.clusters(), long_system.lattice.length - system.lattice.length);
        let (clusters, mut sectors) = (system.lattice.clusters(), Vec::new());
        let mut place = |long: &SymmetrySector| {
            let kx = long.kx.map(|kx| (kx * clusters + long_clusters / 2) / long_clusters % clusters);
            let (electrons, leg_electrons) =
                (system.sector.electrons, long.leg_electrons.shortened(long_system, removed));
            let sector = SymmetrySector { electrons, leg_electrons, kx, ..*long }.completed(&system);
            if sector.dimension > 0 && !sectors.contains(&sector) {
                sectors.push(sector);
            }
            sectors.iter().position(|known| *known == sector)
        };
        let places = long.iter().map(&mut place).collect();
        Self { system, sectors, places }
    }

    fn solve(self, context: &Context, empty_space: EmptySpace, levels: usize) -> Result<ShortLadder> {
        let system = &self.system;
        let solve = |context: &Context, place: usize| {
            let sector = &self.sectors[place];
            let mut space = empty_space(system, sector);
            space.fill(context.comm);
            let record = &mut Record::seed(system, *sector, space.dimension(context.comm), levels);
            space.solve(Solving::new(context, system, record, SHORT.accuracy))?;
            let mut rows: Vec<_> = space.importances(context.comm).into_iter().enumerate().collect();
            rows.sort_by(|first, second| second.1.score.total_cmp(&first.1.score));
            let heavy =
                rows.iter().take(SHORT.heavy_rows).map(|(row, weight)| (space.product(*row), weight.score));
            Ok(ShortSector { energy: record.levels[0].energy, heavy: heavy.collect() })
        };
        let sizes: Vec<u64> = self.sectors.iter().map(|sector| sector.dimension as u64).collect();
        let solved = side_by_side::map(context, &sizes, &solve).collect::<Result<_>>()?;
        Ok(ShortLadder { solved, places: self.places })
    }
}

impl ShortLadder {
    /// From the `levels` lowest of the longest short ladder that fits in memory, if there is one.
    pub fn solve(
        context: &Context,
        system: &System,
        sectors: &[SymmetrySector],
        empty_space: EmptySpace,
        levels: usize,
    ) -> Result<Self> {
        let ladders = Unsolved::cheap(system, sectors).into_iter().rev();
        let mut outcomes = ladders.map(|ladder| ladder.solve(context, empty_space, levels));
        let fits = |outcome: &Result<Self>| !outcome.as_ref().is_err_and(anyhow::Error::is::<Shortage>);
        outcomes.find(fits).unwrap_or(Ok(Self::default()))
    }

    /// For the long ladder's sector number `sector`.
    pub fn of(&self, sector: usize) -> Option<&ShortSector> {
        Some(&self.solved[(*self.places.get(sector)?)?])
    }

    /// Whether the sector's like is among the `count` lowest of the short ladder, and within `window` of the lowest.
    /// With no short ladder, any sector may be.
    pub fn lies_low(&self, sector: usize, count: usize, window: f64) -> bool {
        let energy = self.of(sector).map_or(f64::INFINITY, |short| short.energy);
        let mut below = self.solved.iter().filter(|short| short.energy < energy);
        below.clone().count() < count && below.all(|short| energy - short.energy < window)
    }
}
