//! The blocks of one rank with their amplitudes, in the order in which H is applied.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use tlm_core::linalg::scalar::Scalar;

use crate::basis::{Block, HEIGHT_BITS, MultipletBasis};

/// A chunk is one task. More blocks fill the vector lanes better, and fewer amplitudes stay in the caches.
const CHUNK_BLOCKS: [usize; 2] = [64, 1536];
const CHUNK_AMPLITUDES: [usize; 2] = [1 << 19, 1 << 22];

pub struct Blocks<S> {
    /// By [`order`], each starting where the one before ends.
    pub list: Vec<Block>,
    /// A vector for each root.
    pub columns: Vec<Vec<S>>,
}

impl<S> Default for Blocks<S> {
    fn default() -> Self {
        Self { list: Vec::new(), columns: Vec::new() }
    }
}

/// Blocks of one sequence lie together, and short sequences come first.
pub fn order(first: &Block, second: &Block) -> Ordering {
    if Arc::ptr_eq(&first.sequence, &second.sequence) {
        return first.key.cmp(&second.key);
    }
    let [first, second] =
        [first, second].map(|block| (block.sequence.spins.len(), &block.sequence.spins[..]));
    first.cmp(&second)
}

/// Lets each block start where the one before ends, and gives the end of the last.
pub fn lay_out(list: &mut [Block]) -> usize {
    list.iter_mut().fold(0, |at, block| {
        block.at = at;
        at.saturating_add(block.length())
    })
}

/// The blocks that hold these rows and the ones below them, sorted and laid out.
pub fn blocks_of_rows(basis: &MultipletBasis, mut rows: Vec<u128>) -> Vec<Block> {
    rows.par_sort_unstable_by(|first, second| second.cmp(first));
    rows.dedup_by_key(|row| *row >> HEIGHT_BITS);
    let mut list: Vec<Block> =
        rows.into_par_iter().with_min_len(256).filter_map(|row| basis.block_of_row(row)).collect();
    list.par_sort_unstable_by(order);
    lay_out(&mut list);
    list
}

/// Cuts a sorted list into chunks of one sequence each. They do not depend on the number of threads.
pub fn chunks(list: &[Block], amplitudes: impl Fn(&Block) -> usize) -> Vec<Range<usize>> {
    let (mut chunks, mut start) = (Vec::new(), 0);
    for same in list.chunk_by(|first, second| Arc::ptr_eq(&first.sequence, &second.sequence)) {
        let (blocks, all) = (same.len(), same.iter().map(&amplitudes).fold(0, usize::saturating_add));
        let by_cache = all.div_ceil(CHUNK_AMPLITUDES[0]).min(blocks / CHUNK_BLOCKS[0]);
        let parts =
            by_cache.max(blocks.div_ceil(CHUNK_BLOCKS[1])).max(all.div_ceil(CHUNK_AMPLITUDES[1])).min(blocks);
        chunks.extend(
            (0..parts).map(|part| start + blocks * part / parts..start + blocks * (part + 1) / parts),
        );
        start += blocks;
    }
    chunks
}

/// Where a block is in the part of a vector that belongs to its chunk.
pub fn within(chunk: &[Block], block: &Block) -> Range<usize> {
    block.at - chunk[0].at..block.at - chunk[0].at + block.length()
}

/// About the time that the links into a block of so many amplitudes take.
pub fn work(block: &Block, amplitudes: usize) -> u64 {
    (amplitudes as u64).saturating_add(32).saturating_mul(block.sequence.spins.len() as u64 + 2)
}

/// Cuts a list into `parts` stretches of about equal work, of which some may be empty.
pub fn equal_stretches(work: &[u64], parts: usize) -> Vec<Range<usize>> {
    let all: u128 = work.iter().map(|&work| u128::from(work)).sum();
    let (mut end, mut done) = (0, 0);
    let stretch = |part: usize| {
        let start = end;
        while end < work.len() && (done + u128::from(work[end] / 2)) * parts as u128 <= all * part as u128 {
            (done, end) = (done + u128::from(work[end]), end + 1);
        }
        start..end
    };
    (1..=parts).map(stretch).collect()
}

impl<S: Scalar> Blocks<S> {
    /// The length of a vector.
    pub fn amplitudes(&self) -> usize {
        self.list.last().map_or(0, |block| block.at.saturating_add(block.length()))
    }

    pub fn bytes(&self) -> u64 {
        let amplitudes = self.columns.len() as u64 * self.amplitudes() as u64;
        size_of_val(&self.list[..]) as u64 + amplitudes * size_of::<S>() as u64
    }

    /// These vectors on other blocks, which must be laid out. What they lack is zero.
    pub fn onto(&self, list: Vec<Block>) -> Self {
        let mut moved = Self { list, columns: Vec::new() };
        for column in &self.columns {
            let (mut new, mut old) = (bytemuck::zeroed_vec(moved.amplitudes()), self.list.iter().peekable());
            for block in &moved.list {
                while old.next_if(|old| order(old, block).is_lt()).is_some() {}
                if let Some(old) = old.next_if(|old| old.key == block.key) {
                    let length = old.length().min(block.length());
                    new[block.at..][..length].copy_from_slice(&column[old.at..][..length]);
                }
            }
            moved.columns.push(new);
        }
        moved
    }

    /// Lowers each block to a cap, or drops it.
    pub fn lower(&mut self, caps: &[Option<u8>]) {
        let lowered = |(block, cap): (&Block, &Option<u8>)| Some(Block { cap: (*cap)?, ..block.clone() });
        self.list = self.list.iter().zip(caps).filter_map(lowered).collect();
        self.columns.par_iter_mut().for_each(|column| {
            let end = self.list.iter().fold(0, |at, block| {
                column.copy_within(block.at..block.at + block.length(), at);
                at + block.length()
            });
            column.truncate(end);
            column.shrink_to_fit();
        });
        lay_out(&mut self.list);
    }

    /// Brings blocks that are laid out in another order into [`order`].
    pub fn sort(&mut self) {
        if self.list.is_sorted_by(|first, second| order(first, second).is_lt()) {
            return;
        }
        self.list.par_sort_unstable_by(order);
        for column in &mut self.columns {
            let pieces: Vec<&[S]> =
                self.list.iter().map(|block| &column[block.at..][..block.length()]).collect();
            *column = pieces.concat();
        }
        lay_out(&mut self.list);
    }

    pub fn converted<T: Scalar>(self) -> Blocks<T> {
        let convert = |column: Vec<S>| {
            column.par_iter().with_min_len(1 << 14).map(|x| T::from_complex(x.complex())).collect()
        };
        Blocks { list: self.list, columns: self.columns.into_iter().map(convert).collect() }
    }
}
