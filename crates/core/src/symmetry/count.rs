//! Dimensions without enumeration: dim = Σ_g χ(g)* Tr g / |G|.
//!
//! A symmetry permutes the clusters, and its trace is a product over the cycles of that permutation.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

use crate::symmetry::charges::{Charges, LegElectrons};
use crate::symmetry::sector::{Mirror, SymmetrySector};
use crate::system::System;

type Traces = BTreeMap<Charges, i128>;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct CycleShape {
    /// The length of each, and the vacancies of its clusters.
    cycles: Vec<(usize, u8)>,
    inverts: bool,
    reflects: bool,
}

pub(crate) struct Counter<'a> {
    system: &'a System,
    electrons: i32,
    known: BTreeMap<CycleShape, Traces>,
}

impl<'a> Counter<'a> {
    pub fn new(system: &'a System, electrons: i32) -> Self {
        Self { system, electrons, known: BTreeMap::new() }
    }

    pub fn dimension(&mut self, sector: &SymmetrySector) -> u128 {
        let clusters = self.system.lattice.clusters();
        let reflection = if let Mirror::Reflection(sign) = sector.mirror { Some(sign) } else { None };
        let factors = |sign: Option<i8>| [(false, 1)].into_iter().chain(sign.map(|sign| (true, sign)));
        let mut characters: BTreeMap<CycleShape, f64> = BTreeMap::new();
        let mut order = 0;
        for shift in 0..if sector.kx.is_some() { clusters } else { 1 } {
            let phase = (TAU * (shift * sector.kx.unwrap_or(0)) as f64 / clusters as f64).cos();
            for (reflects, mirror_sign) in factors(reflection) {
                let cycles = cycles(self.system, |x| {
                    (if reflects { self.system.mirror_image(x) } else { x } + shift) % clusters
                });
                for (inverts, inversion_sign) in factors(sector.inversion) {
                    let shape = CycleShape { cycles: cycles.clone(), inverts, reflects };
                    *characters.entry(shape).or_default() += phase * f64::from(mirror_sign * inversion_sign);
                    order += 1;
                }
            }
        }
        // The characters of one shape add up to an integer, a Ramanujan sum.
        let sum = (characters.into_iter())
            .map(|(shape, character)| {
                character.round() as i128 * self.traces(shape).get(&sector.charges()).unwrap_or(&0)
            })
            .fold(0, i128::saturating_add);
        (sum / order) as u128
    }

    /// The numbers of products of cluster states, by their charges.
    pub fn product_states(&mut self) -> &Traces {
        let cycles = cycles(self.system, |x| x);
        self.traces(CycleShape { cycles, inverts: false, reflects: false })
    }

    /// The ways in which the legs can share the electrons.
    pub fn shares(&mut self) -> BTreeSet<LegElectrons> {
        self.product_states().keys().map(|charges| charges.legs).collect()
    }

    fn traces(&mut self, shape: CycleShape) -> &Traces {
        self.known.entry(shape).or_insert_with_key(|shape| traces(self.system, self.electrons, shape))
    }
}

fn cycles(system: &System, image: impl Fn(usize) -> usize) -> Vec<(usize, u8)> {
    let size = system.lattice.clusters();
    let mut seen = vec![false; size];
    let mut lengths = Vec::new();
    for start in 0..size {
        let (mut x, mut length) = (start, 0);
        while !std::mem::replace(&mut seen[x], true) {
            (x, length) = (image(x), length + 1);
        }
        lengths.extend((length > 0).then_some((length, system.lattice.vacant(start))));
    }
    lengths.sort_unstable();
    lengths
}

fn traces(system: &System, electrons: i32, shape: &CycleShape) -> Traces {
    let most = system.states.iter().map(|state| state.electrons).max().unwrap_or(0);
    let mut clusters_left = system.lattice.clusters() as i32;
    let mut product = Traces::from([(Charges::default(), 1)]);
    for &(length, vacant) in &shape.cycles {
        clusters_left -= length as i32;
        let mut next = Traces::new();
        for (cycle, cycle_trace) in cycle_traces(system, shape, length as i32, vacant) {
            for (so_far, trace) in &product {
                let charge = so_far.plus(cycle, system);
                if (0..=most * clusters_left).contains(&(electrons - charge.electrons)) {
                    let sum = next.entry(charge).or_default();
                    *sum = sum.saturating_add(trace.saturating_mul(cycle_trace));
                }
            }
        }
        product = next;
    }
    product
}

/// A fixed state has a, ga, g²a, … round the cycle.
fn cycle_traces(system: &System, shape: &CycleShape, length: i32, vacant: u8) -> Traces {
    let mut traces = Traces::new();
    for (a, state) in system.states.iter().enumerate().filter(|(_, state)| state.vacant == vacant) {
        let alternates = shape.inverts && state.inversion_image != a;
        if alternates && length % 2 == 1 {
            continue;
        }
        let sign = if length % 2 == 0 {
            // An even cycle of odd clusters is an odd permutation of fermions.
            if system.is_odd(state) { -1 } else { 1 }
        } else {
            (if shape.inverts { state.inversion_sign } else { 1 })
                * if shape.reflects { state.mirror_sign } else { 1 }
        };
        let own = Charges { twice_sz: if alternates { 0 } else { state.twice_sz }, ..Charges::of(state) };
        let all = (0..length).fold(Charges::default(), |sum, _| sum.plus(own, system));
        *traces.entry(all).or_default() += i128::from(sign);
    }
    traces
}
