//! The mean of each symmetric block over its stabiliser: P = (1 + m) / 2 × (1 + g + … + gⁿ⁻¹) / n, where g is the
//! shortest translation that maps the configuration to itself and m any mirror that does.

use std::ops::Range;

use tlm_core::linalg::scalar::{Real, Scalar};

use super::blocks::within;
use crate::basis::{Block, MultipletBasis};
use crate::configuration::symmetry::Frame;
use crate::kernel::{Instructions, Plan, Planner, Workspace};

/// Its places are those in the part of a vector that belongs to one chunk.
pub struct Projector<'a, S> {
    pub places: Vec<Range<usize>>,
    periodic: Vec<PeriodicBlock<'a, S>>,
    mirrored: Vec<Range<usize>>,
    /// (1 + m) / 2 on all `mirrored` blocks.
    mirror: Plan<'a, S>,
}

struct PeriodicBlock<'a, S> {
    place: Range<usize>,
    /// g, and n. Each power comes from the one before, since a turn costs as much as it is long.
    turn: Plan<'a, S>,
    order: usize,
}

impl<'a, S: Scalar> Projector<'a, S> {
    pub fn new(basis: &'a MultipletBasis, chunk: &'a [Block]) -> Self {
        let planner = || Planner::new(&basis.tables, &chunk[0].sequence, basis.symmetry.conjugates());
        let (mut places, mut periodic, mut mirrored, mut mirror) = (vec![], vec![], vec![], planner());
        for block in chunk.iter().filter(|block| block.stabiliser > 1) {
            let (configuration, place) = (basis.ring().configuration(block.key), within(chunk, block));
            let add_target = |planner: &mut Planner<'a, S>, from: usize, frames: &[Frame]| {
                planner.start_target(block.cap);
                for &frame in frames {
                    let (route, phase) = basis.route(&configuration, frame, &block.sequence, 0);
                    planner.add(&route, (from, block.cap), phase / frames.len() as f64);
                }
            };
            let (mirrors, turns): (Vec<_>, Vec<_>) =
                basis.symmetry.stabiliser(&configuration).partition(|frame| frame.mirrored);
            if let Some(&shortest) = turns.get(1) {
                let mut turn = planner();
                add_target(&mut turn, 0, &[shortest]);
                periodic.push(PeriodicBlock {
                    place: place.clone(),
                    turn: turn.finish(),
                    order: turns.len(),
                });
            }
            if let Some(&frame) = mirrors.first() {
                add_target(&mut mirror, place.start, &[Frame::default(), frame]);
                mirrored.push(place.clone());
            }
            places.push(place);
        }
        Self { places, periodic, mirrored, mirror: mirror.finish() }
    }

    pub fn apply(&self, part: &mut [S], instructions: Instructions, workspace: &mut Workspace) {
        for PeriodicBlock { place, turn, order } in &self.periodic {
            let sum = &mut part[place.clone()];
            sum.iter_mut().for_each(|x| *x = x.scaled(Real::rounded(1.0 / *order as f64)));
            let mut image = sum.to_vec();
            for _ in 1..*order {
                let turned = workspace.apply(instructions, turn, &image);
                image.copy_from_slice(&turned[turn.place(0)]);
                sum.iter_mut().zip(&image).for_each(|(sum, &term)| *sum += term);
            }
        }
        if !self.mirrored.is_empty() {
            let means = workspace.apply(instructions, &self.mirror, part);
            for (target, place) in self.mirrored.iter().enumerate() {
                part[place.clone()].copy_from_slice(&means[self.mirror.place(target)]);
            }
        }
    }
}
