//! The sets of models, and what the error bar must achieve on each.

use std::path::Path;

use crate::draw::{self, Draw};
use crate::trial::Trial;

enum Models {
    /// These kinds take turns. The numbers of their models start at `first`.
    Drawn { kinds: &'static [&'static str], first: u64 },
    /// Too long to solve whole; the file has their DMRG energies.
    Stored(&'static str),
}

pub struct Suite {
    pub name: &'static str,
    pub basis: &'static str,
    models: Models,
    /// How many models a fit takes, and how many a check.
    pub counts: [usize; 2],
    /// The widest median bar, as a share of the variational error, and the most levels with a warning, in percent.
    pub limits: [f64; 2],
}

const SMALL: Models = Models::Drawn { kinds: &draw::HARD_KINDS, first: 0 };
const MEDIUM: Models = Models::Drawn { kinds: &draw::MULTIPLET_KINDS, first: 1000 };
const MIXED: Models = Models::Drawn { kinds: &draw::MIXED_KINDS, first: 2000 };
const MOVING: Models = Models::Drawn { kinds: &draw::MOVING_KINDS, first: 4000 };
const IMPURE: Models = Models::Drawn { kinds: &draw::IMPURE_KINDS, first: 3000 };
const LONG: Models = Models::Stored("data/long/drawn.jsonl");
const REFERENCE: Models = Models::Stored("data/reference/long.jsonl");

/// The limits of the first three are what tlm 0.1.0 reached with a formula for each, and `mixed` and `impure` have those of `forced`.
/// The bars of `moving` allow for roots that were not followed, which is about the variational error itself.
pub const SUITES: [Suite; 8] = [
    Suite { name: "product", basis: "product", models: SMALL, counts: [200, 200], limits: [0.54, 15.7] },
    Suite { name: "forced", basis: "multiplet", models: SMALL, counts: [200, 230], limits: [0.84, 23.0] },
    Suite { name: "multiplet", basis: "multiplet", models: MEDIUM, counts: [30, 190], limits: [0.35, 5.6] },
    Suite { name: "mixed", basis: "auto", models: MIXED, counts: [24, 48], limits: [0.84, 23.0] },
    Suite { name: "impure", basis: "auto", models: IMPURE, counts: [16, 40], limits: [0.84, 23.0] },
    Suite { name: "moving", basis: "auto", models: MOVING, counts: [10, 25], limits: [1.2, 23.0] },
    Suite { name: "long", basis: "auto", models: LONG, counts: [61, 61], limits: [0.3, 100.0] },
    Suite { name: "reference", basis: "auto", models: REFERENCE, counts: [0, 28], limits: [0.3, 100.0] },
];

impl Suite {
    /// Their runs are kept below `folder`, so that Make repeats only what is missing.
    pub fn trials(&self, folder: &Path, draw: u64, count: usize) -> Vec<Trial> {
        match self.models {
            Models::Drawn { kinds, first } => {
                let trial = |number: u64| {
                    let mut dice = Draw::new(draw, number);
                    let keys = draw::model(&mut dice, kinds[number as usize % kinds.len()]);
                    let levels = dice.among(&[1, 1, 1, 2, 2, 3]);
                    Trial::new(folder.join(format!("{draw}/{number:03}")), keys, levels, dice, None)
                };
                (first..).take(count).map(trial).collect()
            }
            Models::Stored(file) => {
                let trial = |(number, row): (u64, tlm_tests::LongLadder)| {
                    let (folder, dice) =
                        (folder.join(format!("{}/{number:03}", self.name)), Draw::new(draw, number));
                    Trial::new(folder, row.keys, 1, dice, Some([row.energy, row.tolerance]))
                };
                (0..).zip(tlm_tests::long_ladders(file)).take(count).map(trial).collect()
            }
        }
    }

    /// No fit has seen it, and it is run with no setting.
    pub fn is_held_out(&self) -> bool {
        self.counts[0] == 0
    }
}
