//! The vector that operators act on, and the links from its blocks into any configuration.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashSet;
use tlm_core::Complex64;
use tlm_core::linalg::scalar::Scalar;
use tlm_core::operators::MOST_FACTORS;
use tlm_core::runtime::comm::{Communicator, Single};

use super::reduced::{End, Reduced};
use super::tensor::turned;
use crate::basis::{Block, HEIGHT_BITS, MultipletBasis};
use crate::configuration::Configuration;
use crate::configuration::symmetry::RingSymmetry;
use crate::kernel::Planner;
use crate::space::MultipletSpace;
use crate::space::blocks::Blocks;
use crate::space::directory::BlockIndex;
use crate::space::memory::fixed_bytes;
use crate::spin::SpinTables;
use crate::spin::paths::Sequence;
use crate::spin::route::Route;
use crate::with_blocks;

/// An operator on one cluster seldom raises a height by more. It serves only to foresee the work.
const USUAL_RISE: u8 = 2;

/// The amplitudes that the output of one plan should have at most, and its targets.
const PLAN_AMPLITUDES: usize = 1 << 17;
const PLAN_TARGETS: usize = 1 << 13;

pub struct SourceVector<'a, S> {
    pub basis: &'a MultipletBasis<'a>,
    directory: BlockIndex,
    /// Normalised.
    pub amplitudes: Vec<S>,
}

impl<'a, S: Scalar> SourceVector<'a, S> {
    pub fn new(space: &'a MultipletSpace, root: usize) -> Self {
        let amplitudes = with_blocks!(space.amplitudes(), blocks => {
            let norm = blocks.columns[root].iter().map(|x| x.complex().norm_sqr()).sum::<f64>().sqrt();
            blocks.columns[root].iter().map(|x| S::from_complex(x.complex() / norm)).collect()
        });
        Self::of(space, amplitudes)
    }

    pub fn of(space: &'a MultipletSpace, amplitudes: Vec<S>) -> Self {
        Self { basis: &space.basis, directory: directory(&Single, space), amplitudes }
    }

    /// With the space that it came from.
    pub fn bytes(&self) -> u64 {
        2 * size_of_val(&self.amplitudes[..]) as u64 + fixed_bytes(self.directory.blocks.len() as u64)
    }

    pub fn blocks(&self) -> &[Block] {
        &self.directory.blocks
    }

    /// The representatives under `symmetry` of what the first `operators` lead to, as keys of rows of a likely height.
    pub fn reached(&self, symmetry: &RingSymmetry, reduced: &Reduced, operators: usize) -> Vec<u128> {
        let (own, ring) = (&self.basis.symmetry, self.basis.ring());
        let images = |blocks: &[Block]| {
            let mut rows = FxHashSet::default();
            for block in blocks {
                let (configuration, cap) =
                    (ring.configuration(block.key), block.cap.saturating_add(USUAL_RISE));
                for frame in own.frames().filter(|frame| frame.start == 0 || !symmetry.translates) {
                    let start = ring.configuration(own.read(&configuration, frame));
                    let pieces = reduced.tensors.pieces[..operators].iter().flatten();
                    for (_, image) in pieces.flat_map(|piece| reduced.terms(piece, start, End::Source)) {
                        rows.insert(symmetry.representative(&image).key << HEIGHT_BITS | u128::from(cap));
                    }
                }
            }
            rows
        };
        let (mut rows, mut distinct) = (Vec::<u128>::new(), 0);
        let tidy = |rows: &mut Vec<u128>| {
            rows.par_sort_unstable_by(|first, second| second.cmp(first));
            rows.dedup_by_key(|row| *row >> HEIGHT_BITS);
            rows.len()
        };
        // Each row is reached many times, so the list is tidied whenever it has doubled.
        for round in self.directory.blocks.chunks(1024 * rayon::current_num_threads()) {
            rows.par_extend(round.par_chunks(1024).flat_map_iter(images));
            if rows.len() > 2 * distinct {
                distinct = tidy(&mut rows);
            }
        }
        tidy(&mut rows);
        rows.shrink_to_fit();
        rows
    }

