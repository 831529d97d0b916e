//! H within a space, for the eigensolver.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use rayon::prelude::*;
use tlm_core::Complex64;
use tlm_core::linalg::Operator;
use tlm_core::linalg::scalar::{Real, Scalar};
use tlm_core::runtime::context::Context;
use tlm_core::runtime::hash::{fold, uniform};
use tlm_core::runtime::memory::{require, room_beside};

use super::blocks::{chunks, equal_stretches, within, work};
use super::directory::BlockIndex;
use super::halo::{Halo, HaloBuffers, waves};
use super::projector::Projector;
use crate::basis::{Block, MultipletBasis};
use crate::kernel::{Instructions, Plan, Workspace};

thread_local!(static WORKSPACE: RefCell<Workspace> = RefCell::default());

/// Blocks of one sequence, which one thread computes.
struct Chunk<'a, S> {
    blocks: &'a [Block],
    /// Made anew for each product if there is no room for it.
    links: Option<Plan<'a, S>>,
    projector: Projector<'a, S>,
    work: u64,
}

pub struct BlockOperator<'a, S: Scalar> {
    context: &'a Context<'a>,
    basis: &'a MultipletBasis<'a>,
    directory: &'a BlockIndex,
    pub instructions: Instructions,
    chunks: Vec<Chunk<'a, S>>,
    /// Stretches of chunks, each with its sources.
    waves: Vec<(Range<usize>, Halo)>,
    buffers: Mutex<Vec<HaloBuffers<S>>>,
    diagonal: Vec<S::Real>,
}

impl<'a, S: Scalar> BlockOperator<'a, S> {
    /// `reserved` bytes of the budget are the caller's, who applies H to `width` vectors at a time.
    pub fn new(
        context: &'a Context<'a>,
        basis: &'a MultipletBasis<'a>,
        directory: &'a BlockIndex,
        reserved: u64,
        width: usize,
    ) -> Result<Self> {
        basis.tables.forget_moves(context.memory);
        let own = &directory.blocks[directory.stretches[context.comm.rank()].clone()];
        let ranges = chunks(own, Block::length);
        let work_of =
            |range: &Range<usize>| own[range.clone()].iter().map(|block| work(block, block.length())).sum();
        let works: Vec<u64> = ranges.iter().map(work_of).collect();
        let wave = |stretch: Range<usize>| {
            let first = |chunk: usize| ranges.get(chunk).map_or(own.len(), |range| range.start);
            let halo =
                Halo::new(context.comm, basis, directory, &own[first(stretch.start)..first(stretch.end)])?;
            Ok((stretch, halo))
        };
        let waves: Vec<_> =
            equal_stretches(&works, waves(context.comm)).into_iter().map(wave).collect::<Result<_>>()?;
        let buffered =
            waves.iter().map(|wave| wave.1.amplitudes()).max().unwrap_or(0) * width * size_of::<S>();
        let needed = reserved + buffered as u64;
        require(context, needed, "Lanczos, even without stored links,")?;
        let room = AtomicI64::new(room_beside(context, needed).min(1 << 62) as i64);

        let mut diagonal = bytemuck::zeroed_vec(own.last().map_or(0, |block| block.at + block.length()));
        let mut rest = &mut diagonal[..];
        let parts: Vec<_> =
            ranges.iter().filter_map(|range| rest.split_off_mut(..extent(&own[range.clone()]))).collect();
        let chunk = |(number, diagonal): (usize, &mut [S::Real])| {
            let blocks = &own[ranges[number].clone()];
            let halo = &waves[waves.partition_point(|wave| wave.0.end <= number)].1;
            let (links, energies) = halo.plan(basis, directory, blocks, false);
            for (block, energy) in blocks.iter().zip(energies) {
                diagonal[within(blocks, block)].fill(Real::rounded(energy));
            }
            let fits = room.fetch_sub(links.bytes() as i64, Ordering::Relaxed) >= links.bytes() as i64;
            let projector = Projector::new(basis, blocks);
            Chunk { blocks, links: fits.then_some(links), projector, work: works[number] }
        };
        let chunks = parts.into_par_iter().enumerate().with_max_len(1).map(chunk).collect();
        let (instructions, buffers) = (Instructions::widest(), Mutex::default());
        Ok(Self { context, basis, directory, instructions, chunks, waves, buffers, diagonal })
    }

