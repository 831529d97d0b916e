//! One piece of a hash table that adds up fixed-point amplitudes by key.
//!
//! Integers add up alike in any order, so threads, batches and ranks cannot change a sum.

use crate::cpu::prefetch;
use crate::key::{Key, spread};

pub(super) const SHARDS: usize = 256;

/// The low bits of a record's first amplitude are flags; amplitudes are multiples of 4.
pub(super) const USED: u64 = 1;
pub(super) const INSIDE: u64 = 2;
pub(super) const FLAGS: u64 = USED | INSIDE;

/// How many records ahead a slot is prefetched.
const AHEAD: usize = 16;

#[inline(always)]
pub(super) fn shard_of<K: Key>(key: K) -> usize {
    spread(key.mix(), SHARDS)
}

/// A record is the words of a key and then its amplitudes.
#[inline(always)]
pub(super) fn key_of<K: Key>(record: &[u64]) -> K {
    K::narrow(u128::from(record[0]) | if K::WORDS == 2 { u128::from(record[1]) << 64 } else { 0 })
}

/// Open addressing with linear probing, at most three quarters full.
#[derive(Default)]
pub(super) struct Shard {
    words: Vec<u64>,
    slots: usize,
    used: usize,
}

impl Shard {
    pub fn new(records: usize, stride: usize) -> Self {
        let slots = records * 4 / 3 + 8;
        Self { words: vec![0; slots * stride], slots, used: 0 }
    }

    pub fn bytes(&self) -> u64 {
        size_of_val(&self.words[..]) as u64
    }

    pub fn records<K: Key>(&self, stride: usize) -> impl Iterator<Item = &[u64]> {
        self.words.chunks_exact(stride).filter(|record| record[K::WORDS] != 0)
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
    fn home<K: Key>(&self, record: &[u64]) -> usize {
        spread(key_of::<K>(record).mix() << SHARDS.ilog2(), self.slots)
    }

    #[inline(always)]
    fn add_records<K: Key>(&mut self, records: &[u64], stride: usize) {
        let mut ahead = records.chunks_exact(stride);
        for record in ahead.by_ref().take(AHEAD) {
            prefetch(&self.words, self.home::<K>(record) * stride);
        }
        for record in records.chunks_exact(stride) {
            if let Some(later) = ahead.next() {
                let word = self.home::<K>(later) * stride;
                prefetch(&self.words, word);
                prefetch(&self.words, word + 2 * stride);
            }
            self.add_record::<K>(record, stride);
            if self.used * 4 > self.slots * 3 {
                self.grow::<K>(stride);
            }
        }
    }

    #[inline(always)]
    fn add_record<K: Key>(&mut self, record: &[u64], stride: usize) {
        let mut at = self.home::<K>(record);
        loop {
            let slot = &mut self.words[at * stride..][..stride];
            let free = slot[K::WORDS] == 0;
            if free | (key_of::<K>(slot) == key_of::<K>(record)) {
                slot[..K::WORDS].copy_from_slice(&record[..K::WORDS]);
                for word in K::WORDS..stride {
                    slot[word] = slot[word].wrapping_add(record[word]);
                }
                slot[K::WORDS] |= USED;
                self.used += usize::from(free);
                return;
            }
            at = if at + 1 == self.slots { 0 } else { at + 1 };
        }
    }

    #[cold]
    fn grow<K: Key>(&mut self, stride: usize) {
        let old = std::mem::replace(self, Self::new(self.used * 3 / 2, stride));
        old.records::<K>(stride).for_each(|record| self.add_record::<K>(record, stride));
    }
}
