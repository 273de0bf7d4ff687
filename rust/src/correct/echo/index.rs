//! Which reads hold a keyword, and where.

use rayon::prelude::*;

use super::store::{Store, code_of};
use crate::error::{Result, filled, reserve};
use crate::prefetch::prefetch;
use crate::reads::bases::{kmers, mix};
use crate::stop::Stop;

const SHARDS: usize = 256;
const READS_PER_ROUND: u32 = 1 << 14;
const READS_PER_TASK: usize = 1 << 8;
const WHAT: &str = "the keyword index";

/// Multiplying by this shuffles read numbers into ranks; any range of ranks is an even sample.
const SHUFFLE: u32 = 0x9E37_79B1;
const UNSHUFFLE: u32 = 0x0E8B_2F51;
const _: () = assert!(SHUFFLE.wrapping_mul(UNSHUFFLE) == 1);

/// Where a k-mer starts, and in the lowest bit whether the read holds its non-canonical strand.
pub type Place = u32;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hit {
    pub rank: u32,
    pub place: Place,
}

pub fn rank_of(read: u32) -> u32 {
    read.wrapping_mul(SHUFFLE)
}

pub fn read_of(rank: u32) -> u32 {
    rank.wrapping_mul(UNSHUFFLE)
}

/// Picks a read's keywords: of every `window` consecutive k-mers, those with the lowest hash.
/// Reads that share `k + window - 1` bases, on either strand, therefore share a keyword there.
#[derive(Default)]
pub struct Keywords {
    codes: Vec<u8>,
    lowest: Vec<u32>,
    pub chosen: Vec<(u64, Place)>,
}

impl Keywords {
    pub fn pick(&mut self, read: &[u8], k: usize, window: usize) {
        self.codes.clear();
        self.codes.extend(read.iter().map(|&byte| code_of(byte)));
        self.chosen.clear();
        for kmer in kmers(&self.codes, k) {
            let (hash, place) = (mix(!kmer.canonical()), (kmer.start as u32) << 1);
            if kmer.forward <= kmer.reverse {
                self.chosen.push((hash, place));
            }
            if kmer.forward >= kmer.reverse {
                self.chosen.push((hash, place | 1));
            }
        }
        // The index uses the low bits of a hash, which choosing by the high ones leaves even.
        let order = |hash: u64| (hash >> 40) as u32;
        let count = self.chosen.len();
        let window = window.min(count).max(1);
        // A k-mer wins a window exactly if it equals the highest of its windows' minima.
        self.lowest.clear();
        self.lowest.resize(window - 1, 0);
        self.lowest.extend(self.chosen.iter().map(|&(hash, _)| order(hash)));
        fold_windows(&mut self.lowest[window - 1..], window, u32::min);
        self.lowest[count..].fill(0);
        self.lowest.resize(count + window - 1, 0);
        fold_windows(&mut self.lowest, window, u32::max);
        let mut kept = 0;
        for i in 0..count {
            self.chosen[kept] = self.chosen[i];
            kept += usize::from(order(self.chosen[i].0) == self.lowest[i]);
        }
        self.chosen.truncate(kept);
    }
}

/// Replace each value that starts a whole window by the fold of that window, by doubling.
#[inline(always)]
fn fold_windows(values: &mut [u32], window: usize, fold: impl Fn(u32, u32) -> u32) {
    let mut width = 1;
    while width < window {
        let shift = width.min(window - width);
        for i in 0..values.len() - shift {
            values[i] = fold(values[i], values[i + shift]);
        }
        width += shift;
    }
}

#[derive(Clone, Copy, Default)]
struct Slot {
    key: u32,
    count: u32,
    start: usize,
}

/// An open-addressed table of keywords, each with its hits in order of rank.
struct Shard {
    slots: Vec<Slot>,
    hits: Vec<Hit>,
}

fn split(hash: u64) -> (usize, u32) {
    ((hash >> 32) as usize % SHARDS, hash as u32)
}

impl Shard {
    fn new(mut entries: Vec<(u32, Hit)>) -> Result<Self> {
        entries.sort_unstable_by_key(|&(key, hit)| {
            u128::from(key) << 64 | u128::from(hit.rank) << 32 | u128::from(hit.place)
        });
        // A keyword seen once, as most that hold an error are, joins no two reads.
        let shared = || entries.chunk_by(|a, b| a.0 == b.0).filter(|run| run.len() > 1);
        let slots = filled(Slot::default(), 2 * shared().count() + 1, WHAT)?;
        let mut shard = Self { slots, hits: Vec::new() };
        reserve(&mut shard.hits, shared().map(<[_]>::len).sum(), WHAT)?;
        for run in shared() {
            let (key, count) = (run[0].0, run.len().min(u32::MAX as usize) as u32);
            let free = shard.slot_of(key);
            shard.slots[free] = Slot { key, count, start: shard.hits.len() };
            shard.hits.extend(run.iter().map(|&(_, hit)| hit));
        }
        Ok(shard)
    }

    fn home(&self, key: u32) -> usize {
        ((u64::from(key) * self.slots.len() as u64) >> 32) as usize
    }

    fn slot_of(&self, key: u32) -> usize {
        let mut at = self.home(key);
        while self.slots[at].count != 0 && self.slots[at].key != key {
            at = if at + 1 == self.slots.len() { 0 } else { at + 1 };
        }
        at
    }
}

pub struct Index {
    pub store: Store,
    pub k: usize,
    pub window: usize,
    shards: Vec<Shard>,
}

impl Index {
    pub fn new(store: Store, k: usize, window: usize, stop: &Stop) -> Result<Self> {
        let mut entries = vec![Vec::new(); SHARDS];
        for first in (0..store.reads()).step_by(READS_PER_ROUND as usize) {
            let end = first.saturating_add(READS_PER_ROUND).min(store.reads());
            let tasks = (first..end).into_par_iter().chunks(READS_PER_TASK).map(|reads| {
                let (mut keywords, mut found) = (Keywords::default(), Vec::new());
                for read in reads {
                    stop.check()?;
                    keywords.pick(store.read(read), k, window);
                    let rank = rank_of(read);
                    found.extend(keywords.chosen.iter().map(|&(hash, place)| (hash, rank, place)));
                }
                Ok(found)
            });
            for found in tasks.collect::<Result<Vec<_>>>()? {
                stop.check()?;
                for (hash, rank, place) in found {
                    let (shard, key) = split(hash);
                    reserve(&mut entries[shard], 1, WHAT)?;
                    entries[shard].push((key, Hit { rank, place }));
                }
            }
        }
        let shards =
            entries.into_par_iter().map(|part| stop.check().and_then(|()| Shard::new(part)));
        Ok(Self { shards: shards.collect::<Result<_>>()?, store, k, window })
    }

    /// Start loading what `hits` will need.
    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        let (shard, key) = split(hash);
        let shard = &self.shards[shard];
        prefetch(&shard.slots[shard.home(key)]);
    }

    #[inline(always)]
    pub fn hits(&self, hash: u64) -> &[Hit] {
        let (shard, key) = split(hash);
        let shard = &self.shards[shard];
        let slot = shard.slots[shard.slot_of(key)];
        &shard.hits[slot.start..][..slot.count as usize]
    }
}
