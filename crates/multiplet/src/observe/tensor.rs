//! Operators on clusters as spherical tensors, and what a product of them does to the spins of a block.
//!
//! Tensors of ranks k₁, k₂, … on different clusters are coupled from left to right, to K₁ = k₁, K₂, …, K. By the
//! Wigner–Eckart theorem, the part of T^K_Q |S, M⟩ with total spin S′ is ⟨S M, K Q|S′, M + Q⟩ times a member of a
//! multiplet that depends on neither M nor Q. Its block comes from rotation-invariant operators on two spins: a
//! *courier* spin Kᵢ goes from each cluster to the next, and at last joins the spectator.
//!
//! ```text
//!   a₁    …    a₂    …    S          the spins of the source
//!   ├─── K₁ ───┼─── K ────┤
//!   b₁    …    b₂    …    S′         those of the target
//! ```

use std::collections::BTreeMap;
use std::sync::Arc;

use tlm_core::Complex64;
use tlm_core::system::Sparse;

use crate::configuration::bonds::columns;
use crate::configuration::multiplets::Multiplet;
use crate::spin::SpinTables;
use crate::spin::angular::{clebsch_gordan, couplings, sign};
use crate::spin::paths::Sequence;
use crate::spin::route::{Route, ShapeList};
use crate::spin::shape::Shape;

pub const NOISE: f64 = 1e-13;

/// The unit tensor ⟨to, m + q|T_q|from, m⟩ = ⟨from m, `rank` q|to, m + q⟩ between two multiplets.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct UnitTensor {
    /// From and to.
    pub ends: [usize; 2],
    /// Doubled, as is `q`.
    pub rank: u8,
    pub q: i32,
}

/// The unit tensors that add up to `matrix`, with their coefficients.
pub fn tensors(multiplets: &[Multiplet], matrix: &Sparse) -> Vec<(UnitTensor, Complex64)> {
    let mut sums = BTreeMap::<_, Complex64>::new();
    for (from, members) in columns(multiplets, matrix).into_iter().enumerate() {
        for (member, entries) in members.into_iter().enumerate() {
            let old = (multiplets[from].spin, multiplets[from].twice_sz(member));
            for ((to, image), value) in entries {
                let (new, q) = (multiplets[to].spin, multiplets[to].twice_sz(image) - old.1);
                for rank in couplings(old.0, new) {
                    let share =
                        clebsch_gordan(old, (rank, q), new) * f64::from(rank + 1) / f64::from(new + 1);
                    *sums.entry(UnitTensor { ends: [from, to], rank, q }).or_default() += value * share;
                }
            }
        }
    }
    sums.into_iter().filter(|sum| sum.1.norm() > NOISE).collect()
}

/// What happens at one cluster. All are doubled.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Step {
    /// The cluster's spin before and after.
    pub spins: [u8; 2],
    pub rank: u8,
    /// The courier's spin after.
    pub courier: u8,
}

/// A coupled product of unit tensors that leads from one total spin to another.
pub struct TensorAction {
    pub scale: f64,
    /// A step has no shape if the spins that are not 0 stay as they are.
    steps: Vec<(Step, Option<Arc<Shape>>)>,
    /// Joins courier and spectator, if there are both.
    join: Option<Arc<Shape>>,
}

