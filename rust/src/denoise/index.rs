//! Finding the variants that are nearest to a read.
//!
//! The index holds every k-mer of the variants, and a read is cut into seeds that do not overlap.
//! An edit spoils at most one seed, so a variant that lacks `n` of them is at least `n` edits away.
//! Reads of a few dozen bases would have too few seeds, so short variants have shorter k-mers too.

use rustc_hash::FxHashMap;

use super::compare::Comparer;
use super::unique::Unique;
use crate::reads::bases::{UNKNOWN, kmers};

pub const SEED: usize = 16;
/// The lengths of seeds, each with the length below which a read is cut into those.
const SEEDS: [(usize, usize); 3] = [(4, 24), (8, 64), (SEED, usize::MAX)];
/// Seeds vote from the rarest on until they have cast this many votes. Those of conserved regions
/// are in most variants, and would cost much to say little.
const MOST_VOTES: usize = 1024;
/// The variants with the most votes, this many at most, are compared with the read.
const MOST_COMPARED: usize = 24;
/// The seeds that a read may have beyond a variant's ends or across its joint, at no cost in edits.
const OVERHANGING_SEEDS: usize = 2;
/// Edits may crowd into few seeds, so the variant that lacks the fewest need not be the nearest.
/// Those that lack up to this many more are given their chance.
const CROWDED_EDITS: usize = 2;

#[inline(always)]
pub fn seeds(codes: &[u8], k: usize) -> impl Iterator<Item = u64> {
    let known = |seed: &&[u8]| seed.iter().fold(0, |all, code| all | code) & UNKNOWN == 0;
    let packed = |seed: &[u8]| seed.iter().fold(0, |kmer, &code| kmer << 2 | u64::from(code));
    codes.chunks_exact(k).filter(known).map(packed)
}

#[derive(Default)]
pub struct Index<'a> {
    variants: Vec<&'a [u8]>,
    /// For each length of seed.
    holders: [FxHashMap<u64, Vec<u32>>; SEEDS.len()],
}

/// One thread's buffers.
#[derive(Default)]
pub struct Search {
    comparer: Comparer,
    votes: Vec<u32>,
    /// (seeds that it lacks, variant)
    ranked: Vec<(u32, u32)>,
}

impl<'a> Index<'a> {
    /// Variants are numbered from 0 as they are added.
    pub fn add(&mut self, codes: &'a [u8]) {
        let number = self.variants.len() as u32;
        self.variants.push(codes);
        for (holders, (k, longest_read)) in self.holders.iter_mut().zip(SEEDS) {
            for kmer in kmers(codes, k).take_while(|_| codes.len() / 2 < longest_read) {
                let holders = holders.entry(kmer.forward).or_default();
                if holders.last() != Some(&number) {
                    holders.push(number);
                }
            }
        }
    }

    /// Visit the variants within `limit` edits of the read, the likeliest first. Once one is
    /// found, those more than `slack` edits further away are passed over. The search ends, with
    /// true, as soon as `visit` returns true.
    pub fn near(
        &self,
        read: &Unique,
        mut limit: usize,
        slack: usize,
        search: &mut Search,
        mut visit: impl FnMut(usize, &Comparer) -> bool,
    ) -> bool {
        self.rank(&read.codes, limit + OVERHANGING_SEEDS, search);
        let Some(&(fewest_lacking, _)) = search.ranked.first() else { return false };
        for &(lacking, variant) in &search.ranked {
            // Seeds that the best variant lacks as well may be overhang.
            if (lacking - fewest_lacking) as usize > limit.min(slack + CROWDED_EDITS) {
                break;
            }
            let codes = self.variants[variant as usize];
            if let Some(edits) = search.comparer.compare(codes, &read.codes, read.seen.ends, limit)
            {
                limit = limit.min(edits + slack);
                if visit(variant as usize, &search.comparer) {
                    return true;
                }
            }
        }
        false
    }

