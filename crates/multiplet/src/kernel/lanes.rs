//! Vector registers, for each set of instructions. They are untyped; each operation names its kind of number.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use tlm_core::linalg::scalar::{Real, Scalar};

use super::{LINE_BYTES, lanes};

/// One or two lines.
///
/// # Safety
/// The methods may be called only if the processor has the instructions of the type.
pub(super) trait Vector: Copy {
    unsafe fn splat<R: Real>(value: R) -> Self;
    unsafe fn plus<R: Real>(self, other: Self) -> Self;
    unsafe fn times<R: Real>(self, other: Self) -> Self;
}

/// [`LINE_BYTES`] bytes.
pub(super) trait Line: Vector + Pod {
    /// Reads the first `count` amplitudes, or as many as fit, and leaves the others zero.
    unsafe fn load_first<S: Scalar>(from: *const S, count: usize) -> Self;
    /// Transposes the square of amplitudes in the first lines.
    unsafe fn transpose<S: Scalar>(lines: &mut [Self; 8]);
    /// Exchanges real and imaginary parts.
    unsafe fn swap_parts<R: Real>(self) -> Self;
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub(super) struct Portable([u8; LINE_BYTES]);

impl Portable {
    #[inline(always)]
    fn combine<R: Real>(mut self, other: Self, operation: impl Fn(R, R) -> R) -> Self {
        let others: &[R] = cast_slice(std::slice::from_ref(&other));
        for (own, &other) in cast_slice_mut::<_, R>(std::slice::from_mut(&mut self)).iter_mut().zip(others) {
            *own = operation(*own, other);
        }
        self
    }
}

impl Vector for Portable {
    #[inline(always)]
    unsafe fn splat<R: Real>(value: R) -> Self {
        Self::zeroed().combine(Self::zeroed(), |_, _| value)
    }

    #[inline(always)]
    unsafe fn plus<R: Real>(self, other: Self) -> Self {
        self.combine(other, R::add)
    }

    #[inline(always)]
    unsafe fn times<R: Real>(self, other: Self) -> Self {
        self.combine(other, R::mul)
    }
}

impl Line for Portable {
    #[inline(always)]
    unsafe fn load_first<S: Scalar>(from: *const S, count: usize) -> Self {
        let mut line = [Self::zeroed()];
        for (lane, amplitude) in cast_slice_mut::<_, S>(&mut line).iter_mut().take(count).enumerate() {
            // SAFETY: the caller vouches for `count` amplitudes.
            *amplitude = unsafe { from.add(lane).read() };
        }
        line[0]
    }

    #[inline(always)]
    unsafe fn transpose<S: Scalar>(lines: &mut [Self; 8]) {
        let square: &mut [S] = cast_slice_mut(lines);
        for row in 0..lanes::<S>() {
            (0..row).for_each(|column| square.swap(row * lanes::<S>() + column, column * lanes::<S>() + row));
        }
    }

    #[inline(always)]
    unsafe fn swap_parts<R: Real>(mut self) -> Self {
        cast_slice_mut::<_, [R; 2]>(std::slice::from_mut(&mut self))
            .iter_mut()
            .for_each(|parts| parts.reverse());
        self
    }
}

/// Two lines side by side, which halve the cost of the loops.
impl<L: Line> Vector for [L; 2] {
    #[inline(always)]
    unsafe fn splat<R: Real>(value: R) -> Self {
        // SAFETY: the instructions are those of `L`.
        [unsafe { L::splat(value) }; 2]
    }

    #[inline(always)]
    unsafe fn plus<R: Real>(self, other: Self) -> Self {
        // SAFETY: as above.
        unsafe { [self[0].plus::<R>(other[0]), self[1].plus::<R>(other[1])] }
    }

