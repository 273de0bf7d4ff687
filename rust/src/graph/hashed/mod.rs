//! A hash table in which siblings share a cache line. It holds the long contexts, and in an index
//! of format 1 the k-mers too. Each entry lies in its home bucket or the first free slot
//! after it.

mod bucket;
mod hasher;
mod key;
mod narrow;
mod wide;

use std::ops::Range;

use bucket::{Bucket, matches};
pub use hasher::Hasher;
pub use key::{Key, SHARDS};
pub use narrow::{LEVEL_MASK, Waiting, record_of, shard_of, table_bytes};
pub use wide::Geometry;

use super::{End, Entry, Section};
use crate::error::{Error, Result};
use crate::prefetch::prefetch;

/// Buckets after a shard's last home, for the entries that are pushed past it.
const PADDING: usize = 128;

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
    /// That of wide slots; none if they are narrow.
    pub geometry: Option<Geometry>,
    pub parts: Vec<Part>,
}

impl Table {
    pub fn new(geometry: Option<Geometry>, parts: Vec<Part>) -> Result<Self> {
        if !parts.iter().flat_map(|part| part.shards.clone()).eq(0..SHARDS) {
            return Err(Error::Input("a part of the table is missing".into()));
        }
        Ok(Self { geometry, parts })
    }

    /// From what `shard_of` made of each shard.
    pub fn of_shards(shards: Vec<Vec<u8>>) -> Result<Self> {
        let sizes: Vec<usize> = shards.iter().map(Vec::len).collect();
        let mut rest = Section::joined(shards, "the long contexts")?;
        let parts =
            (0..).zip(sizes).map(|(shard, size)| Part::new(shard..shard + 1, rest.split_off(size)));
        Self::new(None, parts.collect::<Result<_>>()?)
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
    geometry: Option<Geometry>,
    shards: [&'a [Bucket]; SHARDS],
}

impl View<'_> {
    /// The buckets from a key's home on.
    #[inline(always)]
    fn buckets(&self, key: Key) -> &[Bucket] {
        let shard = self.shards[key.shard()];
        let homes = shard.len() - PADDING;
        &shard
            [self.geometry.map_or_else(|| narrow::home(key, homes), |wide| wide.home(key, homes))..]
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key) {
        let home = self.buckets(key).as_ptr();
        prefetch(home);
        prefetch(home.wrapping_add(1));
    }

    #[inline(always)]
    pub fn get(&self, key: Key) -> Entry {
        self.siblings(key, End::Last)[usize::from(key.base(End::Last))]
    }

    /// The k-mers that differ from `key` at most in the base at `end`, by that base as filed. A
    /// context has only a last base.
    #[inline(always)]
    pub fn siblings(&self, key: Key, end: End) -> [Entry; 4] {
        match self.geometry {
            Some(wide) => wide.siblings(self.buckets(key), key, end),
            None => narrow::siblings(self.buckets(key), key),
        }
    }
}
