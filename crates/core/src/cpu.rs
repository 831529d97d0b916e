//! What depends on the processor.

/// Runs `work` compiled for the widest vectors this machine has. The closure must be inlined.
/// Rust never fuses or reorders floating-point operations, so every path gives the same bits.
#[inline(always)]
pub(crate) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// Starts loading the cache line of `items[at]`; `at` may be out of range.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch<T>(items: &[T], at: usize) {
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

/// Bit i is set where `lanes[i] == value`.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn equal_lanes(lanes: &[u32; 8], value: u32) -> u32 {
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
