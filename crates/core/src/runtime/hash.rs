//! Hashes, which are also the random numbers: the same on every machine.

/// The two halves of a 128-bit product, folded: every input bit reaches every output bit.
#[inline(always)]
pub fn fold(word: u64) -> u64 {
    let product = u128::from(word ^ 0x2d35_8dcc_aa6c_78a5) * 0x9e37_79b9_7f4a_7c15;
    (product as u64 ^ (product >> 64) as u64).wrapping_mul(0xd6e8_feb8_6659_fd93)
}

/// Maps a uniform hash to `0..range`, keeping the order of hashes.
#[inline(always)]
pub fn spread(hash: u64, range: usize) -> usize {
    ((u128::from(hash) * range as u128) >> 64) as usize
}

/// A number between −1 and 1.
#[inline(always)]
pub fn uniform(word: u64) -> f64 {
    fold(word) as i64 as f64 / i64::MAX as f64
}
