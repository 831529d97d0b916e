//! The row of a key in a list of keys. A lookup reads one cache line of tags, and the key only if a tag fits.

use bytemuck::{Pod, Zeroable};

use crate::cpu::{equal_lanes, prefetch};
use crate::key::{Key, spread};

/// Keys a bucket of eight, on average.
const LOAD: usize = 5;
/// How many keys ahead the build prefetches.
const AHEAD: usize = 16;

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
    /// The keys must differ, and number less than 2³².
    pub fn new(keys: &'a [K]) -> Self {
        let mut index = Self { keys, buckets: bytemuck::zeroed_vec(keys.len() / LOAD + 1) };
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

    #[inline(always)]
    fn after(&self, at: usize) -> usize {
        if at + 1 == self.buckets.len() { 0 } else { at + 1 }
    }
}
