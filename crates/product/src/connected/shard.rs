//! One piece of a hash table that adds up fixed-point amplitudes by key.
//!
//! Integers add up alike in any order, so threads, batches and ranks cannot change a sum.

use std::hint::select_unpredictable;

use crate::key::Key;
use tlm_core::runtime::cpu::{prefetch, written_zeros};
use tlm_core::runtime::hash::spread;

pub(super) const SHARDS: usize = 256;

/// The low bits of a record's first amplitude are flags; amplitudes are multiples of 4.
pub(super) const USED: u64 = 1;
pub(super) const INSIDE: u64 = 2;
pub(super) const FLAGS: u64 = USED | INSIDE;

/// How many records ahead a slot is prefetched.
const AHEAD: usize = 48;
/// Records whose slots are worked out together.
const CHUNK: usize = 1024;

#[inline(always)]
pub(super) fn shard_of<K: Key>(key: K) -> usize {
    spread(key.mix(), SHARDS)
}

/// A record is the words of a key and then its amplitudes.
#[inline(always)]
pub(super) fn key_of<K: Key>(record: &[u64]) -> K {
    K::narrow(u128::from(record[0]) | if K::WORDS == 2 { u128::from(record[1]) << 64 } else { 0 })
}

/// Open addressing with linear probing, grown once it is three quarters full.
#[derive(Default)]
pub(super) struct Shard {
    words: Vec<u64>,
    slots: usize,
    used: usize,
}

impl Shard {
    pub fn new(records: usize, stride: usize) -> Self {
        let slots = records * 4 / 3 + 8;
        Self { words: written_zeros(slots * stride), slots, used: 0 }
    }

    pub fn bytes(&self) -> u64 {
        size_of_val(&self.words[..]) as u64
    }

    /// Of a packed shard.
    pub fn records(&self, stride: usize) -> impl Iterator<Item = &[u64]> {
        self.words.chunks_exact(stride)
    }

    /// Moves the records to the front, after which nothing can be added.
    pub fn pack<K: Key>(&mut self, stride: usize) {
        let mut end = 0;
        for start in (0..self.words.len()).step_by(stride) {
            let is_used = self.words[start + K::WORDS] != 0;
            (0..stride).for_each(|word| self.words[end + word] = self.words[start + word]);
            end += stride * usize::from(is_used);
        }
        self.words.truncate(end);
    }

    pub fn len(&self) -> usize {
        self.used
    }

    pub fn add<K: Key>(&mut self, records: &[u64], stride: usize) {
        // The usual strides get loops of known length.
        match stride - K::WORDS {
            1 => self.add_records::<K>(records, K::WORDS + 1),
            2 => self.add_records::<K>(records, K::WORDS + 2),
            _ => self.add_records::<K>(records, stride),
        }
    }

    #[inline(always)]
    fn add_records<K: Key>(&mut self, mut records: &[u64], stride: usize) {
        while !records.is_empty() {
            let chunk;
            // A chunk of new keys must leave slots free.
            let count = CHUNK.min((self.slots - self.used) * 3 / 4);
            (chunk, records) = records.split_at(records.len().min(count * stride));
            self.add_chunk::<K>(chunk, stride);
            if self.used * 4 > self.slots * 3 {
                self.grow::<K>(stride);
            }
        }
    }

    #[inline(always)]
    fn add_chunk<K: Key>(&mut self, records: &[u64], stride: usize) {
        let (words, slots, mut used) = (&mut self.words[..], self.slots, self.used);
        let mut homes = [0; CHUNK + AHEAD];
        for (home, record) in homes.iter_mut().zip(records.chunks_exact(stride)) {
            *home = spread(key_of::<K>(record).mix() << SHARDS.ilog2(), slots) * stride;
        }
        homes[..AHEAD].iter().for_each(|&home| prefetch(words, home));
        for ((record, &home), &later) in records.chunks_exact(stride).zip(&homes).zip(&homes[AHEAD..]) {
            prefetch(words, later);
            prefetch(words, later + 2 * stride);
            let mut at = home;
            loop {
                let Some(slot) = words.get_mut(at..at + stride) else {
                    at = 0;
                    continue;
                };
                let free = slot[K::WORDS] == 0;
                if select_unpredictable(free, key_of::<K>(record), key_of::<K>(slot)) == key_of::<K>(record) {
                    slot[..K::WORDS].copy_from_slice(&record[..K::WORDS]);
                    (K::WORDS..stride).for_each(|word| slot[word] = slot[word].wrapping_add(record[word]));
                    slot[K::WORDS] |= USED;
                    used += usize::from(free);
                    break;
                }
                at += stride;
            }
        }
        self.used = used;
    }

    #[cold]
    fn grow<K: Key>(&mut self, stride: usize) {
        let mut old = std::mem::replace(self, Self::new(self.used * 8 / 5, stride));
        old.pack::<K>(stride);
        self.add::<K>(&old.words, stride);
    }
}
