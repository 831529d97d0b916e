//! Coupled spins. Every spin in this module is doubled, so that it is an integer.
//!
//! The spins j₁ … jₙ of a configuration and one more, the *spectator*, which equals the total spin, are coupled
//! from left to right to a singlet. A *path* 0, S₁, S₂, …, 0 lists the intermediate spins, and its *height* is
//! the largest of them. The spectator sits in the middle, so that a reflection all but reverses the path.

pub mod angular;
pub mod chain;
pub mod moves;
pub mod paths;
pub mod route;
pub mod shape;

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
    /// The largest spin of a cluster.
    largest: u8,
    swaps: Vec<OnceLock<Arc<Shape>>>,
}

impl SpinTables {
    /// For clusters whose spin is at most `largest`.
    pub fn new(total: u8, largest: u8) -> Self {
        let (sequences, shapes, moves) = Default::default();
        let largest = largest.max(total);
        let swaps = (0..(usize::from(largest) + 1).pow(2)).map(|_| OnceLock::new()).collect();
        Self { total, sequences, shapes, moves, largest, swaps }
    }

    /// As [`Self::new`], but the same as last time if the spins are. The sectors of one total spin follow each other in
    /// a file and need mostly the same moves, and the last tables of a process are never taken apart.
    pub fn shared(total: u8, largest: u8) -> Arc<Self> {
        static LAST: Mutex<Option<Arc<SpinTables>>> = Mutex::new(None);
        let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
        last.take_if(|tables| (tables.total, tables.largest) != (total, largest.max(total)));
        last.get_or_insert_with(|| Arc::new(Self::new(total, largest))).clone()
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
