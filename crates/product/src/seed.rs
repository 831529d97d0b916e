//! Starting bases: the whole sector, its lowest states of H₀, and the paper's choice.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;

use crate::group::Group;
use crate::key::Key;
use tlm_core::symmetry::charges::{ChargeGraph, Cost, ENERGY_BITS, Edge, integer_energy};
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::system::{ClusterState, System};

/// The paper's seed doubles with each rung; this is its size on 17 rungs.
const PAPER_SEED_LIMIT: u64 = 1 << 15;
/// The cost of an unusual cluster, above any sum of energies.
const UNUSUAL: i64 = 1 << (ENERGY_BITS + 10);

/// Every row of the sector, sorted.
pub fn whole<K: Key>(system: &System, sector: &SymmetrySector) -> Vec<K> {
    let walk = Walk::<K>::new(system, sector, &|_, _| 0);
    let mut prefixes = vec![walk.start()];
    while prefixes.len() < 512 && prefixes.first().is_some_and(|prefix| prefix.left > 0) {
        prefixes = prefixes.iter().flat_map(|prefix| walk.extensions(*prefix)).collect();
    }
    let completed = |prefix| {
        let mut keys = Vec::new();
        walk.complete(prefix, &mut keys);
        keys
    };
    prefixes.into_par_iter().map(completed).collect::<Vec<_>>().concat()
}

/// The `count` states with the lowest sum of cluster energies, sorted. Ties go to the larger key.
pub fn lowest<K: Key>(system: &System, sector: &SymmetrySector, count: u64) -> Vec<K> {
    let energy = integer_energy(system);
    Walk::new(system, sector, &energy).cheapest(count, i64::MAX, u64::MAX, &|_| true)
}

/// The `count` [`lowest`] states among those with no undoped cluster between two doped ones.
pub fn adjacent<K: Key>(system: &System, sector: &SymmetrySector, count: u64) -> Vec<K> {
    let walk = Walk::<K>::new(system, sector, &integer_energy(system));
    let (ring, mut doped) = (walk.group.ring, [false; 256]);
    system.states.iter().for_each(|state| doped[usize::from(state.code)] = system.holes_in(state) != 0);
    let is_one_run = |key: K| {
        let is_doped = |x: u32| {
            (x < ring.clusters || system.lattice.periodic) && doped[ring.digit(key, x % ring.clusters)]
        };
        (0..ring.clusters).filter(|&x| is_doped(x) && !is_doped(x + 1)).count() <= 1
    };
    // With many holes such states are rare, so the search is bounded.
    let keys = walk.cheapest(count, i64::MAX, count.saturating_mul(64), &is_one_run);
    if keys.is_empty() { lowest(system, sector, count) } else { keys }
}

/// The paper's seed: as few clusters as possible that are doped or carry Sz, and any state on the others.
/// Where that gives the sector fewer than `levels` states, the [`lowest`] ones stand in.
pub fn paper<K: Key>(system: &System, sector: &SymmetrySector, levels: u64, cap: u64) -> Vec<K> {
    let energy = integer_energy(system);
    let usual = |state: &ClusterState| system.holes_in(state) == 0 && state.twice_sz.abs() <= 1;
    let walk =
        Walk::new(system, sector, &|x, state| energy(x, state) + if usual(state) { 0 } else { UNUSUAL });
    let natural = 1 << system.lattice.length.saturating_sub(2).clamp(5, PAPER_SEED_LIMIT.ilog2() as usize);
    let count = cap.min(natural).max(levels);
    let shell_end =
        (walk.graph.nodes[walk.graph.root].cheapest / UNUSUAL).saturating_add(1).saturating_mul(UNUSUAL);
    // A shell can be huge and yet hold no state of the sector, so the search is bounded.
    let keys = walk.cheapest(count, shell_end, count * 64, &|_| true);
    if (keys.len() as u64) < levels { lowest(system, sector, count) } else { keys }
}

/// The top digits of a key.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Prefix<K> {
    key: K,
    left: u32,
    node: usize,
    cost: i64,
    /// The largest rotation never exceeds its own start, repeated with this period.
    period: u32,
}

struct Walk<K> {
    group: Group<K>,
    graph: ChargeGraph,
}

impl<K: Key> Walk<K> {
    fn new(system: &System, sector: &SymmetrySector, cost: Cost) -> Self {
        Self { group: Group::new(system, sector), graph: ChargeGraph::new(system, sector, cost) }
    }

    fn start(&self) -> Prefix<K> {
        Prefix { key: K::ZERO, left: self.group.ring.clusters, node: self.graph.root, cost: 0, period: 0 }
    }

    fn extensions(&self, prefix: Prefix<K>) -> impl Iterator<Item = Prefix<K>> {
        let ring = self.group.ring;
        let x = prefix.left - 1;
        let limit = if self.group.translates && prefix.period > 0 {
            ring.digit(prefix.key, x + prefix.period)
        } else {
            usize::MAX
        };
        self.graph.nodes[prefix.node].edges.iter().take_while(move |edge| edge.code <= limit).map(
            move |&Edge { code, cost, node, .. }| Prefix {
                key: prefix.key | ring.place(code, x),
                left: x,
                node,
                cost: prefix.cost + cost,
                period: if code == limit { prefix.period } else { ring.clusters - x },
            },
        )
    }

    fn complete(&self, prefix: Prefix<K>, keys: &mut Vec<K>) {
        if prefix.left > 0 {
            self.extensions(prefix).for_each(|longer| self.complete(longer, keys));
        } else if self.group.states(prefix.key) > 0 {
            keys.push(prefix.key);
        }
    }

    /// Best-first search for `count` states that cost less than `ceiling`, among at most `tries` keys.
    fn cheapest(&self, count: u64, ceiling: i64, mut tries: u64, admits: &dyn Fn(K) -> bool) -> Vec<K> {
        let mut heap = BinaryHeap::from([(Reverse(0), self.start())]);
        let (mut keys, mut states) = (Vec::new(), 0);
        while let Some((Reverse(cost), prefix)) = heap.pop()
            && cost < ceiling
            && states < count
            && tries > 0
        {
            if prefix.left > 0 {
                heap.extend(
                    self.extensions(prefix)
                        .map(|next| (Reverse(next.cost + self.graph.nodes[next.node].cheapest), next)),
                );
                continue;
            }
            tries -= 1;
            let row_states = if admits(prefix.key) { self.group.states(prefix.key).into() } else { 0 };
            keys.extend((row_states > 0).then_some(prefix.key));
            states += row_states;
        }
        keys.sort_unstable();
        keys
    }
}
