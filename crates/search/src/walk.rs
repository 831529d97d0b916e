//! A small run of one root, by one process, from given or random states down to the nearest minimum.

use anyhow::Result;
use tlm_core::runtime::comm::Single;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::hash::fold;
use tlm_core::runtime::side_by_side::SMALL_BYTES;
use tlm_core::selection::truncation::keep_heaviest;
use tlm_core::space::Space;
use tlm_core::space::expansion::Admit;
use tlm_core::space::record::Record;
use tlm_core::space::solve::{Accuracy, Solving};
use tlm_core::symmetry::charges::{ChargeGraph, integer_energy};
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::system::{ClusterState, System};
use tlm_fit::{Forecast, ModelTraits, Point, forecast};

tlm_core::thresholds! {
    pub(crate) const WALK: WalkThresholds {
        /// A walk moves fastest while it is small, so it starts at about this size.
        first_states: u64 = 32,
        /// A walk for a seed ends at this size, which tells two minima apart and takes milliseconds.
        seed_states: u64 = 384,
        /// A walk stays at one size until a step gains less than this share of PT2.
        stall: f64 = 0.1,
        /// Only the order of the weights matters.
        accuracy: Accuracy = Accuracy { tolerance: 1e-3, relative: 0.05, max_steps: usize::MAX },
    }
}

/// Makes walks in one symmetry sector.
#[derive(Clone, Copy)]
pub struct Walker<'a> {
    pub system: &'a System,
    pub model: &'a ModelTraits,
    pub sector: &'a SymmetrySector,
    /// Any space of the sector; its rows do not matter.
    pub space: &'a dyn Space,
    pub memory: u64,
}

pub(crate) struct WalkEnd<'a> {
    pub forecast: Forecast,
    pub space: Box<dyn Space + 'a>,
}

impl WalkEnd<'_> {
    /// The rising keys of at most `count` states.
    pub fn heaviest(mut self, count: u64) -> Vec<u128> {
        keep_heaviest(&Single, &mut *self.space, count);
        (0..self.space.rows()).map(|row| self.space.key(row)).collect()
    }
}

impl<'a> Walker<'a> {
    /// About `count` random states, the same for the same `seed`. If `remote`, they avoid the ground state of an
    /// undoped cluster, where that is unique, so as to lie far from the lowest states of H₀.
    pub(crate) fn scattered(&self, count: u64, seed: u64, remote: bool) -> Vec<u128> {
        let Self { system, sector, space, .. } = *self;
        let undoped = |state: &ClusterState| system.holes_in(state) == 0;
        let energy = integer_energy(system);
        let is_avoided = |x: usize, state: &ClusterState| {
            let as_low = system
                .states_at(x)
                .filter(|(_, other)| undoped(other) && energy(x, other) <= energy(x, state));
            remote && undoped(state) && as_low.count() == 1
        };
        let graph = ChargeGraph::new(system, sector, &|x, state| is_avoided(x, state).into());
        let mut random = fold(seed) >> 1;
        let sample = |_| {
            let backwards = graph.sample(&mut random);
            if system.is_uniform() { backwards } else { backwards.into_iter().rev().collect() }
        };
        let keys = self.locate((0..16 * count).map(sample), count + 1);
        if keys.is_empty() { space.lowest(count) } else { keys }
    }

    /// The rows of the first of these products that fit in `count` states.
    pub(crate) fn locate(&self, mut products: impl Iterator<Item = Vec<usize>>, count: u64) -> Vec<u128> {
        let (mut keys, mut room) = (Vec::new(), count);
        while let Some(product) = products.next().filter(|_| room > 0) {
            if let Some((key, states)) = self.space.locate(&product)
                && u64::from(states) <= room
                && !keys.contains(&key)
            {
                keys.push(key);
                room -= u64::from(states);
            }
        }
        keys
    }

    /// The states of these rows. A single row can hold more than a walk may keep.
    pub fn states(&self, keys: &[u128]) -> u64 {
        let mut space = self.space.emptied();
        space.add(&Single, keys);
        space.dimension(&Single)
    }

    /// Two walks, side by side if each then has memory to spare.
    pub(crate) fn twice<T: Send>(self, walk: impl Fn(Self, bool) -> T + Sync) -> (T, T) {
        if self.memory < SMALL_BYTES {
            return (walk(self, false), walk(self, true));
        }
        let walker = Self { memory: self.memory / 2, ..self };
        rayon::join(|| walk(walker, false), || walk(walker, true))
    }

    /// Grows from the heaviest states of `start` to `most` states.
    pub(crate) fn walk(&self, start: &[u128], most: u64) -> Result<WalkEnd<'a>> {
        let (system, context) = (self.system, &Context::alone(self.memory));
        let mut space = self.space.emptied();
        space.add(context.comm, start);
        let mut record = Record::seed(system, *self.sector, space.dimension(context.comm), 1);
        let mut last = Point { energy: f64::INFINITY, ..Point::default() };
        let steps = (most / WALK.first_states).max(1).ilog(3);
        for size in (0..=steps).rev().map(|step| most / 3u64.pow(step)) {
            for _ in 0..4 * system.lattice.clusters() {
                space.solve(Solving::new(context, system, &mut record, WALK.accuracy))?;
                let expansion = space.expand(context, &record.energies(), Admit::Best(size), 1)?;
                record.expanded(&expansion);
                let before = std::mem::replace(&mut last, Point::of(&record, &record.levels[0])).energy;
                let was_full = 5 * record.dimension >= 4 * size;
                keep_heaviest(context.comm, &mut *space, size);
                let has_grown = space.dimension(context.comm) > record.dimension;
                record.keep(space.dimension(context.comm), &[1.0], None);
                if expansion.outside == 0
                    || ((was_full || !has_grown) && before - last.energy <= WALK.stall * last.pt2.abs())
                {
                    break;
                }
            }
        }
        // Its earlier points were on the way down, and tell nothing of the slope.
        let dimension = self.sector.dimension.try_into().unwrap_or(u64::MAX);
        // Walks are made on short ladders, where a state has come down only if it outweighs all that PT2 adds to it.
        let short = ModelTraits { clusters: 1, ..*self.model };
        Ok(WalkEnd { forecast: forecast(&[last], dimension, &short, None), space })
    }
}
