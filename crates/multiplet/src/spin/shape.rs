//! Rotation-invariant operators on two neighbouring spins.

use std::sync::OnceLock;

use super::MAX_SPIN_SUM;
use super::angular::{couplings, recoupling};

/// Amplitudes are rounded to multiples of this, so that operators that differ by rounding share their tables.
const QUANTUM: f64 = 1.0 / (1u64 << 46) as f64;
/// A smaller element is rounding noise.
const NOISE: f64 = 1e-13;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct ShapeKey {
    old: [u8; 2],
    new: [u8; 2],
    quanta: Vec<i64>,
}

impl ShapeKey {
    pub fn new(old: [u8; 2], new: [u8; 2], by_pair: &[f64]) -> Self {
        let zeros_last = |[left, right]: [u8; 2]| if left == 0 { [right, 0] } else { [left, right] };
        let quanta = by_pair.iter().map(|amplitude| (amplitude / QUANTUM).round() as i64).collect();
        Self { old: zeros_last(old), new: zeros_last(new), quanta }
    }
}

/// It turns the piece a, `from`, `end` of a path into a, `to`, `end`.
#[derive(Clone, Copy)]
pub struct PathElement {
    pub from: u8,
    pub to: u8,
    pub end: u8,
    pub value: f64,
}

/// Σ_J h_J |new; J⟩⟨old; J|, with no h_J above 1. A spin 0 takes no place in a path, so it may add or remove places.
pub struct Shape {
    key: ShapeKey,
    /// By the intermediate spin to the left of the pair.
    elements: Vec<OnceLock<Vec<PathElement>>>,
}

impl Shape {
    pub(super) fn new(key: &ShapeKey) -> Self {
        Self { key: key.clone(), elements: (0..=MAX_SPIN_SUM).map(|_| OnceLock::new()).collect() }
    }

    /// The nonzero spins that it takes.
    pub fn taken(&self) -> &[u8] {
        nonzero(&self.key.old)
    }

    /// The nonzero spins that it leaves.
    pub fn left(&self) -> &[u8] {
        nonzero(&self.key.new)
    }

    /// The elements that follow the intermediate spin `a`.
    pub fn elements(&self, a: u8) -> &[PathElement] {
        self.elements[usize::from(a)].get_or_init(|| {
            let ShapeKey { old, new, quanta } = &self.key;
            let mut elements = Vec::new();
            for (to, from) in
                couplings(a, new[0]).flat_map(|to| couplings(a, old[0]).map(move |from| (to, from)))
            {
                for end in couplings(to, new[1]) {
                    let term = |(pair, &quanta): (u8, &i64)| {
                        (quanta as f64 * QUANTUM)
                            * (recoupling([a, to, end], *new, pair) * recoupling([a, from, end], *old, pair))
                    };
                    let value: f64 = (0..).zip(quanta).filter(|term| *term.1 != 0).map(term).sum();
                    elements.extend((value.abs() > NOISE).then_some(PathElement { from, to, end, value }));
                }
            }
            elements
        })
    }

    /// The most that it changes the spin of any set that holds one of the two: its rank as a product of tensors.
    pub fn rank(&self) -> u8 {
        let elements = self.elements(self.key.old[0] + self.key.new[0]);
        elements.iter().map(|element| element.from.abs_diff(element.to)).max().unwrap_or(0)
    }
}

fn nonzero(pair: &[u8; 2]) -> &[u8] {
    &pair[..usize::from(pair[0] > 0) + usize::from(pair[1] > 0)]
}
