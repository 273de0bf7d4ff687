//! One cache line of a hashed table, and comparing eight of its words at once.

const WORDS: usize = 8;

/// What its words hold, `narrow` and `wide` say.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Bucket(pub [[u32; WORDS]; 2]);

/// A bit for each of the eight words that equals `wanted` under `mask`.
#[inline(always)]
pub fn matches(words: &[u32; WORDS], wanted: u32, mask: u32) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: these are SSE2 instructions, which every x86-64 processor has.
    unsafe {
        use std::arch::x86_64::*;
        let (mask, wanted) = (_mm_set1_epi32(mask as i32), _mm_set1_epi32((wanted & mask) as i32));
        let [low, high]: [__m128i; 2] = bytemuck::cast(*words);
        let equal = |half| _mm_cmpeq_epi32(_mm_and_si128(half, mask), wanted);
        let both = _mm_packs_epi32(equal(low), equal(high));
        _mm_movemask_epi8(_mm_packs_epi16(both, _mm_setzero_si128())) as u32
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: these are NEON instructions, which every 64-bit ARM processor has.
    unsafe {
        use std::arch::aarch64::*;
        let [low, high]: [uint32x4_t; 2] = bytemuck::cast(*words);
        let differs = |half| vtstq_u32(veorq_u32(half, vdupq_n_u32(wanted)), vdupq_n_u32(mask));
        let both = vuzp1q_u16(bytemuck::cast(differs(low)), bytemuck::cast(differs(high)));
        let bits = bytemuck::cast([1u16, 2, 4, 8, 16, 32, 64, 128]);
        u32::from(vaddvq_u16(vbicq_u16(bits, both)))
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    matches_scalar(words, wanted, mask)
}

#[cfg(any(test, not(any(target_arch = "x86_64", target_arch = "aarch64"))))]
fn matches_scalar(words: &[u32; WORDS], wanted: u32, mask: u32) -> u32 {
    (0..WORDS).map(|slot| u32::from((words[slot] ^ wanted) & mask == 0) << slot).sum()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_vector_match_is_the_scalar_one(words: [u32; WORDS], wanted: u32, bits: [u8; 2]) {
            // Under a mask of two bits, a quarter of the words match.
            let mask = 1 << (bits[0] % 32) | 1 << (bits[1] % 32);
            prop_assert_eq!(matches(&words, wanted, mask), matches_scalar(&words, wanted, mask));
        }
    }
}
