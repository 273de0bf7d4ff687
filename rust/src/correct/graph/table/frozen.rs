//! The table as decoding reads it and as an index file holds it: entries in order of identity,
//! each in its home bucket or the first free slot after it.

use std::ops::Range;
use std::sync::Arc;

use super::bucket::{Bucket, Geometry, REACH, SLOTS, matches};
use super::entry::Entry;
use super::key::{End, Key, SHARDS};
use crate::error::{Error, Result};
use crate::prefetch::prefetch;

/// Buckets after a shard's last home, for the entries that are pushed past it.
pub const PADDING: usize = 4 * REACH;

/// Consecutive shards of one size, in memory of any origin.
pub struct Part {
    pub shards: Range<usize>,
    memory: Box<dyn AsRef<[u8]> + Send + Sync>,
}

impl Part {
    pub fn new(
        shards: Range<usize>,
        memory: impl AsRef<[u8]> + Send + Sync + 'static,
    ) -> Result<Self> {
        let buckets = bytemuck::try_cast_slice::<u8, Bucket>(memory.as_ref()).map_or(0, <[_]>::len);
        if shards.is_empty()
            || !buckets.is_multiple_of(shards.len())
            || buckets / shards.len() <= PADDING
        {
            return Err(Error::Input("a part of the table has the wrong size".into()));
        }
        Ok(Self { shards, memory: Box::new(memory) })
    }

    pub fn bytes(&self) -> &[u8] {
        (*self.memory).as_ref()
    }

    fn each_shard(&self) -> impl Iterator<Item = &[Bucket]> {
        let buckets: &[Bucket] = bytemuck::cast_slice(self.bytes());
        buckets.chunks(buckets.len() / self.shards.len())
    }
}

pub struct Table {
    geometry: Geometry,
    parts: Vec<Arc<Part>>,
}

impl Table {
    pub fn new(geometry: Geometry, parts: Vec<Arc<Part>>) -> Result<Self> {
        if !parts.iter().flat_map(|part| part.shards.clone()).eq(0..SHARDS) {
            return Err(Error::Input("a part of the table is missing".into()));
        }
        Ok(Self { geometry, parts })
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
    pub(super) shards: [&'a [Bucket]; SHARDS],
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
