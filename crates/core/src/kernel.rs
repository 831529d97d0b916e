//! The one kernel that applies an operator to a symmetric state.
//!
//! For a row s it lists (s′, M) such that (H u)(s) = diagonal(s) u(s) + Σ M u(s′). H is symmetric, so the
//! transposed maps carry u(s) to the rows s′. Each bond is first translated to clusters 0 and 1, which
//! spares the closing bond a sign of its own.

use num_complex::Complex64;

use crate::anchor::{Largest, for_reflections};
use crate::bonds::BondTable;
use crate::classes::Class;
use crate::cpu::vectorised;
use crate::group::{Group, MIRRORED, Orbit};
use crate::key::Key;
use crate::scalar::Scalar;
use crate::system::System;

pub struct Kernel<K, S> {
    pub group: Group<K>,
    table: BondTable<S>,
    /// By turn, far enough that sums of turns need no remainder.
    phases: Box<[S; 1024]>,
}

/// Off-diagonal entries; a row s′ may come more than once, and may be s itself.
pub type Links<K, S> = Vec<(K, <S as Scalar>::Map)>;

impl<K: Key, S: Scalar> Kernel<K, S> {
    pub fn hamiltonian(system: &System, class: &Class) -> Self {
        Self::new(Group::new(system, class), BondTable::hamiltonian(system))
    }

    /// The total Sˣ, which commutes with every group.
    pub(crate) fn total_sx(system: &System, class: &Class) -> Self {
        Self::new(Group::new(system, class), BondTable::site_sum(system, "sx"))
    }

    fn new(group: Group<K>, table: BondTable<S>) -> Self {
        let circle: Vec<S> =
            (0..2 * group.ring.clusters).map(|turn| S::from_complex(group.phase(turn))).collect();
        Self { phases: Box::new(std::array::from_fn(|turn| circle[turn % circle.len()])), group, table }
    }

    /// An upper bound of the operator's norm.
    pub fn bound(&self) -> f64 {
        self.table.bound
    }

    #[inline(always)]
    pub fn diagonal(&self, key: K) -> f64 {
        self.table.diagonal(&self.group.ring, key)
    }

    /// Appends the off-diagonal entries of the row `key`.
    pub fn links(&self, key: K, links: &mut Links<K, S>) {
        for_reflections!(self.group, self.links_dispatched(key, links));
    }

    /// The mean number of links in an even sample of the rows.
    pub(crate) fn mean_links(&self, keys: &[K]) -> usize {
        let mut links = Vec::new();
        let rows = keys.iter().step_by(keys.len() / 16 + 1).map(|&key| self.links(key, &mut links)).count();
        links.len() / rows.max(1) + 1
    }

    fn links_dispatched<const Z: bool, const M: bool>(&self, key: K, links: &mut Links<K, S>) {
        vectorised(
            #[inline(always)]
            || self.links_anchored::<Z, M>(key, links),
        );
    }

    #[inline(always)]
    fn links_anchored<const Z: bool, const M: bool>(&self, key: K, links: &mut Links<K, S>) {
        let (group, ring) = (&self.group, self.group.ring);
        let (reflections, signs) = group.reflections(key);
        if ring.clusters < 2 || group.largest::<Z, M>(&reflections).tied {
            return self.links_plain(key, links);
        }
        let (half_turn, mirrored_bond) = (ring.clusters, ring.width - 2 * ring.bits);
        for bond in 0..self.table.bonds {
            let back = bond * ring.bits;
            let forth = if bond == 0 { 0 } else { ring.width - back };
            let parent: [K; 4] = std::array::from_fn(|j| {
                ring.rotate(reflections[j], if j & MIRRORED == 0 { forth } else { back })
            });
            let parent_turn =
                group.shifts[forth as usize & 127].turn + group.wrap_sign(parent[0], forth) * half_turn;
            // The conjugate of the parent's phase, plus a full circle from which the child's is taken.
            let base_turn = 6 * half_turn - parent_turn;
            for step in self.table.moves(self.table.pair(parent[0])) {
                let child: [K; 4] = std::array::from_fn(|j| {
                    let flip = K::narrow(step.flips[j].into());
                    parent[j] ^ if j & MIRRORED == 0 { flip } else { flip.up(mirrored_bond) }
                });
                let mut largest = Largest::new();
                if group.translates {
                    largest.consider_anchors::<Z, M>(group, &child);
                } else {
                    largest.consider::<Z, M>(group, &child, back, forth);
                }
                if largest.tied {
                    let whole = Orbit { size: group.order(), gauge: None };
                    links.extend(self.link_plain(key, whole, bond, step.flips[0], step.amplitude));
                    continue;
                }
                let (shift, j) = (largest.shift(), largest.reflection());
                let conjugates = S::PARTS == 2 && M && group.conjugates & (j & MIRRORED != 0);
                let turn = group.shifts[shift as usize & 127].turn;
                let negative = group.wrap_sign(largest.key, shift) ^ u32::from((signs ^ step.signs) >> j & 1);
                let turn = if conjugates { base_turn + turn - 2 * half_turn } else { base_turn - turn };
                let phase = self.phases[(turn + negative * half_turn) as usize & 1023];
                links.push((largest.key, (step.amplitude * phase).map(conjugates)));
            }
        }
    }

    /// [`Self::links`] by trying every symmetry on every product state. Short orbits need it.
    #[cold]
    pub fn links_plain(&self, key: K, links: &mut Links<K, S>) {
        let Some(orbit) = self.group.orbit(key) else { return };
        let ring = self.group.ring;
        for bond in 0..self.table.bonds {
            for step in self.table.moves(self.table.pair(ring.rotate(key, ring.width - bond * ring.bits))) {
                links.extend(self.link_plain(key, orbit, bond, step.flips[0], step.amplitude));
            }
        }
    }

    #[cold]
    fn link_plain(&self, key: K, orbit: Orbit, bond: u32, flip: u16, amplitude: S) -> Option<(K, S::Map)> {
        let (group, ring) = (&self.group, self.group.ring);
        let back = bond * ring.bits;
        let child = key ^ ring.rotate(K::narrow(flip.into()), back);
        // Translating there and back gives a sign only if a fermion crossed the closing bond.
        let crossed = group.wrap_sign(key, back) ^ group.wrap_sign(child, back);
        let (image, child_orbit) = group.locate(child)?;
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
