//! Whether a lesser sibling is real (an allele, or another copy of a repeat) or a misreading of
//! the top one. `ngsfix.survey.error_model` learns the numbers; this file only looks them up.

use super::constants::{SURE_LEAD, SURE_ODDS, TELLING_COUNT, TIE_BREAK};
use crate::error::{Error, Result};
use crate::graph::{End, Entry};

/// Longer homopolymers count as this long.
pub const LONGEST_RUN: usize = 8;
/// A sibling is plain, or it lengthens a homopolymer, or it cuts one short.
pub const CLASSES: usize = 1 + 2 * LONGEST_RUN;
const EXACT_BINS: u32 = 32;
pub const BINS: usize = 176;

/// Counts are binned exactly at first, then eight to the octave.
#[inline(always)]
pub fn bin(count: u32) -> usize {
    if count < EXACT_BINS {
        return count as usize;
    }
    let octave = count.ilog2();
    ((8 * octave + (count >> (octave - 3)) - 16) as usize).min(BINS - 1)
}

/// The count in the middle of each bin.
pub fn bin_counts() -> [f64; BINS] {
    std::array::from_fn(|bin| match bin.checked_sub(EXACT_BINS as usize) {
        None => bin as f64,
        Some(past) => (8.5 + (past % 8) as f64) * f64::from(4 << (past / 8)) - 0.5,
    })
}

/// The homopolymer that a context ends in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub base: u8,
    /// At most `LONGEST_RUN`.
    pub length: u8,
}

impl Run {
    pub const NONE: Self = Self { base: u8::MAX, length: 0 };

    /// The one in the lowest bits of packed bases.
    #[inline(always)]
    pub fn ending(bases: u64) -> Self {
        let length = (bases ^ ((bases & 3) * (u64::MAX / 3))).trailing_zeros() / 2;
        Self { base: bases as u8 & 3, length: length.min(LONGEST_RUN as u32) as u8 }
    }

    /// How long it is if it consists of `base`, else 0.
    #[inline(always)]
    pub fn of(self, base: usize) -> usize {
        if usize::from(self.base) == base { self.length.into() } else { 0 }
    }

    /// The class of `wrong` as a misreading of `right`.
    #[inline(always)]
    pub fn class(self, wrong: usize, right: usize) -> usize {
        match self.of(right) {
            0 => self.of(wrong),
            length => LONGEST_RUN + length,
        }
    }
}

/// The sightings of each base after one context, and their mean weights.
#[derive(Clone, Copy, Debug, Default)]
pub struct Siblings {
    pub counts: [u32; 4],
    pub weights: [f32; 4],
}

impl Siblings {
    #[inline(always)]
    pub fn of(entries: [Entry; 4], end: End) -> Self {
        Self { counts: entries.map(Entry::count), weights: entries.map(|entry| entry.weight(end)) }
    }

    /// Take out one sighting, so that a read is no witness for itself.
    #[inline(always)]
    pub fn remove(&mut self, base: usize, weight: f32) {
        let count = self.counts[base].saturating_sub(1);
        let rest = self.weights[base] + (self.weights[base] - weight) / count.max(1) as f32;
        (self.counts[base], self.weights[base]) = (count, rest.max(0.0));
    }

    #[inline(always)]
    pub fn total(&self) -> u32 {
        self.counts.iter().sum()
    }
}

#[derive(Clone)]
pub struct Odds {
    /// The log-odds by counts alone: by layer, the top's bin and the lesser's bin.
    pub by_counts: Vec<f32>,
    /// By class. Most classes share a layer, which then stays in the cache.
    pub layers: [usize; CLASSES],
    /// By the same two bins: the count of a real copy that may hide among that many misreadings,
    /// times the chance that it does.
    pub hidden: Vec<f32>,
    /// By class: the weight at which a sighting speaks neither for nor against.
    pub neutral: [f32; CLASSES],
    /// By class: the most that a sighting can weigh, given that an indel could explain it.
    pub caps: [f32; CLASSES],
    /// The share of their summed evidence that sightings are worth against a read.
    pub independence: f32,
    /// The mean weight of all bases.
    pub mean_weight: f32,
    /// By the bin of all siblings' count: the cost of a real base that no other read shows.
    pub novelty: [f32; BINS],
    /// By the top's bin: the most sightings that are likelier to be one molecule with an error, read
    /// by two mates or copied by PCR, than to be a real sibling. It is 1 without such copies.
    pub most_copies: [u32; BINS],
    /// The same for a base whose read has another such base.
    pub most_linked_copies: [u32; BINS],
}

