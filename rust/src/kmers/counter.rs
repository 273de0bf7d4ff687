//! A table while it is being filled, by any number of threads.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytemuck::Pod;
use rayon::prelude::*;

use super::Table;
use super::shard::{SHARDS, SLICES, Shard, hash_of, shard_of, slice_of};
use crate::error::Result;
use crate::reads::{Chunk, Read};
use crate::stop::Stop;

/// How many keys ahead of the one being touched are on their way from memory.
const LOOKAHEAD: usize = 24;
/// The keys that a sink holds for all shards together: few enough to stay in a core's cache.
const BUFFERED: usize = 1 << 15;
const BATCHES_TO_A_SINK: usize = 4;

/// Values start as zeros. Updates must commute, so that the order of threads leaves no trace.
///
/// A shard that would outgrow its share of the limit gives up its highest slices instead. What
/// remains is exact: a fair sample of the keys, and the rest can be had by `Counter::after`.
pub struct Counter<V> {
    parts: Vec<Part<V>>,
    most_buckets: usize,
}

struct Part<V> {
    shard: Mutex<Shard<V>>,
    start: u32,
    end: AtomicU32,
}

impl<V> Part<V> {
    fn lock(&self) -> MutexGuard<'_, Shard<V>> {
        self.shard.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn slices(&self) -> Range<u32> {
        self.start..self.end.load(Relaxed)
    }
}

impl<V: Pod + Send + Sync> Counter<V> {
    /// A counter that takes every key. Expecting the right number saves growing.
    pub fn new(expected_keys: usize) -> Result<Self> {
        let buckets = Shard::<V>::buckets_for(expected_keys / SHARDS);
        Self::starting_at([0; SHARDS], Shard::<V>::filling_a_huge_page(buckets), usize::MAX)
    }

    /// A counter whose table stays within `bytes`.
    pub fn within(bytes: usize) -> Result<Self> {
        Self::starting_at([0; SHARDS], 0, bytes)
    }

    /// The same, for the keys that `earlier` had to leave.
    pub fn after(earlier: &Table<V>, bytes: usize) -> Result<Self> {
        Self::starting_at(std::array::from_fn(|shard| earlier.slices[shard].end), 0, bytes)
    }

    fn starting_at(starts: [u32; SHARDS], buckets: usize, bytes: usize) -> Result<Self> {
        let part = |start| {
            let shard = Mutex::new(Shard::with_buckets(buckets)?);
            Ok(Part { shard, start, end: AtomicU32::new(SLICES) })
        };
        let parts = starts.into_iter().map(part).collect::<Result<_>>()?;
        Ok(Self { parts, most_buckets: Shard::<V>::buckets_in(bytes / SHARDS) })
    }

    /// `visit` pushes a read's keys, each with what `update` needs; it is lent a spare buffer.
    pub fn add_chunk<P: Copy, U: Fn(&mut V, P) + Copy + Sync>(
        &self,
        chunk: &Chunk,
        stop: &Stop,
        update: U,
        visit: impl Fn(Read<'_>, &mut Vec<u8>, &mut Sink<'_, V, P, U>) + Sync,
    ) -> Result<()> {
        chunk.batches().par_chunks(BATCHES_TO_A_SINK).try_for_each(|batches| {
            stop.check()?;
            let (mut sink, mut codes) = (self.sink(update), Vec::new());
            let reads = batches.iter().flat_map(|batch| chunk.reads_in(batch.clone()));
            reads.for_each(|read| visit(read, &mut codes, &mut sink));
            sink.finish()
        })
    }

    pub fn sink<P: Copy, U: Fn(&mut V, P)>(&self, update: U) -> Sink<'_, V, P, U> {
        Sink {
            counter: self,
            update,
            slices: std::array::from_fn(|shard| self.parts[shard].slices()),
            buffers: std::array::from_fn(|_| Vec::with_capacity(BUFFERED / SHARDS)),
            outcome: Ok(()),
        }
    }

    #[inline(always)]
    fn fill<P: Copy>(
        &self,
        part: &Part<V>,
        items: &[(u64, P)],
        update: &impl Fn(&mut V, P),
    ) -> Result<()> {
        let shard = &mut *part.lock();
        let mut end = part.end.load(Relaxed);
        items.iter().take(LOOKAHEAD).for_each(|&(hash, _)| shard.prefetch(hash));
        for (number, &(hash, payload)) in items.iter().enumerate() {
            if let Some(&(ahead, _)) = items.get(number + LOOKAHEAD) {
                shard.prefetch(ahead);
            }
            if slice_of(hash) < end {
                update(shard.entry(hash), payload);
                if shard.is_overfull() {
                    end = self.make_room(part, shard)?;
                }
            }
        }
        Ok(())
    }

    /// The ranges tried are always the same, so the one that is left depends only on the keys.
    #[cold]
    fn make_room(&self, part: &Part<V>, shard: &mut Shard<V>) -> Result<u32> {
        let Range { start, mut end } = part.slices();
        while shard.is_overfull() {
            let mut buckets = shard.bucket_count();
            if buckets < self.most_buckets {
                buckets = self.most_buckets.min(buckets * 2);
            } else if end - start >= 4 {
                end -= (end - start) / 4;
            } else {
                buckets *= 2;
            }
            *shard = shard.rebuilt(buckets, |hash, _| slice_of(hash) < end)?;
        }
        part.end.store(end, Relaxed);
        Ok(end)
    }

    pub fn finish(self) -> Table<V> {
        let slices = self.parts.iter().map(Part::slices).collect();
        let open = |part: Part<V>| part.shard.into_inner().unwrap_or_else(PoisonError::into_inner);
        Table { shards: self.parts.into_iter().map(open).collect(), slices }
    }
}

/// One thread's way into a counter: it gathers keys by shard, and then fills a shard at a time.
pub struct Sink<'a, V, P, U> {
    counter: &'a Counter<V>,
    update: U,
    slices: [Range<u32>; SHARDS],
    buffers: [Vec<(u64, P)>; SHARDS],
    outcome: Result<()>,
}

impl<V: Pod + Send + Sync, P: Copy, U: Fn(&mut V, P)> Sink<'_, V, P, U> {
    /// `key` must not be `u64::MAX`.
    #[inline(always)]
    pub fn push(&mut self, key: u64, payload: P) {
        let hash = hash_of(key);
        let (shard, Range { start, end }) = (shard_of(hash), &self.slices[shard_of(hash)]);
        if slice_of(hash).wrapping_sub(*start) < end - start {
            self.buffers[shard].push((hash, payload));
            if self.buffers[shard].len() == BUFFERED / SHARDS {
                self.flush(shard);
            }
        }
    }

    #[inline(never)]
    fn flush(&mut self, shard: usize) {
        let part = &self.counter.parts[shard];
        if self.outcome.is_ok() {
            self.outcome = self.counter.fill(part, &self.buffers[shard], &self.update);
        }
        self.buffers[shard].clear();
        self.slices[shard] = part.slices();
    }

    pub fn finish(mut self) -> Result<()> {
        // Threads that all began at shard 0 would queue behind one another.
        let first = rayon::current_thread_index().unwrap_or(0) * 39;
        (first..first + SHARDS).for_each(|shard| self.flush(shard % SHARDS));
        self.outcome
    }
}
