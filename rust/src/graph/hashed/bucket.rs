//! One cache line of eight entries, and where in a shard a key belongs.

use super::key::{Key, PAYLOAD, SHARD_SHIFT, SHARDS};

pub const SLOTS: usize = 8;
/// An entry lies less than this many buckets past its home.
pub const REACH: usize = 32;
const PRINT_BITS: u32 = 28;
const MAX_EXTRA_BITS: u32 = 16;
/// The bits of a bin's record that hold the error level: those that a key leaves unused.
pub const LEVEL_MASK: u64 = PAYLOAD & !15;

/// A tag is 28 bits of the middle's hash, then the two end bases. A slot is free if its value is 0.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Bucket {
    pub tags: [u32; SLOTS],
    pub values: [u32; SLOTS],
}

/// A bit for each of the eight words that equals `wanted` under `mask`.
#[inline(always)]
pub fn matches(words: &[u32; SLOTS], wanted: u32, mask: u32) -> u32 {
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
fn matches_scalar(words: &[u32; SLOTS], wanted: u32, mask: u32) -> u32 {
    (0..SLOTS).map(|slot| u32::from((words[slot] ^ wanted) & mask == 0) << slot).sum()
}

/// How many bits of a hash make a k-mer's identity: the 28 in its tag, and `extra_bits` above them
/// that its place implies. What the table holds thus does not depend on its size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    extra_bits: u32,
}

impl Geometry {
    pub fn extra_bits(self) -> u32 {
        self.extra_bits
    }

    pub fn new(extra_bits: u32) -> Self {
        Self { extra_bits: extra_bits.min(MAX_EXTRA_BITS) }
    }

    /// As many bits as a table of `entries` implies without being made larger for them.
    pub fn for_entries(entries: u64) -> Self {
        Self::new((entries / (SHARDS * SLOTS * 2 * REACH) as u64).max(1).ilog2())
    }

    /// The fewest buckets at which the entries within reach of a home all have different prints.
    pub fn min_buckets(self) -> usize {
        (2 * REACH) << self.extra_bits
    }

    #[inline(always)]
    pub(super) fn shift(self) -> u32 {
        64 - PRINT_BITS - self.extra_bits
    }

    /// The hash bits that count, above the end bases. Siblings are neighbours in this order.
    #[inline(always)]
    pub fn identity(self, key: Key) -> u64 {
        key.0 >> self.shift() << 4 | u64::from(key.ends())
    }

    #[inline(always)]
    pub fn home(self, identity: u64, buckets: usize) -> usize {
        ((u128::from(identity >> 4 << self.shift()) * buckets as u128) >> 64) as usize
    }

    /// The same from a key.
    #[inline(always)]
    pub fn home_of(self, key: Key, buckets: usize) -> usize {
        ((u128::from(key.0 & !0 << self.shift()) * buckets as u128) >> 64) as usize
    }

    /// One sighting of `key` with its last base at `level`, and which of `bins` it is counted in.
    /// The bins of a shard are neighbours, in order of identity.
    #[inline(always)]
    pub fn record(self, key: Key, level: u8, bins: usize) -> (usize, [u8; 8]) {
        let per_shard = bins / SHARDS;
        let kept = !0 << self.shift() | (SHARDS as u64 - 1) << SHARD_SHIFT | 15;
        let record = key.0 & kept | u64::from(level) << LEVEL_MASK.trailing_zeros();
        (key.shard() * per_shard + self.home_of(key, per_shard), record.to_le_bytes())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_vector_match_is_the_scalar_one(words: [u32; SLOTS], wanted: u32, bits: [u8; 2]) {
            // Under a mask of two bits, a quarter of the words match.
            let mask = 1 << (bits[0] % 32) | 1 << (bits[1] % 32);
            prop_assert_eq!(matches(&words, wanted, mask), matches_scalar(&words, wanted, mask));
        }
    }
}
