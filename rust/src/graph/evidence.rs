//! What the graph knows of one k-mer.
//!
//! ```text
//!  31   30 29     28 27        20 19        12 11      0
//! | forks | lessers | mean level | mean level |  count  |
//! |       |         |  of last   |  of first  |         |
//! ```
//!
//! The count is a float with 8 bits of mantissa: exact up to 511, and within 0.4% up to 8 million.
//!
//! At an end where the k-mer is a lesser sibling, the two lowest bits of the mean hold its `OnStrands`.
//!
//! A base's weight is ln(3(1-e)/e) for its error chance e: how much likelier it is as read than as
//! any one other base. Its error level is how far that falls short of the best weight, in whole
//! steps.

use crate::kmers::Counted;

pub const NATS_PER_LEVEL: f32 = 1.0 / 3.0;
/// The level of a base that tells nothing.
pub const WORST_LEVEL: u8 = 31;
/// That of an error chance of 10^-4. No base is believed to be better.
pub const BEST_WEIGHT: f32 = WORST_LEVEL as f32 * NATS_PER_LEVEL;
/// The sightings that make a k-mer solid: the read itself and two others.
pub const TRUSTED_COUNT: u32 = 3;
const COUNT_MASK: u32 = 0xFFF;
/// A mean level is kept in eighths.
const STEPS_PER_LEVEL: u32 = 8;
const LESSER_SHIFT: u32 = 28;
const FORK_SHIFT: u32 = 30;

#[inline(always)]
pub fn weight(level: u8) -> f32 {
    BEST_WEIGHT - f32::from(level) * NATS_PER_LEVEL
}

/// An end of a k-mer, on the strand that it is filed under: k is odd, and that is the strand whose
/// central base is A or C.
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

    /// Where this end's mean level lies in an entry.
    #[inline(always)]
    fn mean_shift(self) -> u32 {
        12 + 8 * self as u32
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

    /// The same for the k-mers that follow the last k-1 of `bases`.
    #[inline(always)]
    pub fn after(bases: u64, k: usize) -> Self {
        Self::leading((bases >> (k - 3)) as u8)
    }
}

/// On which strands a lesser sibling was read, given where the top one was. An error that repeats
/// keeps to one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum OnStrands {
    /// It is no lesser sibling, or too common, overall or on its own strand, to be such an error.
    Untold,
    Both,
    MostlyOne,
    One,
}

/// 0 stands for a k-mer that is not there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Entry(pub u32);

impl Entry {
    pub fn of(counted: &Counted) -> Self {
        let count = u32::from(Self::code_of(counted.count));
        let scale = STEPS_PER_LEVEL as f32 / counted.count as f32;
        let [first, last] = counted.levels.map(|sum| (sum as f32 * scale + 0.5) as u32);
        Self(last << 20 | first << 12 | count)
    }

    /// The `depth_code` of a count.
    #[inline(always)]
    pub fn code_of(count: u64) -> u16 {
        let exponent = (count >> 8).max(1).ilog2();
        ((exponent << 8) + (count >> exponent) as u32).min(COUNT_MASK) as u16
    }

    /// One with no siblings, of which only the `depth_code` of its stretch was kept.
    #[inline(always)]
    pub fn plain(depth_code: u16, level: u8) -> Self {
        let mean = u32::from(level) * STEPS_PER_LEVEL;
        Self(mean << 20 | mean << 12 | u32::from(depth_code) & COUNT_MASK)
    }

    /// The count as it is stored, in 12 bits. Codes rise with counts.
    pub fn depth_code(self) -> u16 {
        (self.0 & COUNT_MASK) as u16
    }

    #[inline(always)]
    pub fn count(self) -> u32 {
        let code = self.0 & COUNT_MASK;
        if code < 512 { code } else { (code & 255 | 256) << ((code >> 8) - 1) }
    }

    /// The mean evidence of a sighting of this end's base, in nats.
    #[inline(always)]
    pub fn weight(self, end: End) -> f32 {
        let level = self.0 >> end.mean_shift() & 255;
        BEST_WEIGHT - level as f32 * (NATS_PER_LEVEL / STEPS_PER_LEVEL as f32)
    }

    /// It is one of several siblings at this end that may all be real.
    #[inline(always)]
    pub fn is_fork(self, end: End) -> bool {
        self.0 >> (FORK_SHIFT + end as u32) & 1 != 0
    }

    #[inline(always)]
    pub fn has_fork(self) -> bool {
        self.0 >> FORK_SHIFT != 0
    }

    /// A sibling at this end has more evidence.
    #[inline(always)]
    pub fn is_lesser(self, end: End) -> bool {
        self.0 >> (LESSER_SHIFT + end as u32) & 1 != 0
    }

    /// Its base at this end is more likely a misreading of a sibling's than real.
    #[inline(always)]
    pub fn is_suspect(self, end: End) -> bool {
        self.is_lesser(end) && !self.is_fork(end)
    }

    /// Other reads vouch for it, and neither end is suspect.
    #[inline(always)]
    pub fn is_sound(self) -> bool {
        self.count() >= TRUSTED_COUNT && (self.0 >> LESSER_SHIFT) & !(self.0 >> FORK_SHIFT) & 3 == 0
    }

    /// It is a fork or a lesser at some end.
    #[inline(always)]
    pub fn has_rival(self) -> bool {
        self.0 >> LESSER_SHIFT != 0
    }

    #[inline(always)]
    pub fn on_strands(self, end: End) -> OnStrands {
        let code = if self.is_lesser(end) { self.0 >> end.mean_shift() & 3 } else { 0 };
        [OnStrands::Untold, OnStrands::Both, OnStrands::MostlyOne, OnStrands::One][code as usize]
    }

    /// The mean at that end becomes the nearest one that spells `strands`.
    pub fn set_on_strands(&mut self, end: End, strands: OnStrands) {
        let (mean, code) = (self.0 >> end.mean_shift() & 255, strands as u32);
        let nearest = ((mean + 2).saturating_sub(code) & !3) + code;
        self.0 ^= (mean ^ nearest) << end.mean_shift();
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
            let entry = Entry::of(&Counted { key: 0, count, flipped: 0, levels: [first * count, last * count] });
            let expected = count.min(511 << 14);
            prop_assert!((expected - expected / 256..=expected).contains(&entry.count().into()));
            for (end, level) in End::BOTH.into_iter().zip([first, last]) {
                prop_assert!((entry.weight(end) - (31 - level) as f32 / 3.0).abs() < 1e-4);
            }
            prop_assert_eq!(entry.is_sound(), count >= 3);
            for strands in [OnStrands::Untold, OnStrands::Both, OnStrands::MostlyOne, OnStrands::One] {
                let mut lesser = entry;
                lesser.mark(End::First, false, true);
                lesser.set_on_strands(End::First, strands);
                prop_assert_eq!((lesser.on_strands(End::First), lesser.count()), (strands, entry.count()));
                prop_assert!((lesser.weight(End::First) - entry.weight(End::First)).abs() < 0.13);
            }
        }
    }
}
