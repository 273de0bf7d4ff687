//! A hash table in which siblings share a cache line. It holds the long contexts, and in an index
//! of format 1 the k-mers too. Entries lie in order of identity, each in its home bucket or the
//! first free slot after it.

mod bucket;
mod hasher;
mod key;

use std::ops::Range;

use bucket::{Bucket, REACH, SLOTS, matches};
pub use bucket::{Geometry, LEVEL_MASK};
pub use hasher::Hasher;
pub use key::{Key, SHARDS};

use super::{End, Entry, Section};
use crate::error::{Error, Result, filled};
use crate::kmers::Counted;
use crate::prefetch::prefetch;

/// Buckets after a shard's last home, for the entries that are pushed past it.
const PADDING: usize = 4 * REACH;
/// The share of slots that is filled. Much fuller, and some entry lies out of reach of its home.
const LOAD: f64 = 0.9;

/// About the size of a table with this many entries.
pub fn table_bytes(entries: usize) -> usize {
    ((entries as f64 / LOAD) as usize / SLOTS + SHARDS * (PADDING + 2 * REACH))
        * size_of::<Bucket>()
}

/// The buckets of a shard, as bytes, from the keys that `Geometry::record` binned for it.
pub fn shard_of(counted: &mut [Counted], geometry: Geometry) -> Result<Vec<u8>> {
    counted.sort_unstable_by_key(|counted| counted.key);
    let homes = ((counted.len() as f64 / LOAD) as usize / SLOTS).max(geometry.min_buckets());
    let mut words = filled([0u32; 2 * SLOTS], homes + PADDING, "the long contexts")?;
    let mut free = 0;
    for counted in counted {
        let identity = geometry.identity(Key(counted.key));
        let slot = free.max(geometry.home(identity, homes) * SLOTS);
        let bucket = words
            .get_mut(slot / SLOTS)
            .ok_or_else(|| Error::Input("the k-mers hash too unevenly; try another k".into()))?;
        (bucket[slot % SLOTS], bucket[SLOTS + slot % SLOTS]) =
            (identity as u32, Entry::of(counted).0);
        free = slot + 1;
    }
    Ok(bytemuck::cast_slice(&words).to_vec())
}

/// Consecutive shards of one size.
#[derive(Clone)]
pub struct Part {
    pub shards: Range<usize>,
    pub section: Section,
}

impl Part {
    pub fn new(shards: Range<usize>, section: Section) -> Result<Self> {
        let buckets = section.items::<Bucket>().len();
        if shards.is_empty()
            || !buckets.is_multiple_of(shards.len())
            || buckets / shards.len() <= PADDING
        {
            return Err(Error::Input("a part of the table has the wrong size".into()));
        }
        Ok(Self { shards, section })
    }

    fn each_shard(&self) -> impl Iterator<Item = &[Bucket]> {
        let buckets: &[Bucket] = self.section.items();
        buckets.chunks(buckets.len() / self.shards.len())
    }
}

#[derive(Clone)]
pub struct Table {
    pub geometry: Geometry,
    pub parts: Vec<Part>,
}

impl Table {
    pub fn new(geometry: Geometry, parts: Vec<Part>) -> Result<Self> {
        if !parts.iter().flat_map(|part| part.shards.clone()).eq(0..SHARDS) {
            return Err(Error::Input("a part of the table is missing".into()));
        }
        Ok(Self { geometry, parts })
    }

    /// From what `shard_of` made of each shard.
    pub fn of_shards(geometry: Geometry, shards: Vec<Vec<u8>>) -> Result<Self> {
        let sizes: Vec<usize> = shards.iter().map(Vec::len).collect();
        let mut rest = Section::joined(shards, "the long contexts")?;
        let parts =
            (0..).zip(sizes).map(|(shard, size)| Part::new(shard..shard + 1, rest.split_off(size)));
        Self::new(geometry, parts.collect::<Result<_>>()?)
    }

