//! What depends on the processor.

/// Runs `work` compiled for AVX2 or NEON, if this machine has them. The closure must be inlined.
/// Rust never fuses or reorders floating-point operations, so every path gives the same bits.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// A set of vector instructions that this machine has.
#[derive(Clone, Copy, Debug)]
pub struct Vectors(Width);

#[derive(Clone, Copy, Debug)]
enum Width {
    Baseline,
    /// Those of [`vectorised`].
    Usual,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Vectors {
    /// From the narrowest up.
    pub fn available() -> impl Iterator<Item = Self> {
        let widths = [Width::Baseline, Width::Usual].into_iter();
        #[cfg(target_arch = "x86_64")]
        let widths = widths.chain(avx512::is_available().then_some(Width::Avx512));
        widths.map(Self)
    }

    pub fn widest() -> Self {
        Self::available().last().unwrap_or(Self(Width::Baseline))
    }

    /// Runs `work` compiled for these instructions. The closure must be inlined.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        let arch = match self.0 {
            Width::Baseline => pulp::Arch::Scalar,
            Width::Usual => pulp::Arch::new(),
            #[cfg(target_arch = "x86_64")]
            // SAFETY: only `available` makes this width, after it has found the instructions.
            Width::Avx512 => return unsafe { avx512::run(work) },
        };
        arch.dispatch(work)
    }
}

/// pulp's AVX-512 level lacks the population count, which gives the fermion signs.
#[cfg(target_arch = "x86_64")]
mod avx512 {
    use std::arch::is_x86_feature_detected as has;

    pub fn is_available() -> bool {
        has!("avx512f")
            && has!("avx512vl")
            && has!("avx512bw")
            && has!("avx512dq")
            && has!("avx512cd")
            && has!("avx512vpopcntdq")
            && has!("bmi1")
            && has!("bmi2")
            && has!("popcnt")
    }

    #[target_feature(enable = "avx512f,avx512vl,avx512bw,avx512dq,avx512cd,avx512vpopcntdq,bmi1,bmi2,popcnt")]
    pub fn run<R>(work: impl FnOnce() -> R) -> R {
        work()
    }
}

/// Starts loading the cache line of `items[at]`; `at` may be out of range.
#[inline(always)]
#[allow(unsafe_code)]
pub fn prefetch<T>(items: &[T], at: usize) {
    let address = items.as_ptr().wrapping_add(at);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults and changes no register.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{0}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// Zeros that are written, not merely promised. A promised page that is read first faults twice, and the
/// second fault interrupts every other thread.
pub fn written_zeros<T: bytemuck::Pod>(count: usize) -> Vec<T> {
    let mut items = std::hint::black_box(Vec::with_capacity(count));
    items.resize(count, T::zeroed());
    items
}

/// Bit i is set where `lanes[i] == value`.
#[inline(always)]
#[allow(unsafe_code)]
pub fn equal_lanes(lanes: &[u32; 8], value: u32) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE2 is part of x86-64, and no memory is touched.
    unsafe {
        use std::arch::x86_64::*;
        let halves: [__m128i; 2] = bytemuck::cast(*lanes);
        let [low, high] = halves.map(|half| _mm_cmpeq_epi32(half, _mm_set1_epi32(value as i32)));
        _mm_movemask_epi8(_mm_packs_epi16(_mm_packs_epi32(low, high), _mm_setzero_si128())) as u32
    }
    #[cfg(not(target_arch = "x86_64"))]
    equal_lanes_plain(lanes, value)
}

#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
fn equal_lanes_plain(lanes: &[u32; 8], value: u32) -> u32 {
    (0..8).fold(0, |mask, lane| mask | u32::from(lanes[lane] == value) << lane)
}

#[cfg(test)]
mod tests {
    #[test]
    fn vector_comparison_equals_the_plain_one() {
        for pattern in 0..256u32 {
            let lanes =
                std::array::from_fn(|lane| if pattern >> lane & 1 == 1 { u32::MAX } else { lane as u32 });
            assert_eq!(super::equal_lanes(&lanes, u32::MAX), pattern);
            assert_eq!(super::equal_lanes_plain(&lanes, u32::MAX), pattern);
        }
    }
}
