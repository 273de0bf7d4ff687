//! A table that has been filled.

use bytemuck::Pod;
use rayon::prelude::*;

use super::shard::{Shard, hash_of, key_of, shard_of};
use crate::error::{Result, reserve};
use crate::stop::Stop;

/// A map from 64-bit keys, in which an absent key has a value of all zeros.
///
/// A look-up that is waited for costs ten times one that was prefetched: prefer `get_all`.
pub struct Table<V> {
    pub(super) shards: Vec<Shard<V>>,
}

impl<V: Pod + Send + Sync> Table<V> {
    #[inline(always)]
    pub fn get(&self, key: u64) -> V {
        let hash = hash_of(key);
        self.shards[shard_of(hash)].get(hash)
    }

    #[inline(always)]
    pub fn prefetch(&self, key: u64) {
        let hash = hash_of(key);
        self.shards[shard_of(hash)].prefetch(hash);
    }

    /// Replace the contents of `values` with those of `keys`, overlapping the memory accesses.
    pub fn get_all(&self, keys: &[u64], values: &mut Vec<V>) {
        const LOOKAHEAD: usize = 32;
        values.clear();
        keys.iter().take(LOOKAHEAD).for_each(|&key| self.prefetch(key));
        values.extend(keys.iter().enumerate().map(|(number, &key)| {
            if let Some(&ahead) = keys.get(number + LOOKAHEAD) {
                self.prefetch(ahead);
            }
            self.get(key)
        }));
    }

    pub fn len(&self) -> usize {
        self.shards.iter().map(Shard::len).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The entries of each shard. Their order within a shard differs from run to run.
    pub fn shards(
        &self,
    ) -> impl IndexedParallelIterator<Item = impl Iterator<Item = (u64, V)> + Send + '_> {
        self.shards.par_iter().map(|shard| shard.entries().map(|(hash, v)| (key_of(hash), v)))
    }

    /// The entries that pass `keep`, in order of key.
    pub fn sorted(&self, keep: impl Fn(V) -> bool + Sync, stop: &Stop) -> Result<Vec<(u64, V)>> {
        let sizes = self.shards().map(|entries| entries.filter(|&(_, v)| keep(v)).count());
        let mut all = Vec::new();
        reserve(&mut all, sizes.sum(), "the list of k-mers")?;
        for shard in &self.shards {
            stop.check()?;
            let kept = shard.entries().filter(|&(_, value)| keep(value));
            all.extend(kept.map(|(hash, value)| (key_of(hash), value)));
        }
        all.par_sort_unstable_by_key(|&(key, _)| key);
        Ok(all)
    }
}
