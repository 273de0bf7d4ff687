//! The keys of all k-mers of a read.

use super::key::Key;
use crate::reads::bases::kmer_mask;

/// An unknown base counts as A; callers skip those k-mers.
#[derive(Default)]
pub struct Hasher {
    #[cfg(target_arch = "x86_64")]
    buffers: avx2::Buffers,
    #[cfg(target_arch = "aarch64")]
    buffers: neon::Buffers,
}

impl Hasher {
    /// Append the keys to `keys`.
    pub fn append(&mut self, codes: &[u8], k: usize, keys: &mut Vec<Key>) {
        if codes.len() < k {
            return;
        }
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2, which is all that the function needs.
            return unsafe { avx2::append(&mut self.buffers, codes, k, keys) };
        }
        #[cfg(target_arch = "aarch64")]
        if std::arch::is_aarch64_feature_detected!("neon") {
            // SAFETY: the processor has NEON, which is all that the function needs.
            return unsafe { neon::append(&mut self.buffers, codes, k, keys) };
        }
        append_scalar(codes, k, keys);
    }
}

fn append_scalar(codes: &[u8], k: usize, keys: &mut Vec<Key>) {
    let mut kmer = 0;
    for (last, &code) in codes.iter().enumerate() {
        kmer = (kmer << 2 | u64::from(code & 3)) & kmer_mask(k);
        keys.extend((last + 1 >= k).then(|| Key::of(kmer, k).0));
    }
}

/// Both strands are packed once, and each middle is cut out of them. No k-mer waits for the one
/// before it, as it would if they were rolled.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::{cast, pod_read_unaligned};

    use super::super::key::{Key, MULTIPLIERS, PAYLOAD, SALT};
    use crate::reads::bases::kmer_mask;

    const BLOCK: usize = 16;
    /// Room after a read for the last block to run over.
    const PADDING: [u8; 96] = [0; 96];

    #[derive(Default)]
    pub struct Buffers {
        codes: Vec<u8>,
        /// From the second base on. Read as little-endian numbers, these are the middles.
        forward: Vec<u64>,
        reverse: Vec<u64>,
    }

    fn pad(bytes: &[u8], padded: &mut Vec<u8>) {
        padded.clear();
        padded.extend_from_slice(bytes);
        padded.extend_from_slice(&PADDING);
    }

    #[target_feature(enable = "avx2")]
    pub fn append(buffers: &mut Buffers, codes: &[u8], k: usize, keys: &mut Vec<Key>) {
        let (count, start) = (codes.len() + 1 - k, keys.len());
        pad(codes, &mut buffers.codes);
        pack(buffers);
        let [forward, reverse]: [&[u8]; 2] =
            [&buffers.forward, &buffers.reverse].map(|words| bytemuck::cast_slice(words));
        let all = |value: u64| _mm256_set1_epi64x(value as i64);
        let steps = _mm256_set_epi64x(6, 4, 2, 0);
        let forward_steps = _mm256_sub_epi64(all(68 - 2 * k as u64), steps);
        let mask = all(kmer_mask(k - 2));
        let four = |forward: &[u8], reverse: &[u8], payloads: u64| {
            let payloads = _mm256_cvtepi16_epi64(_mm_cvtsi64_si128(payloads as i64));
            let middle = _mm256_blendv_pd(
                cast(_mm256_srlv_epi64(all(pod_read_unaligned(forward)), forward_steps)),
                cast(_mm256_srlv_epi64(all(pod_read_unaligned(reverse)), steps)),
                cast(payloads),
            );
            let mut hash = _mm256_xor_si256(_mm256_and_si256(cast(middle), mask), all(SALT));
            for multiplier in MULTIPLIERS {
                let product = _mm256_mul_epu32(hash, all(multiplier));
                hash = _mm256_xor_si256(_mm256_srli_epi64::<32>(hash), product);
            }
            _mm256_or_si256(
                _mm256_andnot_si256(all(PAYLOAD), hash),
                _mm256_and_si256(all(PAYLOAD), payloads),
            )
        };
        for first in (0..count).step_by(BLOCK) {
            let payloads: [u64; 4] = cast(payloads(buffers, first, k));
            let forward = &forward[forward.len() - first / 4 - 11..][..11];
            let reverse = &reverse[first / 4..][..11];
            let part = |n: usize| four(&forward[3 - n..][..8], &reverse[n..][..8], payloads[n]);
            keys.extend_from_slice(&cast::<_, [Key; BLOCK]>([part(0), part(1), part(2), part(3)]));
        }
        keys.truncate(start + count);
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn pack(buffers: &mut Buffers) {
        let blocks = buffers.codes[1..].as_chunks::<32>().0;
        buffers.forward.resize(blocks.len(), 0);
        buffers.reverse.resize(blocks.len(), 0);
        let words = buffers.forward.iter_mut().rev().zip(&mut buffers.reverse);
        for (&block, (forward, reverse)) in blocks.iter().zip(words) {
            let codes = _mm256_and_si256(cast(block), _mm256_set1_epi8(3));
            let quads = |pair: i16, pairs: i32| {
                let halves = _mm256_maddubs_epi16(codes, _mm256_set1_epi16(pair));
                _mm256_madd_epi16(halves, _mm256_set1_epi32(pairs))
            };
            let both = _mm256_packus_epi32(quads(0x0104, 0x0001_0010), quads(0x0401, 0x0010_0001));
            let order = _mm256_set_epi32(0, 0, 0, 0, 5, 1, 4, 0);
            let [falling, rising, ..]: [u64; 4] =
                cast(_mm256_permutevar8x32_epi32(_mm256_packus_epi16(both, both), order));
            (*forward, *reverse) = (falling.swap_bytes(), !rising);
        }
    }

    /// The low 14 bits of a block's keys. The sign is set for a k-mer that is filed in reverse.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn payloads(buffers: &Buffers, first: usize, k: usize) -> __m256i {
        let at = |bytes: &[u8], offset: usize| {
            _mm256_cvtepu8_epi16(pod_read_unaligned(&bytes[first + offset..][..BLOCK]))
        };
        let code = |offset| _mm256_and_si256(at(&buffers.codes, offset), _mm256_set1_epi16(3));
        let (left, right) = (code(0), code(k - 1));
        let kept = _mm256_or_si256(_mm256_slli_epi16::<2>(left), right);
        let turned = _mm256_or_si256(_mm256_slli_epi16::<2>(right), left);
        let flipped = _mm256_xor_si256(turned, _mm256_set1_epi16(i16::MIN | 15));
        _mm256_blendv_epi8(kept, flipped, _mm256_cmpgt_epi16(code(k / 2), _mm256_set1_epi16(1)))
    }
}

