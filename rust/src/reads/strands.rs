//! One read at two bits a base, from which 32 bases of either strand can be cut at any position.

use super::bases::{any_unknown, encode, kmer_mask, pack_rising, reverse_complement};

/// In bases, on each side: a word may start this far outside the read, and holds noise there.
const MARGIN: usize = 64;

#[derive(Default)]
pub struct Strands {
    codes: Vec<u8>,
    /// With the margins; the first base is lowest.
    packed: Vec<u8>,
    length: usize,
    pub has_unknown: bool,
}

impl Strands {
    /// An unknown base counts as A.
    #[inline(always)]
    pub fn set(&mut self, letters: &[u8]) {
        self.length = letters.len();
        self.packed.resize((self.length + 2 * MARGIN).div_ceil(32) * 8 + 8, 0);
        let packed = &mut self.packed[MARGIN / 4..];
        #[cfg(target_arch = "x86_64")]
        if letters.len() >= 32 && is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2, which is all that the function needs.
            self.has_unknown = unsafe { vector::pack_avx2(letters, packed) };
            return;
        }
        #[cfg(target_arch = "aarch64")]
        if letters.len() >= 32 && std::arch::is_aarch64_feature_detected!("neon") {
            // SAFETY: the processor has NEON, which is all that the function needs.
            self.has_unknown = unsafe { vector::pack_neon(letters, packed) };
            return;
        }
        self.has_unknown = pack_scalar(letters, &mut self.codes, packed);
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.length
    }

    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    #[inline(always)]
    fn load(&self, place: usize) -> u64 {
        let bytes =
            self.packed[place / 4..].first_chunk().map_or(0, |&bytes| u128::from_le_bytes(bytes));
        (bytes >> (2 * (place % 4))) as u64
    }

    /// The 32 bases of a strand from `position` on, the first lowest.
    #[inline(always)]
    pub fn word(&self, is_reverse: bool, position: usize) -> u64 {
        match is_reverse {
            false => self.load(MARGIN + position),
            true => reverse_complement(self.load(MARGIN + self.length - position - 32), 32),
        }
    }

    /// The 32 bases of a strand before `position`, the last lowest, as a k-mer has them.
    #[inline(always)]
    pub fn before(&self, is_reverse: bool, position: usize) -> u64 {
        !self.word(!is_reverse, self.length - position)
    }

    #[inline(always)]
    pub fn kmer(&self, start: usize, k: usize) -> u64 {
        reverse_complement(!self.word(false, start) & kmer_mask(k), k)
    }

    #[inline(always)]
    pub fn base(&self, is_reverse: bool, position: usize) -> u8 {
        let place = MARGIN + if is_reverse { self.length - 1 - position } else { position };
        (self.packed[place / 4] >> (2 * (place % 4)) ^ if is_reverse { 3 } else { 0 }) & 3
    }

    #[inline(always)]
    pub fn substitute(&mut self, position: usize, base: u8) {
        self.packed[(MARGIN + position) / 4] ^=
            (self.base(false, position) ^ base) << (2 * (position % 4));
    }
}

/// Says whether a base is unknown.
fn pack_scalar(letters: &[u8], codes: &mut Vec<u8>, packed: &mut [u8]) -> bool {
    encode(letters, codes);
    codes.resize(letters.len().next_multiple_of(4), 0);
    pack_rising(codes, packed);
    any_unknown(codes)
}