impl Odds {
    pub fn checked(self) -> Result<Self> {
        let has_layers =
            self.layers.iter().all(|&layer| layer < self.by_counts.len() / (BINS * BINS));
        match has_layers && self.hidden.len() == BINS * BINS {
            true => Ok(self),
            false => Err(Error::Argument("the table of odds has the wrong size".into())),
        }
    }

    /// Whether the library has overlaps or duplicates that matter at any depth.
    pub fn has_copies(&self) -> bool {
        self.most_copies.iter().any(|&most| most > 1)
    }

    /// Whether that many sightings, beside `top` others, are the copies of one molecule.
    #[inline(always)]
    pub fn are_copies(&self, count: u32, top: u32) -> bool {
        (2..=self.most_copies[bin(top)]).contains(&count)
    }

    /// Take out the lesser siblings that only the copies of one molecule show.
    #[inline(always)]
    pub fn without_copies(&self, siblings: Siblings) -> Siblings {
        let top = siblings.counts.into_iter().fold(0, u32::max);
        let kept = |count: u32| if self.are_copies(count, top) { 0 } else { count };
        Siblings { counts: siblings.counts.map(kept), ..siblings }
    }

    /// The evidence that the sightings of `base` are no misreadings of `other`.
    #[inline(always)]
    pub fn evidence(&self, siblings: &Siblings, base: usize, other: usize, run: Run) -> f32 {
        siblings.counts[base] as f32 * siblings.weights[base].min(self.caps[run.class(base, other)])
    }

    /// The sibling with most evidence, and each one's count times its chance of being real.
    /// `favour` is added to the log-odds.
    #[inline]
    pub fn weigh(&self, siblings: &Siblings, run: Run, favour: f32) -> (usize, [f32; 4]) {
        let Siblings { counts, weights } = *siblings;
        let strength = |base: usize| counts[base] as f32 * (weights[base] + TIE_BREAK);
        let top =
            (1..4).fold(0, |top, base| if strength(base) > strength(top) { base } else { top });
        let mut shares = [0.0; 4];
        shares[top] = counts[top] as f32;
        for lesser in (0..4).filter(|&base| base != top && counts[base] > 0) {
            let (class, count) = (run.class(lesser, top), counts[lesser] as f32);
            let (mut exposure, mut neutral) = (counts[top], self.neutral[class]);
            if exposure >= TELLING_COUNT && weights[top] < self.mean_weight {
                let harder = self.mean_weight - weights[top];
                (exposure, neutral) = ((shares[top] * harder.exp()) as u32, neutral - harder);
            }
            let evidence = self.evidence(siblings, lesser, top, run);
            let by_counts = self.by_counts
                [(self.layers[class] * BINS + bin(exposure)) * BINS + bin(counts[lesser])];
            let odds = (by_counts + evidence - count * neutral + favour).clamp(-30.0, 30.0);
            shares[lesser] = self.hidden[bin(counts[top]) * BINS + bin(counts[lesser])]
                .max(if odds > SURE_ODDS { count } else { count / (1.0 + (-odds).exp()) });
            // At low depth it may be the top one that is the error.
            let lead = self.evidence(siblings, top, lesser, run) - evidence;
            if lead < SURE_LEAD && shares[lesser] < count.max(shares[top]) {
                shares[lesser] =
                    (shares[lesser] + shares[top] * (-lead).exp()).min(count.max(shares[top]));
            }
        }
        (top, shares)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_bin_holds_its_own_middle() {
        for (number, count) in bin_counts().into_iter().enumerate() {
            assert_eq!(bin(count as u32), number);
        }
        assert_eq!([31, 32, 35, 36, 63, 64, u32::MAX].map(bin), [31, 32, 32, 33, 39, 40, BINS - 1]);
    }
}