    /// Adds to the planner's last target, which is `target`, `scale` times what one of the operators leads into it.
    pub fn link<'p>(
        &'p self,
        planner: &mut Planner<'p, S>,
        (target, sequence): (&Configuration, &Sequence),
        (reduced, operator): (&'p Reduced, usize),
        scale: Complex64,
    ) {
        let ring = self.basis.ring();
        for piece in &reduced.tensors.pieces[operator] {
            for (term, source) in reduced.terms(piece, *target, End::Target) {
                let Some((route, block, factor)) = self.find(&source) else { continue };
                let odd = piece.clusters.iter().filter(|&x| (source.odd ^ target.odd) >> x & 1 == 1);
                let passed: u32 = odd.map(|&x| ring.count(source.odd, 0, x)).sum();
                let scale = scale * term.scale * if passed.is_multiple_of(2) { factor } else { -factor };
                if term.action.is_scalar() {
                    planner.add(&route, (block.at, block.cap), scale);
                    continue;
                }
                let mut before = [0; MOST_FACTORS];
                before
                    .iter_mut()
                    .zip(&piece.clusters)
                    .for_each(|(own, &x)| *own = ring.count(target.spinful, 0, x) as u8);
                let shape_list = || term.action.shape_list(&reduced.tables, &route, &before, sequence);
                let identity = identity(&route, Arc::as_ptr(&term.action).addr(), before);
                planner.add_along(identity, shape_list, (block.at, block.cap), scale);
            }
        }
    }

    /// Adds ψ itself on a configuration, with the spectator after `cut` of its spins.
    pub fn link_cut<'p>(
        &'p self,
        planner: &mut Planner<'p, S>,
        tables: &'p SpinTables,
        target: &Configuration,
        cut: usize,
    ) {
        let Some((route, block, factor)) = self.find(target) else { return };
        let shape_list = || {
            let mut way = turned(tables, &route);
            way.spectator.into_iter().for_each(|place| way.carry(place, cut));
            way
        };
        planner.add_along(
            identity(&route, 0, [cut as u8; MOST_FACTORS]),
            shape_list,
            (block.at, block.cap),
            factor,
        );
    }

    /// The stored block that gives ψ on a configuration, with the route and the factor from there.
    #[inline]
    fn find(&self, configuration: &Configuration) -> Option<(Route<'_>, &Block, Complex64)> {
        let representative = self.basis.symmetry.representative(configuration);
        let (_, block) = self.directory.find(representative.key)?;
        let (route, phase) = self.basis.route(configuration, representative.frame, &block.sequence, 0);
        Some((route, block, phase / orbit_size(&self.basis.symmetry, block).sqrt()))
    }
}

/// Equal for equal shape_lists into one sequence: the turn of `route`, then an action at these places.
fn identity(route: &Route, action: usize, places: [u8; MOST_FACTORS]) -> (usize, usize, u64) {
    let rest = places.into_iter().chain([route.places[0], route.reversed.into()]);
    (std::ptr::from_ref(route.source).addr(), action, rest.fold(0, |word, byte| word << 8 | u64::from(byte)))
}

/// Cuts a sorted list into stretches of one sequence, whose plans stay small with so many `targets` a block.
pub fn small_chunks(blocks: &[Block], targets: usize) -> Vec<Range<usize>> {
    let (mut chunks, mut start) = (Vec::new(), 0);
    for same in blocks.chunk_by(|first, second| Arc::ptr_eq(&first.sequence, &second.sequence)) {
        let amplitudes = same.iter().map(Block::length).fold(0, usize::saturating_add);
        let parts =
            amplitudes.div_ceil(PLAN_AMPLITUDES / targets).max((same.len() * targets).div_ceil(PLAN_TARGETS));
        let (end, size) = (start + same.len(), same.len().div_ceil(parts));
        chunks.extend((start..end).step_by(size).map(|first| first..end.min(first + size)));
        start = end;
    }
    chunks
}

pub fn orbit_size(symmetry: &RingSymmetry, block: &Block) -> f64 {
    symmetry.order() as f64 / f64::from(block.stabiliser)
}

pub fn directory(comm: &dyn Communicator, space: &MultipletSpace) -> BlockIndex {
    BlockIndex::new(
        comm,
        &space.basis,
        &mut Blocks::<f64> { list: space.blocks().to_vec(), columns: Vec::new() },
    )
}
