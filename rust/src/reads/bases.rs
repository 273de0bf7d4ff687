//! Bases as codes: A, C, G, T are 0 to 3, so the complement is `3 - code`.

use std::ops::Range;

/// The most k-mers of a stretch, so that no buffer follows the length of a read.
const STRETCH: usize = 1 << 16;
/// The code of N and of every other letter that names no single base.
pub const UNKNOWN: u8 = 4;
pub const LETTERS: [u8; 5] = *b"ACGTN";

/// Either case is accepted, and U is T. Branch-free, so that loops over it vectorise.
#[inline(always)]
pub fn code(letter: u8) -> u8 {
    let upper = letter & !0x20;
    let is = |base: u8| u8::from(upper == base).wrapping_neg();
    let (c, g, t) = (is(b'C'), is(b'G'), is(b'T') | is(b'U'));
    (c & 1) | (g & 2) | (t & 3) | (!(is(b'A') | c | g | t) & UNKNOWN)
}

/// Replace the contents of `codes` with the codes of `letters`.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn encode(letters: &[u8], codes: &mut Vec<u8>) {
    codes.resize(letters.len(), 0);
    map_in_blocks(letters, codes, code);
}

#[inline(always)]
pub fn any_unknown(codes: &[u8]) -> bool {
    let Some(&last) = codes.last_chunk() else { return codes.contains(&UNKNOWN) };
    let words = codes.as_chunks().0.iter().map(|&word| u128::from_ne_bytes(word));
    words.fold(u128::from_ne_bytes(last), |all, word| all | word)
        & u128::from_ne_bytes([UNKNOWN; 16])
        != 0
}

/// `output[i] = f(input[i])`, 32 at a time. The last block overlaps the one before it, because
/// a read is so short that a scalar tail would take longer than all the rest.
#[inline(always)]
pub fn map_in_blocks(input: &[u8], output: &mut [u8], f: impl Fn(u8) -> u8) {
    let map = |from: &[u8], to: &mut [u8]| to.iter_mut().zip(from).for_each(|(y, &x)| *y = f(x));
    let blocks = input.as_chunks::<32>().0.iter().zip(output.as_chunks_mut::<32>().0);
    blocks.for_each(|(from, to)| map(from, to));
    match (input.last_chunk::<32>(), output.last_chunk_mut::<32>()) {
        (Some(from), Some(to)) => map(from, to),
        _ => map(input, output),
    }
}

#[inline(always)]
pub fn complement(code: u8) -> u8 {
    if code < UNKNOWN { 3 - code } else { UNKNOWN }
}

/// Write the codes four to a byte, the first lowest. Codes past the last multiple of four are left
/// out, and an unknown base counts as A.
#[inline(always)]
pub fn pack_rising(codes: &[u8], packed: &mut [u8]) {
    for (byte, &four) in packed.iter_mut().zip(codes.as_chunks().0) {
        // The product has the four pairs of bits side by side in its top byte.
        *byte = ((u32::from_le_bytes(four) & 0x0303_0303).wrapping_mul(0x0104_1040) >> 24) as u8;
    }
}

/// The low `2 * k` bits, for `k` from 1 to 32.
#[inline(always)]
pub fn kmer_mask(k: usize) -> u64 {
    u64::MAX >> (64 - 2 * k)
}

/// A k-mer holds its first base in its highest bits.
#[inline(always)]
pub fn reverse_complement(kmer: u64, k: usize) -> u64 {
    const NIBBLES: u64 = 0x0F0F_0F0F_0F0F_0F0F;
    const PAIRS: u64 = 0x3333_3333_3333_3333;
    let x = (!kmer).swap_bytes();
    let x = (x >> 4 & NIBBLES) | (x & NIBBLES) << 4;
    ((x >> 2 & PAIRS) | (x & PAIRS) << 2) >> (64 - 2 * k)
}

