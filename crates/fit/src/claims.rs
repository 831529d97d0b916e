//! What a run may claim beyond its fits: a proof, or a doubt that no error bar can hold.

use std::collections::BTreeMap;

use crate::forecast::{FORECAST, LONG_SECTOR, Source, unsolved};
use crate::level::Level;
use crate::model::ModelTraits;
use crate::ranking::Ranking;
use crate::track::{LEAST_ERROR, Track};

tlm_core::thresholds! {
    const DOUBT: DoubtThresholds {
        /// Rounding above this share of the coupling spoils the digits that are printed.
        visible_rounding: f64 = 1e-8,
        /// A model with less mixing conserves a charge that no symmetry sector knows.
        no_mixing: f64 = 1e-6,
        /// Bands need more than other models, since one electron more in an upper band makes a state far more diffuse.
        weak_band_mixing: f64 = 1.2,
    }
}

const STALLED: &str = "H leads nowhere new from part of the sector, so it conserves more than the known symmetries; \
    the rest of the sector was not searched whole, and may hold lower levels; raise KEEP until the sector fits";
const HIDDEN_CHARGE: &str = "H conserves more than the known symmetries, so the run stays within what its seeds reach \
    and may miss lower levels; raise KEEP until the sector fits, or compare with another SEED";
const SOFT_CHARGE: &str = "H nearly conserves a count of cluster states, such as the filling of a band at weak U, so \
    the run may have settled on a higher state; compare with another SEED, a larger KEEP or cluster_rungs = 2";
const UNIFORM: &str = "states with the same spin on nearly every cluster, as in a Haldane phase, may lie lower, and the \
    multiplet basis cannot truncate them; use BASIS=product, with `sz` in place of `total_spin`";
const DIMERS: &str = "clusters of two rungs favour one of the two dimer patterns that a frustrated ring can have, so the run may \
    miss the levels of the other; raise KEEP until the sector fits, or compare with cluster_rungs = 1";
const OUT_OF_DEPTH: &str = "the extrapolation spans more than the largest coupling, so this ladder is too long for so few \
    states and its low levels cannot be told apart; raise KEEP, shorten the ladder, or use DMRG, which suits long ladders better";
const PRECISION: &str = "the clusters' energies dwarf their coupling, so double precision cannot separate levels \
    within the error; use the effective model, such as t-J for a large U";

/// Whether the `count` lowest levels of every symmetry sector are known.
pub fn is_solved_whole(tracks: &[Track], count: usize, model: &ModelTraits) -> bool {
    let mut sectors: BTreeMap<&str, (&Track, u64)> = BTreeMap::new();
    // Without a coupling, a seed of the lowest product states holds the lowest levels.
    let is_final = |track: &&Track| track.is_complete() || (!model.is_coupled && track.twice_spin.is_none());
    for track in tracks.iter().filter(is_final) {
        sectors.entry(&track.sector).or_insert((track, 0)).1 += 1;
    }
    let solved =
        sectors.into_values().filter(|(track, levels)| *levels >= track.sector_dimension.min(count as u64));
    solved.map(|(track, _)| u128::from(track.sector_dimension) * track.copies as u128).sum::<u128>()
        == model.dimension
}

/// Only a rough solution leaves an error.
pub(crate) fn prove(levels: &mut [Level], model: &ModelTraits) {
    for level in levels {
        let left = unsolved(level.track.last(), level.track.sector_dimension, model);
        let error = if left > LEAST_ERROR * model.energy_scale { left } else { 0.0 };
        (level.energy, level.error, level.warning) = (level.energy_variational, Some(error), None);
    }
}

pub(crate) fn doubt_the_search(levels: &mut [Level], tracks: &[Track], model: &ModelTraits) {
    let is_finished = |sector: &str| tracks.iter().any(|track| track.sector == sector && track.is_complete());
    let has_stalled = |track: &&Track| {
        (track.last().has_vanishing_pt2(model) || track.points.iter().any(|point| point.is_closed()))
            && !is_finished(&track.sector)
    };
    let stalled =
        tracks.iter().filter(has_stalled).map(|track| track.last().energy).fold(f64::INFINITY, f64::min);
    for level in levels {
        if stalled <= level.track.last().energy + model.energy_scale {
            level.warn(STALLED);
        } else if model.mixing < DOUBT.no_mixing {
            level.warn(HIDDEN_CHARGE);
        } else if model.mixing < if model.has_bands { DOUBT.weak_band_mixing } else { FORECAST.weak_mixing } {
            level.warn(SOFT_CHARGE);
        }
        if model.favours_dimers {
            level.warn(DIMERS);
        }
        if level.track.twice_spin.is_some() && model.uniform_floor < level.energy {
            level.warn(UNIFORM);
        }
    }
}

pub(crate) fn doubt_the_depth(levels: &mut [Level], ranking: &Ranking, model: &ModelTraits) {
    let unjudged = ranking.others.iter().find(|root| root.forecast.source == Source::Anywhere);
    for level in levels {
        let is_long = level.track.sector_dimension > LONG_SECTOR;
        if is_long && level.energy_variational - level.energy > model.energy_scale {
            level.warn(OUT_OF_DEPTH);
        }
        if let Some(root) = unjudged {
            let sector = &root.track.sector;
            level.warn(&format!("PT2 diverges for a root of {sector}, which may end lower; raise KEEP"));
        }
    }
}

pub(crate) fn allow_for_rounding(levels: &mut [Level], model: &ModelTraits) {
    for level in levels.iter_mut().filter(|_| model.rounding > DOUBT.visible_rounding * model.energy_scale) {
        level.energy_variational += model.rounding;
        match &mut level.error {
            Some(error) if level.track.is_complete() => {
                *error += model.rounding.max(level.track.last().residual)
            }
            Some(error) => *error += model.rounding,
            None => level.energy = level.energy_variational,
        }
        level.warn(PRECISION);
    }
}
