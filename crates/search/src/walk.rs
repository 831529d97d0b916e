//! A small run of one root, by one process, from given or random states down to the nearest minimum.

use anyhow::Result;
use tlm_core::runtime::context::Context;
use tlm_core::runtime::hash::fold;
use tlm_core::selection::truncation::keep_heaviest;
use tlm_core::space::Space;
use tlm_core::space::expansion::Admit;
use tlm_core::space::record::{Phase, Record};
use tlm_core::space::solve::{Accuracy, Solving};
use tlm_core::symmetry::charges::{ChargeGraph, integer_energy};
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::system::{ClusterState, System};

const FIRST_SIZE: u64 = 32;
/// A walk stays at one size until a step gains less than this share of PT2.
const STALL: f64 = 0.1;
const ACCURACY: Accuracy = Accuracy { tolerance: 1e-3, relative: 0.05, max_steps: usize::MAX };

/// Where walks take place.
#[derive(Clone, Copy)]
pub struct Terrain<'a> {
    pub system: &'a System,
    pub sector: &'a SymmetrySector,
    /// Any space of the sector; its rows do not matter.
    pub space: &'a dyn Space,
}

pub(crate) struct WalkEnd<'a> {
    pub energy: f64,
    pub pt2: f64,
    pub space: Box<dyn Space + 'a>,
}

impl WalkEnd<'_> {
    /// The rising keys of at most `count` states.
    pub fn heaviest(mut self, count: u64) -> Vec<u128> {
        keep_heaviest(Context::alone(0).comm, &mut *self.space, count);
        (0..self.space.rows()).map(|row| self.space.key(row)).collect()
    }
}

impl<'a> Terrain<'a> {
    /// About `count` random states, the same for the same `seed`. If `remote`, they avoid the ground state of an
    /// undoped cluster, where that is unique, so as to lie far from the lowest states of H₀.
    pub(crate) fn scattered(&self, count: u64, seed: u64, remote: bool) -> Vec<u128> {
        let Self { system, sector, space } = *self;
        let undoped = |state: &ClusterState| state.electrons == system.undoped_electrons();
        let energy = integer_energy(system);
        let is_avoided = |state: &ClusterState| {
            let as_low =
                system.states.iter().filter(|other| undoped(other) && energy(other) <= energy(state));
            remote && undoped(state) && as_low.count() == 1
        };
        let graph = ChargeGraph::new(system, sector, &|state| is_avoided(state).into());
        let (mut keys, mut states, mut random) = (Vec::new(), 0, fold(seed) >> 1);
        for _ in 0..16 * count {
            if let Some((key, more)) = space.locate(&graph.sample(&mut random))
                && states + u64::from(more) <= count + 1
                && !keys.contains(&key)
            {
                keys.push(key);
                states += u64::from(more);
            }
        }
        if keys.is_empty() { space.lowest(count) } else { keys }
    }

    /// The states of these rows. A single row can hold more than a walk may keep.
    pub(crate) fn states(&self, keys: &[u128]) -> u64 {
        let (mut space, comm) = (self.space.emptied(), Context::alone(0).comm);
        space.add(comm, keys);
        space.dimension(comm)
    }

    /// Grows from `start` to `most` states.
    pub(crate) fn walk(&self, start: &[u128], most: u64) -> Result<WalkEnd<'a>> {
        let (system, context) = (self.system, &Context::alone(u64::MAX / 4));
        let mut space = self.space.emptied();
        space.add(context.comm, start);
        let mut record = Record::seed(system, *self.sector, space.dimension(context.comm), 1);
        let (mut energy, mut pt2) = (f64::INFINITY, 0.0);
        let steps = (most / FIRST_SIZE).max(1).ilog(3);
        for size in (0..=steps).rev().map(|step| most / 3u64.pow(step)) {
            for _ in 0..4 * system.lattice.clusters() {
                space.solve(Solving {
                    context,
                    system,
                    record: &mut record,
                    accuracy: ACCURACY,
                    checkpoint: None,
                })?;
                let expansion = space.expand(context, &record.energies(), Admit::Best(size), 1)?;
                record.measured(&expansion);
                record.phase = Phase::Expanded;
                let before = std::mem::replace(&mut energy, record.levels[0].energy);
                pt2 = expansion.moments[0].pt2;
                let was_full = 5 * record.dimension >= 4 * size;
                keep_heaviest(context.comm, &mut *space, size);
                let has_grown = space.dimension(context.comm) > record.dimension;
                record.keep(space.dimension(context.comm), &[1.0]);
                if expansion.outside == 0
                    || ((was_full || !has_grown) && before - energy <= STALL * pt2.abs())
                {
                    break;
                }
            }
        }
        Ok(WalkEnd { energy, pt2, space })
    }
}
