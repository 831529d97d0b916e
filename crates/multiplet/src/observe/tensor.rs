//! An operator on one cluster, as a sum of spherical tensors, and what each does to the spins of a block.
//!
//! By the Wigner–Eckart theorem, the part of T_q |S, M⟩ with total spin S′ is ⟨S M, k q|S′, M + q⟩ times a member of
//! a multiplet that depends on neither M nor q. Its block comes from a rotation-invariant operator on two spins,
//! the cluster's and the spectator, which turns the spectator from S into S′.

use std::collections::BTreeMap;
use std::sync::Arc;

use tlm_core::Complex64;
use tlm_core::system::Sparse;

use crate::configuration::bonds::columns;
use crate::configuration::multiplets::Multiplet;
use crate::spin::SpinTables;
use crate::spin::angular::{clebsch_gordan, couplings};
use crate::spin::paths::Sequence;
use crate::spin::route::{Itinerary, Route};
use crate::spin::shape::Shape;

const NOISE: f64 = 1e-13;

/// The unit tensor ⟨`to`, m + q|T_q|`from`, m⟩ = ⟨from m, `rank` q|to, m + q⟩ between two multiplets.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct UnitTensor {
    pub from: usize,
    pub to: usize,
    /// Doubled.
    pub rank: u8,
}

/// The coefficients of the T_q that add up to `matrix`, each with 2q.
pub fn tensors(multiplets: &[Multiplet], matrix: &Sparse) -> Vec<(UnitTensor, i32, Complex64)> {
    let mut sums = BTreeMap::<_, Complex64>::new();
    for (from, members) in columns(multiplets, matrix).into_iter().enumerate() {
        for (member, entries) in members.into_iter().enumerate() {
            let old = (multiplets[from].spin, multiplets[from].twice_sz(member));
            for ((to, image), value) in entries {
                let (new, q) = (multiplets[to].spin, multiplets[to].twice_sz(image) - old.1);
                for rank in couplings(old.0, new) {
                    let share =
                        clebsch_gordan(old, (rank, q), new) * f64::from(rank + 1) / f64::from(new + 1);
                    *sums.entry((UnitTensor { from, to, rank }, q)).or_default() += value * share;
                }
            }
        }
    }
    sums.into_iter()
        .filter(|sum| sum.1.norm() > NOISE)
        .map(|((tensor, q), value)| (tensor, q, value))
        .collect()
}

/// A unit tensor that leads from one total spin to another.
pub struct TensorAction {
    pub tensor: UnitTensor,
    pub scale: f64,
    /// The cluster's spin before and after.
    spins: [u8; 2],
    /// `None` if the spins that are not 0 stay as they are.
    shape: Option<Arc<Shape>>,
}

impl TensorAction {
    /// `totals` are 2S and 2S′, and `tables` must hold the larger of them.
    pub fn new(multiplets: &[Multiplet], tensor: UnitTensor, totals: [u8; 2], tables: &SpinTables) -> Self {
        let spins = [tensor.from, tensor.to].map(|number| multiplets[number].spin);
        let [old, new] = [0, 1].map(|side| [spins[side], totals[side]]);
        let mut by_pair = vec![0.0; usize::from(new[0] + new[1]) + 1];
        for pair in couplings(new[0], new[1]) {
            by_pair[usize::from(pair)] = pair_element(old, new, tensor.rank, pair);
        }
        let scale = by_pair.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
        let keeps_spins = (old == new && tensor.rank == 0) || (old.contains(&0) && new.contains(&0));
        by_pair.iter_mut().for_each(|element| *element /= scale);
        let shape = (!keeps_spins && scale != 0.0).then(|| tables.shape(old, new, &by_pair));
        Self { tensor, scale, spins, shape }
    }

    /// Whether it only multiplies a block.
    pub fn is_scalar(&self) -> bool {
        self.shape.is_none() && self.spins[0] == self.spins[1]
    }

    /// Equal for equal itineraries into one sequence, and unlike that of any [`Route`].
    pub fn identity(&self, route: &Route, before: u8) -> (usize, usize, u64) {
        let rest =
            [route.places[0], route.reversed.into(), before, self.spins[0], self.spins[1], 0, 0, u8::MAX];
        let shape = self.shape.as_ref().map_or(0, |shape| Arc::as_ptr(shape).addr());
        (std::ptr::from_ref(route.source).addr(), shape, u64::from_le_bytes(rest))
    }

    /// Turns the source as `route` says, and acts on the cluster that has `before` spins to its left.
    pub fn itinerary<'a>(
        &'a self,
        tables: &'a SpinTables,
        route: &Route<'a>,
        before: usize,
        target: &Sequence,
    ) -> Itinerary<'a> {
        let mut way = Itinerary::new(tables, route.source, route.reversed);
        let turn = usize::from(route.places[0]);
        way.turn(turn, 2 * turn <= route.source.own_spins());
        let [old_place, new_place] = self.spins.map(|spin| before + usize::from(spin > 0));
        if let Some(place) = way.spectator {
            way.carry(place, old_place);
        }
        if let Some(shape) = &self.shape {
            way.act(before, shape);
        }
        way.spectator = target.spectator.map(|_| new_place);
        if let Some(place) = target.spectator {
            way.carry(new_place, place);
        }
        way
    }
}

/// ⟨(b S′) J|Σ_q T_q ⊗ U_q|(a S) J⟩, where U_q takes the spectator of the member M to that of the member M + q.
fn pair_element([a, total]: [u8; 2], [b, new_total]: [u8; 2], rank: u8, pair: u8) -> f64 {
    let members = |spin: u8| (-i32::from(spin)..=i32::from(spin)).step_by(2);
    let in_singlet = |spin: u8, m: i32| clebsch_gordan((spin, m), (spin, -m), 0);
    let mut sum = 0.0;
    for (m, q) in members(a).flat_map(|m| members(rank).map(move |q| (m, q))) {
        let member = m - i32::from(pair);
        let old = clebsch_gordan((a, m), (total, -member), pair);
        if old != 0.0 {
            let spectator = clebsch_gordan((total, member), (rank, q), new_total)
                * in_singlet(new_total, member + q)
                / in_singlet(total, member);
            let new = clebsch_gordan((b, m + q), (new_total, -member - q), pair);
            sum += new * clebsch_gordan((a, m), (rank, q), b) * spectator * old;
        }
    }
    sum
}
