//! (O − E) ψ on every state that an operator O reaches from a basis.
//!
//! Threads make records and sort them by shard; then each shard is updated by one thread, without locks.
//! If the shards outgrow the memory, some are dropped and left to a later pass over the basis.

mod shard;

use std::marker::PhantomData;
use std::ops::Range;

use anyhow::Result;
use bytemuck::cast_slice;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::amplitude::Amplitude;
use crate::kernel::{Kernel, OffDiagonal};
use crate::key::Key;
use crate::partition::Partition;
use crate::rows::Rows;
use shard::{FLAGS, INSIDE, SHARDS, Shard, key_of, shard_of};
use tlm_core::runtime::context::Context;
use tlm_core::runtime::memory::{WORKSPACE, require, room_beside};

/// Bytes of records that a thread makes before the shards take them in.
const ROUND_BYTES: u64 = 2 << 20;
/// A large table gets longer rounds, this many times smaller than it, so that each page is hit repeatedly.
const TABLE_PER_ROUND: u64 = 24;

pub(crate) struct ConnectedSpace<'a, K, S> {
    context: &'a Context<'a>,
    kernel: &'a Kernel<K, S>,
    basis: &'a Rows<K, S>,
    /// E of each level.
    shifts: &'a [f64],
    /// The value of an integer amplitude of 1.
    pub unit: f64,
    stride: usize,
    /// Of a typical row.
    elements: usize,
    /// The first shard that no pass has completed.
    next_shard: usize,
    shards_per_pass: usize,
    records_per_shard: usize,
    pub passes: usize,
}

/// The finished sums of some of the states.
pub(crate) struct Sums<K, S> {
    shard: Shard,
    stride: usize,
    types: PhantomData<(K, S)>,
}

pub(crate) struct Connected<'a, K, S> {
    pub key: K,
    /// Whether the state is in the basis.
    pub inside: bool,
    amplitudes: &'a [u64],
    scalar: PhantomData<S>,
}

impl<K: Key, S: Amplitude> Sums<K, S> {
    /// In no fixed order.
    pub fn states(&self) -> impl Iterator<Item = Connected<'_, K, S>> {
        self.shard.records(self.stride).map(|record| Connected {
            key: key_of(record),
            inside: record[K::WORDS] & INSIDE != 0,
            amplitudes: &record[K::WORDS..],
            scalar: PhantomData,
        })
    }
}

impl<K, S: Amplitude> Connected<'_, K, S> {
    #[inline(always)]
    fn parts(&self, level: usize) -> [i64; 2] {
        std::array::from_fn(|part| {
            if part < S::PARTS { (self.amplitudes[level * S::PARTS + part] & !FLAGS) as i64 } else { 0 }
        })
    }

    /// In units of [`ConnectedSpace::unit`].
    #[inline(always)]
    pub fn amplitude(&self, level: usize) -> S {
        let [re, im] = self.parts(level);
        S::from_complex(Complex64::new(re as f64, im as f64))
    }

    /// Exact, in units of the square of [`ConnectedSpace::unit`].
    #[inline(always)]
    pub fn squared(&self, level: usize) -> i128 {
        self.parts(level).into_iter().map(|part| i128::from(part) * i128::from(part)).sum()
    }
}

/// One thread's records of a round: by shard for this rank, by rank for the others.
struct Outbox {
    shards: Vec<Vec<u64>>,
    ranks: Vec<Vec<u64>>,
}

impl<'a, K: Key, S: Amplitude> ConnectedSpace<'a, K, S> {
    /// The vectors must be normalised. At least `batches` passes are made, and at most 256.
    pub fn new(
        context: &'a Context,
        kernel: &'a Kernel<K, S>,
        basis: &'a Rows<K, S>,
        shifts: &'a [f64],
        batches: usize,
    ) -> Self {
        // ‖(O − E) ψ‖ ≤ 2 ‖O‖ must stay below 2⁶².
        let unit = (kernel.bound().max(1e-100).log2().ceil() - 61.0).exp2();
        let elements = kernel.mean_elements(&basis.keys);
        Self {
            context,
            kernel,
            basis,
            shifts,
            unit,
            stride: K::WORDS + shifts.len() * S::PARTS,
            next_shard: 0,
            shards_per_pass: (SHARDS / batches.max(1)).max(1),
            // A first guess; the shards grow past it.
            records_per_shard: basis.keys.len() * (elements / kernel.elements_per_state + 1) / SHARDS,
            elements,
            passes: 0,
        }
    }

