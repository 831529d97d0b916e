//! The row of a key in a list of keys. A lookup reads one cache line of tags, and the key only if a tag fits.

use std::hint::select_unpredictable;

use bytemuck::{Pod, Zeroable};

use crate::key::Key;
use tlm_core::runtime::cpu::{equal_lanes, prefetch, written_zeros};
use tlm_core::runtime::hash::spread;

/// Keys a bucket of eight, on average.
const LOAD: usize = 5;
/// How many keys ahead a bucket is prefetched.
const AHEAD: usize = 48;
/// The row of a key that is not in the list.
pub(crate) const ABSENT: u32 = u32::MAX;
/// The key may have spilled into the next bucket.
const UNSURE: u32 = ABSENT - 1;
/// Keys whose buckets are worked out together.
const CHUNK: usize = 512;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Bucket {
    /// 0 marks a free slot; slots fill from the front.
    tags: [u32; 8],
    rows: [u32; 8],
}

pub struct Index<'a, K> {
    keys: &'a [K],
    buckets: Vec<Bucket>,
}

#[inline(always)]
fn tag(hash: u64) -> u32 {
    (hash >> 8) as u32 | 1 << 31
}

impl<'a, K: Key> Index<'a, K> {
    /// The keys must differ, and number less than 2³² − 1.
    pub fn new(keys: &'a [K]) -> Self {
        let mut index = Self { keys, buckets: written_zeros(keys.len() / LOAD + 1) };
        for (row, key) in keys.iter().enumerate() {
            index.prefetch(*keys.get(row + AHEAD).unwrap_or(key));
            let hash = key.mix();
            let mut at = spread(hash, index.buckets.len());
            while index.buckets[at].tags[7] != 0 {
                at = index.after(at);
            }
            let bucket = &mut index.buckets[at];
            let slot = equal_lanes(&bucket.tags, 0).trailing_zeros() as usize;
            (bucket.tags[slot], bucket.rows[slot]) = (tag(hash), row as u32);
        }
        index
    }

    /// Call this some tens of lookups before [`Self::find`].
    #[inline(always)]
    pub fn prefetch(&self, key: K) {
        prefetch(&self.buckets, spread(key.mix(), self.buckets.len()));
    }

    #[inline(always)]
    pub fn find(&self, key: K) -> Option<u32> {
        let hash = key.mix();
        let mut at = spread(hash, self.buckets.len());
        loop {
            let bucket = &self.buckets[at];
            let mut fits = equal_lanes(&bucket.tags, tag(hash));
            while fits != 0 {
                let row = bucket.rows[fits.trailing_zeros() as usize & 7];
                if self.keys[row as usize] == key {
                    return Some(row);
                }
                fits &= fits - 1;
            }
            if bucket.tags[7] == 0 {
                return None;
            }
            at = self.after(at);
        }
    }

    /// Replaces `rows` by the row of each key, or [`ABSENT`]. Whether a key is found is as good as random,
    /// so the usual cases take no branch.
    pub(crate) fn find_each(&self, keys: &[K], rows: &mut Vec<u32>) {
        rows.resize(keys.len(), ABSENT);
        let Some(last) = self.keys.len().checked_sub(1) else { return rows.fill(ABSENT) };
        for (keys, rows) in keys.chunks(CHUNK).zip(rows.chunks_mut(CHUNK)) {
            // The tag in the low half, and the bucket in the high half.
            let mut homes = [0; CHUNK + AHEAD];
            for (home, key) in homes.iter_mut().zip(keys) {
                *home = u64::from(tag(key.mix())) | (spread(key.mix(), self.buckets.len()) as u64) << 32;
            }
            homes[..AHEAD].iter().for_each(|home| prefetch(&self.buckets, (home >> 32) as usize));
            for ((row, &home), later) in rows.iter_mut().zip(&homes).zip(&homes[AHEAD..]) {
                prefetch(&self.buckets, (later >> 32) as usize);
                let at = (home >> 32) as usize;
                let bucket = &self.buckets[at];
                let (fits, is_full) = (equal_lanes(&bucket.tags, home as u32), bucket.tags[7] != 0);
                let found = bucket.rows[fits.trailing_zeros() as usize & 7];
                *row = select_unpredictable(fits == 0, ABSENT - u32::from(is_full), found);
                prefetch(self.keys, found as usize);
                prefetch(&self.buckets, at + usize::from(*row == UNSURE));
            }
        }
        for (row, &key) in rows.iter_mut().zip(keys) {
            let is_sure =
                (*row == ABSENT) | ((*row != UNSURE) & (self.keys[(*row as usize).min(last)] == key));
            if !is_sure {
                *row = self.find(key).unwrap_or(ABSENT);
            }
        }
    }

    #[inline(always)]
    fn after(&self, at: usize) -> usize {
        if at + 1 == self.buckets.len() { 0 } else { at + 1 }
    }
}
