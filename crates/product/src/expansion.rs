//! What one application of H tells: the variance, the second-order energy, and the states to add.

use anyhow::Result;
use rayon::prelude::*;

use crate::amplitude::Amplitude;
use crate::connected::{ConnectedSpace, Sums};
use crate::kernel::Kernel;
use crate::key::Key;
use crate::rows::{Rows, retain_marked};
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::require;
use tlm_core::selection::ranking::{Importance, Pivot, Ranked, ahead_of, first_beyond_count};
use tlm_core::space::expansion::{Admit, Expansion, Moments};
use tlm_core::symmetry::sector::SymmetrySector;
use tlm_core::system::System;

/// Integer sums of one level: inside, outside, and second order.
type Totals = [i128; 3];

/// New states with their first-order amplitudes.
struct FirstOrderStates<K, S> {
    rows: Rows<K, S>,
    importances: Vec<Importance>,
}

/// Applies H to the normalised vectors of `basis`, whose energies are given, and adds the admitted states
/// with their first-order amplitudes.
pub fn expand<K: Key, S: Amplitude>(
    context: &Context,
    kernel: &Kernel<K, S>,
    basis: &mut Rows<K, S>,
    energies: &[f64],
    admit: Admit,
    batches: usize,
) -> Result<Expansion> {
    let (comm, levels) = (context.comm, energies.len());
    let row_bytes = (size_of::<K>() + levels * size_of::<S>()) as u64;
    let mut reach = ConnectedSpace::new(context, kernel, basis, energies, batches);
    let unit = reach.unit;
    let (mut totals, mut outside) = (vec![Totals::default(); levels], 0);
    let mut pieces: Vec<FirstOrderStates<K, S>> = Vec::new();
    let mut pivot = None;
    let admitted = |pieces: &[FirstOrderStates<K, S>]| {
        pieces.iter().map(|piece| piece.importances.len() as u64).sum::<u64>()
    };
    while let Some(batch) =
        reach.next_batch(admitted(&pieces) * (row_bytes + size_of::<Importance>() as u64))?
    {
        let selection = Pt2Selection { kernel, energies, unit, collects: admit != Admit::Nothing, pivot };
        for (sums, states, candidates) in
            batch.into_par_iter().map(|sums| selection.read(&sums)).collect::<Vec<_>>()
        {
            totals
                .as_flattened_mut()
                .iter_mut()
                .zip(sums.as_flattened())
                .for_each(|(total, sum)| *total += sum);
            outside += states;
            pieces.push(candidates);
        }
        if let Admit::Best(count) = admit {
            let keys: Vec<_> = pieces.iter().map(|piece| |row: usize| piece.rows.keys[row].wide()).collect();
            let ranked: Vec<_> = pieces
                .iter()
                .zip(&keys)
                .map(|(piece, key)| Ranked { key, importances: &piece.importances })
                .collect();
            pivot = first_beyond_count(comm, &ranked, count).or(pivot);
            pieces.par_iter_mut().for_each(|piece| {
                let key = &|row: usize| piece.rows.keys[row].wide();
                let marks = ahead_of(pivot, Ranked { key, importances: &piece.importances });
                piece.rows.retain(&marks);
                retain_marked(&mut piece.importances, &marks);
            });
        }
    }
    let passes = reach.passes;
    require(context, basis.bytes() + admitted(&pieces) * 2 * row_bytes, "the expanded basis")?;
    let mut added = Rows::empty(levels);
    pieces.into_iter().for_each(|piece| added.append(&piece.rows));
    added.sort();
    basis.merge(&added);
    let moments = (comm.sum_each(totals.as_flattened()).chunks_exact(3))
        .map(|sums| Moments {
            variance: (sums[0] + sums[1]) as f64 * unit * unit,
            outside_variance: sums[1] as f64 * unit * unit,
            pt2: -sums[2] as f64 * unit / FRACTION,
        })
        .collect();
    Ok(Expansion { moments, outside: comm.sum(outside), passes })
}

/// First-order amplitudes, which are at most 1, are counted in units of 1 / this.
const FRACTION: f64 = (1u64 << 44) as f64;

struct Pt2Selection<'a, K, S> {
    kernel: &'a Kernel<K, S>,
    energies: &'a [f64],
    unit: f64,
    collects: bool,
    /// States behind this have already lost to earlier batches.
    pivot: Option<Pivot>,
}

impl<K: Key, S: Amplitude> Pt2Selection<'_, K, S> {
    fn read(&self, sums: &Sums<K, S>) -> (Vec<Totals>, u64, FirstOrderStates<K, S>) {
        let levels = self.energies.len();
        let (mut totals, mut outside) = (vec![Totals::default(); levels], 0);
        let mut candidates = FirstOrderStates { rows: Rows::empty(levels), importances: Vec::new() };
        let mut amplitudes = vec![S::ZERO; levels];
        for state in sums.states() {
            for (level, totals) in totals.iter_mut().enumerate() {
                totals[usize::from(!state.inside)] += state.squared(level);
            }
            if state.inside {
                continue;
            }
            let (diagonal, states) =
                (self.kernel.diagonal(state.key), self.kernel.group.multiplicity(state.key));
            outside += u64::from(states);
            let mut weight = 0.0;
            for (level, amplitude) in amplitudes.iter_mut().enumerate() {
                let coupling = state.amplitude(level);
                let (size, gap) =
                    (coupling.norm_sqr().sqrt(), (diagonal - self.energies[level]).abs() / self.unit);
                // The two-level formula: 1 / gap for a weak coupling, and finite where the gap closes.
                let inverse_gap = 2.0 / (gap + (gap * gap + 4.0 * size * size).sqrt()).max(1.0);
                *amplitude = coupling * -inverse_gap;
                weight += amplitude.norm_sqr();
                totals[level][2] +=
                    i128::from(size as i64) * i128::from((size * inverse_gap * FRACTION) as i64);
            }
            let importance = Importance { score: (weight / f64::from(states)) as f32, states: states.into() };
            if self.collects && self.pivot.is_none_or(|pivot| pivot.is_behind(state.key.wide(), importance)) {
                candidates.rows.keys.push(state.key);
                candidates
                    .rows
                    .vectors
                    .iter_mut()
                    .zip(&amplitudes)
                    .for_each(|(vector, &amplitude)| vector.push(amplitude));
                candidates.importances.push(importance);
            }
        }
        (totals, outside, candidates)
    }
}

/// ⟨S²⟩ = Sz (Sz + 1) + ‖S⁺ ψ‖² of each vector, which reaches few states at a high Sz. At Sz = 0 it is 2 ‖Sˣ ψ‖², since only
/// Sˣ commutes with spin inversion. The system must conserve Sz.
pub fn spin_squared<K: Key, S: Amplitude>(
    context: &Context,
    system: &System,
    sector: &SymmetrySector,
    basis: &mut Rows<K, S>,
) -> Result<Vec<f64>> {
    let zeros = vec![0.0; basis.vectors.len()];
    let sz = f64::from(sector.twice_sz.abs()) / 2.0;
    let (name, factor) = [("s-", 1.0), ("sx", 2.0), ("s+", 1.0)][(1 + sector.twice_sz.signum()) as usize];
    let pass = expand(context, &Kernel::site_sum(system, sector, name), basis, &zeros, Admit::Nothing, 1)?;
    Ok(pass.moments.iter().map(|moments| sz * (sz + 1.0) + factor * moments.variance).collect())
}
