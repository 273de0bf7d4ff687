//! A k-mer's address in the table, with what one sighting of it adds.
//!
//! ```text
//!  63            20 19   14 13      9 8      4 3     2 1    0
//! | hash of middle | shard | doubt of | doubt | first | last |
//! |                |       |  first   |of last| base  | base |
//! ```
//!
//! The middle is the k-2 inner bases, so k-mers that differ only in an end base (siblings) get the
//! same hash. k is odd, and the strand is the one whose central base is A or C.

use crate::reads::bases::{kmer_mask, map_in_blocks, reverse_complement};

pub const SHARDS: usize = 64;
pub const MAX_DOUBT: u8 = 31;
const SHARD_SHIFT: u32 = 14;
const PAYLOAD: u64 = (1 << SHARD_SHIFT) - 1;
const SALT: u64 = 0x5851_F42D_4C95_7F2D;
/// The last is nearly 2^32, so that the top bits of a hash cover their whole range.
const MULTIPLIERS: [u64; 3] = [0xED5A_D4BB, 0xF35A_2D97, 0xFFF4_A68B];

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable,
)]
#[repr(transparent)]
pub struct Key(pub u64);

/// An end of a k-mer, on the strand that the table files it under.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    First = 0,
    Last = 1,
}

impl End {
    pub const BOTH: [Self; 2] = [Self::First, Self::Last];

    /// Where this end's base lies among the four bits of both.
    #[inline(always)]
    pub fn shift(self) -> u32 {
        2 - 2 * self as u32
    }

    #[inline(always)]
    pub fn other(self) -> Self {
        if self == Self::First { Self::Last } else { Self::First }
    }

    /// The end that is a k-mer's last base as read, given its central base as read.
    #[inline(always)]
    pub fn leading(central_base: u8) -> Self {
        if central_base & 2 == 0 { Self::Last } else { Self::First }
    }
}

/// Three rounds of a 32-by-32-bit multiply, the widest that AVX2 has.
#[inline(always)]
fn scramble(middle: u64) -> u64 {
    MULTIPLIERS
        .iter()
        .fold(middle ^ SALT, |x, multiplier| (x >> 32) ^ ((x & 0xFFFF_FFFF) * multiplier))
}

impl Key {
    /// The key of a k-mer as read, and the end that its last base became.
    #[inline(always)]
    pub fn of(kmer: u64, k: usize) -> (Self, End) {
        let leading = End::leading((kmer >> (k - 1)) as u8);
        let filed = std::hint::select_unpredictable(
            leading == End::Last,
            kmer,
            reverse_complement(kmer, k),
        );
        let ends = (filed >> (2 * k - 4) & 12) | (filed & 3);
        (Self::from_hash(scramble(filed >> 2 & kmer_mask(k - 2)), ends as u8), leading)
    }

    #[inline(always)]
    pub fn from_hash(hash: u64, ends: u8) -> Self {
        Self(hash & !PAYLOAD | u64::from(ends))
    }

    #[inline(always)]
    pub fn shard(self) -> usize {
        (self.0 >> SHARD_SHIFT) as usize % SHARDS
    }

    #[inline(always)]
    pub fn middle(self) -> u64 {
        self.0 >> SHARD_SHIFT
    }

    #[inline(always)]
    pub fn ends(self) -> u32 {
        self.0 as u32 & 15
    }

    #[inline(always)]
    pub fn base(self, end: End) -> u8 {
        (self.ends() >> end.shift()) as u8 & 3
    }

    /// How far the evidence of this sighting's end base falls short of the best base's.
    #[inline(always)]
    pub fn doubt(self, end: End) -> u32 {
        (self.0 >> (9 - 5 * end as u32)) as u32 & u32::from(MAX_DOUBT)
    }

    #[inline(always)]
    pub fn with_doubt(self, end: End, doubt: u8) -> Self {
        Self(self.0 | u64::from(doubt) << (9 - 5 * end as u32))
    }
}

/// Makes the keys of all k-mers of a read. An unknown base counts as A; callers skip those k-mers.
#[derive(Default)]
pub struct Hasher {
    codes: Vec<u8>,
    doubts: Vec<u8>,
}

/// Room on both sides of a read for the vector loop to run over.
const PADDING: usize = 8;

