//! A bit set of the watched k-mers, small enough for the cache, so that every k-mer of a read can
//! be checked although only a few are looked up.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::bucket::{Bucket, Geometry};
use super::entry::Entry;
use super::frozen::View;
use super::key::{End, Key};
use crate::error::{Result, reserve};

const BITS_PER_KEY: u64 = 24;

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
    words: Vec<u64>,
    pub census: Census,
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
        let size = ((all * BITS_PER_KEY).next_power_of_two().clamp(1 << 20, 1 << 32) / 64) as usize;
        let mut words = Vec::new();
        reserve(&mut words, size, "the filter of branching k-mers")?;
        words.resize_with(size, AtomicU64::default);
        view.shards.par_iter().flat_map_iter(|shard| watched(shard)).for_each(|(tag, _)| {
            words[(tag as usize / 64) & (size - 1)].fetch_or(1 << (tag % 64), Relaxed);
        });
        let words = words.into_iter().map(AtomicU64::into_inner).collect();
        Ok(Self {
            geometry: view.geometry,
            words,
            census: Census { watched: all, forks, fork_sightings },
        })
    }

    /// Call `visit` with the place of every watched key, and of a few others.
    #[inline(always)]
    pub fn for_each_hit(&self, keys: &[Key], mut visit: impl FnMut(usize)) {
        let (words, geometry) = (&self.words[..], self.geometry);
        let Some(mask) = words.len().checked_sub(1) else { return };
        for (block, keys) in keys.chunks(64).enumerate() {
            // Hits are gathered without a branch, since they cannot be predicted.
            let mut hits = keys.iter().rev().fold(0u64, |hits, &key| {
                let tag = geometry.identity(key) as u32;
                hits << 1 | words[(tag as usize / 64) & mask] >> (tag % 64) & 1
            });
            while hits != 0 {
                visit(64 * block + hits.trailing_zeros() as usize);
                hits &= hits - 1;
            }
        }
    }
}