    /// The next batch, or `None` after the last. The caller holds `held` bytes beside the basis.
    pub fn next_batch(&mut self, held: u64) -> Result<Option<Vec<Sums<K, S>>>> {
        if self.next_shard == SHARDS {
            return Ok(None);
        }
        let (comm, rows, stride) = (self.context.comm, self.basis.keys.len(), self.stride);
        let fixed = self.basis.bytes() + held + WORKSPACE;
        let room = room_beside(self.context, fixed);
        let threads = rayon::current_num_threads();
        let shard_bytes = (self.records_per_shard * stride * 11 + 1) as u64;
        let round_bytes = (ROUND_BYTES * threads as u64)
            .max(shard_bytes * SHARDS as u64 / TABLE_PER_ROUND)
            .min(WORKSPACE / 2 + room / 16);
        // The rest is for the records of a round, and for what the allocator holds on to.
        let room = room - room / 4;
        let round_rows = (round_bytes as usize / (8 * stride * self.elements)).max(threads);
        let rounds = comm.max(rows.div_ceil(round_rows));

        let affordable = SHARDS - comm.max(SHARDS.saturating_sub((room / shard_bytes) as usize));
        let count = affordable.clamp(1, self.shards_per_pass).min(SHARDS - self.next_shard);
        let mut shards: Vec<Shard> =
            (0..count).into_par_iter().map(|_| Shard::new(self.records_per_shard, stride)).collect();
        let outbox = |_| Outbox { shards: vec![Vec::new(); SHARDS], ranks: vec![Vec::new(); comm.size()] };
        let mut outboxes: Vec<Outbox> = (0..threads).map(outbox).collect();
        self.passes += 1;
        for round in 0..rounds {
            let done = (self.next_shard * rounds + shards.len() * round) * 100 / (SHARDS * rounds);
            (self.context.progress)(format_args!("applying the operator {done}%"));
            let active = self.next_shard..self.next_shard + shards.len();
            self.fill(
                &mut outboxes,
                rows.min(round * round_rows)..rows.min((round + 1) * round_rows),
                &active,
            );
            self.deliver(&mut outboxes);
            shards.par_iter_mut().zip(active).for_each(|(shard, number)| {
                outboxes.iter().for_each(|outbox| shard.add::<K>(&outbox.shards[number], stride));
            });
            // Shards fill alike, so all may grow by half in the same round.
            let too_large = |shards: &[Shard]| shards.iter().map(Shard::bytes).sum::<u64>() * 3 / 2 > room;
            while shards.len() > 1 && comm.any(too_large(&shards)) {
                shards.truncate(shards.len() * 3 / 4);
            }
            require(
                self.context,
                fixed + shards[0].bytes(),
                "applying H to the basis, even in 256 batches,",
            )?;
        }
        self.next_shard += shards.len();
        self.records_per_shard = shards[0].len() * 21 / 20;
        shards.par_iter_mut().for_each(|shard| shard.pack::<K>(stride));
        Ok(Some(shards.into_iter().map(|shard| Sums { shard, stride, types: PhantomData }).collect()))
    }

    /// Makes the records of some rows. Threads take turns in short runs, as rows differ in cost.
    fn fill(&self, outboxes: &mut [Outbox], rows: Range<usize>, active: &Range<usize>) {
        let run = (rows.len() / outboxes.len() / 4).clamp(1, 128);
        let next = std::sync::atomic::AtomicUsize::new(rows.start);
        outboxes.par_iter_mut().for_each(|outbox| {
            outbox.shards.iter_mut().chain(&mut outbox.ranks).for_each(Vec::clear);
            let mut elements = OffDiagonal::default();
            loop {
                let start = next.fetch_add(run, std::sync::atomic::Ordering::Relaxed);
                if start >= rows.end {
                    break;
                }
                let mut rows = start..rows.end.min(start + run);
                while !rows.is_empty() {
                    let count = self.kernel.elements(&self.basis.keys[rows.clone()], &mut elements);
                    match self.shifts.len() {
                        1 => self.fill_rows(outbox, rows.start, &elements, active, &mut [S::ZERO]),
                        levels => {
                            self.fill_rows(outbox, rows.start, &elements, active, &mut vec![S::ZERO; levels])
                        }
                    }
                    rows.start += count;
                }
            }
        });
    }

