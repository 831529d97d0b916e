//! Fetching the sources of links from the ranks that hold them.

use anyhow::{Result, ensure};
use bytemuck::{cast_slice, cast_slice_mut};
use rayon::prelude::*;
use tlm_core::linalg::scalar::Scalar;
use tlm_core::runtime::comm::Communicator;
use tlm_core::runtime::cpu::vectorised;

use super::directory::BlockIndex;
use crate::basis::{Block, MultipletBasis};
use crate::kernel::{Plan, Planner};

/// A rank takes its targets in this many waves, so that it never holds much of the others' vectors.
pub fn waves(comm: &dyn Communicator) -> usize {
    (comm.size() / 2).clamp(1, 16)
}

/// The blocks that some targets take from, gathered from all ranks into one array. One rank needs no copy.
#[derive(Default)]
pub struct Halo {
    /// By block number.
    places: Vec<u32>,
    /// For each rank, what it wants of this rank's vector, and how many amplitudes it sends.
    wanted: Vec<Vec<[usize; 2]>>,
    expected: Vec<usize>,
}

impl Halo {
    pub fn new(
        comm: &dyn Communicator,
        basis: &MultipletBasis,
        directory: &BlockIndex,
        targets: &[Block],
    ) -> Result<Self> {
        let mut halo = Self::default();
        let mut amplitudes =
            directory.blocks.last().map_or(0, |block| block.at.saturating_add(block.length()));
        if comm.size() > 1 {
            let none = || vec![false; directory.blocks.len()];
            let mark = |targets: &[Block]| {
                let mut marks = none();
                let mut note =
                    |key: u128| directory.find(key).into_iter().for_each(|found| marks[found.0] = true);
                for target in targets {
                    note(target.key);
                    basis.couplings(&basis.ring().configuration(target.key), target.linked, |coupling| {
                        note(coupling.representative.key)
                    });
                }
                marks
            };
            let either =
                |first: Vec<bool>, second: Vec<bool>| first.iter().zip(second).map(|(a, b)| a | b).collect();
            let needed = targets
                .par_chunks(targets.len() / rayon::current_num_threads() + 1)
                .map(mark)
                .reduce(none, either);
            (halo.places, amplitudes) = (vec![0; needed.len()], 0);
            let mut requests = vec![Vec::<[usize; 2]>::new(); comm.size()];
            for (stretch, request) in directory.stretches.iter().zip(&mut requests) {
                for number in stretch.clone().filter(|&number| needed[number]) {
                    let block = &directory.blocks[number];
                    halo.places[number] = amplitudes as u32;
                    amplitudes += block.length();
                    match request.last_mut() {
                        Some([_, end]) if *end == block.at => *end += block.length(),
                        _ => request.push([block.at, block.at + block.length()]),
                    }
                }
                halo.expected.push(request.iter().map(|[start, end]| end - start).sum());
            }
            halo.wanted = comm.all_to_all(&requests);
        }
        ensure!(
            !comm.any(amplitudes >= u32::MAX as usize),
            "a rank works on at most {} amplitudes at a time; lower KEEP or use more ranks",
            u32::MAX
        );
        Ok(halo)
    }

    /// The links of H from the gathered blocks into `targets`, which share a sequence, and the mean energy of each.
    /// With `beyond`, the links go as high as H reaches, whatever the targets' caps.
    pub fn plan<'a, S: Scalar>(
        &self,
        basis: &'a MultipletBasis,
        directory: &'a BlockIndex,
        targets: &'a [Block],
        beyond: bool,
    ) -> (Plan<'a, S>, Vec<f64>) {
        let sequence = &*targets[0].sequence;
        let mut planner = Planner::new(&basis.tables, sequence, basis.symmetry.conjugates());
        let link = |target: &Block| {
            planner.start_target(if beyond { u8::MAX } else { target.cap });
            // For the instructions that count and shift bits.
            vectorised(
                #[inline(always)]
                || self.link_into(target, basis, directory, &mut planner),
            )
        };
        let energies = targets.iter().map(link).collect();
        (planner.finish(), energies)
    }

    /// Returns the mean energy of the target.
    #[inline(always)]
    fn link_into<'a, S: Scalar>(
        &self,
        target: &Block,
        basis: &'a MultipletBasis,
        directory: &'a BlockIndex,
        planner: &mut Planner<'a, S>,
    ) -> f64 {
        let configuration = basis.ring().configuration(target.key);
        let energy = basis.couplings(
            &configuration,
            target.linked,
            #[inline(always)]
            |coupling| {
                if let Some((number, source)) = directory.find(coupling.representative.key) {
                    let (route, mut scale) = basis.link(&configuration, coupling, &source.sequence);
                    if source.stabiliser != target.stabiliser {
                        scale *= (f64::from(source.stabiliser) / f64::from(target.stabiliser)).sqrt();
                    }
                    planner.add(&route, (self.place(number, source), source.cap), scale);
                }
            },
        );
        if let Some((number, own)) = directory.find(target.key) {
            planner.add_plain((self.place(number, own), own.cap), energy.into());
        }
        energy
    }

    /// Where [`Self::gather`] puts a block.
    #[inline]
    pub fn place(&self, number: usize, block: &Block) -> usize {
        self.places.get(number).map_or(block.at, |&place| place as usize)
    }

    /// The amplitudes that pass through this rank's buffers for each vector.
    pub fn amplitudes(&self) -> usize {
        self.expected.iter().sum::<usize>()
            + self.wanted.iter().flatten().map(|[start, end]| end - start).sum::<usize>()
    }

    pub fn gather<'a, S: Scalar>(
        &self,
        comm: &dyn Communicator,
        own: &'a [S],
        buffers: &'a mut HaloBuffers<S>,
    ) -> &'a [S] {
        if comm.size() == 1 {
            return own;
        }
        let HaloBuffers { outgoing, incoming } = buffers;
        outgoing.resize(comm.size(), Vec::new());
        outgoing.par_iter_mut().zip(&self.wanted).for_each(|(buffer, pieces)| {
            buffer.clear();
            pieces.iter().for_each(|&[start, end]| buffer.extend_from_slice(&own[start..end]));
        });
        incoming.resize(incoming.len().max(self.expected.iter().sum()), S::ZERO);
        let mut rest = &mut incoming[..];
        let mut receive: Vec<&mut [u8]> = self
            .expected
            .iter()
            .filter_map(|&count| rest.split_off_mut(..count))
            .map(cast_slice_mut)
            .collect();
        comm.exchange(&outgoing.iter().map(|buffer| cast_slice(buffer)).collect::<Vec<_>>(), &mut receive);
        incoming
    }
}

/// Kept from one product to the next.
#[derive(Clone)]
pub struct HaloBuffers<S> {
    outgoing: Vec<Vec<S>>,
    incoming: Vec<S>,
}

impl<S> Default for HaloBuffers<S> {
    fn default() -> Self {
        Self { outgoing: Vec::new(), incoming: Vec::new() }
    }
}
