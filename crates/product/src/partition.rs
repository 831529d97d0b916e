use tlm_core::runtime::comm::Communicator;
use tlm_core::runtime::hash::spread;

use crate::key::{Key, Ring};

/// Names the rank that owns a state, by a hash of the top digits of its key. Moves among the other
/// clusters then stay on the rank; more ranks hash more digits to keep the load even.
#[derive(Clone, Copy)]
pub struct Partition {
    ignored_bits: u32,
    ranks: usize,
}

impl Partition {
    pub fn new<K: Key>(ring: &Ring<K>, comm: &dyn Communicator) -> Self {
        let ranks = comm.size();
        Self {
            ignored_bits: (ring.clusters * 3 / 5).saturating_sub(ranks.ilog2() * 2 / 3) * ring.bits,
            ranks,
        }
    }

    #[inline(always)]
    pub fn owner<K: Key>(&self, key: K) -> usize {
        // The rotation decouples the owner from the bits that place a key in a table.
        if self.ranks == 1 {
            0
        } else {
            spread(key.down(self.ignored_bits).mix().rotate_left(24), self.ranks)
        }
    }
}