    /// `amplitudes` is scratch space, one for each level.
    #[inline(always)]
    fn fill_rows(
        &self,
        outbox: &mut Outbox,
        first_row: usize,
        elements: &OffDiagonal<K, S>,
        active: &Range<usize>,
        amplitudes: &mut [S],
    ) {
        let (partition, rank) =
            (Partition::new(&self.kernel.group.ring, self.context.comm), self.context.comm.rank());
        let (active, shards) = (active.clone(), &mut outbox.shards[..SHARDS]);
        for (row, entries) in (first_row..).zip(&elements.rows) {
            let key = self.basis.keys[row];
            for (amplitude, vector) in amplitudes.iter_mut().zip(&self.basis.vectors) {
                *amplitude = vector[row] * (0.25 / self.unit);
            }
            if active.contains(&shard_of(key)) {
                let (records, diagonal) = (&mut shards[shard_of(key)], self.kernel.diagonal(key));
                let flagged = records.len() + K::WORDS;
                let shifted = amplitudes.iter().zip(self.shifts).map(|(&x, shift)| x * (diagonal - shift));
                push_record(records, key, shifted);
                records[flagged] |= INSIDE;
            }
            for (&key, map) in elements.columns[entries.clone()].iter().zip(&elements.maps[entries.clone()]) {
                let (shard, owner) = (shard_of(key), partition.owner(key));
                if active.contains(&shard) {
                    let records = if owner == rank { &mut shards[shard] } else { &mut outbox.ranks[owner] };
                    push_record(records, key, amplitudes.iter().map(|&x| S::apply_transposed(map, x)));
                }
            }
        }
    }

    /// Moves the records for other ranks into their owners' shard lists.
    fn deliver(&self, outboxes: &mut [Outbox]) {
        let comm = self.context.comm;
        if comm.size() == 1 {
            return;
        }
        let for_rank =
            |rank: usize| outboxes.iter().map(|outbox| &outbox.ranks[rank][..]).collect::<Vec<_>>().concat();
        let received = comm.all_to_all::<u64>(&(0..comm.size()).map(for_rank).collect::<Vec<_>>());
        let threads = outboxes.len();
        outboxes.par_iter_mut().enumerate().for_each(|(thread, outbox)| {
            for words in &received {
                let boundary = |thread: usize| words.len() / self.stride * thread / threads * self.stride;
                for record in words[boundary(thread)..boundary(thread + 1)].chunks_exact(self.stride) {
                    outbox.shards[shard_of(key_of::<K>(record))].extend(record.iter().copied());
                }
            }
        });
    }
}

/// Amplitudes come in units of 4, which leaves room for the flags.
#[inline(always)]
fn push_record<K: Key, S: Amplitude>(
    records: &mut Vec<u64>,
    key: K,
    mut amplitudes: impl Iterator<Item = S>,
) {
    let fixed = |amplitude: S| {
        let Complex64 { re, im } = amplitude.complex();
        [(re as i64 as u64) << 2, (im as i64 as u64) << 2]
    };
    // One copy for the key and the first level, which is often all.
    let mut head = [0; 4];
    head[..K::WORDS].copy_from_slice(cast_slice(&[key]));
    head[K::WORDS..][..2].copy_from_slice(&amplitudes.next().map_or([0; 2], fixed));
    records.extend_from_slice(&head[..K::WORDS + S::PARTS]);
    amplitudes.for_each(|amplitude| records.extend_from_slice(&fixed(amplitude)[..S::PARTS]));
}
