//! Where every block is. Each rank knows all blocks, which are few, and holds the amplitudes of one stretch.

use std::ops::Range;

use tlm_core::linalg::scalar::Scalar;
use tlm_core::runtime::comm::Communicator;
use tlm_core::runtime::hash::{fold, spread};

use super::blocks::{Blocks, blocks_of_rows, equal_stretches, lay_out, work};
use crate::basis::{Block, HEIGHT_BITS, MultipletBasis};

const VACANT: u32 = u32::MAX;

pub struct BlockIndex {
    /// Sorted, and laid out rank by rank.
    pub blocks: Vec<Block>,
    /// The blocks of each rank.
    pub stretches: Vec<Range<usize>>,
    /// A hash table of the blocks' numbers, with linear probing. Beside each is a part of its key's hash, so
    /// that a search seldom looks at another block. Less than half of it is in use.
    slots: Vec<[u32; 2]>,
}

impl BlockIndex {
    /// Lists the blocks of all ranks, and moves the amplitudes to the ranks that are to hold them.
    pub fn new<S: Scalar>(comm: &dyn Communicator, basis: &MultipletBasis, own: &mut Blocks<S>) -> Self {
        if comm.size() == 1 {
            let stretches = std::iter::once(0..own.list.len()).collect();
            return Self { blocks: own.list.clone(), stretches, slots: slots(&own.list) };
        }
        let rows: Vec<u128> = own.list.iter().map(Block::row_key).collect();
        let rows = comm.all_to_all(&vec![&rows; comm.size()]);
        let mut blocks = blocks_of_rows(basis, rows.concat());
        let works: Vec<u64> = blocks.iter().map(|block| work(block, block.length())).collect();
        let stretches = equal_stretches(&works, comm.size());
        stretches.iter().for_each(|stretch| _ = lay_out(&mut blocks[stretch.clone()]));
        let directory = Self { slots: slots(&blocks), blocks, stretches };

        // Every rank's blocks are sorted, so what goes from one rank to another lies in one piece.
        let number = |row: &u128| directory.find(row >> HEIGHT_BITS).map(|found| found.0);
        let held: Vec<Vec<usize>> =
            rows.iter().map(|rows| rows.iter().filter_map(number).collect()).collect();
        let start = |first: usize| {
            let place = held[comm.rank()].partition_point(|&number| number < first);
            own.list.get(place).map_or(own.amplitudes(), |block| block.at)
        };
        let pieces: Vec<_> =
            directory.stretches.iter().map(|stretch| start(stretch.start)..start(stretch.end)).collect();
        let stretch = &directory.stretches[comm.rank()];
        let send = |column: Vec<S>| {
            comm.all_to_all(&pieces.iter().map(|piece| &column[piece.clone()]).collect::<Vec<_>>()).concat()
        };
        own.columns = std::mem::take(&mut own.columns).into_iter().map(send).collect();
        let arrived = held.iter().flatten().filter(|number| stretch.contains(number));
        own.list = arrived.map(|&number| directory.blocks[number].clone()).collect();
        lay_out(&mut own.list);
        own.sort();
        directory
    }

    #[inline]
    pub fn find(&self, key: u128) -> Option<(usize, &Block)> {
        let (mut slot, tag) = home(key, self.slots.len());
        loop {
            let [number, held] = self.slots[slot];
            if number == VACANT {
                return None;
            } else if held == tag && self.blocks[number as usize].key == key {
                return Some((number as usize, &self.blocks[number as usize]));
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
    }
}

/// The first slot to try, and the tag.
#[inline]
fn home(key: u128, slots: usize) -> (usize, u32) {
    let hash = fold(key as u64 ^ ((key >> 64) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    (spread(hash, slots), hash as u32)
}

fn slots(blocks: &[Block]) -> Vec<[u32; 2]> {
    let mut slots = vec![[VACANT, 0]; (2 * blocks.len() + 1).next_power_of_two()];
    for (number, block) in (0..).zip(blocks) {
        let (mut slot, tag) = home(block.key, slots.len());
        while slots[slot][0] != VACANT {
            slot = (slot + 1) & (slots.len() - 1);
        }
        slots[slot] = [number, tag];
    }
    slots
}
