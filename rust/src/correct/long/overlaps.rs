//! The stored reads that may overlap a target, found by chains of shared minimizers.
//!
//! 1. Each minimizer of the target names reads: a rare one all that have it, a common one a sample.
//!    So a minority is found by its own minimizers, beside any depth.
//! 2. The named reads are chained by all the minimizers that they share with the target.
//!
//! The store's order is random, so reads that lie side by side in it are a fair sample.

use std::ops::Range;

use super::index::{Entry, Index};
use super::seeds::{Seed, seeds};
use super::store::{Store, Strand};
use crate::align::chain::{Anchor, Chainer};

/// A minimizer this many times as common as the target's usual one is in a repeat.
const REPEAT_FACTOR: usize = 3;
/// One this many times as rare holds an error.
const ERROR_FACTOR: usize = 8;
/// An overlap is poor if it shares less than this part of the minimizers that it should.
pub const POOR_LIKENESS: f32 = 0.4;
/// The reads that a common minimizer names where no more are wanted.
pub const SAMPLE_DEPTH: usize = 128;
/// Copies of a minimizer this few bases apart could anchor a chain to the wrong one.
const TANDEM_REACH: u32 = 2000;
/// Added to the minimizers that an overlap could share, so that a short one ranks lower.
const SHORT_OVERLAP_SEEDS: f32 = 4.0;

/// All reads, and where their minimizers are.
#[derive(Clone, Copy)]
pub struct Library<'a> {
    pub store: Store<'a>,
    pub index: &'a Index,
}

/// Which reads to look for.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    /// The number of a read that every sample holds.
    pub around: usize,
    /// The most reads that one minimizer names.
    pub depth: usize,
    /// Whether a stretch of the read of some number is still to be corrected.
    pub is_wanted: &'a (dyn Fn(usize, Range<usize>) -> bool + Sync),
}

/// A read that shares a chain of anchors with the target.
pub struct Overlap<'a> {
    pub number: usize,
    /// On the target's strand.
    pub read: Strand<'a>,
    pub anchors: Vec<Anchor>,
    /// The bases of the target that the read would cover if it matched to its ends.
    pub reach: Range<usize>,
    /// Of the minimizers that the two would share if they were equal, the part that they do.
    pub likeness: f32,
    /// How often the target's usual minimizer occurs.
    pub depth: usize,
}

/// One occurrence of one of the target's minimizers.
struct Hit {
    position: u64,
    target: u32,
    is_reverse: bool,
}

impl<'a> Library<'a> {
    /// The minimizers of `target` that some other read has too, and that lie in no tandem repeat.
    pub fn shared_seeds(&self, target: &[u8]) -> Vec<(Seed, &'a [u64])> {
        let mut seeds = seeds(target, self.index.k);
        drop_tandem_copies(&mut seeds);
        let entries = self.index.look_up(&seeds);
        let mut shared: Vec<_> = seeds.into_iter().zip(entries).collect();
        shared.retain(|(_, entries)| entries.len() > 1);
        let most = REPEAT_FACTOR * usual_count(&shared);
        shared.retain(|(_, entries)| entries.len() <= most);
        shared
    }

    /// Whether an overlap has many of those minimizers of its read that hold no error. One that is
    /// poor because its read is noisy does, unlike one of another copy of a repeat.
    pub fn is_as_like_as_can_be(&self, overlap: &Overlap<'_>) -> bool {
        let (first, last) = (overlap.anchors[0], overlap.anchors[overlap.anchors.len() - 1]);
        let start = (first.query as usize).saturating_sub(first.target as usize);
        let end = last.query as usize + overlap.reach.end - last.target as usize;
        let seeds = self.shared_seeds(&overlap.read.part(start..end).codes());
        let is_intact =
            |(_, entries): &&(Seed, &[u64])| ERROR_FACTOR * entries.len() >= overlap.depth;
        overlap.anchors.len() as f32
            >= POOR_LIKENESS * seeds.iter().filter(is_intact).count() as f32
    }

