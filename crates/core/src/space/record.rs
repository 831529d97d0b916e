//! What is known about the basis of one sector and the levels followed in it.

use serde::{Deserialize, Serialize};

use crate::space::expansion::{Expansion, Moments};
use crate::symmetry::sector::SymmetrySector;
use crate::system::System;

/// What was last done to a basis.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Phase {
    /// A seed or a truncated basis; its vectors, if any, are guesses.
    Chosen,
    Solved,
    /// The new states carry first-order amplitudes.
    Expanded,
    ExpandedSolved,
}

impl Phase {
    /// Whether the vectors are eigenvectors in the basis.
    pub fn is_solved(self) -> bool {
        matches!(self, Self::Solved | Self::ExpandedSolved)
    }
}

impl std::fmt::Display for Phase {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(match self {
            Self::Chosen => "not solved",
            Self::Solved => "solved",
            Self::Expanded => "expanded",
            Self::ExpandedSolved => "expanded and solved",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub sector: SymmetrySector,
    /// [`SymmetrySector::label`].
    pub label: String,
    pub phase: Phase,
    /// 0 is the seed; a truncation starts the next.
    pub iteration: u32,
    /// The states in the basis now.
    pub dimension: u64,
    /// The levels to follow; a small basis holds fewer.
    pub wanted: usize,
    /// The expanded basis from which this iteration chose, and what it kept.
    pub dim_expanded: Option<u64>,
    pub dim_kept: u64,
    /// The kept basis together with all that H reaches from it.
    pub dim_reached: Option<u64>,
    /// One for each vector, by rising energy.
    pub levels: Vec<Root>,
    /// The number of states to which the last truncation was held, if it had more to choose from. Rows of
    /// several states may fall short of it.
    pub limit: Option<u64>,
    /// The stages pass it on unchanged, because it is solved whole or lies too high for now. The methods here change
    /// this and `phase`; no stage does.
    pub parked: bool,
    /// The number that the next new root gets as its track.
    pub next_track: u32,
    /// Whether the last truncation was a strategy's, and passed over states far heavier than those it kept.
    #[serde(skip)]
    pub is_biased: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Root {
    /// Stays with the state when levels cross.
    pub track: u32,
    /// From the last solution, in whatever basis that was.
    pub energy: f64,
    pub residual: f64,
    pub energy_expanded: Option<f64>,
    pub overlap: Option<f64>,
    pub energy_kept: Option<f64>,
    pub variance: Option<f64>,
    pub pt2: Option<f64>,
    /// `energy_kept` of the iteration before.
    pub energy_before: Option<f64>,
    /// The variance outside the basis when that was last measured, which sets the accuracy worth having.
    pub outside_variance: Option<f64>,
}

/// Whether a basis that H does not leave is worth filling up to its sector. Uncoupled clusters need no more
/// than the lowest states of H₀.
pub fn can_fill(system: &System, states: u64, sector_dimension: u128) -> bool {
    const LARGEST: u128 = 1 << 20;
    system.is_coupled() && (u128::from(states) + 1..=LARGEST).contains(&sector_dimension)
}

impl Record {
    pub fn seed(system: &System, sector: SymmetrySector, dimension: u64, wanted: usize) -> Self {
        let label = sector.label(system);
        let (dim_expanded, dim_reached, levels) = (None, None, Vec::new());
        Self {
            sector,
            label,
            phase: Phase::Chosen,
            iteration: 0,
            dimension,
            wanted,
            dim_expanded,
            dim_kept: dimension,
            dim_reached,
            levels,
            limit: None,
            parked: false,
            next_track: 0,
            is_biased: false,
        }
    }

    /// Whether the basis is the whole sector.
    pub fn is_complete(&self) -> bool {
        u128::from(self.dimension) == self.sector.dimension
    }

    /// Whether it has no part in this iteration: it is parked, and its levels are not final. An expansion may
    /// have filled its sector, which is final only once it is kept.
    pub fn is_waiting(&self) -> bool {
        self.parked && (!self.is_complete() || self.phase != Phase::Solved)
    }

    /// Whether H leads nowhere new although the sector has more states, few enough to take them all.
    pub fn is_stuck(&self, system: &System) -> bool {
        self.dim_reached == Some(self.dim_kept) && can_fill(system, self.dim_kept, self.sector.dimension)
    }

    pub fn energies(&self) -> Vec<f64> {
        self.levels.iter().map(|level| level.energy).collect()
    }

    /// Follows so many roots from now on, and forgets any higher ones.
    pub fn follow(&mut self, roots: usize) {
        self.wanted = roots;
        self.levels.truncate(roots);
    }

    /// Sits out this iteration and the next ones, until it is kept again.
    pub fn park(&mut self) {
        self.parked = true;
    }

    /// Starts the next iteration with `dimension` of the present states, which hold these shares of the levels.
    pub fn keep(&mut self, dimension: u64, overlaps: &[f64], limit: Option<u64>) {
        let solved = self.phase.is_solved();
        self.dim_expanded = if solved { Some(self.dimension) } else { self.dim_reached };
        for (level, &overlap) in self.levels.iter_mut().zip(overlaps) {
            let energy_expanded = solved.then_some(level.energy);
            *level = Root {
                energy_expanded,
                overlap: Some(overlap),
                energy_before: level.energy_kept,
                energy_kept: None,
                variance: None,
                pt2: None,
                ..*level
            };
        }
        (self.phase, self.dimension, self.dim_kept, self.dim_reached) =
            (Phase::Chosen, dimension, dimension, None);
        self.iteration += 1;
        (self.limit, self.parked) = (limit, false);
    }

    /// Takes a solved expanded basis as kept whole, for a run that skips the truncation.
    pub fn keep_all(&mut self) {
        self.keep(self.dimension, &vec![1.0; self.levels.len()], self.limit);
        self.phase = Phase::Solved;
        self.levels.iter_mut().for_each(|level| level.energy_kept = Some(level.energy));
    }

    /// Takes in what an application of H to the kept basis told.
    pub fn measured(&mut self, expansion: &Expansion) {
        self.dim_reached = Some(self.dim_kept + expansion.outside);
        for (level, moments) in self.levels.iter_mut().zip(&expansion.moments) {
            (level.variance, level.pt2) = (Some(moments.variance), Some(moments.pt2));
            level.outside_variance = Some(moments.outside_variance);
        }
    }

    /// As [`Self::measured`], where the states that H reached have joined the basis.
    pub fn expanded(&mut self, expansion: &Expansion) {
        self.measured(expansion);
        self.phase = Phase::Expanded;
    }

    /// States that join a basis before it is solved count as kept.
    pub fn grow(&mut self, dimension: u64) {
        self.dimension = dimension;
        if self.phase == Phase::Chosen {
            self.dim_kept = dimension;
        }
    }

    /// Takes in what H would tell of a whole sector: nothing lies outside, so (H − E) ψ is the residual.
    pub fn measured_whole(&mut self) {
        let inside =
            |root: &Root| Moments { variance: root.residual.powi(2), outside_variance: 0.0, pt2: 0.0 };
        self.measured(&Expansion {
            moments: self.levels.iter().map(inside).collect(),
            outside: 0,
            passes: 0,
        });
    }

    /// Takes in new solutions. `overlaps[new][old]` is their squared overlap with the vectors before, and
    /// the closest pairs are matched first.
    pub fn solved(&mut self, energies: &[f64], residuals: &[f64], overlaps: &[Vec<f64>]) {
        let mut pairs: Vec<(usize, usize)> =
            (0..overlaps.len()).flat_map(|new| (0..self.levels.len()).map(move |old| (new, old))).collect();
        pairs.sort_by(|a, b| overlaps[b.0][b.1].total_cmp(&overlaps[a.0][a.1]));
        let mut unmatched: Vec<Option<Root>> = self.levels.iter().copied().map(Some).collect();
        let mut matched = vec![None; overlaps.len()];
        for (new, old) in pairs {
            if matched[new].is_none() {
                matched[new] = unmatched[old].take();
            }
        }
        let mut tracks = self.next_track..;
        self.phase = if matches!(self.phase, Phase::Chosen | Phase::Solved) {
            Phase::Solved
        } else {
            Phase::ExpandedSolved
        };
        self.levels = (matched.into_iter().zip(energies.iter().zip(residuals)))
            .map(|(old, (&energy, &residual))| {
                let old =
                    old.unwrap_or_else(|| Root { track: tracks.next().unwrap_or(0), ..Root::default() });
                let energy_kept = if self.phase == Phase::Solved { Some(energy) } else { old.energy_kept };
                Root { energy, residual, energy_kept, ..old }
            })
            .collect();
        self.next_track = tracks.start;
    }
}