    #[inline(always)]
    unsafe fn times<R: Real>(self, other: Self) -> Self {
        // SAFETY: as above.
        unsafe { [self[0].times::<R>(other[0]), self[1].times::<R>(other[1])] }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::*;

    macro_rules! vector {
        ($register:ty, $splat:ident $plus:ident $times:ident, $splat64:ident $plus64:ident $times64:ident, $to:ident $from:ident) => {
            impl Vector for $register {
                #[inline(always)]
                unsafe fn splat<R: Real>(value: R) -> Self {
                    // SAFETY: the caller has the instructions.
                    unsafe {
                        if size_of::<R>() == 4 { $splat(cast(value)) } else { $from($splat64(cast(value))) }
                    }
                }

                #[inline(always)]
                unsafe fn plus<R: Real>(self, other: Self) -> Self {
                    // SAFETY: as above.
                    unsafe {
                        if size_of::<R>() == 4 {
                            $plus(self, other)
                        } else {
                            $from($plus64($to(self), $to(other)))
                        }
                    }
                }

                #[inline(always)]
                unsafe fn times<R: Real>(self, other: Self) -> Self {
                    // SAFETY: as above.
                    unsafe {
                        if size_of::<R>() == 4 {
                            $times(self, other)
                        } else {
                            $from($times64($to(self), $to(other)))
                        }
                    }
                }
            }
        };
    }

    vector!(__m256, _mm256_set1_ps _mm256_add_ps _mm256_mul_ps, _mm256_set1_pd _mm256_add_pd _mm256_mul_pd,
        _mm256_castps_pd _mm256_castpd_ps);
    vector!(__m512, _mm512_set1_ps _mm512_add_ps _mm512_mul_ps, _mm512_set1_pd _mm512_add_pd _mm512_mul_pd,
        _mm512_castps_pd _mm512_castpd_ps);

    /// Eight words from place 8 − n on are a mask of the first n.
    static MASKS: [i32; 16] = [-1, -1, -1, -1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0, 0];

    impl Line for __m256 {
        #[inline(always)]
        unsafe fn load_first<S: Scalar>(from: *const S, count: usize) -> Self {
            let words = count.min(lanes::<S>()) * (size_of::<S>() / 4);
            // SAFETY: the mask lies within `MASKS`, and a masked load does not touch what it leaves out.
            unsafe {
                _mm256_maskload_ps(from.cast(), _mm256_loadu_si256(MASKS.as_ptr().add(8 - words).cast()))
            }
        }

        /// Transposes 2×2 squares of ever larger pieces.
        #[inline(always)]
        unsafe fn transpose<S: Scalar>(lines: &mut [Self; 8]) {
            let count = lanes::<S>();
            // SAFETY: the caller has the instructions.
            unsafe {
                if count == 8 {
                    for half in [0, 4] {
                        let (a, b, c, d) = (lines[half], lines[half + 1], lines[half + 2], lines[half + 3]);
                        (lines[half], lines[half + 2]) = (_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
                        (lines[half + 1], lines[half + 3]) =
                            (_mm256_unpacklo_ps(c, d), _mm256_unpackhi_ps(c, d));
                    }
                }
                for pair in 0..if count >= 4 { count / 2 } else { 0 } {
                    let (a, b) = (lines[2 * pair], lines[2 * pair + 1]);
                    lines[2 * pair] = _mm256_shuffle_ps::<0x44>(a, b);
                    lines[2 * pair + 1] = _mm256_shuffle_ps::<0xee>(a, b);
                }
                for low in 0..count / 2 {
                    let (a, b) = (lines[low], lines[low + count / 2]);
                    lines[low] = _mm256_permute2f128_ps::<0x20>(a, b);
                    lines[low + count / 2] = _mm256_permute2f128_ps::<0x31>(a, b);
                }
            }
        }

        #[inline(always)]
        unsafe fn swap_parts<R: Real>(self) -> Self {
            // SAFETY: the caller has the instructions.
            unsafe {
                if size_of::<R>() == 4 {
                    _mm256_permute_ps::<0xb1>(self)
                } else {
                    _mm256_permute_ps::<0x4e>(self)
                }
            }
        }
    }
}
