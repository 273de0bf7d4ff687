//! Where each minimizer occurs in the packed reads.
//!
//! The top bits of a hash choose a bucket, whose entries are sorted:
//!
//! ```text
//! bits 63 to 41: more of the hash   bits 40 to 1: the position in the store   bit 0: the strand
//! ```

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::seeds::{BASES_OF_A_SEED, Seed, k_for, seeds};
use super::store::Store;
use crate::error::{Error, Result, reserve};
use crate::prefetch::prefetch;
use crate::stop::Stop;

const PLACE_BITS: u32 = 41;
/// A bucket for this many bases holds about thirty entries, in four cache lines.
const BUCKET_BASES: u64 = 1024;

/// One occurrence of a minimizer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry(pub u64);

impl Entry {
    pub fn position(self) -> u64 {
        (self.0 & ((1 << PLACE_BITS) - 1)) >> 1
    }

    pub fn is_reverse(self) -> bool {
        self.0 & 1 == 1
    }
}

pub struct Index {
    pub k: usize,
    /// Where each bucket starts among the entries, and where the last one ends.
    borders: Vec<u64>,
    entries: Vec<u64>,
}

impl Index {
    /// About the bytes that the index of so many bases takes.
    pub fn size_for(bases: u64) -> u64 {
        (bases / BASES_OF_A_SEED as u64 + bases / BUCKET_BASES + 2) * size_of::<u64>() as u64
    }

    /// The entries of each seed, in order of position. The two rounds of prefetching let the
    /// misses of all seeds overlap.
    pub fn look_up(&self, seeds: &[Seed]) -> Vec<&[u64]> {
        let bucket = |seed: &Seed| bucket_of(seed, self.borders.len() - 1);
        seeds.iter().for_each(|seed| prefetch(&self.borders[bucket(seed)]));
        let whole = |at| &self.entries[self.borders[at] as usize..self.borders[at + 1] as usize];
        let mut found: Vec<&[u64]> = seeds.iter().map(bucket).map(whole).collect();
        found.iter().for_each(|entries| prefetch(entries[entries.len() / 2..].as_ptr()));
        for (entries, seed) in found.iter_mut().zip(seeds) {
            let key = key_of(seed);
            *entries = &entries[entries.partition_point(|entry| entry >> PLACE_BITS < key)..];
            *entries = &entries[..entries.partition_point(|entry| entry >> PLACE_BITS == key)];
        }
        found
    }
}

fn bucket_of(seed: &Seed, buckets: usize) -> usize {
    (((seed.hash >> 32) * buckets as u64) >> 32) as usize
}

fn key_of(seed: &Seed) -> u64 {
    (seed.hash as u32 >> (PLACE_BITS - 32)).into()
}

/// The reads are scanned twice, to count and to fill, so that the index
/// takes no more memory to build than to keep.
pub fn build(store: Store<'_>, stop: &Stop) -> Result<Index> {
    if store.bases() >> (PLACE_BITS - 1) != 0 {
        return Err(Error::Input("over 10^12 bases of long reads cannot be indexed".into()));
    }
    let (k, buckets) = (k_for(store.bases()), (store.bases() / BUCKET_BASES + 1) as usize);
    let scan = |visit: &(dyn Fn(u64, &[Seed]) + Sync)| {
        (0..store.len()).into_par_iter().try_for_each(|number| {
            visit(store.start(number), &seeds(&store.read(number).codes(), k));
            stop.check()
        })
    };
    let mut borders = zeros(buckets + 1)?;
    scan(&|_, seeds| {
        for seed in seeds {
            borders[bucket_of(seed, buckets)].fetch_add(1, Relaxed);
        }
    })?;
    let mut total = 0;
    for border in &mut borders {
        total += *border.get_mut();
        *border.get_mut() = total;
    }
    // Each bucket is filled from its end, which leaves its border at its start.
    let entries = zeros(total as usize)?;
    scan(&|start, seeds| {
        let claim = |seed| borders[bucket_of(seed, buckets)].fetch_sub(1, Relaxed) as usize - 1;
        // All claims come first, since each would wait for the store before it.
        for (slot, seed) in seeds.iter().map(claim).collect::<Vec<_>>().into_iter().zip(seeds) {
            let place = (start + u64::from(seed.position)) << 1 | u64::from(seed.is_reverse);
            entries[slot].store(key_of(seed) << PLACE_BITS | place, Relaxed);
        }
    })?;
    let plain = |words: Vec<AtomicU64>| words.into_iter().map(AtomicU64::into_inner).collect();
    let (borders, mut entries): (Vec<u64>, Vec<u64>) = (plain(borders), plain(entries));
    sort_buckets(&borders, &mut entries, stop)?;
    Ok(Index { k, borders, entries })
}

fn zeros(count: usize) -> Result<Vec<AtomicU64>> {
    let mut words = Vec::new();
    reserve(&mut words, count, "the index of minimizers")?;
    words.resize_with(count, AtomicU64::default);
    Ok(words)
}

fn sort_buckets(borders: &[u64], entries: &mut [u64], stop: &Stop) -> Result<()> {
    const BUCKETS_OF_A_TASK: usize = 1024;
    let offset = |border: u64| (border - borders[0]) as usize;
    if borders.len() <= BUCKETS_OF_A_TASK {
        borders
            .windows(2)
            .for_each(|ends| entries[offset(ends[0])..offset(ends[1])].sort_unstable());
        return stop.check();
    }
    let middle = borders.len() / 2;
    let (left, right) = entries.split_at_mut(offset(borders[middle]));
    let (left, right) = rayon::join(
        || sort_buckets(&borders[..=middle], left, stop),
        || sort_buckets(&borders[middle..], right, stop),
    );
    left.and(right)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::store::Packed;
    use super::*;
    use crate::reads::Read;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(16))]
        #[test]
        fn a_seed_finds_all_its_occurrences_and_no_others(
            genome in "[ACGT]{3000}", starts in prop::collection::vec(0..2000usize, 12)
        ) {
            let mut packed = Packed::default();
            for start in starts {
                packed.add(&Read::new(&genome.as_bytes()[start..start + 999], b"")).unwrap();
            }
            let store = packed.store();
            let index = build(store, &Stop::default()).unwrap();
            let all: Vec<(u64, Seed)> = (0..store.len())
                .flat_map(|n| seeds(&store.read(n).codes(), index.k).into_iter().map(move |seed| (store.start(n), seed)))
                .collect();
            for (_, seed) in &all {
                let same = all.iter().filter(|(_, other)| other.hash == seed.hash);
                let expected = same.map(|(start, other)| (start + u64::from(other.position), other.is_reverse));
                let found = index.look_up(&[*seed])[0].iter().map(|&entry| (Entry(entry).position(), Entry(entry).is_reverse()));
                prop_assert!(found.eq(expected));
            }
        }
    }
}