/// Four k-mers at a time, whose middles all lie in one word of the packed read. A hash is kept as
/// its two halves, so that the four fit the 32-bit lanes that NEON multiplies.
#[cfg(target_arch = "aarch64")]
mod neon {
    use std::arch::aarch64::*;

    use bytemuck::{cast, pod_read_unaligned};

    use super::super::key::{Key, MULTIPLIERS, PAYLOAD, SALT};
    use crate::reads::bases::{kmer_mask, pack_rising, reverse_complement};

    /// Room after a read for the last word to run over.
    const PADDING: usize = 32;

    #[derive(Default)]
    pub struct Buffers {
        codes: Vec<u8>,
        /// From the second base on, where the first middle starts.
        packed: Vec<u8>,
    }

    /// The low and the high halves of four 64-bit numbers.
    type Halves = (uint32x4_t, uint32x4_t);

    #[target_feature(enable = "neon")]
    pub fn append(buffers: &mut Buffers, read: &[u8], k: usize, keys: &mut Vec<Key>) {
        let Buffers { codes, packed } = buffers;
        let (count, start) = (read.len() + 1 - k, keys.len());
        codes.clear();
        codes.extend(read.iter().map(|code| code & 3));
        codes.resize(read.len() + PADDING, 0);
        packed.resize(codes.len() / 4, 0);
        pack_rising(&codes[1..], packed);
        let four_codes = |place: usize| {
            let bytes = pod_read_unaligned(&codes[place..][..8]);
            vmovl_u16(vget_low_u16(vmovl_u8(bytes)))
        };
        let spare_bits = 64 - 2 * (k as i64 - 2);
        for first in (0..count).step_by(4) {
            let word: u64 = pod_read_unaligned(&packed[first / 4..][..8]);
            let forward =
                cut(reverse_complement(!word, 32), [0, 2, 4, 6].map(|n| spare_bits - n), k);
            let reverse = cut(!word, [0, 2, 4, 6], k);
            let is_reverse = vcgtq_u32(four_codes(first + k / 2), vdupq_n_u32(1));
            let filed = |forward, reverse| vbslq_u32(is_reverse, reverse, forward);
            let (low, high) = scramble((filed(forward.0, reverse.0), filed(forward.1, reverse.1)));
            let (left, right) = (four_codes(first), four_codes(first + k - 1));
            let turned = veorq_u32(vsliq_n_u32::<2>(left, right), vdupq_n_u32(15));
            let ends = filed(vsliq_n_u32::<2>(right, left), turned);
            let low = vbslq_u32(vdupq_n_u32(PAYLOAD as u32), ends, low);
            let four: [Key; 4] = cast([vzip1q_u32(low, high), vzip2q_u32(low, high)]);
            keys.extend_from_slice(&four);
        }
        keys.truncate(start + count);
    }

    /// The middles that lie in `word` above each of `shifts` bits.
    #[inline]
    #[target_feature(enable = "neon")]
    fn cut(word: u64, shifts: [i64; 4], k: usize) -> Halves {
        let (word, mask) = (vdupq_n_u64(word), vdupq_n_u64(kmer_mask(k - 2)));
        let pair = |shifts| vandq_u64(vshlq_u64(word, vnegq_s64(shifts)), mask);
        let [first, second]: [int64x2_t; 2] = cast(shifts);
        halves(pair(first), pair(second))
    }

    #[inline]
    #[target_feature(enable = "neon")]
    fn scramble((low, high): Halves) -> Halves {
        let mut low = veorq_u32(low, vdupq_n_u32(SALT as u32));
        let mut high = veorq_u32(high, vdupq_n_u32((SALT >> 32) as u32));
        for multiplier in MULTIPLIERS {
            let by = multiplier as u32;
            let product = halves(vmull_n_u32(vget_low_u32(low), by), vmull_high_n_u32(low, by));
            (low, high) = (veorq_u32(high, product.0), product.1);
        }
        (low, high)
    }

    #[inline]
    #[target_feature(enable = "neon")]
    fn halves(first: uint64x2_t, second: uint64x2_t) -> Halves {
        (vuzp1q_u32(cast(first), cast(second)), vuzp2q_u32(cast(first), cast(second)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_vector_path_matches_the_scalar_one(
            codes in prop::collection::vec(0..5u8, 0..120),
            k in (5..=15usize).prop_map(|half| 2 * half + 1),
        ) {
            let (mut fast, mut slow) = (vec![Key(7)], vec![Key(7)]);
            Hasher::default().append(&codes, k, &mut fast);
            append_scalar(&codes, k, &mut slow);
            prop_assert_eq!(fast, slow);
        }
    }
}
