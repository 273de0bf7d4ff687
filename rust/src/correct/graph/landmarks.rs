//! What a mate tells of a read that it does not overlap: which copy of a repeat, or which haplotype,
//! both lie in.
//!
//! A placed read's landmark is the rarest unitig that it passes. `paths` counts what followed each
//! fork in the reads whose mates have one landmark, as one more kind of context.

use super::constants::{LANDMARK_SHARED, LONGEST_INSERT};
use super::history::History;
use super::lookups::Lookups;
use crate::graph::hashed::Key;
use crate::graph::{BATCH, Place, Placement, Text};
use crate::reads::bases::{encode, kmer_mask, kmers, mix};
use crate::reads::{Mate, Read};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Landmark {
    /// The k-mer with which the unitig ends on the way to the other mate. Unlike a place, it does
    /// not depend on how the graph was laid out.
    last_kmer: u64,
    /// The count of its k-mers.
    pub depth: u32,
}

impl Landmark {
    /// Of the unitig that `place` lies in, unless that goes on for longer than any molecule.
    pub fn at(text: &Text<'_>, mut place: Place) -> Option<Self> {
        let depth = text.entry(place).count();
        for _ in (0..LONGEST_INSERT).step_by(32) {
            let ahead = text.ahead(place, |_| 0).length;
            place = place.advanced(ahead);
            if ahead < 32 {
                return Some(Self { last_kmer: text.kmer(place), depth });
            }
        }
        None
    }

    /// The key of `base` after the last k-1 bases of `history`, in a read whose mate is here.
    #[inline(always)]
    pub fn key(self, history: History, k: usize, base: u8) -> Key {
        Key::from_hash(mix(mix(!self.last_kmer) ^ history.recent() & kmer_mask(k - 1)), base)
    }

    /// The chance that two siblings at a fork with that many `sightings` both go with it. The rarer
    /// it is than the fork, the fewer of the fork's copies it lies beside.
    pub fn chance_of_both(self, sightings: u32) -> f32 {
        let [least, most] = LANDMARK_SHARED;
        (self.depth as f32 / sightings as f32).powi(3).clamp(least, most)
    }
}

/// The waypoint of a placed read that the fewest reads pass.
#[inline(always)]
pub fn rarest_place(text: &Text<'_>, placement: &Placement) -> Option<Place> {
    match placement.waypoints[..] {
        [only] => Some(only),
        ref all => all.iter().copied().min_by_key(|&place| text.entry(place).count()),
    }
}

/// The number of a read's mate among `reads`.
pub fn mate_of(reads: &[Read<'_>], number: usize) -> Option<usize> {
    let (other, kind) = match reads[number].mate {
        Mate::First => (number + 1, Mate::Second),
        Mate::Second => (number.checked_sub(1)?, Mate::First),
        Mate::Single => return None,
    };
    (reads.get(other)?.mate == kind).then_some(other)
}

/// How many of `waiting` reads to place at once, so that no two mates are parted.
pub fn batch_size(waiting: usize, mate_at: impl Fn(usize) -> Mate) -> usize {
    let parts_mates = waiting > BATCH && mate_at(BATCH - 1) == Mate::First;
    waiting.min(BATCH) - usize::from(parts_mates)
}

/// Where the reads of a batch were placed, for those whose mates turn out to be in doubt.
pub struct Landmarks<'a> {
    lookups: &'a Lookups<'a>,
    reads: &'a [Read<'a>],
    /// By read; empty if there are no contexts to ask.
    rarest: Vec<Option<Place>>,
}

impl<'a> Landmarks<'a> {
    pub fn new(lookups: &'a Lookups<'a>, reads: &'a [Read<'a>]) -> Self {
        let rarest = vec![None; if lookups.contexts.is_some() { reads.len() } else { 0 }];
        Self { lookups, reads, rarest }
    }

    /// Take note of the first placement of the read with this number.
    #[inline(always)]
    pub fn note(&mut self, number: usize, placement: &Placement) {
        if let Some((rarest, text)) = self.rarest.get_mut(number).zip(self.lookups.kmers.text()) {
            *rarest = rarest_place(text, placement);
        }
    }

    /// That of the mate of the read with this number.
    pub fn beside(&self, number: usize) -> Option<Landmark> {
        let (text, place) =
            (self.lookups.kmers.text()?, (*self.rarest.get(mate_of(self.reads, number)?)?)?);
        let (rarest, mut codes) = (text.kmer(place), Vec::new());
        encode(self.reads[number].bases, &mut codes);
        // Where they overlap, an error of their molecule would vouch for itself.
        let is_apart = kmers(&codes, text.k).all(|kmer| kmer.reverse != rarest);
        Landmark::at(text, place).filter(|_| is_apart)
    }
}