/// A k-mer of a read, on both strands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kmer {
    pub start: usize,
    pub forward: u64,
    pub reverse: u64,
}

impl Kmer {
    #[inline(always)]
    pub fn canonical(self) -> u64 {
        self.forward.min(self.reverse)
    }
}

/// Every k-mer of `codes` that holds no unknown base, for `k` from 1 to 32.
#[inline(always)]
pub fn kmers(codes: &[u8], k: usize) -> impl Iterator<Item = Kmer> + '_ {
    let (mask, top) = (kmer_mask(k), 2 * (k - 1));
    let (mut forward, mut reverse, mut known) = (0, 0, 0);
    codes.iter().enumerate().filter_map(move |(end, &code)| {
        let base = u64::from(code & 3);
        forward = (forward << 2 | base) & mask;
        reverse = reverse >> 2 | (3 - base) << top;
        known = if code < UNKNOWN { known + 1 } else { 0 };
        (known >= k).then(|| Kmer { start: end + 1 - k, forward, reverse })
    })
}

/// Ranges of `codes` without an unknown base, which between them hold each k-mer once.
pub fn stretches(codes: &[u8], k: usize) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    memchr::memchr_iter(UNKNOWN, codes).chain([codes.len()]).flat_map(move |end| {
        let starts = std::mem::replace(&mut start, end + 1)..(end + 1).saturating_sub(k);
        starts.step_by(STRETCH).map(move |first| first..end.min(first + STRETCH + k - 1))
    })
}

/// A one-to-one scramble of 64 bits (the SplitMix64 finaliser), for hashing k-mers.
#[inline(always)]
pub fn mix(x: u64) -> u64 {
    let x = (x ^ x >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let x = (x ^ x >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ x >> 31
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn plain_code(letter: u8) -> u8 {
        match letter.to_ascii_uppercase() {
            b'A' => 0,
            b'C' => 1,
            b'G' => 2,
            b'T' | b'U' => 3,
            _ => UNKNOWN,
        }
    }

    #[test]
    fn stretches_hold_each_known_kmer_once() {
        for (length, gap) in
            [(0, 9), (10, 90), (11, 90), (500, 14), (3 * STRETCH, 2 * STRETCH as u64)]
        {
            let code = |n| if mix(n) % gap == 1 { UNKNOWN } else { 0 };
            let codes: Vec<u8> = (0..length as u64).map(code).collect();
            let starts = stretches(&codes, 11).flat_map(|stretch| stretch.start..stretch.end - 10);
            assert!(starts.eq(kmers(&codes, 11).map(|kmer| kmer.start)));
        }
    }

    proptest! {
        #[test]
        fn encoding_matches_a_plain_match(letters in "[ACGTUNacgtunRYk.]{0,100}") {
            let mut codes = vec![9; 7];
            encode(letters.as_bytes(), &mut codes);
            prop_assert_eq!(any_unknown(&codes), codes.contains(&UNKNOWN));
            prop_assert_eq!(codes, letters.bytes().map(plain_code).collect::<Vec<_>>());
        }

        #[test]
        fn rolling_matches_packing_each_window(letters in "[ACGT]{0,40}N?[ACGT]{0,40}", k in 1..=32usize) {
            let codes: Vec<u8> = letters.bytes().map(code).collect();
            let pack = |kmer: u64, &base: &u8| kmer << 2 | u64::from(base);
            let known = codes.windows(k).enumerate().filter(|(_, w)| !w.contains(&UNKNOWN));
            let expected: Vec<Kmer> = known.map(|(start, window)| Kmer {
                start,
                forward: window.iter().fold(0, pack),
                reverse: window.iter().rev().fold(0, |kmer, &base| pack(kmer, &complement(base))),
            }).collect();
            for kmer in &expected {
                prop_assert_eq!(reverse_complement(kmer.forward, k), kmer.reverse);
            }
            prop_assert_eq!(kmers(&codes, k).collect::<Vec<_>>(), expected);
        }
    }
}
