//! A 128-bit key as two words. Compilers put these in vector registers, which they never do with `u128`.

use std::cmp::Ordering;
use std::ops::{BitAnd, BitOr, BitXor, Not};

use bytemuck::{Pod, Zeroable};

use super::{Key, fold};

/// Laid out as a little-endian `u128`.
#[derive(Clone, Copy, Debug, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Wide {
    low: u64,
    high: u64,
}

macro_rules! word_by_word {
    ($($operation:ident $method:ident),*) => {$(
        impl $operation for Wide {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self { low: self.low.$method(other.low), high: self.high.$method(other.high) }
            }
        }
    )*};
}
word_by_word!(BitAnd bitand, BitOr bitor, BitXor bitxor);

impl Not for Wide {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self { low: !self.low, high: !self.high }
    }
}

impl PartialEq for Wide {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        (self.low ^ other.low) | (self.high ^ other.high) == 0
    }
}

impl Ord for Wide {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        self.wide().cmp(&other.wide())
    }
}

impl PartialOrd for Wide {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline(always)]
    fn gt(&self, other: &Self) -> bool {
        (self.high > other.high) | ((self.high == other.high) & (self.low > other.low))
    }
}

impl Key for Wide {
    const BITS: u32 = 128;
    const ZERO: Self = Self { low: 0, high: 0 };

    #[inline(always)]
    fn narrow(wide: u128) -> Self {
        Self { low: wide as u64, high: (wide >> 64) as u64 }
    }
    #[inline(always)]
    fn wide(self) -> u128 {
        u128::from(self.low) | u128::from(self.high) << 64
    }
    #[inline(always)]
    fn up(self, bits: u32) -> Self {
        let low = self.low.wrapping_shl(bits);
        let high = self.high.wrapping_shl(bits) | (self.low >> 1).wrapping_shr(!bits);
        Self::choose(bits & 64 == 0, Self { low, high }, Self { low: 0, high: low })
    }
    #[inline(always)]
    fn down(self, bits: u32) -> Self {
        let high = self.high.wrapping_shr(bits);
        let low = self.low.wrapping_shr(bits) | (self.high << 1).wrapping_shl(!bits);
        Self::choose(bits & 64 == 0, Self { low, high }, Self { low: high, high: 0 })
    }
    #[inline(always)]
    fn choose(condition: bool, yes: Self, no: Self) -> Self {
        Self { low: u64::choose(condition, yes.low, no.low), high: u64::choose(condition, yes.high, no.high) }
    }
    #[inline(always)]
    fn parity(self) -> u32 {
        (self.low ^ self.high).parity()
    }
    #[inline(always)]
    fn lowest_bit(self) -> u32 {
        let in_high = self.low == 0;
        u64::choose(in_high, self.high, self.low).trailing_zeros() + 64 * u32::from(in_high)
    }
    #[inline(always)]
    fn without_lowest_bit(self) -> Self {
        self & Self { low: self.low.wrapping_sub(1), high: self.high.wrapping_sub((self.low == 0).into()) }
    }
    #[inline(always)]
    fn mix(self) -> u64 {
        fold(self.low ^ self.high.wrapping_mul(0xa076_1d64_78bd_642f))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_words_act_as_one_integer() {
        let random = |seed: u64| u128::from(fold(seed)) << 64 | u128::from(fold(!seed));
        for bits in 0..=256 {
            for number in [random(bits.into()), random(7) << (bits % 128), random(8) >> (bits % 128)] {
                let (key, other) = (Wide::narrow(number), number ^ 1 << (bits % 128));
                assert_eq!(key.up(bits).wide(), number.wrapping_shl(bits));
                assert_eq!(key.down(bits).wide(), number.wrapping_shr(bits));
                assert_eq!(
                    (key.parity(), key.lowest_bit()),
                    (number.count_ones() & 1, number.trailing_zeros())
                );
                assert_eq!(key.without_lowest_bit().wide(), number & number.wrapping_sub(1));
                assert_eq!((key > Wide::narrow(other), key == Wide::narrow(other)), (number > other, false));
            }
        }
    }
}