    /// The bytes of the stored links, and their share of the work.
    pub fn stored(&self) -> (u64, f64) {
        let stored = self.chunks.iter().filter_map(|chunk| Some((chunk.links.as_ref()?.bytes(), chunk.work)));
        let (bytes, work) = stored.fold((0, 0), |sum, chunk| (sum.0 + chunk.0, sum.1 + chunk.1));
        (bytes, work as f64 / self.chunks.iter().map(|chunk| chunk.work).sum::<u64>().max(1) as f64)
    }

    fn parts<'b>(&self, mut vector: &'b mut [S]) -> Vec<&'b mut [S]> {
        self.chunks.iter().filter_map(|chunk| vector.split_off_mut(..extent(chunk.blocks))).collect()
    }

    /// y = P H x + σ (1 − P) x with σ above every level, so that what rounding leaves outside P cannot grow.
    fn multiply(&self, chunk: &Chunk<S>, links: &Plan<S>, (own, gathered): (&[S], &[S]), y: &mut [S]) {
        let x = &own[chunk.blocks[0].at..];
        let shift = |y: &mut [S], by: f64| {
            for place in &chunk.projector.places {
                let pairs = y[place.clone()].iter_mut().zip(&x[place.clone()]);
                pairs.for_each(|(y, x)| *y += x.scaled(Real::rounded(by)));
            }
        };
        WORKSPACE.with_borrow_mut(|workspace| {
            let sums = workspace.apply(self.instructions, links, gathered);
            for (target, block) in chunk.blocks.iter().enumerate() {
                y[within(chunk.blocks, block)].copy_from_slice(&sums[links.place(target)]);
            }
            let above = self.bound() + self.basis.system.energy_scale;
            shift(y, -above);
            chunk.projector.apply(y, self.instructions, workspace);
            shift(y, above);
        });
    }
}

impl<S: Scalar> Operator<S> for BlockOperator<'_, S> {
    fn diagonal(&self) -> &[S::Real] {
        &self.diagonal
    }

    fn apply(&self, xs: &[Vec<S>], ys: &mut [Vec<S>]) {
        let mut parts: Vec<_> = ys.iter_mut().map(|y| self.parts(y).into_iter()).collect();
        let mut buffers = self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
        buffers.resize(xs.len(), HaloBuffers::default());
        for (stretch, halo) in &self.waves {
            let inputs: Vec<(&[S], &[S])> = xs
                .iter()
                .zip(&mut *buffers)
                .map(|(x, buffers)| (&x[..], halo.gather(self.context.comm, x, buffers)))
                .collect();
            let task = |chunk| (chunk, parts.iter_mut().filter_map(Iterator::next).collect::<Vec<_>>());
            let mut tasks: Vec<(&Chunk<S>, _)> = self.chunks[stretch.clone()].iter().map(task).collect();
            // The largest go first, so that the threads finish together.
            tasks.sort_by_key(|task| Reverse(task.0.work.ilog2()));
            tasks.into_iter().par_bridge().for_each(|(chunk, ys)| {
                let links = match &chunk.links {
                    Some(links) => links,
                    None => &halo.plan(self.basis, self.directory, chunk.blocks, false).0,
                };
                inputs.iter().zip(ys).for_each(|(&input, y)| self.multiply(chunk, links, input, y));
            });
        }
    }

    fn bound(&self) -> f64 {
        self.basis.bound()
    }

    fn noise(&self, salt: u64, x: &mut [S]) {
        self.parts(x).into_par_iter().zip(&self.chunks).for_each(|(part, chunk)| {
            for block in chunk.blocks {
                let seed = fold(fold(salt ^ (block.key >> 64) as u64) ^ block.key as u64);
                for (path, x) in (0u64..).zip(&mut part[within(chunk.blocks, block)]) {
                    let [re, im] = [0, 1].map(|part| uniform(fold(seed.wrapping_add(2 * path + part))));
                    *x = S::from_complex(Complex64::new(re, im));
                }
            }
        });
    }

    fn confine(&self, x: &mut [S]) {
        let project = |(part, chunk): (_, &Chunk<S>)| {
            WORKSPACE.with_borrow_mut(|workspace| chunk.projector.apply(part, self.instructions, workspace))
        };
        self.parts(x).into_par_iter().zip(&self.chunks).for_each(project);
    }

    fn pairs_real_amplitudes(&self) -> bool {
        self.basis.symmetry.conjugates()
    }
}

fn extent(chunk: &[Block]) -> usize {
    within(chunk, &chunk[chunk.len() - 1]).end
}
