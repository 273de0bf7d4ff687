//! A bit set of the watched k-mers, small enough for the cache, so that every k-mer of a read can
//! be checked although only a few are looked up.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::bucket::{Bucket, Geometry};
use super::entry::Entry;
use super::frozen::View;
use super::key::{End, Key};
use crate::error::{Result, reserve};
use crate::pages::Pages;

/// At least; each sets two bits of one word.
const BITS_PER_KEY: u64 = 12;

/// How branched the graph is.
#[derive(Clone, Copy, Default)]
pub struct Census {
    pub watched: u64,
    /// Summed over both ends of the k-mers.
    pub forks: u64,
    pub fork_sightings: u64,
}

pub struct Filter {
    geometry: Geometry,
    words: Pages<u64>,
    pub census: Census,
}

/// The word of a tag, among a power of two, and its two bits.
#[inline(always)]
fn places(tag: u32, words: usize) -> (usize, [u32; 2]) {
    ((tag as usize / 64) & (words - 1), [tag % 64, tag >> 26])
}

#[inline(always)]
fn hit(words: &[u64], geometry: Geometry, key: Key) -> u64 {
    let (word, [one, other]) = places(geometry.identity(key) as u32, words.len());
    (words[word] >> one) & (words[word] >> other) & 1
}

/// A bit for each of up to 64 keys, gathered without a branch, since hits cannot be predicted.
#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2"))]
fn hits(words: &[u64], geometry: Geometry, keys: &[Key]) -> u64 {
    if words.is_empty() {
        return 0;
    }
    let mut hits = 0;
    for &key in keys.iter().rev() {
        hits = hits << 1 | hit(words, geometry, key);
    }
    hits
}

fn watched(shard: &[Bucket]) -> impl Iterator<Item = (u32, Entry)> {
    let any = |bucket: &&Bucket| {
        Entry(bucket.values.iter().fold(0, |all, value| all | value)).is_watched()
    };
    let entries = shard.iter().filter(any).flat_map(|bucket| bucket.entries());
    entries.map(|(tag, value)| (tag, Entry(value))).filter(|(_, entry)| entry.is_watched())
}

impl Filter {
    pub fn new(view: &View<'_>) -> Result<Self> {
        let census = view.shards.par_iter().map(|shard| {
            watched(shard).fold([0; 3], |[all, forks, sightings], (_, entry)| {
                let ends = End::BOTH.map(|end| u64::from(entry.is_fork(end))).iter().sum::<u64>();
                [all + 1, forks + ends, sightings + ends * u64::from(entry.count())]
            })
        });
        let [all, forks, fork_sightings] =
            census.reduce(|| [0; 3], |a, b| [0, 1, 2].map(|i| a[i] + b[i]));
        let size = ((all * BITS_PER_KEY).next_power_of_two().clamp(1 << 18, 1 << 32) / 64) as usize;
        let what = "the filter of branching k-mers";
        let mut words = Vec::new();
        reserve(&mut words, size, what)?;
        words.resize_with(size, AtomicU64::default);
        view.shards.par_iter().flat_map_iter(|shard| watched(shard)).for_each(|(tag, _)| {
            let (word, [one, other]) = places(tag, size);
            words[word].fetch_or(1 << one | 1 << other, Relaxed);
        });
        let mut pages = Pages::zeroed(size, what)?;
        pages.iter_mut().zip(words).for_each(|(page, word)| *page = word.into_inner());
        Ok(Self {
            geometry: view.geometry,
            words: pages,
            census: Census { watched: all, forks, fork_sightings },
        })
    }

    #[inline(always)]
    pub fn may_hold(&self, key: Key) -> bool {
        hit(&self.words, self.geometry, key) != 0
    }

    /// Call `visit` with the place of every watched key, and of a few others.
    #[inline(always)]
    pub fn for_each_hit(&self, keys: &[Key], mut visit: impl FnMut(usize)) {
        for (block, keys) in keys.chunks(64).enumerate() {
            let mut hits = hits(&self.words, self.geometry, keys);
            while hits != 0 {
                visit(64 * block + hits.trailing_zeros() as usize);
                hits &= hits - 1;
            }
        }
    }
}