impl TensorAction {
    /// `totals` are 2S and 2S′, to which the last courier must be able to couple.
    pub fn new(steps: &[Step], totals: [u8; 2], tables: &SpinTables) -> Self {
        let (mut action, mut courier) = (Self { scale: 1.0, steps: Vec::new(), join: None }, 0);
        for &step in steps {
            let (old, new) = ([courier, step.spins[0]], [step.spins[1], step.courier]);
            let mut by_pair = vec![0.0; usize::from(new[0] + new[1]) + 1];
            // The courier arrives from the left, which is a swap away from the order of `pair_element`.
            for pair in couplings(new[0], new[1]).filter(|&pair| pair <= old[0] + old[1]) {
                let element = pair_element([old[1], old[0]], new, step.rank, pair);
                by_pair[usize::from(pair)] = sign(usize::from(old[0] + old[1] - pair)) * element;
            }
            let scale = by_pair.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
            by_pair.iter_mut().for_each(|element| *element /= scale);
            let keeps_spins = step.rank == 0 || (old.contains(&0) && new.contains(&0));
            action.scale *= if step.rank == 0 { 1.0 } else { scale };
            action
                .steps
                .push((step, (!keeps_spins && scale != 0.0).then(|| tables.shape(old, new, &by_pair))));
            courier = step.courier;
        }
        let [total, new_total] = totals;
        if courier > 0 && total > 0 {
            let (m, q) = (i32::from(total), i32::from(new_total) - i32::from(total));
            action.scale *= clebsch_gordan((total, m), (courier, q), new_total)
                * in_singlet(new_total, m + q)
                / (in_singlet(courier, q) * in_singlet(total, m))
                / clebsch_gordan((courier, -q), (total, -m), new_total);
            let by_pair: Vec<f64> = (0..=new_total).map(|pair| f64::from(pair == new_total)).collect();
            action.join = Some(tables.shape([courier, total], [new_total, 0], &by_pair));
        }
        action
    }

    /// Whether it only multiplies a block.
    pub fn is_scalar(&self) -> bool {
        self.steps.iter().all(|step| step.0.rank == 0)
    }

    /// Turns the source as `route` says, and acts on the clusters that have `before` spins of the target to their left.
    pub fn shape_list<'a>(
        &'a self,
        tables: &'a SpinTables,
        route: &Route<'a>,
        before: &[u8],
        target: &Sequence,
    ) -> ShapeList<'a> {
        let (mut way, mut courier) = (turned(tables, route), None);
        for ((step, shape), &before) in self.steps.iter().zip(before).filter(|(step, _)| step.0.rank > 0) {
            let arrives = usize::from(courier.is_some());
            let place = way.place_of(usize::from(before) + arrives) - arrives;
            if let Some(from) = courier {
                way.carry(from, place);
            }
            if let Some(shape) = shape {
                way.act(place, shape);
            }
            courier = (step.courier > 0).then_some(place + usize::from(step.spins[1] > 0));
        }
        if let (Some(from), Some(spectator), Some(join)) = (courier, way.spectator, &self.join) {
            let place = spectator - usize::from(from < spectator);
            way.carry(from, place);
            way.act(place, join);
            way.spectator = target.spectator.map(|_| place);
        } else {
            way.spectator = way.spectator.or(courier);
        }
        if let (Some(from), Some(to)) = (way.spectator, target.spectator) {
            way.carry(from, to);
        }
        way
    }
}

/// The moves that bring the source of `route` to the cut of its target.
pub fn turned<'a>(tables: &'a SpinTables, route: &Route<'a>) -> ShapeList<'a> {
    let (mut way, turn) =
        (ShapeList::new(tables, route.source, route.reversed), usize::from(route.places[0]));
    way.turn(turn, 2 * turn <= route.source.own_spins());
    way
}

/// The amplitude of |m, −m⟩ in the singlet of two equal spins.
fn in_singlet(spin: u8, m: i32) -> f64 {
    clebsch_gordan((spin, m), (spin, -m), 0)
}

/// ⟨(b K′) J|Σ_q T_q ⊗ U_q|(a K) J⟩, where U_q takes the courier of the component Q to that of Q + q.
fn pair_element([a, courier]: [u8; 2], [b, new_courier]: [u8; 2], rank: u8, pair: u8) -> f64 {
    let members = |spin: u8| (-i32::from(spin)..=i32::from(spin)).step_by(2);
    let mut sum = 0.0;
    for (m, q) in members(a).flat_map(|m| members(rank).map(move |q| (m, q))) {
        let component = m - i32::from(pair);
        let old = clebsch_gordan((a, m), (courier, -component), pair);
        if old != 0.0 {
            let passed = clebsch_gordan((courier, component), (rank, q), new_courier)
                * in_singlet(new_courier, component + q)
                / in_singlet(courier, component);
            let new = clebsch_gordan((b, m + q), (new_courier, -component - q), pair);
            sum += new * clebsch_gordan((a, m), (rank, q), b) * passed * old;
        }
    }
    sum
}