impl Hasher {
    /// Append the keys to `keys`. `doubts` has an item for each base, or is empty.
    pub fn append(&mut self, codes: &[u8], doubts: &[u8], k: usize, keys: &mut Vec<Key>) {
        if codes.len() < k {
            return;
        }
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2, which is all that the function needs.
            return unsafe {
                match doubts {
                    [] => self.append_avx2::<false>(codes, doubts, k, keys),
                    _ => self.append_avx2::<true>(codes, doubts, k, keys),
                }
            };
        }
        append_scalar(codes, doubts, k, keys);
    }

    /// Four neighbouring k-mers at a time, each lane rolling on by four bases.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn append_avx2<const DOUBTS: bool>(
        &mut self,
        codes: &[u8],
        doubts: &[u8],
        k: usize,
        keys: &mut Vec<Key>,
    ) {
        use std::arch::x86_64::*;

        self.codes.resize(codes.len() + 2 * PADDING, 0);
        map_in_blocks(codes, &mut self.codes[PADDING..][..codes.len()], |code| code & 3);
        if DOUBTS {
            self.doubts.clear();
            self.doubts.extend_from_slice(doubts);
            self.doubts.extend_from_slice(&[0; PADDING]);
        }
        let all = |value: u64| _mm256_set1_epi64x(value as i64);
        let widen =
            |bytes: &[u8; 4]| _mm256_cvtepu8_epi64(_mm_cvtsi32_si128(i32::from_le_bytes(*bytes)));
        let choose = |kept, flipped, flip| {
            let [a, b, sign] = [kept, flipped, flip].map(|lanes| _mm256_castsi256_pd(lanes));
            _mm256_castpd_si256(_mm256_blendv_pd(a, b, sign))
        };
        let window = |lane: i64| 0x0302_0100 + lane * 0x0101_0101 + (-1 << 32);
        let spread = _mm256_set_epi64x(window(3), window(2), window(1), window(0));
        let width = 2 * k as u64;
        // The forward strand grows at the bottom of its lane and the reverse strand at the top.
        let (mut forward, mut reverse) = (all(0), all(0));
        let mut roll = |eight_codes: &[u8]| {
            let bytes = u64::from_le_bytes(eight_codes.try_into().unwrap_or_default());
            let quads = _mm256_shuffle_epi8(all(bytes), spread);
            let pack = |pairs, halves| {
                _mm256_madd_epi16(_mm256_maddubs_epi16(quads, all(pairs)), all(halves))
            };
            forward =
                _mm256_or_si256(_mm256_slli_epi64::<8>(forward), pack(0x0104_0104, 0x0001_0010));
            let newest = _mm256_slli_epi64::<56>(pack(0x0401_0401, 0x0010_0001));
            reverse = _mm256_or_si256(_mm256_srli_epi64::<8>(reverse), newest);
            (forward, reverse)
        };
        let warm_up = k.div_ceil(4) - 1;
        let mut windows = self.codes[PADDING + k - 4 - 4 * warm_up..].windows(8).step_by(4);
        windows.by_ref().take(warm_up).for_each(|eight_codes| _ = roll(eight_codes));

        let (start, count) = (keys.len(), codes.len() + 1 - k);
        keys.resize(start + count.next_multiple_of(4), Key(0));
        let first_doubts = self.doubts.as_chunks::<4>().0;
        let last_doubts = self.doubts.get(k - 1..).unwrap_or_default().as_chunks::<4>().0;
        for (block, (out, eight_codes)) in
            keys[start..].as_chunks_mut::<4>().0.iter_mut().zip(windows).enumerate()
        {
            let (forward, reverse) = roll(eight_codes);
            let flip = _mm256_sllv_epi64(forward, all(63 - k as u64));
            let reverse = _mm256_srlv_epi64(_mm256_xor_si256(reverse, all(!0)), all(64 - width));
            let filed = choose(forward, reverse, flip);
            let middle = _mm256_and_si256(_mm256_srli_epi64::<2>(filed), all(kmer_mask(k - 2)));
            let hash =
                MULTIPLIERS.iter().fold(_mm256_xor_si256(middle, all(SALT)), |x, &multiplier| {
                    _mm256_xor_si256(
                        _mm256_srli_epi64::<32>(x),
                        _mm256_mul_epu32(x, all(multiplier)),
                    )
                });
            let first = _mm256_and_si256(_mm256_srlv_epi64(filed, all(width - 4)), all(12));
            let mut payload = _mm256_or_si256(first, _mm256_and_si256(filed, all(3)));
            if DOUBTS {
                let (a, b) = (widen(&first_doubts[block]), widen(&last_doubts[block]));
                let first = _mm256_slli_epi64::<9>(choose(a, b, flip));
                let last = _mm256_slli_epi64::<4>(choose(b, a, flip));
                payload = _mm256_or_si256(payload, _mm256_or_si256(first, last));
            }
            *out =
                bytemuck::cast(_mm256_or_si256(_mm256_andnot_si256(all(PAYLOAD), hash), payload));
        }
        keys.truncate(start + count);
    }
}

fn append_scalar(codes: &[u8], doubts: &[u8], k: usize, keys: &mut Vec<Key>) {
    let mut kmer = 0;
    for (last, &code) in codes.iter().enumerate() {
        kmer = (kmer << 2 | u64::from(code & 3)) & kmer_mask(k);
        if let Some(first) = (last + 1).checked_sub(k) {
            let (key, leading) = Key::of(kmer, k);
            keys.push(match doubts {
                [] => key,
                _ => {
                    key.with_doubt(leading, doubts[last]).with_doubt(leading.other(), doubts[first])
                }
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_vector_path_matches_the_scalar_one(
            read in prop::collection::vec((0..5u8, 0..=MAX_DOUBT), 0..120),
            k in (5..=15usize).prop_map(|half| 2 * half + 1),
            with_doubts: bool,
        ) {
            let (codes, doubts): (Vec<u8>, Vec<u8>) = read.into_iter().unzip();
            let doubts = if with_doubts { &doubts[..] } else { &[] };
            let (mut fast, mut slow) = (vec![Key(7)], vec![Key(7)]);
            Hasher::default().append(&codes, doubts, k, &mut fast);
            append_scalar(&codes, doubts, k, &mut slow);
            prop_assert_eq!(fast, slow);
        }

        #[test]
        fn strands_share_a_key_and_siblings_a_middle(kmer in 0..1u64 << 42, base in 1..4u64) {
            let (key, leading) = Key::of(kmer, 21);
            prop_assert_eq!(Key::of(reverse_complement(kmer, 21), 21), (key, leading.other()));
            let sibling = Key::of(kmer ^ base, 21).0;
            prop_assert_eq!(sibling.middle(), key.middle());
            prop_assert_eq!(sibling.base(leading.other()), key.base(leading.other()));
            prop_assert_ne!(sibling.base(leading), key.base(leading));
        }
    }
}
