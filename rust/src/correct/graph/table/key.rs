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

use crate::reads::bases::{kmer_mask, reverse_complement};

pub const SHARDS: usize = 64;
pub const MAX_DOUBT: u8 = 31;
const SHARD_SHIFT: u32 = 14;
pub(super) const PAYLOAD: u64 = (1 << SHARD_SHIFT) - 1;
pub(super) const SALT: u64 = 0x5851_F42D_4C95_7F2D;
/// The last is nearly 2^32, so that the top bits of a hash cover their whole range.
pub(super) const MULTIPLIERS: [u64; 3] = [0xED5A_D4BB, 0xF35A_2D97, 0xFFF4_A68B];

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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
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
