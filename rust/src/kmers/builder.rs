//! A table while any number of threads put finished entries into it.

use std::sync::{Mutex, PoisonError};

use bytemuck::Pod;

use super::Table;
use super::shard::{SHARDS, Shard, hash_of, shard_of};
use crate::error::Result;
use crate::lock::locked;

/// How many keys ahead of the one being stored are on their way from memory.
const LOOKAHEAD: usize = 24;
/// The entries that a sink holds for all shards together: few enough to stay in a core's cache.
const BUFFERED: usize = 1 << 15;

/// A key may be put more than once, but always with the same value.
pub struct Builder<V> {
    shards: Vec<Mutex<Shard<V>>>,
    most_buckets: usize,
}

impl<V: Pod + Send + Sync> Builder<V> {
    /// Expecting the right number of keys saves growing.
    pub fn new(expected_keys: usize) -> Result<Self> {
        let buckets = Shard::<V>::buckets_for(expected_keys / SHARDS);
        let shard =
            |_| Shard::with_buckets(Shard::<V>::filling_a_huge_page(buckets)).map(Mutex::new);
        Ok(Self {
            shards: (0..SHARDS).map(shard).collect::<Result<_>>()?,
            most_buckets: usize::MAX,
        })
    }

    /// One that stays within `bytes`, and takes no more keys once it is full.
    pub fn within(bytes: usize) -> Result<Self> {
        Ok(Self { most_buckets: Shard::<V>::buckets_in(bytes / SHARDS), ..Self::new(0)? })
    }

    /// Whether it may have left keys out.
    pub fn is_full(&self) -> bool {
        self.shards.iter().any(|shard| locked(shard).is_overfull())
    }

    pub fn sink(&self) -> Sink<'_, V> {
        let buffers = std::array::from_fn(|_| Vec::with_capacity(BUFFERED / SHARDS));
        Sink { builder: self, buffers, outcome: Ok(()) }
    }

    pub fn extend(&self, entries: impl Iterator<Item = (u64, V)>) -> Result<()> {
        let mut sink = self.sink();
        entries.for_each(|(key, value)| sink.push(key, value));
        sink.finish()
    }

    fn fill(&self, shard: usize, entries: &[(u64, V)]) -> Result<()> {
        let shard = &mut *locked(&self.shards[shard]);
        entries.iter().take(LOOKAHEAD).for_each(|&(hash, _)| shard.prefetch(hash));
        for (number, &(hash, value)) in entries.iter().enumerate() {
            if shard.is_overfull() {
                break;
            }
            if let Some(&(ahead, _)) = entries.get(number + LOOKAHEAD) {
                shard.prefetch(ahead);
            }
            *shard.entry(hash) = value;
            while shard.is_overfull() && shard.bucket_count() < self.most_buckets {
                *shard = shard.rebuilt(self.most_buckets.min(2 * shard.bucket_count()))?;
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Table<V> {
        let open = |shard: Mutex<_>| shard.into_inner().unwrap_or_else(PoisonError::into_inner);
        Table { shards: self.shards.into_iter().map(open).collect() }
    }
}

/// One thread's way into a builder: it gathers entries by shard, and then fills a shard at a time.
pub struct Sink<'a, V> {
    builder: &'a Builder<V>,
    buffers: [Vec<(u64, V)>; SHARDS],
    outcome: Result<()>,
}

impl<V: Pod + Send + Sync> Sink<'_, V> {
    /// `key` must not be `u64::MAX`.
    #[inline(always)]
    pub fn push(&mut self, key: u64, value: V) {
        let hash = hash_of(key);
        let buffer = &mut self.buffers[shard_of(hash)];
        buffer.push((hash, value));
        if buffer.len() == BUFFERED / SHARDS {
            self.flush(shard_of(hash));
        }
    }

    #[inline(never)]
    fn flush(&mut self, shard: usize) {
        if self.outcome.is_ok() {
            self.outcome = self.builder.fill(shard, &self.buffers[shard]);
        }
        self.buffers[shard].clear();
    }

    pub fn finish(mut self) -> Result<()> {
        // Threads that all began at shard 0 would queue behind one another.
        let first = rayon::current_thread_index().unwrap_or(0) * 39;
        (first..first + SHARDS).for_each(|shard| self.flush(shard % SHARDS));
        self.outcome
    }
}
