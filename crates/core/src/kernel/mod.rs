//! The one kernel that applies an operator to a symmetric state.
//!
//! For a row s it lists (s′, M) such that (H u)(s) = diagonal(s) u(s) + Σ M u(s′). H is symmetric, so the
//! transposed maps carry u(s) to the rows s′. Each bond is first translated to clusters 0 and 1, which
//! spares the closing bond a sign of its own.

mod lanes;

use std::ops::Range;

use num_complex::Complex64;

use crate::anchor::for_reflections;
use crate::bonds::BondTable;
use crate::classes::Class;
pub use crate::cpu::Vectors;
use crate::group::{Group, Image, Orbit};
use crate::key::Key;
use crate::scalar::Scalar;
use crate::system::System;
use lanes::{Lanes, Origin};

type Locate<K> = fn(&Group<K>, K) -> Option<(Image<K>, Orbit)>;

/// A batch ends with the row that takes it past this many links, so it stays in the first-level cache.
const BATCH_LINKS: usize = 320;

pub struct Kernel<K, S> {
    pub group: Group<K>,
    /// The widest that the machine has. All give the same bits.
    pub vectors: Vectors,
    /// About how many links lead to one state, for sizing tables.
    pub(crate) links_per_state: usize,
    table: BondTable<S>,
    /// One for each bond.
    origins: Vec<Origin>,
    /// By turn, far enough that sums of turns need no remainder.
    phases: Box<[S; 1024]>,
}

/// The off-diagonal entries of a few rows. A column may come more than once, and may be the row itself.
pub struct Links<K, S: Scalar> {
    pub columns: Vec<K>,
    pub maps: Vec<S::Map>,
    /// Where the entries of each row lie.
    pub rows: Vec<Range<usize>>,
    lanes: Lanes<K, S>,
}

impl<K: Key, S: Scalar> Default for Links<K, S> {
    fn default() -> Self {
        Self { columns: Vec::new(), maps: Vec::new(), rows: Vec::new(), lanes: Lanes::new() }
    }
}

impl<K: Key, S: Scalar> Kernel<K, S> {
    pub fn hamiltonian(system: &System, class: &Class) -> Self {
        Self::new(Group::new(system, class), BondTable::hamiltonian(system))
    }

    /// The total Sˣ, which commutes with every group.
    pub(crate) fn total_sx(system: &System, class: &Class) -> Self {
        Self { links_per_state: 3, ..Self::new(Group::new(system, class), BondTable::site_sum(system, "sx")) }
    }

    fn new(group: Group<K>, table: BondTable<S>) -> Self {
        let circle: Vec<S> =
            (0..2 * group.ring.clusters).map(|turn| S::from_complex(group.phase(turn))).collect();
        let phases = Box::new(std::array::from_fn(|turn| circle[turn % circle.len()]));
        // The conjugate of the phase that takes the bond to the front, plus circles from which the child's is taken.
        let origin = |back: u32| {
            let forth = (group.ring.width - back) as usize % 128;
            Origin::new(back, 6 * group.ring.clusters - group.shifts[forth].turn)
        };
        let origins = (0..table.bonds).map(|bond| origin(bond * group.ring.bits)).collect();
        Self { links_per_state: 6, phases, origins, group, table, vectors: Vectors::widest() }
    }

    /// An upper bound of the operator's norm.
    pub fn bound(&self) -> f64 {
        self.table.bound
    }

    #[inline(always)]
    pub fn diagonal(&self, key: K) -> f64 {
        self.table.diagonal(&self.group.ring, key)
    }

    /// Replaces `links` by those of the first few `keys`, at least one, and returns how many.
    pub fn links(&self, keys: &[K], links: &mut Links<K, S>) -> usize {
        links.rows.clear();
        links.lanes.len = 0;
        self.vectors.run(
            #[inline(always)]
            || self.links_in_lanes(keys, links),
        );
        if links.rows.is_empty() {
            (links.columns, links.maps) =
                self.links_of_row(keys[0], Group::locate_by_anchors).into_iter().unzip();
            links.rows.push(0..links.columns.len());
        }
        links.rows.len()
    }

    /// The mean number of links in an even sample of the rows, rounded up.
    pub fn mean_links(&self, keys: &[K]) -> usize {
        let (sample, mut links) = (keys.iter().step_by(keys.len() / 16 + 1), Links::default());
        let rows = sample.len().max(1);
        sample.map(|&key| self.links(&[key], &mut links) * links.columns.len()).sum::<usize>() / rows + 1
    }

