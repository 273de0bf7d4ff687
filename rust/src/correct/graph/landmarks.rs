//! What a mate tells of a read that it does not overlap: which copy of a repeat, or which haplotype,
//! both lie in.
//!
//! A placed mate's landmark is the rarest unitig that it passes. `paths` counts what followed each
//! fork in the reads whose mates have one landmark, as one more kind of context.

use super::constants::{LANDMARK_LASTS, LONGEST_INSERT};
use super::history::History;
use super::lookups::Lookups;
use crate::graph::hashed::Key;
use crate::graph::{Fork, Place, Placement, Placer};
use crate::reads::bases::{encode, kmer_mask, kmers, mix};
use crate::reads::{Mate, Read};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Landmark {
    /// The k-mer with which the unitig ends on the way to the read. Unlike a place, it does not
    /// depend on how the graph was laid out.
    last_kmer: u64,
    rarest_kmer: u64,
    /// The count of that k-mer.
    pub depth: u32,
}

impl Landmark {
    pub fn of(lookups: &Lookups<'_>, mate: &Placement) -> Option<Self> {
        let (text, path) = (lookups.kmers.text()?, &mate.path);
        let entered = mate.forks.iter().filter_map(|&Fork { is_reverse, position, after }| {
            let following = lookups.kmers.following(path.before(is_reverse, position), after);
            let place = following[usize::from(path.base(is_reverse, position))].place?;
            Some(if is_reverse { place.turned() } else { place })
        });
        let depth_at = |place: Place| text.entry(place).count();
        let mut place =
            mate.origin.into_iter().chain(entered).min_by_key(|&place| depth_at(place))?;
        let (rarest_kmer, depth) = (text.kmer(place), depth_at(place));
        for _ in (0..LONGEST_INSERT).step_by(32) {
            let ahead = text.ahead(place, |_| 0).length;
            place = place.advanced(ahead);
            if ahead < 32 {
                return Some(Self { last_kmer: text.kmer(place), rarest_kmer, depth });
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
    pub fn lasting(self, sightings: f32) -> f32 {
        let [least, most] = LANDMARK_LASTS;
        (self.depth as f32 / sightings).powi(3).clamp(least, most)
    }
}

/// The number of a read's mate in a batch.
pub fn mate_of(reads: &[Read<'_>], number: usize) -> Option<usize> {
    let (other, kind) = match reads[number].mate {
        Mate::First => (number + 1, Mate::Second),
        Mate::Second => (number.checked_sub(1)?, Mate::First),
        Mate::Single => return None,
    };
    (reads.get(other)?.mate == kind).then_some(other)
}

/// Places mates on demand, as few reads are in such doubt that they need theirs.
pub struct Landmarks<'a> {
    lookups: &'a Lookups<'a>,
    reads: &'a [Read<'a>],
    placer: Option<Placer<'a>>,
    codes: Vec<u8>,
}

impl<'a> Landmarks<'a> {
    pub fn new(lookups: &'a Lookups<'a>, reads: &'a [Read<'a>]) -> Self {
        let placer = lookups.contexts.as_ref().and_then(|_| Placer::new(&lookups.kmers));
        Self { lookups, reads, placer, codes: Vec::new() }
    }

    /// That of the mate of the read with this number.
    pub fn beside(&mut self, number: usize) -> Option<Landmark> {
        let mate = &self.reads[mate_of(self.reads, number)?];
        let landmark = Landmark::of(self.lookups, self.placer.as_mut()?.place(mate.bases, false))?;
        encode(self.reads[number].bases, &mut self.codes);
        // Where they overlap, an error of their molecule would vouch for itself.
        let mut own = kmers(&self.codes, self.lookups.model.k);
        own.all(|kmer| kmer.reverse != landmark.rarest_kmer).then_some(landmark)
    }
}
