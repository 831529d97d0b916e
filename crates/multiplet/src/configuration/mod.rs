//! Configurations: a multiplet on each cluster.

pub mod bonds;
pub mod multiplets;
pub mod search;
pub mod symmetry;

use tlm_core::System;
use tlm_core::system::code_bits;

use crate::spin::Spins;
use multiplets::Multiplet;

/// A configuration's key, with what the symmetries need to know of it. Bit x of a mask is about cluster x.
#[derive(Clone, Copy, Default)]
pub struct Configuration {
    /// The numbers of the multiplets, cluster 0 lowest.
    pub key: u128,
    /// The key of the mirror image.
    pub mirrored: u128,
    /// Not with the commonest number of electrons.
    pub charged: u64,
    /// Anticommuting.
    pub odd: u64,
    pub spinful: u64,
    /// Odd under the cluster's own reflection.
    pub negative: u64,
}

/// The clusters of a system, and how keys spell their multiplets.
pub struct MultipletRing {
    pub multiplets: Vec<Multiplet>,
    pub clusters: usize,
    bits: usize,
    key_mask: u128,
    /// By multiplet: its bit in each mask of a [`Configuration`].
    flags: Vec<[u64; 4]>,
}

impl MultipletRing {
    pub fn new(system: &System) -> Self {
        let (multiplets, clusters) = (multiplets::multiplets(system), system.lattice.clusters());
        let usual = (f64::from(system.sector.electrons) / clusters as f64).round() as i32;
        let flags = |of: &Multiplet| {
            [of.electrons != usual, system.is_odd(of.state(system)), of.spin > 0, of.mirror_sign < 0]
                .map(u64::from)
        };
        Self {
            flags: multiplets.iter().map(flags).collect(),
            bits: code_bits(multiplets.len()),
            key_mask: u128::MAX >> 128usize.saturating_sub(code_bits(multiplets.len()) * clusters),
            multiplets,
            clusters,
        }
    }

    /// The bits of a key.
    pub fn key_bits(&self) -> usize {
        self.bits * self.clusters
    }

    /// The number of the multiplet on cluster `x`.
    #[inline(always)]
    pub fn digit(&self, key: u128, x: usize) -> usize {
        self.lowered(key, x * self.bits) as usize & ((1 << self.bits) - 1)
    }

    pub fn digits(&self, key: u128) -> impl Iterator<Item = usize> {
        (0..self.clusters).map(move |x| self.digit(key, x))
    }

    pub fn key(&self, digits: impl IntoIterator<Item = usize>) -> u128 {
        digits.into_iter().enumerate().fold(0, |key, (x, digit)| key | (digit as u128) << (x * self.bits))
    }

    /// The nonzero spins.
    pub fn spins(&self, key: u128) -> Spins {
        self.digits(key).map(|digit| self.multiplets[digit].spin).filter(|&spin| spin > 0).collect()
    }

    pub fn configuration(&self, key: u128) -> Configuration {
        let (mut mirrored, mut masks) = (0, [0; 4]);
        for (x, digit) in self.digits(key).enumerate() {
            mirrored = self.raised(mirrored, self.bits) | digit as u128;
            masks = std::array::from_fn(|mask| masks[mask] | self.flags[digit][mask] << x);
        }
        let [charged, odd, spinful, negative] = masks;
        Configuration { key, mirrored, charged, odd, spinful, negative }
    }

    #[inline(always)]
    pub fn set(&self, configuration: &mut Configuration, x: usize, digit: usize) {
        let Configuration { key, mirrored, charged, odd, spinful, negative } = configuration;
        let change = (self.digit(*key, x) ^ digit) as u128;
        *key ^= self.raised(change, x * self.bits);
        *mirrored ^= self.raised(change, (self.clusters - 1 - x) * self.bits);
        for (mask, flag) in [charged, odd, spinful, negative].into_iter().zip(self.flags[digit]) {
            *mask = *mask & !(1 << x) | flag << x;
        }
    }

    /// The key that starts with cluster `start` of this one.
    #[inline(always)]
    pub fn turned(&self, key: u128, start: usize) -> u128 {
        let (shift, all) = (start * self.bits, self.key_bits());
        (self.lowered(key, shift) | self.raised(key, all - shift)) & self.key_mask
    }

    /// `key << bits`, as far as a key goes. Most keys fit one word, and shifts across two are slow.
    #[inline(always)]
    fn raised(&self, key: u128, bits: usize) -> u128 {
        if self.key_mask >> 63 == 0 { u128::from((key as u64) << bits) } else { key << bits }
    }

    /// `key >> bits`.
    #[inline(always)]
    fn lowered(&self, key: u128, bits: usize) -> u128 {
        if self.key_mask >> 63 == 0 { u128::from(key as u64 >> bits) } else { key >> bits }
    }

    /// The bits of `mask` from cluster `from` up to but without `to`, going round the ring if need be.
    #[inline(always)]
    pub fn count(&self, mask: u64, from: usize, to: usize) -> u32 {
        let below = |x: usize| (1u64 << x) - 1;
        let stretch = below(from) ^ below(to);
        (mask & if from <= to { stretch } else { !stretch }).count_ones()
    }
}