    /// Stops before a row with a short orbit.
    #[inline(always)]
    fn links_in_lanes(&self, keys: &[K], links: &mut Links<K, S>) {
        let Links { columns, maps, rows, lanes } = links;
        let (group, half_turn) = (&self.group, self.group.ring.clusters);
        for &key in keys {
            let (start, row) = (lanes.len, group.reflections(key));
            if start >= BATCH_LINKS || half_turn < 2 || for_reflections!(group, group.largest(&row.0)).tied {
                break;
            }
            lanes.push_row(group.ring, &self.table, &self.origins, row);
            rows.push(start..lanes.len);
        }
        lanes.find_representatives(group);
        columns.clear();
        columns.extend_from_slice(&lanes.largest[..lanes.len]);
        maps.resize(lanes.len, S::ZERO.map(false));
        let mut any_tied = false;
        let moves = lanes.winners.iter().zip(&lanes.origins).zip(&lanes.amplitudes);
        for (map, ((winner, origin), &amplitude)) in maps.iter_mut().zip(moves) {
            any_tied |= winner.is_tied();
            *map = if S::PARTS == 1 {
                (amplitude * if winner.negative() == 1 { -1.0 } else { 1.0 }).map(false)
            } else {
                let (conjugates, turn) =
                    (group.conjugates & winner.is_mirrored(), group.shifts[winner.shift()].turn);
                let turn =
                    if conjugates { origin.turn() + turn - 2 * half_turn } else { origin.turn() - turn };
                (amplitude * self.phases[(turn + winner.negative() * half_turn) as usize & 1023])
                    .map(conjugates)
            };
        }
        if any_tied {
            self.mend_ties(keys, links);
        }
    }

    /// Redoes the links that end on a short orbit. One that the class forbids becomes a zero on the diagonal.
    #[cold]
    #[inline(never)]
    fn mend_ties(&self, keys: &[K], links: &mut Links<K, S>) {
        let (lanes, whole) = (&links.lanes, self.group.whole_orbit());
        for (&key, row) in keys.iter().zip(&links.rows) {
            for lane in row.clone().filter(|&lane| lanes.winners[lane].is_tied()) {
                let step = (lanes.origins[lane].back(), lanes.flips[lane] as u16, lanes.amplitudes[lane]);
                (links.columns[lane], links.maps[lane]) = self
                    .link(key, whole, step, Group::locate_by_anchors)
                    .unwrap_or((key, S::ZERO.map(false)));
            }
        }
    }

    /// The links of one row, by trying every symmetry on every product state. Tests hold the lanes against it.
    pub fn links_plain(&self, key: K) -> Vec<(K, S::Map)> {
        self.links_of_row(key, Group::locate)
    }

    #[cold]
    fn links_of_row(&self, key: K, locate: Locate<K>) -> Vec<(K, S::Map)> {
        let (ring, mut links) = (self.group.ring, Vec::new());
        let Some(orbit) = self.group.orbit(key) else { return links };
        for back in self.origins.iter().map(|origin| origin.back()) {
            for (flip, amplitude) in
                self.table.each_move(self.table.pair(ring.rotate(key, ring.width - back)))
            {
                links.extend(self.link(key, orbit, (back, flip, amplitude), locate));
            }
        }
        links
    }

    /// A step is the place of its bond in bits, what to XOR in there, and the amplitude.
    fn link(&self, key: K, orbit: Orbit, step: (u32, u16, S), locate: Locate<K>) -> Option<(K, S::Map)> {
        let (group, ring, (back, flip, amplitude)) = (&self.group, self.group.ring, step);
        let child = key ^ ring.rotate(K::narrow(flip.into()), back);
        // Translating there and back gives a sign only if a fermion crossed the closing bond.
        let crossed = group.wrap_sign(key, back) ^ group.wrap_sign(child, back);
        let (image, child_orbit) = locate(group, child)?;
        let one = Complex64::from(if crossed == 1 { -1.0 } else { 1.0 });
        let to_child = image.phase.conj() * child_orbit.gauge.unwrap_or(1.0.into());
        let factor = one
            * if image.conjugates { to_child.conj() } else { to_child }
            * orbit.gauge.unwrap_or(1.0.into()).conj()
            * (f64::from(orbit.size) / f64::from(child_orbit.size)).sqrt();
        let map = (amplitude * S::from_complex(factor)).map(image.conjugates);
        Some((image.key, S::confine(map, child_orbit.gauge.is_some(), orbit.gauge.is_some())))
    }
}
