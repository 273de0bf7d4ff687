//! Counting into shards. Sums do not depend on order, so threads may fill the shards as they come.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::bucket::{Bucket, Geometry, SLOTS};
use super::key::{Key, SHARDS};
use super::shard::{Counted, Shard};
use crate::error::{Error, Result};
use crate::pages::Pages;
use crate::prefetch::prefetch;

/// Long enough to touch each page of a bacterium's shard many times, which halves the cost of an
/// access.
const SHORTEST_QUEUE: usize = 6144;
/// Much fuller, and some entry of a large shard finds no slot within reach.
const START_LOAD: f64 = 0.76;

/// The shards of a range of hashes; keys of other shards are ignored.
pub struct Counter {
    pub geometry: Geometry,
    pub range: Range<usize>,
    shards: Vec<Mutex<Option<Shard>>>,
    queue: usize,
    /// The queues that no thread is filling just now.
    idle: Mutex<Vec<Waiting>>,
}

impl Counter {
    /// `expected` is the number of distinct k-mers in all shards. It only saves growing.
    pub fn new(geometry: Geometry, range: Range<usize>, expected: u64) -> Result<Self> {
        let buckets = (expected as f64 / START_LOAD) as usize / (SHARDS * SLOTS);
        let shard =
            |number| range.contains(&number).then(|| Shard::new(geometry, buckets)).transpose();
        let shards = (0..SHARDS).map(|number| shard(number).map(Mutex::new)).collect::<Result<_>>();
        let bytes = range.len() * buckets * size_of::<Bucket>();
        let shards = shards.map_err(|_| Error::Memory { what: "the k-mer table", bytes })?;
        Ok(Self { geometry, range, shards, queue: 0, idle: Mutex::default() }.with_spare(0))
    }

    /// Give each thread's queues this many more bytes. Once a queue has more keys than its shard has
    /// buckets, most keys find theirs in the cache.
    pub fn with_spare(self, bytes: usize) -> Self {
        let keys = SHORTEST_QUEUE + bytes / (SHARDS * size_of::<Key>());
        // An odd number of cache lines, or all the queues would fall on the same cache sets.
        Self { queue: keys / 16 * 16 + 8, ..self }
    }

    pub fn lock(&self, shard: usize) -> MutexGuard<'_, Option<Shard>> {
        self.shards[shard].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Take a shard's k-mers out and free its memory.
    pub fn take_sorted(&self, shard: usize, min_count: u64) -> Result<Vec<Counted>> {
        let taken = self.lock(shard).take();
        taken.map_or(Ok(Vec::new()), |shard| shard.into_sorted(min_count))
    }

    /// Give `work` queues that lead into the shards. Keys may wait in them until `flush`.
    pub fn fill(&self, work: impl FnOnce(&mut Queues<'_>) -> Result<()>) -> Result<()> {
        let idle = self.idle().pop();
        let waiting = idle.map_or_else(|| Waiting::new(self.queue), Ok)?;
        let mut queues = Queues { counter: self, waiting };
        work(&mut queues)?;
        self.idle().push(queues.waiting);
        Ok(())
    }

    pub fn flush(&self) -> Result<()> {
        let idle = std::mem::take(&mut *self.idle());
        self.range.clone().into_par_iter().try_for_each(|shard| {
            idle.iter().try_for_each(|waiting| self.add(shard, waiting.of(shard)))
        })
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Waiting>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline(never)]
    fn add(&self, shard: usize, keys: &[Key]) -> Result<()> {
        self.lock(shard).as_mut().map_or(Ok(()), |shard| shard.add_all(keys))
    }
}

struct Waiting {
    keys: Pages<Key>,
    lengths: [usize; SHARDS],
}

impl Waiting {
    fn new(queue: usize) -> Result<Self> {
        Ok(Self { keys: Pages::zeroed(SHARDS * queue, "queues of k-mers")?, lengths: [0; SHARDS] })
    }

    fn of(&self, shard: usize) -> &[Key] {
        &self.keys[shard * (self.keys.len() / SHARDS)..][..self.lengths[shard]]
    }
}

/// One thread's keys on their way to the shards, so that each lock is taken for thousands.
pub struct Queues<'a> {
    counter: &'a Counter,
    waiting: Waiting,
}

impl Queues<'_> {
    pub fn push(&mut self, keys: &[Key]) -> Result<()> {
        let (queues, lengths) = (&mut self.waiting.keys[..], &mut self.waiting.lengths);
        let queue = self.counter.queue;
        for &key in keys {
            let shard = key.shard();
            let place = shard * queue + lengths[shard];
            queues[place] = key;
            // There are more queues than the processor follows by itself.
            prefetch(queues.as_ptr().wrapping_add(place + 8));
            lengths[shard] += 1;
            if lengths[shard] == queue {
                lengths[shard] = 0;
                self.counter.add(shard, &queues[shard * queue..][..queue])?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::super::key::End;
    use super::*;
    use crate::reads::bases::mix;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(24))]

        #[test]
        fn merged_counts_match_a_map_however_small_the_table_starts(
            seed: u64, distinct in prop::sample::select(vec![3u64, 500, 90_000]), extra_bits in 0..3u32,
        ) {
            let geometry = Geometry::new(extra_bits);
            let [counter, other] = [0, 200_000].map(|size| Counter::new(geometry, 0..SHARDS, size).unwrap());
            let keys: Vec<Key> = (0..150_000).map(|n| {
                let (kmer, noise) = (mix(seed ^ n) % distinct, mix(n));
                let key = Key::from_hash(mix(kmer / 3), (kmer % 3) as u8);
                key.with_doubt(End::First, (noise % 32) as u8).with_doubt(End::Last, (noise >> 63) as u8)
            }).collect();
            for (counter, half) in [&counter, &other].into_iter().zip(keys.chunks(75_000)) {
                counter.fill(|queues| queues.push(half)).unwrap();
                counter.flush().unwrap();
            }
            for shard in 0..SHARDS {
                let bytes = other.lock(shard).as_ref().unwrap().to_bytes();
                counter.lock(shard).as_mut().unwrap().absorb(&bytes).unwrap();
            }

            let mut expected = BTreeMap::new();
            for key in keys {
                let identity = geometry.identity(key);
                let doubts = End::BOTH.map(|end| key.doubt(end).into());
                let sums = expected.entry((key.shard(), identity)).or_insert(Counted { identity, ..Counted::default() });
                sums.add(&Counted { identity, count: 1, doubts });
            }
            let found: Vec<Counted> = (0..SHARDS).flat_map(|shard| counter.take_sorted(shard, 1).unwrap()).collect();
            prop_assert_eq!(found, expected.into_values().collect::<Vec<_>>());
        }
    }
}
