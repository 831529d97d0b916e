//! Dimensions without enumeration: dim = Σ_g χ(g)* Tr g / |G|.
//!
//! A symmetry permutes the clusters, and its trace is a product over the cycles of that permutation.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use crate::symmetry::sector::{Mirror, SymmetrySector};
use crate::system::System;

/// Traces by (electrons, 2 Sz, ky).
type Traces = BTreeMap<(i32, i32, i32), i128>;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct CycleShape {
    cycles: Vec<usize>,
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
                let cycles =
                    cycles(clusters, |x| (if reflects { clusters - 1 - x } else { x } + shift) % clusters);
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
                character.round() as i128 * self.trace(shape, sector.twice_sz, sector.ky)
            })
            .fold(0, i128::saturating_add);
        (sum / order) as u128
    }

    pub fn product_states(&mut self, twice_sz: i32) -> i128 {
        let identity =
            CycleShape { cycles: vec![1; self.system.lattice.clusters()], inverts: false, reflects: false };
        (0..self.system.symmetries.ky_order).map(|ky| self.trace(identity.clone(), twice_sz, ky)).sum()
    }

    fn trace(&mut self, shape: CycleShape, twice_sz: i32, ky: i32) -> i128 {
        let traces =
            self.known.entry(shape).or_insert_with_key(|shape| traces(self.system, self.electrons, shape));
        traces.get(&(self.electrons, twice_sz, ky)).copied().unwrap_or(0)
    }
}

fn cycles(size: usize, image: impl Fn(usize) -> usize) -> Vec<usize> {
    let mut seen = vec![false; size];
    let mut lengths = Vec::new();
    for start in 0..size {
        let (mut x, mut length) = (start, 0);
        while !std::mem::replace(&mut seen[x], true) {
            (x, length) = (image(x), length + 1);
        }
        lengths.extend((length > 0).then_some(length));
    }
    lengths.sort_unstable();
    lengths
}

fn traces(system: &System, electrons: i32, shape: &CycleShape) -> Traces {
    let most = system.states.iter().map(|state| state.electrons).max().unwrap_or(0);
    let mut clusters_left = system.lattice.clusters() as i32;
    let mut product = Traces::from([((0, 0, 0), 1)]);
    for &length in &shape.cycles {
        clusters_left -= length as i32;
        let mut next = Traces::new();
        for (cycle, cycle_trace) in cycle_traces(system, shape, length as i32) {
            for (so_far, trace) in &product {
                let charge = (
                    so_far.0 + cycle.0,
                    so_far.1 + cycle.1,
                    (so_far.2 + cycle.2) % system.symmetries.ky_order,
                );
                if (0..=most * clusters_left).contains(&(electrons - charge.0)) {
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
fn cycle_traces(system: &System, shape: &CycleShape, length: i32) -> Traces {
    let mut traces = Traces::new();
    for (a, state) in system.states.iter().enumerate() {
        let alternates = shape.inverts && state.inversion_image != a;
        if alternates && length % 2 == 1 {
            continue;
        }
        let sign = if length % 2 == 0 {
            // An even cycle of odd clusters is an odd permutation of fermions.
            if system.fermionic && state.electrons % 2 == 1 { -1 } else { 1 }
        } else {
            (if shape.inverts { state.inversion_sign } else { 1 })
                * if shape.reflects { state.mirror_sign } else { 1 }
        };
        let twice_sz = if alternates { 0 } else { state.twice_sz * length };
        *traces
            .entry((state.electrons * length, twice_sz, state.ky * length % system.symmetries.ky_order))
            .or_default() += i128::from(sign);
    }
    traces
}
