//! What the frozen table knows of a k-mer.
//!
//! ```text
//!  31   30 29     28 27        20 19        12 11      0
//! | forks | lessers | mean doubt | mean doubt |  count  |
//! |       |         |  of last   |  of first  |         |
//! ```
//!
//! The count is a float with 8 bits of mantissa: exact up to 511, and within 0.4% up to 8 million.

use super::key::End;
use super::shard::Counted;
use crate::correct::graph::calibration::{BEST_WEIGHT, NATS_PER_DOUBT};

/// The read itself and two others.
pub const TRUSTED_COUNT: u32 = 3;
const COUNT_MASK: u32 = 0xFFF;
const DOUBT_STEPS: u64 = 8;
const LESSER_SHIFT: u32 = 28;
const FORK_SHIFT: u32 = 30;

/// 0 stands for a k-mer that is not there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Entry(pub u32);

impl Entry {
    pub fn of(counted: &Counted) -> Self {
        let exponent = (counted.count >> 8).max(1).ilog2();
        let count = ((exponent << 8) + (counted.count >> exponent) as u32).min(COUNT_MASK);
        let scale = DOUBT_STEPS as f32 / counted.count as f32;
        let [first, last] = counted.doubts.map(|sum| (sum as f32 * scale + 0.5) as u32);
        Self(last << 20 | first << 12 | count)
    }

    #[inline(always)]
    pub fn count(self) -> u32 {
        let code = self.0 & COUNT_MASK;
        if code < 512 { code } else { (code & 255 | 256) << ((code >> 8) - 1) }
    }

    /// The mean evidence of a sighting of this end's base, in nats.
    #[inline(always)]
    pub fn weight(self, end: End) -> f32 {
        let doubt = self.0 >> (12 + 8 * end as u32) & 255;
        BEST_WEIGHT - doubt as f32 * (NATS_PER_DOUBT / DOUBT_STEPS as f32)
    }

    /// It is one of several siblings at this end that may all be real.
    #[inline(always)]
    pub fn is_fork(self, end: End) -> bool {
        self.0 >> (FORK_SHIFT + end as u32) & 1 != 0
    }

    /// A sibling at this end has more evidence.
    #[inline(always)]
    pub fn is_lesser(self, end: End) -> bool {
        self.0 >> (LESSER_SHIFT + end as u32) & 1 != 0
    }

    /// A read that holds it is not above suspicion, whatever its count.
    #[inline(always)]
    pub fn is_watched(self) -> bool {
        self.0 >> LESSER_SHIFT != 0
    }

    pub fn mark(&mut self, end: End, is_fork: bool, is_lesser: bool) {
        self.0 |=
            (u32::from(is_fork) << FORK_SHIFT | u32::from(is_lesser) << LESSER_SHIFT) << end as u32;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn counts_and_means_survive_packing(bits in 1..40u32, seed: u64, first in 0..=31u64, last in 0..=31u64) {
            let count = (seed >> (64 - bits)).max(1);
            let entry = Entry::of(&Counted { identity: 0, count, doubts: [first * count, last * count] });
            let expected = count.min(511 << 14);
            prop_assert!((expected - expected / 256..=expected).contains(&entry.count().into()));
            for (end, doubt) in End::BOTH.into_iter().zip([first, last]) {
                prop_assert!((entry.weight(end) - (31 - doubt) as f32 / 3.0).abs() < 1e-4);
            }
            prop_assert!(!entry.is_watched());
        }
    }
}
