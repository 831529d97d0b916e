//! H applied beyond a space: the exact variance, the second-order energy, and the shells to add.

use std::cell::RefCell;
use std::ops::Range;

use anyhow::Result;
use rayon::prelude::*;
use tlm_core::linalg::scalar::{Real, Scalar};
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::{require, room_beside};
use tlm_core::selection::ranking::{Importance, Pivot, Ranked, first_beyond_count};
use tlm_core::space::expansion::{Admit, Expansion, Moments};

use super::blocks::{Blocks, chunks, equal_stretches, work};
use super::candidates::Candidates;
use super::directory::BlockIndex;
use super::halo::{Halo, HaloBuffers, waves};
use super::memory::fixed_bytes;
use super::reach::reached;
use super::weights::{pooled, squared_norm};
use crate::basis::{Block, HEIGHT_BITS, MultipletBasis};
use crate::kernel::{Instructions, Workspace};

/// H seldom raises a height by more. It serves only to foresee the work.
const USUAL_RISE: u8 = 4;
/// The candidates of a large space are thinned out at least this often.
const THINNINGS: usize = 6;
const LARGE_AMPLITUDES: usize = 1 << 18;

thread_local!(static WORKSPACES: RefCell<Vec<Workspace>> = RefCell::default());

/// What the targets of one chunk add to the result.
struct Tally<S> {
    /// For each root: the variance inside and outside, and PT2.
    sums: Vec<[f64; 3]>,
    outside: u64,
    candidates: Candidates<S>,
}

impl<S: Scalar> Blocks<S> {
    /// [`tlm_core::space::Space::expand`].
    pub fn expand(
        &mut self,
        context: &Context,
        basis: &MultipletBasis,
        energies: &[f64],
        admit: Admit,
        batches: usize,
    ) -> Result<Expansion> {
        let (comm, amplitude_bytes) = (context.comm, (energies.len() * size_of::<S>()) as u64);
        let directory = &BlockIndex::new(comm, basis, self);
        let targets = &reached(comm, basis, directory);
        let likely = |block: &Block| block.sequence.length(block.cap.saturating_add(USUAL_RISE));
        let ranges = chunks(targets, likely);
        let work_of = |range: &Range<usize>| {
            targets[range.clone()].iter().map(|block| work(block, likely(block))).sum()
        };
        let works: Vec<u64> = ranges.iter().map(work_of).collect();
        let own = equal_stretches(&works, comm.size()).swap_remove(comm.rank());
        let (ranges, works) = (&ranges[own.clone()], &works[own]);

        let (held, kept) = (self.bytes() + fixed_bytes(targets.len() as u64), self.amplitudes() as u64);
        let expanded = match admit {
            Admit::Nothing => 0,
            Admit::Best(count) => {
                kept + count.min(basis.sector.dimension as u64)
                    / basis.sector.states_per_row()
                    / comm.size() as u64
            }
            Admit::All => kept,
        };
        require(context, held + 2 * expanded * amplitude_bytes, "applying H beyond the basis")?;
        let mut passes = batches.max(waves(comm));
        if matches!(admit, Admit::Best(_)) {
            let beyond: u64 = ranges
                .iter()
                .flat_map(|range| &targets[range.clone()])
                .map(|block| likely(block) as u64)
                .sum();
            let room = room_beside(context, held + expanded * amplitude_bytes).max(context.memory / 16);
            let thinnings = if self.amplitudes() >= LARGE_AMPLITUDES { THINNINGS } else { 1 };
            passes = comm.max(
                passes
                    .max(thinnings)
                    .max((beyond.saturating_mul(amplitude_bytes) / room) as usize)
                    .min(works.len().max(1)),
            );
        }

        let mut expander = Expander { basis, directory, energies, admit, pivot: None };
        let (mut tallies, mut buffers) =
            (Vec::<Tally<S>>::new(), vec![HaloBuffers::default(); energies.len()]);
        for (pass, stretch) in equal_stretches(works, passes).into_iter().enumerate() {
            (context.progress)(format_args!("pass {} of {passes}", pass + 1));
            basis.tables.forget_moves(context.memory);
            let ranges = &ranges[stretch];
            let all = ranges.first().zip(ranges.last()).map_or(0..0, |(first, last)| first.start..last.end);
            let halo = Halo::new(comm, basis, directory, &targets[all])?;
            let inputs: Vec<&[S]> = self
                .columns
                .iter()
                .zip(&mut buffers)
                .map(|(column, buffers)| halo.gather(comm, column, buffers))
                .collect();
            let examine = |range: &Range<usize>| expander.examine(&halo, &inputs, &targets[range.clone()]);
            tallies.par_extend(ranges.par_iter().with_max_len(1).map(examine));
            if let Admit::Best(count) = admit {
                let keys: Vec<_> =
                    tallies.iter().map(|tally| |row: usize| tally.candidates.keys[row]).collect();
                let ranked = tallies
                    .iter()
                    .zip(&keys)
                    .map(|(tally, key)| Ranked { key, importances: &tally.candidates.importances });
                expander.pivot =
                    first_beyond_count(comm, &ranked.collect::<Vec<_>>(), count).or(expander.pivot);
                tallies.par_iter_mut().for_each(|tally| tally.candidates.keep_ahead_of(expander.pivot));
            }
        }

        let mut sums = vec![0.0; 3 * energies.len()];
        for tally in &tallies {
            sums.iter_mut().zip(tally.sums.as_flattened()).for_each(|(sum, term)| *sum += term);
        }
        let moments =
            |sums: &[f64]| Moments { variance: sums[0] + sums[1], outside_variance: sums[1], pt2: sums[2] };
        let moments = comm.sum_each(&sums).chunks_exact(3).map(moments).collect();
        let outside = comm.sum(tallies.iter().map(|tally| tally.outside).sum::<u64>());
        if admit != Admit::Nothing {
            let pieces: Vec<_> = tallies.into_iter().map(|tally| tally.candidates).collect();
            let amplitudes: u64 = pieces.iter().map(|piece| piece.amplitudes() as u64).sum();
            *self = Self::default();
            require(
                context,
                fixed_bytes(targets.len() as u64) + 2 * amplitudes * amplitude_bytes,
                "the expanded basis",
            )?;
            *self = Candidates::joined(pieces, targets, energies.len());
        }
        Ok(Expansion { moments, outside, passes })
    }
}

