//! The blocks that H leads to from a space.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tlm_core::runtime::comm::Communicator;
use tlm_core::runtime::cpu::vectorised;

use super::blocks::order;
use super::directory::BlockIndex;
use crate::basis::{Block, MultipletBasis};

/// The two words of a key, and its [`Block::linked`].
type Arrival = [u64; 3];

/// The blocks of the space and all that H leads to, sorted. A new one has only its lowest shell, and knows the few
/// bonds by which it was reached.
pub(super) fn reached(comm: &dyn Communicator, basis: &MultipletBasis, directory: &BlockIndex) -> Vec<Block> {
    let own = &directory.blocks[directory.stretches[comm.rank()].clone()];
    let mut arrivals: Vec<Arrival> =
        own.par_chunks(512).flat_map_iter(|blocks| neighbours(basis, directory, blocks)).collect();
    if comm.size() > 1 {
        arrivals = comm.all_to_all(&vec![&merged(arrivals); comm.size()]).concat();
    }
    let block = |[high, low, linked]: Arrival| {
        Some(Block { linked, ..basis.block(u128::from(high) << 64 | u128::from(low), 0)? })
    };
    let mut blocks: Vec<Block> =
        merged(arrivals).into_par_iter().with_min_len(256).filter_map(block).collect();
    blocks.extend_from_slice(&directory.blocks);
    blocks.par_sort_unstable_by(order);
    blocks
}

fn neighbours(
    basis: &MultipletBasis,
    directory: &BlockIndex,
    blocks: &[Block],
) -> impl Iterator<Item = Arrival> + use<> {
    let (ring, uniform, mut found) =
        (basis.ring(), basis.system.is_uniform(), FxHashMap::<u128, u64>::default());
    // For the instructions that count and shift bits.
    vectorised(
        #[inline(always)]
        || {
            for block in blocks {
                basis.couplings(
                    &ring.configuration(block.key),
                    Block::ALL_BONDS,
                    #[inline(always)]
                    |coupling| {
                        if directory.find(coupling.representative.key).is_none() {
                            *found.entry(coupling.representative.key).or_default() |=
                                coupling.way_back(ring.clusters, uniform);
                        }
                    },
                );
            }
        },
    );
    found.into_iter().map(|(key, linked)| [(key >> 64) as u64, key as u64, linked])
}

/// One for each key.
fn merged(mut arrivals: Vec<Arrival>) -> Vec<Arrival> {
    arrivals.par_sort_unstable_by_key(|&[high, low, _]| (high, low));
    arrivals.dedup_by(|later, first| {
        let is_same = later[..2] == first[..2];
        first[2] |= if is_same { later[2] } else { 0 };
        is_same
    });
    arrivals
}
