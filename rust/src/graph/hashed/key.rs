//! The address of a k-mer or of a long context in a hashed table.
//!
//! ```text
//!  63            20 19   14 13    4 3     2 1    0
//! | hash of middle | shard | unused | first | last |
//! |                |       |        | base  | base |
//! ```
//!
//! The middle is the k-2 inner bases, so k-mers that differ only in an end base (siblings) get the
//! same hash. k is odd, and the strand is the one whose central base is A or C.

use crate::graph::End;
use crate::reads::bases::{kmer_mask, reverse_complement};

pub const SHARDS: usize = 64;
pub(super) const SHARD_SHIFT: u32 = 14;
pub(super) const PAYLOAD: u64 = (1 << SHARD_SHIFT) - 1;
pub(super) const SALT: u64 = 0x5851_F42D_4C95_7F2D;
/// The last is nearly 2^32, so that the top bits of a hash cover their whole range.
pub(super) const MULTIPLIERS: [u64; 3] = [0xED5A_D4BB, 0xF35A_2D97, 0xFFF4_A68B];

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable,
)]
#[repr(transparent)]
pub struct Key(pub u64);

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
