//! The one kernel that applies an operator to a symmetric state.
//!
//! For a row s it lists (s′, M) such that (H u)(s) = diagonal(s) u(s) + Σ M u(s′). H is symmetric, so the
//! transposed maps carry u(s) to the rows s′. Each bond is first translated to start at cluster 0, which
//! spares the closing bond a sign of its own.

mod lanes;

use std::ops::Range;

use num_complex::Complex64;

use crate::amplitude::Amplitude;
use crate::bonds::BondTable;
use crate::group::{Group, Image, MIRRORED, Orbit};
use crate::key::Key;
use crate::wide::{WideMove, WideTable};
use lanes::{Bonds, Lanes, Origin};
use tlm_core::runtime::cpu::Vectors;
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::system::System;

type Locate<K> = fn(&Group<K>, K) -> Option<(Image<K>, Orbit)>;

/// A batch ends with the row that takes it past this many elements, so it stays in the first-level cache.
const BATCH_ELEMENTS: usize = 320;

pub struct Kernel<K, S> {
    pub group: Group<K>,
    /// The widest that the machine has. All give the same bits.
    pub vectors: Vectors,
    /// About how many elements lead to one state, for sizing tables.
    pub(crate) elements_per_state: usize,
    near: Bonds<S>,
    distant: Vec<Bonds<S>>,
    /// That of a bond on cluster 0.
    front: Origin,
    wide: Vec<WideTable<K, S>>,
    /// By turn, far enough that sums of turns need no remainder.
    phases: Box<[S; 1024]>,
}

/// The off-diagonal entries of a few rows. A column may come more than once, and may be the row itself.
pub struct OffDiagonal<K, S: Amplitude> {
    pub columns: Vec<K>,
    pub maps: Vec<S::Map>,
    /// Where the entries of each row lie.
    pub rows: Vec<Range<usize>>,
    lanes: Lanes<K, S>,
}

impl<K: Key, S: Amplitude> Default for OffDiagonal<K, S> {
    fn default() -> Self {
        Self { columns: Vec::new(), maps: Vec::new(), rows: Vec::new(), lanes: Lanes::new() }
    }
}

impl<K: Key, S: Amplitude> Kernel<K, S> {
    pub fn hamiltonian(system: &System, sector: &SymmetrySector) -> Self {
        let (near, distant) = (BondTable::hamiltonian(system), BondTable::distant(system));
        Self { wide: WideTable::all(system), ..Self::new(Group::new(system, sector), near, distant) }
    }

    /// The sum of an operator over all sites, which must commute with the group.
    pub(crate) fn site_sum(system: &System, sector: &SymmetrySector, name: &str) -> Self {
        Self {
            elements_per_state: 3,
            ..Self::new(Group::new(system, sector), BondTable::site_sum(system, name), Vec::new())
        }
    }

    fn new(group: Group<K>, near: BondTable<S>, distant: Vec<BondTable<S>>) -> Self {
        let circle: Vec<S> =
            (0..2 * group.ring.clusters).map(|turn| S::from_complex(group.phase(turn))).collect();
        let phases = Box::new(std::array::from_fn(|turn| circle[turn % circle.len()]));
        // The conjugate of the phase that takes the bond to the front, plus circles from which the child's is taken.
        let origin = |back: u32, gap| {
            let forth = (group.ring.width - back) as usize % 128;
            Origin::new(back, 6 * group.ring.clusters - group.shifts[forth].turn, gap)
        };
        let bonds = |table: BondTable<S>| Bonds {
            origins: table.starts.iter().map(|bond| origin(bond * group.ring.bits, table.gap())).collect(),
            table,
        };
        let (near, distant, front) = (bonds(near), distant.into_iter().map(bonds).collect(), origin(0, 0));
        Self {
            elements_per_state: 6,
            phases,
            near,
            distant,
            front,
            wide: Vec::new(),
            group,
            vectors: Vectors::widest(),
        }
    }

    /// An upper bound of the operator's norm.
    pub fn bound(&self) -> f64 {
        self.bonds().map(|bonds| bonds.table.bound).chain(self.wide.iter().map(|table| table.bound)).sum()
    }

    /// Lets the wide terms keep more of their moves, out of this `room`, and returns what is left of it.
    pub(crate) fn share_room(&self, room: u64) -> u64 {
        let each = room / 8 / self.wide.len().max(1) as u64;
        self.wide.iter().for_each(|table| table.allow(each as usize));
        room - each * self.wide.len() as u64
    }

    fn bonds(&self) -> impl Iterator<Item = &Bonds<S>> {
        std::iter::once(&self.near).chain(&self.distant)
    }

    #[inline(always)]
    pub fn diagonal(&self, key: K) -> f64 {
        let (ring, near) = (&self.group.ring, self.near.table.diagonal(&self.group.ring, key));
        let pairs =
            self.distant.iter().fold(near, |sum, bonds| sum + bonds.table.distant_diagonal(ring, key));
        self.wide.iter().fold(pairs, |sum, table| sum + table.diagonal(key))
    }

