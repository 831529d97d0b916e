//! A table of values that are made on demand and shared among threads.

use std::hash::{BuildHasher, Hash};
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::{FxBuildHasher, FxHashMap};

const SHARDS: usize = 64;

pub struct Memo<K, V> {
    shards: [Mutex<FxHashMap<K, Arc<V>>>; SHARDS],
}

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self { shards: std::array::from_fn(|_| Mutex::default()) }
    }
}

impl<K: Hash + Eq, V> Memo<K, V> {
    /// Only for values that nothing knows by their address.
    pub fn clear(&self) {
        for shard in &self.shards {
            *shard.lock().unwrap_or_else(PoisonError::into_inner) = FxHashMap::default();
        }
    }

    /// Equal keys give the same allocation, so its address identifies the value.
    pub fn get(&self, key: K, make: impl FnOnce(&K) -> V) -> Arc<V> {
        let shard = &self.shards[(FxBuildHasher.hash_one(&key) >> 40) as usize % SHARDS];
        let lock = || shard.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(value) = lock().get(&key) {
            return value.clone();
        }
        let value = Arc::new(make(&key));
        lock().entry(key).or_insert(value).clone()
    }
}
