//! Product states packed into integers: cluster x is the digit at bit `x * bits`.

mod wide;

use std::fmt::Debug;
use std::ops::{BitAnd, BitOr, BitXor, Not};

use bytemuck::Pod;
use tlm_core::runtime::hash::fold;

use tlm_core::system::System;
pub use wide::Wide;

pub trait Key:
    Pod
    + Ord
    + Debug
    + Send
    + Sync
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Not<Output = Self>
{
    const BITS: u32;
    const WORDS: usize = Self::BITS as usize / 64;
    const ZERO: Self;
    /// Keeps the low bits that fit.
    fn narrow(wide: u128) -> Self;
    fn wide(self) -> u128;
    /// Shifts by `bits` modulo the width.
    fn up(self, bits: u32) -> Self;
    fn down(self, bits: u32) -> Self;
    /// Without a branch.
    fn choose(condition: bool, yes: Self, no: Self) -> Self;
    /// 1 if an odd number of bits is set.
    fn parity(self) -> u32;
    fn lowest_bit(self) -> u32;
    fn without_lowest_bit(self) -> Self;
    fn mix(self) -> u64;
}

impl Key for u64 {
    const BITS: u32 = 64;
    const ZERO: Self = 0;

    #[inline(always)]
    fn narrow(wide: u128) -> Self {
        wide as Self
    }
    #[inline(always)]
    fn wide(self) -> u128 {
        self.into()
    }
    #[inline(always)]
    fn up(self, bits: u32) -> Self {
        self.wrapping_shl(bits)
    }
    #[inline(always)]
    fn down(self, bits: u32) -> Self {
        self.wrapping_shr(bits)
    }
    #[inline(always)]
    fn choose(condition: bool, yes: Self, no: Self) -> Self {
        std::hint::select_unpredictable(condition, yes, no)
    }
    #[inline(always)]
    fn parity(self) -> u32 {
        self.count_ones() & 1
    }
    #[inline(always)]
    fn lowest_bit(self) -> u32 {
        self.trailing_zeros()
    }
    #[inline(always)]
    fn without_lowest_bit(self) -> Self {
        self & self.wrapping_sub(1)
    }
    #[inline(always)]
    fn mix(self) -> u64 {
        fold(self)
    }
}

/// The bits that a key of this system takes.
pub fn key_bits(system: &System) -> usize {
    system.lattice.clusters() * system.code_bits()
}

/// The digits of a key, closed into a ring.
#[derive(Clone, Copy)]
pub struct Ring<K> {
    pub clusters: u32,
    /// Bits a digit.
    pub bits: u32,
    pub(crate) width: u32,
    mask: K,
}

impl<K: Key> Ring<K> {
    pub fn new(system: &System) -> Self {
        let (clusters, bits) = (system.lattice.clusters() as u32, system.code_bits() as u32);
        Self { clusters, bits, width: clusters * bits, mask: low_bits(clusters * bits) }
    }

    /// The code of the state of cluster `x`.
    #[inline(always)]
    pub fn digit(&self, key: K, x: u32) -> usize {
        key.down(x * self.bits).wide() as usize & ((1 << self.bits) - 1)
    }

    /// The key with `code` at cluster `x` and zero elsewhere.
    #[inline(always)]
    pub fn place(&self, code: usize, x: u32) -> K {
        K::narrow(code as u128).up(x * self.bits)
    }

    /// Moves every bit up by `shift` ≤ width places, round the ring.
    #[inline(always)]
    pub(crate) fn rotate(&self, key: K, shift: u32) -> K {
        (key.up(shift) | key.down(self.width - shift)) & self.mask
    }

    /// The key with `code` at every cluster.
    pub(crate) fn repeat(&self, code: usize) -> K {
        (0..self.clusters).fold(K::ZERO, |key, x| key | self.place(code, x))
    }
}

pub(crate) fn low_bits<K: Key>(count: u32) -> K {
    if count == 0 { K::ZERO } else { (!K::ZERO).down(K::BITS - count) }
}
