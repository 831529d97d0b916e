//! The vector that operators act on, and the links from its blocks into any configuration.

use rayon::prelude::*;
use rustc_hash::FxHashSet;
use tlm_core::Complex64;
use tlm_core::linalg::scalar::Scalar;
use tlm_core::runtime::comm::Single;

use super::tensor::TensorAction;
use crate::basis::{Block, Coupling, HEIGHT_BITS, MultipletBasis};
use crate::configuration::Configuration;
use crate::configuration::bonds::ReducedBond;
use crate::configuration::symmetry::RingSymmetry;
use crate::kernel::Planner;
use crate::space::MultipletSpace;
use crate::space::blocks::Blocks;
use crate::space::directory::BlockIndex;
use crate::space::memory::fixed_bytes;
use crate::spin::SpinTables;
use crate::spin::paths::Sequence;
use crate::with_blocks;

/// An operator on one cluster seldom raises a height by more. It serves only to foresee the work.
const USUAL_RISE: u8 = 2;

/// Calls its second argument with each configuration that an operator leads to from the first.
pub type Leads<'a> = &'a (dyn Fn(&Configuration, &mut dyn FnMut(&Configuration)) + Sync);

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
        Self { basis: &space.basis, directory: directory(space), amplitudes }
    }

    /// With the space that it came from.
    pub fn bytes(&self) -> u64 {
        2 * size_of_val(&self.amplitudes[..]) as u64 + fixed_bytes(self.directory.blocks.len() as u64)
    }

    /// The representatives under `symmetry` of what an operator leads to, as keys of rows of a likely height.
    pub fn reached(&self, symmetry: &RingSymmetry, leads: Leads) -> Vec<u128> {
        let (own, ring) = (&self.basis.symmetry, self.basis.ring());
        let images = |blocks: &[Block]| {
            let mut rows = FxHashSet::default();
            for block in blocks {
                let (configuration, cap) =
                    (ring.configuration(block.key), block.cap.saturating_add(USUAL_RISE));
                for frame in own.frames().filter(|frame| frame.start == 0) {
                    leads(&ring.configuration(own.read(&configuration, frame)), &mut |image| {
                        rows.insert(symmetry.representative(image).key << HEIGHT_BITS | u128::from(cap));
                    });
                }
            }
            rows
        };
        let mut rows: Vec<u128> = self.directory.blocks.par_chunks(2048).flat_map_iter(images).collect();
        rows.par_sort_unstable_by(|first, second| second.cmp(first));
        rows.dedup_by_key(|row| *row >> HEIGHT_BITS);
        rows
    }

    /// Adds to the planner's last target, which is `target`, `scale` times what a tensor on cluster `x` leads into it.
    pub fn link_tensor<'p>(
        &'p self,
        (planner, tables): (&mut Planner<'p, S>, &'p SpinTables),
        (target, sequence): (&Configuration, &Sequence),
        (action, x): (&'p TensorAction, usize),
        scale: Complex64,
    ) {
        let (ring, mut source) = (self.basis.ring(), *target);
        ring.set(&mut source, x, action.tensor.from);
        let representative = self.basis.symmetry.representative(&source);
        let Some((_, block)) = self.directory.find(representative.key) else { return };
        let (route, phase) = self.basis.route(&source, representative.frame, &block.sequence, 0);
        let passed = if source.odd == target.odd { 0 } else { ring.count(source.odd, 0, x) };
        let sign = if passed % 2 == 0 { 1.0 } else { -1.0 };
        let scale = scale * phase * (sign * action.scale * self.share(block));
        if action.is_scalar() {
            planner.add(&route, (block.at, block.cap), scale);
        } else {
            let before = ring.count(source.spinful, 0, x);
            let itinerary = || action.itinerary(tables, &route, before as usize, sequence);
            planner.add_along(action.identity(&route, before as u8), itinerary, (block.at, block.cap), scale);
        }
    }

    /// The same for a rotation-invariant operator on two clusters.
    pub fn link_bond<'p>(
        &'p self,
        planner: &mut Planner<'p, S>,
        target: &Configuration,
        (bond, clusters): (&'p ReducedBond, [usize; 2]),
    ) {
        let ring = self.basis.ring();
        let pair = clusters.map(|x| ring.digit(target.key, x));
        for term in &bond.terms(&ring.multiplets, &self.basis.tables, pair).terms {
            let mut source = *target;
            (0..2).for_each(|side| ring.set(&mut source, clusters[side], term.from[side]));
            let representative = self.basis.symmetry.representative(&source);
            if let Some((_, block)) = self.directory.find(representative.key) {
                let coupling = Coupling { representative, source, term, clusters };
                let (route, scale) = self.basis.link(target, &coupling, &block.sequence);
                planner.add(&route, (block.at, block.cap), scale * self.share(block));
            }
        }
    }

    /// ψ over the stored amplitude.
    fn share(&self, block: &Block) -> f64 {
        orbit_size(&self.basis.symmetry, block).sqrt().recip()
    }
}

pub fn orbit_size(symmetry: &RingSymmetry, block: &Block) -> f64 {
    symmetry.order() as f64 / f64::from(block.stabiliser)
}

pub fn directory(space: &MultipletSpace) -> BlockIndex {
    BlockIndex::new(
        &Single,
        &space.basis,
        &mut Blocks::<f64> { list: space.blocks().to_vec(), columns: Vec::new() },
    )
}