    /// Calls `each` with the place in bits, the move and the amplitude of each element of the wide terms.
    #[inline(always)]
    fn wide_moves(&self, key: K, mut each: impl FnMut(u32, &WideMove<K, S>, S)) {
        let (group, ring) = (&self.group, self.group.ring);
        for table in &self.wide {
            for back in table.starts.iter().map(|x| x * ring.bits) {
                let front = ring.rotate(key, ring.width - back);
                for step in table.moves(front).iter() {
                    // As in `element`, with the sign of the clusters that a fermion passes.
                    let crossed =
                        ring.rotate(step.flips[0], back) & group.shifts[back as usize & 127].wrapped;
                    let negative = crossed.parity() ^ ((front ^ group.parity_flip) & step.passed).parity();
                    each(back, step, step.amplitude * if negative == 1 { -1.0 } else { 1.0 });
                }
            }
        }
    }

    /// Adds the lanes of the wide terms. Each is its own row, so to speak, with a move that changes nothing.
    #[inline(never)]
    fn push_wide(&self, lanes: &mut Lanes<K, S>, (images, signs): ([K; 4], u8)) {
        let ring = self.group.ring;
        self.wide_moves(images[0], |back, step, amplitude| {
            let shift = |j: usize| if j & MIRRORED == 0 { back } else { ring.width - back };
            let child = std::array::from_fn(|j| images[j] ^ ring.rotate(step.flips[j], shift(j)));
            lanes.push_state((child, signs ^ step.signs), self.front, amplitude);
        });
    }

    /// Replaces `links` by those of the first few `keys`, at least one, and returns how many.
    pub fn elements(&self, keys: &[K], elements: &mut OffDiagonal<K, S>) -> usize {
        elements.rows.clear();
        elements.lanes.len = 0;
        self.vectors.run(
            #[inline(always)]
            || self.elements_in_lanes(keys, elements),
        );
        if elements.rows.is_empty() {
            (elements.columns, elements.maps) =
                self.elements_of_row(keys[0], Group::locate_by_anchors).into_iter().unzip();
            elements.rows.push(0..elements.columns.len());
        }
        elements.rows.len()
    }

    /// The mean number of elements in an even sample of the rows, rounded up.
    pub fn mean_elements(&self, keys: &[K]) -> usize {
        let (sample, mut elements) = (keys.iter().step_by(keys.len() / 16 + 1), OffDiagonal::default());
        let rows = sample.len().max(1);
        sample.map(|&key| self.elements(&[key], &mut elements) * elements.columns.len()).sum::<usize>() / rows
            + 1
    }

    /// Stops before a row with a short orbit.
    #[inline(always)]
    fn elements_in_lanes(&self, keys: &[K], elements: &mut OffDiagonal<K, S>) {
        let OffDiagonal { columns, maps, rows, lanes } = elements;
        let (group, half_turn) = (&self.group, self.group.ring.clusters);
        for &key in keys {
            let (start, row) = (lanes.len, group.reflections(key));
            if start >= BATCH_ELEMENTS || half_turn < 2 || group.largest(&row.0).tied {
                break;
            }
            lanes.push_row(group.ring, &self.near, &self.distant, row);
            if !self.wide.is_empty() {
                self.push_wide(lanes, row);
            }
            rows.push(start..lanes.len);
        }
        lanes.find_representatives(group, self.distant.iter().any(|bonds| bonds.table.distance > 1));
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
            self.mend_ties(keys, elements);
        }
    }

    /// Redoes the elements that end on a short orbit. One that the sector forbids becomes a zero on the diagonal.
    #[cold]
    #[inline(never)]
    fn mend_ties(&self, keys: &[K], elements: &mut OffDiagonal<K, S>) {
        let (lanes, whole) = (&elements.lanes, self.group.whole_orbit());
        for (&key, row) in keys.iter().zip(&elements.rows) {
            for lane in row.clone().filter(|&lane| lanes.winners[lane].is_tied()) {
                let step = (lanes.origins[lane], lanes.flips[lane] as u16, lanes.amplitudes[lane]);
                (elements.columns[lane], elements.maps[lane]) = self
                    .element(lanes.parents[0][lane], whole, step, Group::locate_by_anchors)
                    .unwrap_or((key, S::ZERO.map(false)));
            }
        }
    }

    /// The elements of one row, by trying every symmetry on every product state. Tests hold the lanes against it.
    pub fn elements_plain(&self, key: K) -> Vec<(K, S::Map)> {
        self.elements_of_row(key, Group::locate)
    }

    #[cold]
    fn elements_of_row(&self, key: K, locate: Locate<K>) -> Vec<(K, S::Map)> {
        let (ring, mut elements) = (self.group.ring, Vec::new());
        let Some(orbit) = self.group.orbit(key) else { return elements };
        for Bonds { table, origins } in self.bonds() {
            for &origin in origins {
                let pair = table.distant_pair(ring.rotate(key, ring.width - origin.back()));
                let steps = table.each_move(pair).map(|(flip, amplitude)| (origin, flip, amplitude));
                elements.extend(steps.filter_map(|step| self.element(key, orbit, step, locate)));
            }
        }
        self.wide_moves(key, |back, step, amplitude| {
            let child = key ^ ring.rotate(step.flips[0], back);
            elements.extend(self.element(child, orbit, (Origin::default(), 0, amplitude), locate));
        });
        elements
    }

    /// A step is its bond, what to XOR in there, and the amplitude.
    fn element(
        &self,
        key: K,
        orbit: Orbit,
        step: (Origin, u16, S),
        locate: Locate<K>,
    ) -> Option<(K, S::Map)> {
        let (group, ring, (origin, flip, amplitude)) = (&self.group, self.group.ring, step);
        let back = origin.back();
        let child = key ^ ring.rotate(origin.spread(flip.into(), ring.bits), back);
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