struct Expander<'a> {
    basis: &'a MultipletBasis<'a>,
    directory: &'a BlockIndex,
    energies: &'a [f64],
    admit: Admit,
    /// Shells behind this have already lost to earlier ones.
    pivot: Option<Pivot>,
}

impl Expander<'_> {
    fn examine<S: Scalar>(&self, halo: &Halo, inputs: &[&[S]], targets: &[Block]) -> Tally<S> {
        let (plan, means) = halo.plan(self.basis, self.directory, targets, true);
        let mut tally = Tally {
            sums: vec![[0.0; 3]; inputs.len()],
            outside: 0,
            candidates: Candidates::new(inputs.len()),
        };
        WORKSPACES.with_borrow_mut(|workspaces| {
            workspaces.resize_with(workspaces.len().max(inputs.len()), Workspace::default);
            let outputs: Vec<&[S]> = (workspaces.iter_mut().zip(inputs))
                .map(|(space, x)| space.apply(Instructions::widest(), &plan, x))
                .collect();
            let mut images = Vec::new();
            for (number, (target, mean)) in targets.iter().zip(means).enumerate() {
                images.clear();
                images.extend(outputs.iter().map(|output| &output[plan.place(number)]));
                let kept = self.directory.find(target.key);
                if let Some((number, block)) = kept {
                    let own = |root: usize| &inputs[root][halo.place(number, block)..][..block.length()];
                    for (root, (sums, &energy)) in tally.sums.iter_mut().zip(self.energies).enumerate() {
                        sums[0] += squared_residual(images[root], own(root), energy);
                    }
                    if self.admit != Admit::Nothing {
                        let always = Importance { score: f32::INFINITY, states: 0 };
                        tally
                            .candidates
                            .push(block.row_key(), always, block.length(), |root| (own(root), 1.0));
                    }
                }
                let above = kept.map_or(0, |kept| kept.1.cap + 1)..=plan.reach(number);
                if !plan.place(number).is_empty() {
                    self.examine_shells(target, above, mean, &images, &mut tally);
                }
            }
        });
        tally
    }

    /// `images` are H ψ in the block, as far as it reaches, and `mean` is the block's energy.
    fn examine_shells<S: Scalar>(
        &self,
        block: &Block,
        heights: std::ops::RangeInclusive<u8>,
        mean: f64,
        images: &[&[S]],
        tally: &mut Tally<S>,
    ) {
        let part =
            |root: usize, paths: &Range<usize>| &images[root][paths.start..paths.end.min(images[root].len())];
        let shells =
            || self.basis.shells(block, *heights.end()).filter(|shell| shell.height >= *heights.start());
        let (mut weights, mut factors) =
            (smallvec::SmallVec::<[_; 8]>::new(), smallvec::SmallVec::<[_; 16]>::new());
        for shell in shells() {
            let mut weight = 0.0;
            for (root, (sums, energy)) in tally.sums.iter_mut().zip(self.energies).enumerate() {
                let (coupling, gap) = (squared_norm(part(root, &shell.paths)), (mean - energy).abs());
                // The two-level formula: 1 / gap for a weak coupling, and finite where the gap closes.
                let inverse_gap =
                    if coupling > 0.0 { 2.0 / (gap + (gap * gap + 4.0 * coupling).sqrt()) } else { 0.0 };
                sums[1] += coupling;
                sums[2] -= coupling * inverse_gap;
                weight += coupling * inverse_gap * inverse_gap;
                factors.push(-inverse_gap);
            }
            tally.outside = tally.outside.saturating_add(shell.states);
            weights.push((weight, shell.states));
        }
        let most = match self.admit {
            Admit::Nothing => return,
            Admit::Best(count) => count,
            Admit::All => u64::MAX,
        };
        let fitting = weights.iter().take_while(|shell| shell.1 <= most).count();
        for (number, (shell, importance)) in shells().zip(pooled(&weights[..fitting])).enumerate() {
            let key = block.key << HEIGHT_BITS | u128::from(shell.height);
            if self.pivot.is_none_or(|pivot| pivot.is_behind(key, importance)) {
                let amplitudes =
                    |root: usize| (part(root, &shell.paths), factors[number * images.len() + root]);
                tally.candidates.push(key, importance, shell.paths.len(), amplitudes);
            }
        }
    }
}

/// ‖H x − E x‖² over the amplitudes of x.
fn squared_residual<S: Scalar>(image: &[S], x: &[S], energy: f64) -> f64 {
    let piece = |(image, x): (&[S], &[S])| {
        let mut residual = [S::ZERO; 64];
        residual
            .iter_mut()
            .zip(image.iter().zip(x))
            .for_each(|(r, (&hx, &x))| *r = hx - x.scaled(Real::rounded(energy)));
        squared_norm(&residual[..x.len()])
    };
    image.chunks(64).zip(x.chunks(64)).map(piece).sum()
}