/// Twins of `pack_scalar` for 32 letters or more.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod vector {
    use bytemuck::cast;

    /// By the low four bits of a letter: the base that has them, and its code.
    const BASES: [u8; 16] = *b"\xffA\xffCTU\xffG\xff\xff\xff\xff\xff\xff\xff\xff";
    const CODES: [u8; 16] = [0, 0, 0, 1, 3, 3, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0];

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    pub fn pack_avx2(letters: &[u8], packed: &mut [u8]) -> bool {
        use std::arch::x86_64::*;

        let mut known = -1;
        in_blocks(letters, packed, |block| {
            let upper = _mm256_andnot_si256(_mm256_set1_epi8(0x20), cast(*block));
            let is_base = _mm256_cmpeq_epi8(_mm256_shuffle_epi8(cast([BASES; 2]), upper), upper);
            known &= _mm256_movemask_epi8(is_base);
            let codes = _mm256_and_si256(_mm256_shuffle_epi8(cast([CODES; 2]), upper), is_base);
            let fours = _mm256_madd_epi16(
                _mm256_maddubs_epi16(codes, _mm256_set1_epi16(0x0401)),
                _mm256_set1_epi32(0x0010_0001),
            );
            let [low, _, _, _, high, ..]: [u32; 8] =
                cast(_mm256_shuffle_epi8(fours, _mm256_set1_epi32(0x0C08_0400)));
            u64::from(high) << 32 | u64::from(low)
        });
        known != -1
    }

    #[cfg(target_arch = "aarch64")]
    #[target_feature(enable = "neon")]
    pub fn pack_neon(letters: &[u8], packed: &mut [u8]) -> bool {
        use std::arch::aarch64::*;

        let mut known = vdupq_n_u8(u8::MAX);
        let mut codes_of = |letters| {
            let upper = vbicq_u8(letters, vdupq_n_u8(0x20));
            let low_bits = vandq_u8(letters, vdupq_n_u8(15));
            let is_base = vceqq_u8(vqtbl1q_u8(cast(BASES), low_bits), upper);
            known = vandq_u8(known, is_base);
            vandq_u8(vqtbl1q_u8(cast(CODES), low_bits), is_base)
        };
        in_blocks(letters, packed, |block| {
            let [first, second]: [uint8x16_t; 2] = cast(*block);
            let (first, second) = (codes_of(first), codes_of(second));
            // Each step joins every odd byte to the even one before it.
            let twos = vsliq_n_u8::<2>(vuzp1q_u8(first, second), vuzp2q_u8(first, second));
            let fours = vsliq_n_u8::<4>(vuzp1q_u8(twos, twos), vuzp2q_u8(twos, twos));
            cast(vget_low_u8(fours))
        });
        vminvq_u8(known) == 0
    }

    /// The last block overlaps the one before it, and is shifted into place.
    #[inline(always)]
    fn in_blocks(letters: &[u8], packed: &mut [u8], mut pack: impl FnMut(&[u8; 32]) -> u64) {
        let ((blocks, rest), words) = (letters.as_chunks(), packed.as_chunks_mut().0);
        for (block, word) in blocks.iter().zip(&mut *words) {
            *word = pack(block).to_le_bytes();
        }
        if let Some(last) = letters.last_chunk().filter(|_| !rest.is_empty()) {
            words[blocks.len()] = (pack(last) >> (64 - 2 * rest.len())).to_le_bytes();
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::bases::{UNKNOWN, code};
    use super::*;

    proptest! {
        #[test]
        fn words_hold_the_bases_of_both_strands(
            letters in prop::collection::vec(prop_oneof![100 => prop::sample::select(&b"ACGTUacgtu"[..]), 1 => any::<u8>()], 0..200),
        ) {
            let (mut strands, forward) = (Strands::default(), letters.iter().map(|&letter| code(letter) & 3).collect::<Vec<_>>());
            strands.set(&letters);
            prop_assert_eq!(strands.has_unknown, letters.iter().any(|&letter| code(letter) == UNKNOWN));
            let reverse = forward.iter().rev().map(|code| 3 - code).collect();
            for (is_reverse, codes) in [(false, forward), (true, reverse)] {
                for (position, &code) in codes.iter().enumerate() {
                    prop_assert_eq!(strands.base(is_reverse, position), code);
                    for offset in 0..32.min(position + 1) {
                        prop_assert_eq!(strands.word(is_reverse, position - offset) >> (2 * offset) & 3, u64::from(code));
                    }
                    prop_assert_eq!(strands.before(is_reverse, position + 1) & 3, u64::from(code));
                }
            }
        }
    }
}
