//! Counting into shards. Sums do not depend on order, so threads may fill the shards as they come.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::bucket::{Bucket, Geometry, SLOTS};
use super::key::{Key, SHARDS};
use super::shard::{Counted, Shard};
use crate::error::{Error, Result};

/// Not a power of two, or all the queues would fall on the same cache sets.
const QUEUE: usize = 520;
const START_LOAD: f64 = 0.8;

/// The shards of a range of hashes; keys of other shards are ignored.
pub struct Counter {
    pub geometry: Geometry,
    pub range: Range<usize>,
    shards: Vec<Mutex<Option<Shard>>>,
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
        Ok(Self { geometry, range, shards })
    }

    pub fn lock(&self, shard: usize) -> MutexGuard<'_, Option<Shard>> {
        self.shards[shard].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Take a shard's k-mers out and free its memory.
    pub fn take_sorted(&self, shard: usize, min_count: u64) -> Result<Vec<Counted>> {
        let taken = self.lock(shard).take();
        taken.map_or(Ok(Vec::new()), |shard| shard.into_sorted(min_count))
    }

    pub fn queues(&self) -> Queues<'_> {
        Queues { counter: self, keys: vec![[Key(0); QUEUE]; SHARDS], lengths: [0; SHARDS] }
    }
}

/// One thread's keys on their way to the shards, so that each lock is taken for hundreds.
pub struct Queues<'a> {
    counter: &'a Counter,
    keys: Vec<[Key; QUEUE]>,
    lengths: [usize; SHARDS],
}

impl Queues<'_> {
    pub fn push(&mut self, keys: &[Key]) -> Result<()> {
        for &key in keys {
            let shard = key.shard();
            let length = self.lengths[shard];
            self.keys[shard][length] = key;
            self.lengths[shard] = length + 1;
            if length + 1 == QUEUE {
                self.empty(shard)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn empty(&mut self, shard: usize) -> Result<()> {
        let keys = &self.keys[shard][..std::mem::take(&mut self.lengths[shard])];
        self.counter.lock(shard).as_mut().map_or(Ok(()), |shard| shard.add_all(keys))
    }

    pub fn flush(&mut self) -> Result<()> {
        self.counter.range.clone().try_for_each(|shard| self.empty(shard))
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
                let mut queues = counter.queues();
                queues.push(half).unwrap();
                queues.flush().unwrap();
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
