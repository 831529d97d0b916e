//! A run of rows of H: the unit that is stored or rebuilt, and for which ranks exchange amplitudes.

use bytemuck::{cast_slice, cast_slice_mut};
use rayon::prelude::*;

use super::block::{Builder, EllpackBlock};
use crate::amplitude::Amplitude;
use crate::index::{ABSENT, Index};
use crate::kernel::{Kernel, OffDiagonal};
use crate::key::Key;
use crate::partition::Partition;
use tlm_core::runtime::comm::Communicator;
use tlm_core::runtime::cpu::{prefetch, vectorised};

/// What it takes to build rows.
pub(super) struct RowMaker<'a, K, S> {
    pub kernel: &'a Kernel<K, S>,
    pub index: Index<'a, K>,
    pub comm: &'a dyn Communicator,
    pub strip_rows: usize,
}

/// The rows that one thread takes at a time.
pub(super) type Strip<S> = Vec<EllpackBlock<S>>;

pub(super) struct Slab<S: Amplitude> {
    /// Entries whose columns are on this rank.
    pub local: Vec<Strip<S>>,
    /// Entries whose columns are places in the amplitudes received.
    remote: Vec<Strip<S>>,
    /// By rank: the rows whose amplitudes it needs, and how many it sends.
    wanted: Vec<Vec<u32>>,
    incoming: Vec<usize>,
}

/// An entry whose column, if it is in the basis, belongs to another rank.
#[derive(Clone, Copy)]
struct RemoteEntry<K, S: Amplitude> {
    key: K,
    value: S::Map,
    row: u16,
    owner: u32,
}

impl<S: Amplitude> Slab<S> {
    pub fn build<K: Key>(source: &RowMaker<K, S>, keys: &[K]) -> Self {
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
        let blocks: usize = self.local.iter().chain(&self.remote).flatten().map(EllpackBlock::bytes).sum();
        (blocks + self.wanted.iter().map(|rows| size_of_val(&rows[..])).sum::<usize>()) as u64
    }

    /// Asks the owners which pending columns exist. They remember what to send for each product.
    fn resolve<K: Key>(&mut self, source: &RowMaker<K, S>, pending: &[Vec<RemoteEntry<K, S>>]) {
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
        let build = |builder: &mut Builder<S>, (strip, mut next): (&Vec<RemoteEntry<K, S>>, Vec<usize>)| {
            let (mut columns, mut values) = (Vec::new(), Vec::new());
            for entries in strip.chunk_by(|first, second| first.row == second.row) {
                columns.clear();
                values.clear();
                for entry in entries {
                    let owner = entry.owner as usize;
                    columns.push(places[owner][next[owner]]);
                    values.push(entry.value);
                    next[owner] += 1;
                }
                builder.add_row(entries[0].row.into(), &columns, &values);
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
        let gather = |rows: &Vec<u32>| {
            let amplitude = |(at, &row): (usize, &u32)| {
                prefetch(x, *rows.get(at + 64).unwrap_or(&row) as usize);
                x[row as usize]
            };
            rows.par_iter().enumerate().with_min_len(8192).map(amplitude).collect()
        };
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

pub(super) fn multiply_add<S: Amplitude>(strip: &Strip<S>, x: &[S], y: &mut [S]) {
    for block in strip {
        vectorised(
            #[inline(always)]
            || block.multiply_add(x, y),
        );
    }
}

fn build_strip<K: Key, S: Amplitude>(
    source: &RowMaker<K, S>,
    keys: &[K],
    builder: &mut Builder<S>,
) -> (Strip<S>, Vec<RemoteEntry<K, S>>) {
    let (partition, rank) = (Partition::new(&source.kernel.group.ring, source.comm), source.comm.rank());
    let mut pending = Vec::new();
    let (mut elements, mut found) = (OffDiagonal::default(), Vec::new());
    let mut first_row = 0;
    while first_row < keys.len() {
        let count = source.kernel.elements(&keys[first_row..], &mut elements);
        if source.comm.size() > 1 {
            set_aside(&mut elements, first_row, |key| partition.owner(key), rank, &mut pending);
        }
        source.index.find_each(&elements.columns, &mut found);
        for (row, entries) in (first_row..).zip(&elements.rows) {
            builder.add_row(row, &found[entries.clone()], &elements.maps[entries.clone()]);
        }
        first_row += count;
    }
    (builder.finish(), pending)
}

/// Moves the elements whose columns other ranks own to `pending`, with no branch on the owner.
fn set_aside<K: Key, S: Amplitude>(
    elements: &mut OffDiagonal<K, S>,
    first_row: usize,
    owner_of: impl Fn(K) -> usize,
    rank: usize,
    pending: &mut Vec<RemoteEntry<K, S>>,
) {
    let (mut kept, mut moved) = (0, pending.len());
    let blank = RemoteEntry { key: K::ZERO, value: S::ZERO.map(false), row: 0, owner: 0 };
    pending.resize(moved + elements.columns.len(), blank);
    for (row, entries) in (first_row as u16..).zip(&mut elements.rows) {
        let start = kept;
        for at in entries.clone() {
            let (key, value) = (elements.columns[at], elements.maps[at]);
            let owner = owner_of(key);
            (elements.columns[kept], elements.maps[kept]) = (key, value);
            pending[moved] = RemoteEntry { key, value, row, owner: owner as u32 };
            kept += usize::from(owner == rank);
            moved += usize::from(owner != rank);
        }
        *entries = start..kept;
    }
    elements.columns.truncate(kept);
    pending.truncate(moved);
}

fn find_all<K: Key>(index: &Index<K>, keys: &[K]) -> Vec<u32> {
    let find = |keys: &[K]| {
        let mut rows = Vec::new();
        index.find_each(keys, &mut rows);
        rows
    };
    keys.par_chunks(1024).map(find).collect::<Vec<_>>().concat()
}
