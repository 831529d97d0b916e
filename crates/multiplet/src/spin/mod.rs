//! Coupled spins. The code doubles every spin, so that it is an integer; the formulas here do not.
//!
//! # Paths
//!
//! The nonzero spins j₁ … jₙ of a [`Sequence`] are coupled from left to right to a singlet. A *path* lists the
//! intermediate spins S₀ = 0, S₁, …, Sₙ = 0, and its *height* is the largest of them. It names the state
//!
//! ```text
//! |S₀ S₁ … Sₙ⟩ = Σ_m Π_i ⟨Sᵢ₋₁ Mᵢ₋₁, jᵢ mᵢ | Sᵢ Mᵢ⟩ |m₁ … mₙ⟩,      Mᵢ = m₁ + … + mᵢ.
//! ```
//!
//! A multiplet of total spin S > 0 is a singlet with one more spin S, the *spectator*, on which H never acts. It
//! sits in the middle of the sequence, so that a reflection all but reverses the path.
//!
//! # Conventions
//!
//! Clebsch–Gordan coefficients have the Condon–Shortley phases, so all that follows is real.
//!
//! ```text
//! recoupling   F(a b c; j₁ j₂ J) = ⟨(a j₁) b, j₂; c | a, (j₁ j₂) J; c⟩
//!                                = (−1)^(a + j₁ + j₂ + c) √((2b + 1)(2J + 1)) {a j₁ b; j₂ c J}
//! shape        ⟨… a b′ c …| Σ_J h_J |j₁′ j₂′; J⟩⟨j₁ j₂; J| |… a b c …⟩ = Σ_J h_J F(a b′ c; j₁′ j₂′ J) F(a b c; j₁ j₂ J)
//! swap         the shape with (j₁′, j₂′) = (j₂, j₁) and h_J = (−1)^(j₁ + j₂ − J)
//! reversal     |S₀ … Sₙ⟩ of j₁ … jₙ  →  (−1)^(j₁ + … + jₙ) |Sₙ … S₀⟩ of jₙ … j₁
//! ```
//!
//! These move spins alone. The signs of fermions and of the momentum are in [`crate::basis`].
//!
//! # A worked case
//!
//! Four spins ½ have two singlets, A = 0 ½ 0 ½ 0 and B = 0 ½ 1 ½ 0. The middle pair has a = c = ½, and b is 0 in A
//! and 1 in B. With rows b = 0, 1 and columns J = 0, 1:
//!
//! ```text
//! F = ⎛ −1/2   √3/2 ⎞      swap = F diag(−1, 1) Fᵀ = ⎛ 1/2    √3/2 ⎞      S₂·S₃ = swap / 2 − 1/4
//!     ⎝ √3/2    1/2 ⎠                                ⎝ √3/2  −1/2  ⎠
//! ```
//!
//! # From a term of H to loops
//!
//! | module | turns | into |
//! | --- | --- | --- |
//! | [`shape`] | the h_J of a bond | elements between pieces a b c of paths |
//! | [`route`] | a bond and two cuts of the ring | a list of shapes, each at a place |
//! | [`chain`] | that list and the heights of two blocks | the smallest tiles that carry it exactly |
//! | [`moves`] | one shape between two tiles | loops over rectangles, in the order of [`paths`] |

pub mod angular;
pub mod chain;
pub mod moves;
pub mod paths;
pub mod route;
pub mod shape;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::memo::Memo;
use moves::{Move, MoveKey};
use paths::Sequence;
use shape::{Shape, ShapeKey};

/// A list of spins, or of bounds on them.
pub type Spins = smallvec::SmallVec<[u8; 24]>;

/// The largest sum of the spins of a configuration, for which the 6j symbols stay within double precision.
pub const MAX_SPIN_SUM: usize = 120;

/// The tables of one total spin. They belong to sequences of spins, so many blocks share each.
pub struct SpinTables {
    pub total: u8,
    sequences: Memo<Spins, Sequence>,
    shapes: Memo<ShapeKey, Shape>,
    moves: Memo<MoveKey, Move>,
    move_bytes: AtomicU64,
    /// The largest spin of a cluster.
    largest: u8,
    swaps: Vec<OnceLock<Arc<Shape>>>,
}

impl SpinTables {
    /// For clusters whose spin is at most `largest`.
    pub fn new(total: u8, largest: u8) -> Self {
        let (sequences, shapes, moves, move_bytes) = Default::default();
        let largest = largest.max(total);
        let swaps = (0..(usize::from(largest) + 1).pow(2)).map(|_| OnceLock::new()).collect();
        Self { total, sequences, shapes, moves, move_bytes, largest, swaps }
    }