    /// The variants that lack hardly more of the read's seeds than any does, the likeliest first.
    pub fn likeliest<'s>(
        &self,
        read: &[u8],
        search: &'s mut Search,
    ) -> impl Iterator<Item = usize> + use<'s> {
        self.likeliest_but(read, usize::MAX, search)
    }

    /// The same apart from one variant, which may be the read itself.
    pub fn likeliest_but<'s>(
        &self,
        read: &[u8],
        but: usize,
        search: &'s mut Search,
    ) -> impl Iterator<Item = usize> + use<'s> {
        self.rank(read, usize::MAX, search);
        search.ranked.retain(|&(_, variant)| variant as usize != but);
        let most = search.ranked.first().map_or(0, |&(lacking, _)| lacking + CROWDED_EDITS as u32);
        search.ranked.iter().take_while(move |it| it.0 <= most).map(|it| it.1 as usize)
    }

    fn holders_of(&self, level: usize, seed: u64) -> Option<&[u32]> {
        self.holders[level].get(&seed).map(Vec::as_slice)
    }

    fn rank(&self, read: &[u8], most_lacking: usize, search: &mut Search) {
        let Search { votes, ranked, .. } = search;
        let mut lists: Vec<&[u32]> = Vec::with_capacity(read.len() / SEED);
        lists.extend(seeds(read, SEED).filter_map(|seed| self.holders_of(SEEDS.len() - 1, seed)));
        if let Some(level) = SEEDS[..SEEDS.len() - 1].iter().position(|it| read.len() < it.1) {
            lists.extend(
                seeds(read, SEEDS[level].0).filter_map(|seed| self.holders_of(level, seed)),
            );
        }
        lists.sort_by_key(|list| list.len());
        votes.resize(self.variants.len(), 0);
        ranked.clear();
        let (mut voters, mut cast) = (0, 0);
        for list in lists {
            if cast > MOST_VOTES {
                break;
            }
            // A variant that none of the seeds so far has named is out of reach already.
            if voters as usize <= most_lacking {
                ranked.extend(list.iter().filter(|&&v| votes[v as usize] == 0).map(|&v| (0, v)));
                list.iter().for_each(|&variant| votes[variant as usize] += 1);
            } else {
                for &variant in list {
                    let count = &mut votes[variant as usize];
                    *count += u32::from(*count > 0);
                }
            }
            (voters, cast) = (voters + 1, cast + list.len());
        }
        ranked.retain_mut(|(lacking, variant)| {
            *lacking = voters - std::mem::take(&mut votes[*variant as usize]);
            *lacking as usize <= most_lacking
        });
        if ranked.len() > MOST_COMPARED {
            ranked.select_nth_unstable(MOST_COMPARED);
            ranked.truncate(MOST_COMPARED);
        }
        ranked.sort_unstable();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::denoise::sequence::Ends;
    use crate::denoise::testing::unique;

    proptest! {
        #[test]
        fn the_index_finds_what_comparing_with_all_does(
            root in prop::collection::vec(0..4u8, 150),
            changes in prop::collection::vec(prop::collection::vec((0..150usize, 0..4u8), 0..6), 2..20),
        ) {
            let family: Vec<Vec<u8>> = changes.iter().map(|changes| {
                let mut codes = root.clone();
                changes.iter().for_each(|&(at, code)| codes[at] = code);
                codes
            }).collect();
            let (read, variants) = family.split_first().unwrap();
            let mut index = Index::default();
            variants.iter().for_each(|codes| index.add(codes));
            let mut found = Vec::new();
            index.near(&unique(read, 1, Ends::BOTH), 4, 4, &mut Search::default(), |variant, _| {
                found.push(variant);
                false
            });
            found.sort();
            let within = |&v: &usize| Comparer::default().compare(&variants[v], read, Ends::BOTH, 4).is_some();
            prop_assert_eq!(found, (0..variants.len()).filter(within).collect::<Vec<_>>());
        }
    }
}
