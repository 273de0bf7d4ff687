//! Turns counted shards into a part of the frozen table, marking the k-mers that have rivals.

use rayon::prelude::*;

use super::bucket::{Bucket, Geometry, SLOTS};
use super::counter::Counter;
use super::entry::Entry;
use super::frozen::{PADDING, Part};
use super::key::End;
use super::shard::Counted;
use crate::correct::graph::odds::{Odds, Run, Siblings};
use crate::error::{Error, Result};
use crate::pages::Pages;
use crate::stop::Stop;

/// A lesser sibling with this chance of being real makes a fork.
const FORK_CHANCE: f32 = 0.2;
/// So does one that is expected to have this many real sightings.
const FORK_SHARE: f32 = 0.5;

pub struct Freezing<'a> {
    /// 1, or 2 to drop singletons.
    pub min_count: u64,
    /// The share of slots to fill. It changes speed and size, never an answer.
    pub load: f64,
    /// How many shards are sorted at a time, each in four times its frozen size.
    pub lanes: usize,
    /// Without them, nothing is marked.
    pub odds: Option<&'a Odds>,
}

/// Empties `counter`, freeing each shard as its frozen twin fills.
pub fn freeze(counter: &Counter, how: &Freezing<'_>, stop: &Stop) -> Result<Part> {
    counter.flush()?;
    let range = counter.range.clone();
    let distinct =
        |shard| counter.lock(shard).as_ref().map_or(0, |shard| shard.distinct(how.min_count));
    let most = range.clone().into_par_iter().map(distinct).max().unwrap_or(0);
    let homes = ((most as f64 / how.load) as usize / SLOTS).max(counter.geometry.min_buckets());
    let mut pages = Pages::<Bucket>::zeroed(range.len() * (homes + PADDING), "the k-mer table")?;
    let mut shards: Vec<_> = range.clone().zip(pages.chunks_mut(homes + PADDING)).collect();
    shards.par_chunks_mut(range.len().div_ceil(how.lanes.max(1)).max(1)).try_for_each(|lane| {
        lane.iter_mut().try_for_each(|(shard, buckets)| {
            stop.check()?;
            fill(buckets, &counter.take_sorted(*shard, how.min_count)?, counter.geometry, how.odds)
        })
    })?;
    Part::new(range, pages)
}

fn fill(
    buckets: &mut [Bucket],
    sorted: &[Counted],
    geometry: Geometry,
    odds: Option<&Odds>,
) -> Result<()> {
    let (homes, mut free) = (buckets.len() - PADDING, 0);
    let mut place = |identity: u64, entry: Entry| {
        let slot = free.max(geometry.home(identity, homes) * SLOTS);
        let bucket = buckets.get_mut(slot / SLOTS);
        let bucket = bucket
            .ok_or_else(|| Error::Input("the k-mers hash too unevenly; try another k".into()))?;
        (bucket.tags[slot % SLOTS], bucket.values[slot % SLOTS]) = (identity as u32, entry.0);
        free = slot + 1;
        Ok(())
    };
    for family in sorted.chunk_by(|a, b| a.identity >> 4 == b.identity >> 4) {
        match (family, odds) {
            ([_, _, ..], Some(odds)) => {
                let mut by_ends = [Entry(0); 16];
                family
                    .iter()
                    .for_each(|kmer| by_ends[kmer.identity as usize & 15] = Entry::of(kmer));
                mark(&mut by_ends, odds);
                family.iter().try_for_each(|kmer| {
                    place(kmer.identity, by_ends[kmer.identity as usize & 15])
                })?;
            }
            _ => family.iter().try_for_each(|kmer| place(kmer.identity, Entry::of(kmer)))?,
        }
    }
    Ok(())
}

/// Singletons stay unmarked: no read that holds one is trusted anyway.
fn mark(by_ends: &mut [Entry; 16], odds: &Odds) {
    for (end, other_base) in
        End::BOTH.into_iter().flat_map(|end| (0..4).map(move |base| (end, base)))
    {
        let places =
            [0, 1, 2, 3].map(|base: usize| base << end.shift() | other_base << end.other().shift());
        let entries = places.map(|place| by_ends[place]);
        if entries.iter().filter(|entry| entry.count() > 1).count() < 2 {
            continue;
        }
        let siblings = Siblings::of(entries, end);
        let (top, weights) = odds.weigh(&siblings, Run::NONE, 0.0);
        let is_real = |base: usize| {
            entries[base].count() > 1
                && weights[base] >= (FORK_CHANCE * siblings.counts[base] as f32).min(FORK_SHARE)
        };
        let is_fork = (0..4).any(|base| base != top && is_real(base));
        for base in (0..4).filter(|&base| entries[base].count() > 1) {
            by_ends[places[base]].mark(end, is_fork && is_real(base), base != top);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::sync::Arc;

    use proptest::prelude::*;

    use super::super::{Key, SHARDS, Table};
    use super::*;
    use crate::reads::bases::mix;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(12))]

        #[test]
        fn lookups_match_a_map_at_any_load(seed: u64, load in 0.5..0.88, min_count in 1..3u64, split in 1..SHARDS) {
            let geometry = Geometry::new(1);
            let key = |n: u64| Key::from_hash(mix(seed ^ (n / 16)), n as u8 & 15);
            let keys: Vec<Key> = (0..300_000).map(|n| key(mix(n) % 500_000)).collect();
            let part = |range| {
                let counter = Counter::new(geometry, range, 100_000).unwrap();
                counter.fill(|queues| queues.push(&keys)).unwrap();
                let how = Freezing { min_count, load, lanes: 2, odds: None };
                Arc::new(freeze(&counter, &how, &Stop::default()).unwrap())
            };
            let table = Table::new(geometry, vec![part(0..split), part(split..SHARDS)]).unwrap();
            let mut counts = BTreeMap::new();
            let name = |key: Key| (key.shard(), geometry.identity(key));
            keys.iter().for_each(|&key| *counts.entry(name(key)).or_insert(0) += 1);
            let expected = |key| counts.get(&name(key)).copied().filter(|&count| u64::from(count) >= min_count);
            let view = table.view();
            for n in (0..520_000).step_by(7) {
                prop_assert_eq!(view.get(key(n)).count(), expected(key(n)).unwrap_or(0));
                for end in End::BOTH {
                    let sibling = |base: u64| key(n & !(3 << end.shift()) | base << end.shift());
                    let counts = [0, 1, 2, 3].map(|base| expected(sibling(base)).unwrap_or(0));
                    prop_assert_eq!(view.siblings(key(n), end).map(Entry::count), counts);
                }
            }
        }
    }
}
