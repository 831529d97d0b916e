//! A run of rows of H: the unit that is stored or rebuilt, and for which ranks exchange amplitudes.

use bytemuck::{cast_slice, cast_slice_mut};
use rayon::prelude::*;

use super::block::{Block, Builder};
use crate::comm::{Communicator, Partition};
use crate::cpu::vectorised;
use crate::index::Index;
use crate::kernel::{Kernel, Links};
use crate::key::Key;
use crate::scalar::Scalar;

const ABSENT: u32 = u32::MAX;

/// What it takes to build rows.
pub(super) struct Source<'a, K, S> {
    pub kernel: &'a Kernel<K, S>,
    pub index: Index<'a, K>,
    pub comm: &'a dyn Communicator,
    pub strip_rows: usize,
}

/// The rows that one thread takes at a time.
pub(super) type Strip<S> = Vec<Block<S>>;

pub(super) struct Slab<S: Scalar> {
    /// Entries whose columns are on this rank.
    pub local: Vec<Strip<S>>,
    /// Entries whose columns are places in the amplitudes received.
    remote: Vec<Strip<S>>,
    /// By rank: the rows whose amplitudes it needs, and how many it sends.
    wanted: Vec<Vec<u32>>,
    incoming: Vec<usize>,
}

/// An entry whose column, if it is in the basis, belongs to another rank.
struct Pending<K, S: Scalar> {
    key: K,
    value: S::Map,
    row: u16,
    owner: u32,
}

impl<S: Scalar> Slab<S> {
    pub fn build<K: Key>(source: &Source<K, S>, keys: &[K]) -> Self {
        let (local, pending): (Vec<_>, Vec<_>) = keys
            .par_chunks(source.strip_rows)
            .map_init(Builder::new, |builder, keys| build_strip(source, keys, builder))
            .unzip();
        let mut slab = Self { local, remote: Vec::new(), wanted: Vec::new(), incoming: Vec::new() };
        if source.comm.size() > 1 {
            slab.resolve(source, &pending);
        }
        slab
    }

    pub fn bytes(&self) -> u64 {
        let blocks: usize = self.local.iter().chain(&self.remote).flatten().map(Block::bytes).sum();
        (blocks + self.wanted.iter().map(|rows| size_of_val(&rows[..])).sum::<usize>()) as u64
    }

    /// Asks the owners which pending columns exist. They remember what to send for each product.
    fn resolve<K: Key>(&mut self, source: &Source<K, S>, pending: &[Vec<Pending<K, S>>]) {
        let mut questions = vec![Vec::new(); source.comm.size()];
        let mut first_questions = Vec::new();
        for strip in pending {
            first_questions.push(questions.iter().map(Vec::len).collect::<Vec<_>>());
            strip.iter().for_each(|entry| questions[entry.owner as usize].push(entry.key));
        }
        let mut answers = Vec::new();
        for keys in source.comm.all_to_all::<K>(&questions) {
            let mut rows = find_all(&source.index, &keys);
            answers.push(rows.iter().map(|&row| u8::from(row != ABSENT)).collect::<Vec<_>>());
            rows.retain(|&row| row != ABSENT);
            rows.shrink_to_fit();
            self.wanted.push(rows);
        }
        let mut received = 0;
        let mut places = Vec::new();
        for found in source.comm.all_to_all::<u8>(&answers) {
            let before = received;
            let place = |&found: &u8| {
                received += u32::from(found);
                if found == 1 { received - 1 } else { ABSENT }
            };
            places.push(found.iter().map(place).collect::<Vec<_>>());
            self.incoming.push((received - before) as usize);
        }
        let build = |builder: &mut Builder<S>, (strip, mut next): (&Vec<Pending<K, S>>, Vec<usize>)| {
            for entries in strip.chunk_by(|first, second| first.row == second.row) {
                for entry in entries {
                    let owner = entry.owner as usize;
                    let place = places[owner][next[owner]];
                    next[owner] += 1;
                    if place != ABSENT {
                        builder.push(entry.row.into(), place, &entry.value);
                    }
                }
                builder.end_row(entries[0].row.into());
            }
            builder.finish()
        };
        self.remote = pending.par_iter().zip(first_questions).map_init(Builder::new, build).collect();
    }

    /// Adds the entries with columns on other ranks to `y`, the rows of this slab.
    pub fn add_remote(&self, comm: &dyn Communicator, strip_rows: usize, x: &[S], y: &mut [S]) {
        if comm.size() == 1 {
            return;
        }
        let gather =
            |rows: &Vec<u32>| rows.par_iter().with_min_len(8192).map(|&row| x[row as usize]).collect();
        let outgoing: Vec<Vec<S>> = self.wanted.iter().map(gather).collect();
        let mut received = vec![S::ZERO; self.incoming.iter().sum()];
        let mut rest = &mut received[..];
        let mut parts: Vec<&mut [u8]> = self
            .incoming
            .iter()
            .map(|&length| cast_slice_mut(rest.split_off_mut(..length).unwrap_or_default()))
            .collect();
        comm.exchange(
            &outgoing.iter().map(|amplitudes| cast_slice(amplitudes)).collect::<Vec<_>>(),
            &mut parts,
        );
        self.remote
            .par_iter()
            .zip(y.par_chunks_mut(strip_rows))
            .for_each(|(strip, y)| multiply_add(strip, &received, y));
    }
}

pub(super) fn multiply_add<S: Scalar>(strip: &Strip<S>, x: &[S], y: &mut [S]) {
    for block in strip {
        vectorised(
            #[inline(always)]
            || block.multiply_add(x, y),
        );
    }
}

fn build_strip<K: Key, S: Scalar>(
    source: &Source<K, S>,
    keys: &[K],
    builder: &mut Builder<S>,
) -> (Strip<S>, Vec<Pending<K, S>>) {
    let (partition, rank) = (Partition::new(&source.kernel.group.ring, source.comm), source.comm.rank());
    let mut pending = Vec::new();
    // The links of one row wait, prefetched, while those of the next are made.
    let (mut ready, mut ahead): (Links<K, S>, Links<K, S>) = (Vec::new(), Vec::new());
    for row in 0..=keys.len() {
        ahead.clear();
        if let Some(&key) = keys.get(row) {
            source.kernel.links(key, &mut ahead);
        }
        if source.comm.size() > 1 {
            ahead.retain(|&(key, value)| {
                let owner = partition.owner(key);
                pending.extend((owner != rank).then_some(Pending {
                    key,
                    value,
                    row: row as u16,
                    owner: owner as u32,
                }));
                owner == rank
            });
        }
        ahead.iter().for_each(|link| source.index.prefetch(link.0));
        if row > 0 {
            for (key, value) in &ready {
                if let Some(column) = source.index.find(*key) {
                    builder.push(row - 1, column, value);
                }
            }
            builder.end_row(row - 1);
        }
        std::mem::swap(&mut ready, &mut ahead);
    }
    (builder.finish(), pending)
}

fn find_all<K: Key>(index: &Index<K>, keys: &[K]) -> Vec<u32> {
    let find = |at: usize| {
        index.prefetch(keys[(at + 32).min(keys.len() - 1)]);
        index.find(keys[at]).unwrap_or(ABSENT)
    };
    (0..keys.len()).into_par_iter().with_min_len(4096).map(find).collect()
}