    pub fn view(&self) -> View<'_> {
        let mut shards = self.parts.iter().flat_map(|part| part.each_shard());
        View {
            geometry: self.geometry,
            shards: std::array::from_fn(|_| shards.next().unwrap_or_default()),
        }
    }
}

pub struct View<'a> {
    pub geometry: Geometry,
    shards: [&'a [Bucket]; SHARDS],
}

impl View<'_> {
    /// The buckets from a key's home on, and its tag.
    #[inline(always)]
    fn locate(&self, key: Key) -> (&[Bucket], u32) {
        let (shard, identity) = (self.shards[key.shard()], self.geometry.identity(key));
        (&shard[self.geometry.home_of(key, shard.len() - PADDING)..], identity as u32)
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key) {
        let shard = self.shards[key.shard()];
        prefetch(shard.as_ptr().wrapping_add(self.geometry.home_of(key, shard.len() - PADDING)));
    }

    #[inline(always)]
    pub fn get(&self, key: Key) -> Entry {
        let (buckets, tag) = self.locate(key);
        for bucket in buckets {
            let found = matches(&bucket.tags, tag, !0);
            if found != 0 {
                return Entry(bucket.values[found.trailing_zeros() as usize % SLOTS]);
            }
            if !runs_on(bucket, tag) {
                break;
            }
        }
        Entry(0)
    }

    /// The k-mers that differ from `key` at most in the base at `end`, by that base as filed.
    #[inline(always)]
    pub fn siblings(&self, key: Key, end: End) -> [Entry; 4] {
        let (buckets, tag) = self.locate(key);
        let (mut siblings, free) = ([Entry(0); 4], 3 << end.shift());
        for bucket in buckets {
            let mut found = matches(&bucket.tags, tag, !free);
            while found != 0 {
                let slot = found.trailing_zeros() as usize % SLOTS;
                siblings[(bucket.tags[slot] >> end.shift()) as usize & 3].0 |= bucket.values[slot];
                found &= found - 1;
            }
            if !runs_on(bucket, tag | free) {
                break;
            }
        }
        siblings
    }
}

/// Whether `tag` may lie in a later bucket. Tags wrap around, but never within reach of a home.
#[inline(always)]
fn runs_on(bucket: &Bucket, tag: u32) -> bool {
    (bucket.values[SLOTS - 1] != 0) & ((bucket.tags[SLOTS - 1].wrapping_sub(tag) as i32) < 0)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::kmers::{Bins, Kind, Tally};
    use crate::reads::bases::mix;

    #[test]
    fn binned_keys_make_a_table_that_matches_a_map() {
        let (geometry, key) = (Geometry::new(0), |n: u64| Key::from_hash(mix(n / 4), n as u8 & 3));
        let (mut bins, mut counts) = (Bins::new(2 * SHARDS), BTreeMap::<u64, u32>::new());
        for n in (0..200_000).map(|n| mix(n) % 100_000) {
            let (bin, record) = geometry.record(key(n), 9, bins.count());
            bins.of(bin).extend_from_slice(&record);
            *counts.entry(n).or_default() += 1;
        }
        let mut tally = Tally::new(0);
        let shard = |shard: usize| {
            let mut counted = Vec::new();
            for bin in [2 * shard, 2 * shard + 1] {
                tally
                    .count(
                        &mut vec![bins.records(bin)],
                        Kind::Keys { level_mask: LEVEL_MASK },
                        2,
                        &mut counted,
                    )
                    .unwrap();
            }
            shard_of(&mut counted, geometry).unwrap()
        };
        let table = Table::of_shards(geometry, (0..SHARDS).map(shard).collect()).unwrap();
        let view = table.view();
        for n in (0..110_000).step_by(4) {
            let expected = [0, 1, 2, 3].map(|base| {
                counts.get(&(n + base)).copied().filter(|&count| count > 1).unwrap_or(0)
            });
            assert_eq!(view.siblings(key(n), End::Last).map(Entry::count), expected);
            assert!(
                expected[0] == 0
                    || (view.get(key(n)).weight(End::Last) - crate::graph::weight(9)).abs() < 1e-3
            );
        }
    }
}