    /// The likeliest first.
    pub fn overlaps(&self, target: &[u8], search: Search<'_>) -> Vec<Overlap<'a>> {
        let seeds = self.shared_seeds(target);
        let depth = usual_count(&seeds);
        let before =
            |position: usize| seeds.partition_point(|s| (s.0.position as usize) < position);
        let (mut found, mut anchors, mut chainer) = (Vec::new(), Vec::new(), Chainer::default());
        for (number, hits) in self.by_read(&self.hits(&seeds, search)) {
            let (start, end) = (self.store.start(number), self.store.ends[number]);
            for read in [self.store.read(number), self.store.read(number).reversed()] {
                let of_strand = hits.iter().filter(|hit| hit.is_reverse == read.is_reverse);
                anchors.clear();
                anchors.extend(of_strand.map(|hit| {
                    let query =
                        if hit.is_reverse { end - hit.position } else { hit.position - start };
                    Anchor { target: hit.target, query: query as u32 }
                }));
                if read.is_reverse {
                    anchors.reverse();
                }
                for anchors in chainer.chains(&anchors) {
                    let (first, last) = (anchors[0], anchors[anchors.len() - 1]);
                    let beyond = last.target as usize + (read.len() - last.query as usize);
                    let reach =
                        first.target.saturating_sub(first.query) as usize..beyond.min(target.len());
                    let possible = before(reach.end) - before(reach.start);
                    let likeness = anchors.len() as f32 / (possible as f32 + SHORT_OVERLAP_SEEDS);
                    found.push(Overlap { number, read, anchors, reach, likeness, depth });
                }
            }
        }
        found.sort_by(|a, b| b.likeness.total_cmp(&a.likeness));
        found
    }

    /// All hits in the reads that are named, in order of position.
    fn hits(&self, seeds: &[(Seed, &[u64])], search: Search<'_>) -> Vec<Hit> {
        let hits_of = |seed: Seed| {
            move |&entry: &u64| Hit {
                position: Entry(entry).position(),
                target: seed.position,
                is_reverse: Entry(entry).is_reverse() != seed.is_reverse,
            }
        };
        let (mut hits, mut sampled) = (Vec::new(), Vec::new());
        for &(seed, entries) in seeds {
            let named = self.named(entries, search);
            hits.extend(entries[named.clone()].iter().map(hits_of(seed)));
            if named.len() < entries.len() {
                sampled.extend([(seed, &entries[..named.start]), (seed, &entries[named.end..])]);
            }
        }
        hits.sort_by_key(|hit| hit.position);
        if !sampled.is_empty() {
            let numbers: Vec<usize> = self.by_read(&hits).map(|(number, _)| number).collect();
            for (seed, mut rest) in sampled {
                for &number in &numbers {
                    rest = &rest[entries_before(rest, self.store.start(number))..];
                    let own =
                        rest.iter().take_while(|&&e| Entry(e).position() < self.store.ends[number]);
                    hits.extend(own.map(hits_of(seed)));
                }
            }
            hits.sort_by_key(|hit| hit.position);
        }
        hits
    }

    /// Those of a minimizer's entries that name reads.
    fn named(&self, entries: &[u64], search: Search<'_>) -> Range<usize> {
        if entries.len() <= search.depth {
            return 0..entries.len();
        }
        let own = entries_before(entries, self.store.start(search.around));
        let end = entries.len().min(own.saturating_sub(search.depth / 2) + search.depth);
        end - search.depth..end
    }

    /// Sorted hits, read by read.
    fn by_read<'h>(&self, mut rest: &'h [Hit]) -> impl Iterator<Item = (usize, &'h [Hit])> {
        std::iter::from_fn(move || {
            let number = self.store.read_at(rest.first()?.position);
            let own = rest.iter().take_while(|hit| hit.position < self.store.ends[number]).count();
            Some((number, rest.split_off(..own)?))
        })
    }
}

/// The upper quartile, since many of a noisy read's minimizers hold an error.
pub fn usual_count(seeds: &[(Seed, &[u64])]) -> usize {
    let mut counts: Vec<usize> = seeds.iter().map(|(_, entries)| entries.len()).collect();
    counts.sort_unstable();
    counts.get(counts.len() * 3 / 4).copied().unwrap_or(0)
}

fn entries_before(entries: &[u64], position: u64) -> usize {
    entries.partition_point(|&entry| Entry(entry).position() < position)
}

fn drop_tandem_copies(seeds: &mut Vec<Seed>) {
    let mut sorted: Vec<_> = seeds.iter().map(|seed| (seed.hash, seed.position)).collect();
    sorted.sort_unstable();
    let is_tandem =
        |pair: &&[(u64, u32)]| pair[0].0 == pair[1].0 && pair[1].1 - pair[0].1 < TANDEM_REACH;
    let tandem: Vec<u64> = sorted.windows(2).filter(is_tandem).map(|pair| pair[0].0).collect();
    seeds.retain(|seed| tandem.binary_search(&seed.hash).is_err());
}
