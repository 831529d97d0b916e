//! Starting bases: the whole class, its lowest states of H₀, and the paper's choice.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use rayon::prelude::*;

use crate::classes::Class;
use crate::group::Group;
use crate::key::{Key, fold, spread};
use crate::system::{ClusterState, System};

/// The paper's seed doubles with each rung; this is its size on 17 rungs.
const PAPER_SEED_LIMIT: u64 = 1 << 15;
/// Energies become integers of this many bits, so that degenerate states tie exactly.
const ENERGY_BITS: u32 = 36;
/// The cost of an unusual cluster, above any sum of energies.
const UNUSUAL: i64 = 1 << (ENERGY_BITS + 10);

/// Every row of the class, sorted.
pub fn whole<K: Key>(system: &System, class: &Class) -> Vec<K> {
    let walk = Walk::<K>::new(system, class, &|_| 0);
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
pub fn lowest<K: Key>(system: &System, class: &Class, count: u64) -> Vec<K> {
    let energy = integer_energy(system);
    Walk::new(system, class, &energy).cheapest(count, i64::MAX, u64::MAX)
}

/// About `count` random states, sorted and the same each time. They avoid the ground state of an undoped
/// cluster, if that is unique, so as to lie far from the [`lowest`] ones.
pub(crate) fn scattered<K: Key>(system: &System, class: &Class, count: u64) -> Vec<K> {
    let undoped = |state: &ClusterState| state.electrons == system.lattice.cluster_sites() as i32;
    let energy = integer_energy(system);
    let is_avoided = |state: &ClusterState| {
        undoped(state)
            && system.states.iter().filter(|other| undoped(other) && energy(other) <= energy(state)).count()
                == 1
    };
    let walk = Walk::<K>::new(system, class, &|state| is_avoided(state).into());
    let (mut keys, mut states, mut random) = (Vec::new(), 0, 0);
    for _ in 0..16 * count {
        let (mut key, mut node) = (K::ZERO, walk.root);
        for x in 0..walk.group.ring.clusters {
            random += 1;
            let Node { edges, cheapest } = &walk.nodes[node];
            let edges: Vec<_> =
                edges.iter().filter(|edge| edge.1 + walk.nodes[edge.2].cheapest == *cheapest).collect();
            let (code, _, next) = *edges[spread(fold(random), edges.len())];
            (key, node) = (key | walk.group.ring.place(code, x), next);
        }
        if let Some((image, _)) = walk.group.locate(key)
            && states < count
            && let Err(place) = keys.binary_search(&image.key)
        {
            keys.insert(place, image.key);
            states += u64::from(walk.group.states(image.key));
        }
    }
    if keys.is_empty() { lowest(system, class, count) } else { keys }
}

/// The paper's seed: as few clusters as possible that are doped or carry Sz, and any state on the others.
/// Where that gives the class fewer than `levels` states, the [`lowest`] ones stand in.
pub fn paper<K: Key>(system: &System, class: &Class, levels: u64, cap: u64) -> Vec<K> {
    let energy = integer_energy(system);
    let usual = |state: &ClusterState| {
        state.electrons == system.lattice.cluster_sites() as i32 && state.twice_sz.abs() <= 1
    };
    let walk = Walk::new(system, class, &|state| energy(state) + if usual(state) { 0 } else { UNUSUAL });
    let natural = 1 << system.lattice.length.saturating_sub(2).clamp(5, PAPER_SEED_LIMIT.ilog2() as usize);
    let count = cap.min(natural).max(levels);
    let shell_end = (walk.nodes[walk.root].cheapest / UNUSUAL).saturating_add(1).saturating_mul(UNUSUAL);
    // A shell can be huge and yet hold no state of the class, so the search is bounded.
    let keys = walk.cheapest(count, shell_end, count * 64);
    if (keys.len() as u64) < levels { lowest(system, class, count) } else { keys }
}

fn integer_energy(system: &System) -> impl Fn(&ClusterState) -> i64 {
    let energies = || system.states.iter().map(|state| state.energy);
    let least = energies().fold(f64::INFINITY, f64::min);
    let range = (energies().fold(least, f64::max) - least).max(system.energy_scale);
    // A power of two keeps sums of round energies equal.
    let unit = (range.log2().ceil() - f64::from(ENERGY_BITS)).exp2();
    move |state| ((state.energy - least) / unit).round() as i64
}

/// The charges still to be placed on the clusters that are left.
struct Node {
    /// (code, cost, next node), by rising code, only those that can be completed.
    edges: Vec<(usize, i64, usize)>,
    cheapest: i64,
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
    nodes: Vec<Node>,
    root: usize,
}

/// (clusters, electrons, 2 Sz, ky).
type Remainder = (u32, i32, i32, i32);

impl<K: Key> Walk<K> {
    fn new(system: &System, class: &Class, cost: &dyn Fn(&ClusterState) -> i64) -> Self {
        let mut walk = Self { group: Group::new(system, class), nodes: Vec::new(), root: 0 };
        let everything = (walk.group.ring.clusters, class.electrons, class.twice_sz, class.ky);
        walk.root = walk.node(system, cost, everything, &mut HashMap::new());
        walk
    }

    fn node(
        &mut self,
        system: &System,
        cost: &dyn Fn(&ClusterState) -> i64,
        remainder: Remainder,
        known: &mut HashMap<Remainder, usize>,
    ) -> usize {
        if let Some(&node) = known.get(&remainder) {
            return node;
        }
        let (clusters, electrons, twice_sz, ky) = remainder;
        let mut node =
            Node { edges: Vec::new(), cheapest: if remainder == (0, 0, 0, 0) { 0 } else { i64::MAX } };
        let most = system.states.iter().map(|state| state.electrons).max().unwrap_or(0);
        if clusters > 0 && (twice_sz.abs()..=most * clusters as i32).contains(&electrons) {
            for state in &system.states {
                let ky = (ky - state.ky).rem_euclid(system.symmetries.ky_order);
                let next = self.node(
                    system,
                    cost,
                    (clusters - 1, electrons - state.electrons, twice_sz - state.twice_sz, ky),
                    known,
                );
                if self.nodes[next].cheapest < i64::MAX {
                    node.cheapest = node.cheapest.min(cost(state) + self.nodes[next].cheapest);
                    node.edges.push((state.code.into(), cost(state), next));
                }
            }
        }
        node.edges.sort_unstable();
        self.nodes.push(node);
        known.insert(remainder, self.nodes.len() - 1);
        self.nodes.len() - 1
    }

    fn start(&self) -> Prefix<K> {
        Prefix { key: K::ZERO, left: self.group.ring.clusters, node: self.root, cost: 0, period: 0 }
    }

    fn extensions(&self, prefix: Prefix<K>) -> impl Iterator<Item = Prefix<K>> {
        let ring = self.group.ring;
        let x = prefix.left - 1;
        let limit = if self.group.translates && prefix.period > 0 {
            ring.digit(prefix.key, x + prefix.period)
        } else {
            usize::MAX
        };
        self.nodes[prefix.node].edges.iter().take_while(move |edge| edge.0 <= limit).map(
            move |&(code, cost, node)| Prefix {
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
    fn cheapest(&self, count: u64, ceiling: i64, mut tries: u64) -> Vec<K> {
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
                        .map(|next| (Reverse(next.cost + self.nodes[next.node].cheapest), next)),
                );
                continue;
            }
            tries -= 1;
            let row_states = u64::from(self.group.states(prefix.key));
            keys.extend((row_states > 0).then_some(prefix.key));
            states += row_states;
        }
        keys.sort_unstable();
        keys
    }
}
