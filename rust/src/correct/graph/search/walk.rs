//! What one beam search is asked to do.

use std::ops::Range;

use super::super::constants::LONGEST_INSERTION;
use super::super::landmarks::Landmark;
use super::super::lookups::Lookups;
use super::super::successors::{Sharers, Successors};
use super::path::Path;
use super::profile::Profile;
use super::strand::{ONE_STRAND, Strand};
use crate::graph::{End, Found, OnStrands, weight};
use crate::reads::bases::{UNKNOWN, kmer_mask};

pub struct Walk<'a> {
    pub lookups: &'a Lookups<'a>,
    pub profile: &'a Profile,
    pub strand: &'a Strand,
    pub is_backward: bool,
    /// The landmark of the read's mate, if the walk runs towards that.
    pub mate: Option<Landmark>,
    pub start: Path,
    /// Where the bases of `start.history` begin.
    pub known_from: usize,
    pub range: Range<usize>,
    /// Margins up to this are exact.
    pub resolution: f32,
    /// Also tell how sure each kept base is.
    pub lists_kept: bool,
    /// One path is enough.
    pub is_greedy: bool,
}

impl Walk<'_> {
    /// How many of its last bases decide what a path will cost.
    pub fn memory(&self) -> usize {
        let longest = self.lookups.contexts.as_ref().and_then(|contexts| contexts.orders.last());
        longest.map_or(self.lookups.model.k - 1, |order| order.length)
    }

    /// The k-mers that may follow `path` at `position`.
    #[inline(always)]
    pub fn following(&self, path: &Path, position: usize) -> [Found; 4] {
        let mut following = self.lookups.kmers.following(path.history.recent(), path.place);
        if self.strand.marks[position] & ONE_STRAND != 0 {
            let own = &mut following[usize::from(self.strand.codes[position] & 3)];
            let end = End::after(path.history.recent(), self.lookups.model.k);
            if own.entry.on_strands(end) >= OnStrands::MostlyOne {
                *own = Found::default();
            }
        }
        following
    }

    /// This read's own sighting among the k-mers that follow `path`, as its base and its weight. An
    /// indel and its opposite can spell the read again, which would else be a witness for itself.
    #[inline(always)]
    pub fn own_sighting(&self, path: &Path, position: usize) -> Option<(usize, f32)> {
        let (model, strand) = (self.lookups.model, self.strand);
        let at = if path.matched >= model.k - 1 {
            position
        } else if model.moves.has_indels() {
            let spells_the_read = |&end: &usize| {
                (self.profile.strands.before(self.is_backward, end) ^ path.history.recent())
                    & kmer_mask(model.k - 1)
                    == 0
            };
            (position.saturating_sub(LONGEST_INSERTION).max(model.k - 1)
                ..strand.len().min(position + LONGEST_INSERTION + 1))
                .find(spells_the_read)?
        } else {
            return None;
        };
        (strand.codes[at] < UNKNOWN).then(|| (strand.codes[at].into(), weight(strand.levels[at])))
    }

    /// `Successors::witnessed` for the read's base at `position`.
    #[inline]
    pub fn witnessed(&self, position: usize, successors: &Successors, cost: f32) -> f32 {
        if self.strand.marks[position] & ONE_STRAND != 0 {
            return cost;
        }
        let model = self.lookups.model;
        let most_shared = |starts| self.profile.most_shared(self.is_backward, starts);
        let over = (position + 1).saturating_sub(model.k)..position + 1;
        let (count, parting) =
            (most_shared(over.clone()), self.profile.most_parting(self.is_backward, over));
        let sharing = Sharers { count, parting, weight: self.shared_weight(position, count) };
        let depth = || most_shared(position.saturating_sub(2 * model.k)..position + model.k);
        successors.witnessed(model, self.strand.codes[position], cost, sharing, depth)
    }

    /// That of the base at `position` in the other reads that have the k-mer which starts there, if
    /// they are all of the `sharing` ones.
    fn shared_weight(&self, position: usize, sharing: u32) -> Option<f32> {
        let k = self.lookups.model.k;
        let entry = self.profile.within(self.is_backward, position..position + 1).first()?.entry;
        let mean = entry.weight(End::leading(self.strand.codes[position + k / 2]).other());
        let own = weight(self.strand.levels[position]);
        (sharing > 0 && entry.count() == sharing + 1).then(|| mean + (mean - own) / sharing as f32)
    }
}
