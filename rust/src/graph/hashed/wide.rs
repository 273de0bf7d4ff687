//! The slots of an index of format 1, which are read but no longer written: eight to a cache line,
//! first their tags and then their entries, in order of identity.
//!
//! A tag is 28 bits of the middle's hash, then the two end bases. A slot is free if its entry is 0.

use super::key::Key;
use super::{Bucket, matches};
use crate::graph::{End, Entry};

const PRINT_BITS: u32 = 28;
const MAX_EXTRA_BITS: u32 = 16;

/// How many bits of a hash make a k-mer's identity: the 28 in its tag, and `extra_bits` above them
/// that its place implies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    extra_bits: u32,
}

impl Geometry {
    pub fn new(extra_bits: u32) -> Self {
        Self { extra_bits: extra_bits.min(MAX_EXTRA_BITS) }
    }

    pub fn extra_bits(self) -> u32 {
        self.extra_bits
    }

    #[inline(always)]
    fn shift(self) -> u32 {
        64 - PRINT_BITS - self.extra_bits
    }

    #[inline(always)]
    pub(super) fn home(self, key: Key, homes: usize) -> usize {
        ((u128::from(key.0 & !0 << self.shift()) * homes as u128) >> 64) as usize
    }

    /// See `View::siblings`. `buckets` start at the key's home.
    pub(super) fn siblings(self, buckets: &[Bucket], key: Key, end: End) -> [Entry; 4] {
        let tag = (key.0 >> self.shift() << 4) as u32 | key.ends();
        let (mut siblings, free) = ([Entry(0); 4], 3 << end.shift());
        for Bucket([tags, entries]) in buckets {
            let mut found = matches(tags, tag, !free);
            while found != 0 {
                let slot = found.trailing_zeros() as usize % 8;
                siblings[(tags[slot] >> end.shift()) as usize & 3].0 |= entries[slot];
                found &= found - 1;
            }
            // Tags wrap around, but never within reach of a home.
            if entries[7] == 0 || tags[7].wrapping_sub(tag | free) as i32 >= 0 {
                break;
            }
        }
        siblings
    }
}