    /// As [`Self::new`], but the same as last time if the spins are. The sectors of one total spin follow each other in
    /// a file and need mostly the same moves, and the last tables of a process are never taken apart.
    pub fn shared(total: u8, largest: u8) -> Arc<Self> {
        static LAST: Mutex<Option<Arc<SpinTables>>> = Mutex::new(None);
        let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
        last.take_if(|tables| (tables.total, tables.largest) != (total, largest.max(total)));
        last.get_or_insert_with(|| Arc::new(Self::new(total, largest))).clone()
    }

    /// Keeps the moves within a sixteenth of a memory budget. Those that are needed again are made again.
    pub fn forget_moves(&self, budget: u64) {
        if self.move_bytes.fetch_update(Relaxed, Relaxed, |bytes| (bytes > budget / 16).then_some(0)).is_ok()
        {
            self.moves.clear();
        }
    }

    /// `spins` are the nonzero ones of a configuration.
    pub fn sequence(&self, spins: Spins) -> Arc<Sequence> {
        self.sequences.get(spins, |spins| Sequence::new(spins, self.total))
    }

    /// The operator Σ_J `by_pair[J]` |new; J⟩⟨old; J|.
    pub fn shape(&self, old: [u8; 2], new: [u8; 2], by_pair: &[f64]) -> Arc<Shape> {
        self.shapes.get(ShapeKey::new(old, new, by_pair), Shape::new)
    }

    /// Exchanges two neighbours: |j₁ j₂; J⟩ → (−1)^(j₁ + j₂ − J) |j₂ j₁; J⟩.
    pub fn swap(&self, left: u8, right: u8) -> &Shape {
        self.swaps[usize::from(left) * (usize::from(self.largest) + 1) + usize::from(right)].get_or_init(
            || {
                let mut by_pair = vec![0.0; usize::from(left + right) + 1];
                for pair in angular::couplings(left, right) {
                    by_pair[usize::from(pair)] = angular::sign(usize::from(left + right - pair));
                }
                self.shape([left, right], [right, left], &by_pair)
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::angular::{clebsch_gordan, recoupling};
    use super::route::{PairAction, Route, ShapeList};
    use super::*;

    /// The amplitude of a path at these projections, from its definition.
    fn amplitude(spins: &[u8], path: &[u8], projections: &[i32]) -> f64 {
        let before = |i: usize| projections[..i].iter().sum();
        let factor = |i: usize| clebsch_gordan((path[i], before(i)), (spins[i], projections[i]), path[i + 1]);
        (0..spins.len()).map(factor).product()
    }

    #[test]
    fn the_worked_case_of_four_spins_holds() {
        let (half_root, tables) = (0.75f64.sqrt(), SpinTables::new(0, 1));
        let swap = |b: u8, to: u8| {
            let mut elements = tables.swap(1, 1).elements(1).iter();
            elements.find(|element| (element.from, element.to, element.end) == (b, to, 1)).unwrap().value
        };
        for (b, other, f, swapped) in [(0, 0, -0.5, 0.5), (0, 2, half_root, half_root), (2, 2, 0.5, -0.5)] {
            assert!((recoupling([1, b, 1], [1, 1], other) - f).abs() < 1e-12);
            assert!((swap(b, other) - swapped).abs() < 1e-12);
        }
    }

    #[test]
    fn a_reversed_path_is_the_same_state_with_the_stated_sign() {
        let tables = SpinTables::new(0, 2);
        for (spins, projections) in [([1, 2, 2, 1], [1, 0, -2, 1]), ([1, 1, 1, 1], [1, -1, 1, -1])] {
            let sequence = tables.sequence(Spins::from_slice(&spins));
            let sign = ShapeList::new(&tables, &sequence, true).sign;
            for path in sequence.paths(sequence.top()) {
                let (mut back, mut other, mut flipped) = (spins, path.clone(), projections);
                back.reverse();
                other.reverse();
                flipped.reverse();
                let own = amplitude(&spins, &path, &projections);
                assert!(own != 0.0 && (own - sign * amplitude(&back, &other, &flipped)).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn the_worked_route_is_three_swaps() {
        let tables = SpinTables::new(0, 2);
        let [source, target] =
            [[1, 2, 2, 1], [2, 2, 1, 1]].map(|spins| tables.sequence(Spins::from_slice(&spins)));
        let route = Route { source: &source, reversed: false, places: [1, 0], action: PairAction::default() };
        let steps = route.shape_list(&tables, &target).steps;
        assert!(steps.iter().map(|(place, shape)| (*place, shape.taken())).eq([
            (0, &[1, 2][..]),
            (1, &[1, 2]),
            (2, &[1, 1])
        ]));
    }
}
