//! Long contexts: at a fork, what followed the same 35 to 128 bases in the paths of other reads.
//!
//! k bases cannot tell apart the copies of a repeat, nor the haplotypes at a second heterozygous
//! site. `paths` counts the contexts into a hashed table, which stays small because forks are few.

use super::constants::{
    ALLELE_LASTS, COPY_LASTS, PATH_FAVOUR, RAREST_ALLELE, REPEAT_DEPTHS, UNSEEN_FLOOR,
    WITNESS_SHARE, WITNESSES,
};
use super::history::History;
use super::landmarks::Landmark;
use super::model::Model;
use super::odds::{Run, Siblings};
use crate::graph::End;
use crate::graph::hashed::{Key, View};
use crate::reads::bases::{kmer_mask, mix};

/// A length of context, and its depth as a share of a k-mer's: fewer reads span it.
#[derive(Clone, Copy)]
pub struct Order {
    pub length: usize,
    pub share: f32,
}

pub const MOST_ORDERS: usize = 8;

/// The key of `base` after the last `length` bases of `history`.
#[inline(always)]
pub fn key(history: History, length: usize, base: u8) -> Key {
    let (whole, rest) = (length / 32, length % 32);
    let mut hash =
        history.0[..whole].iter().fold(mix(length as u64), |hash, &word| mix(hash ^ word));
    if rest > 0 {
        hash = mix(hash ^ history.0[whole] & kmer_mask(rest));
    }
    Key::from_hash(hash, base)
}

pub struct Contexts<'a> {
    pub view: View<'a>,
    /// From short to long.
    pub orders: &'a [Order],
}

impl Contexts<'_> {
    /// The longest order within `known` bases.
    #[inline(always)]
    pub fn longest(&self, known: usize) -> Option<&Order> {
        self.orders.iter().rfind(|order| order.length <= known)
    }

    /// How many other reads have `base` after the context of `key`, and how many have any base. A
    /// base with a small share may be a misreading that recurs, and counts as unseen.
    #[inline(always)]
    pub fn witnesses(&self, key: Key, base: u8) -> (u32, u32) {
        let counts = self.others(key).counts;
        let (own, total) = (counts[usize::from(base & 3)], counts.iter().sum());
        (if own * WITNESS_SHARE >= total { own } else { 0 }, total)
    }

    /// The base that most other reads have after the context of `key`, if enough do.
    pub fn commonest(&self, key: Key) -> Option<u8> {
        let counts = self.others(key).counts;
        (0..4)
            .max_by_key(|&base| counts[usize::from(base)])
            .filter(|&base| counts[usize::from(base)] >= WITNESSES)
    }

    /// One sighting of one base is this read's own path. Not knowing which, take one of each.
    #[inline(always)]
    fn others(&self, key: Key) -> Siblings {
        let siblings = Siblings::of(self.view.siblings(key, End::Last), End::Last);
        Siblings { counts: siblings.counts.map(|count| count.saturating_sub(1)), ..siblings }
    }

    /// Replace the shares of the bases that can follow `history`, of which `known` bases are
    /// known, with their shares after its longest context that other reads have.
    pub fn sharpen(
        &self,
        model: &Model,
        history: History,
        known: usize,
        run: Run,
        shares: &mut [f32; 4],
    ) {
        let usable = self.orders.iter().take_while(|order| order.length <= known);
        let mut keys = [Key(0); MOST_ORDERS];
        for (slot, order) in keys.iter_mut().zip(usable.clone()) {
            *slot = key(history, order.length, 0);
            self.view.prefetch(*slot);
        }
        let (total, mut earlier) = (shares.iter().sum::<f32>(), 1.0);
        let is_allele =
            |share: f32| total <= REPEAT_DEPTHS * model.depth && share >= RAREST_ALLELE * total;
        let lasting = shares.map(|share| if is_allele(share) { ALLELE_LASTS } else { COPY_LASTS });
        for (key, order) in keys.into_iter().zip(usable) {
            let siblings = self.others(key);
            if siblings.total() == 0 {
                return;
            }
            let seen = model.odds.weigh(&siblings, run, PATH_FAVOUR).1;
            for ((share, seen), lasting) in shares.iter_mut().zip(seen).zip(lasting) {
                let expected = share.min(model.depth * earlier) * order.share / earlier;
                *share = if *share > 0.0 { seen + unseen(expected, lasting) } else { 0.0 };
            }
            earlier = order.share;
        }
    }

    /// Lower each share to what the pairs show that have the `key` of that `landmark`. The fork has
    /// that many `sightings`.
    pub fn narrow(&self, key: Key, landmark: Landmark, sightings: u32, shares: &mut [f32; 4]) {
        let seen = self.others(key).counts.map(|count| count as f32);
        // Only the pairs of a copy that the read may lie in tell how many to expect.
        let pairs = |base: usize| seen[base].min(shares[base]);
        let best = (1..4).fold(0, |best, base| if pairs(base) > pairs(best) { base } else { best });
        if pairs(best) < 1.0 {
            return;
        }
        let (most, lasting) = (pairs(best), landmark.chance_of_both(sightings));
        let scale = (most / shares[best].min(landmark.depth as f32)).min(1.0);
        for (share, seen) in shares.iter_mut().zip(seen) {
            let expected = *share * scale;
            *share = expected.min(seen + unseen(expected.min(most), lasting));
        }
    }
}

/// The share left for a copy that has the context too, and would have `expected` sightings, but by
/// chance has at most the one that is not counted.
#[inline]
pub fn unseen(expected: f32, lasting: f32) -> f32 {
    // A Poisson's chance of 0 or 1, at half the mean since depth is uneven, and never quite nil.
    let thin = expected / 2.0;
    expected * (lasting * (1.0 + thin) * (-thin).exp() + UNSEEN_FLOOR)
}
