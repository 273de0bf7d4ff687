//! How often each canonical k-mer occurs.

use std::collections::BTreeMap;

use bytemuck::Pod;
use rayon::prelude::*;

use super::{Counter, Table};
use crate::error::{Error, Result};
use crate::reads::Chunk;
use crate::reads::bases::{encode, kmers};
use crate::stop::Stop;

pub fn check_k(k: usize) -> Result<usize> {
    match k {
        1..=32 => Ok(k),
        _ => Err(Error::Argument(format!("k must be from 1 to 32, not {k}"))),
    }
}

pub fn count_kmers(counter: &Counter<u64>, chunk: &Chunk, k: usize, stop: &Stop) -> Result<()> {
    let increment = |count: &mut u64, (): ()| *count += 1;
    counter.add_chunk(chunk, stop, increment, |read, codes, sink| {
        encode(read.bases, codes);
        kmers(codes, k).for_each(|kmer| sink.push(kmer.canonical(), ()));
    })
}

/// For each count that occurs, how many entries have it.
pub fn histogram<V: Pod + Send + Sync>(
    table: &Table<V>,
    count_of: impl Fn(V) -> u64 + Sync,
    stop: &Stop,
) -> Result<BTreeMap<u64, u64>> {
    const DENSE: usize = 1024;
    let of_shards = table.shards().map(|entries| {
        stop.check()?;
        let (mut low, mut all) = ([0; DENSE], BTreeMap::new());
        entries.map(|(_, value)| count_of(value)).for_each(|count| {
            match low.get_mut(count as usize) {
                Some(number) => *number += 1,
                None => *all.entry(count).or_default() += 1,
            }
        });
        all.extend((0..).zip(low).filter(|&(_, number)| number > 0));
        Ok(all)
    });
    of_shards.try_reduce(BTreeMap::new, |mut sum, part| {
        part.into_iter().for_each(|(count, number)| *sum.entry(count).or_default() += number);
        Ok(sum)
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::reads::bases::mix;

    fn fill(counter: Counter<u64>, keys: &[u64]) -> Table<u64> {
        let mut sink = counter.sink(|count: &mut u64, (): ()| *count += 1);
        keys.iter().for_each(|&key| sink.push(key, ()));
        sink.finish().unwrap();
        counter.finish()
    }

    fn plain_counts(keys: &[u64]) -> Vec<(u64, u64)> {
        let mut counts = BTreeMap::new();
        keys.iter().for_each(|&key| *counts.entry(key).or_default() += 1);
        counts.into_iter().collect()
    }

    fn entries(table: &Table<u64>) -> Vec<(u64, u64)> {
        table.sorted(|_| true, &Stop::default()).unwrap()
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(16))]

        #[test]
        fn a_growing_table_matches_a_map(seed: u32, len in 0..60_000u64, range in 1..u64::MAX, shift in 0..64u32) {
            let range = u64::max(range >> shift, 1);
            let keys: Vec<u64> = (0..len).map(|n| mix(n + u64::from(seed)) % range).collect();
            let (mut table, mut expected) = (fill(Counter::new(0)?, &keys), plain_counts(&keys));
            prop_assert_eq!(&entries(&table), &expected);
            prop_assert_eq!(table.get(range), 0);

            table.retain(|count| count > 1, &Stop::default())?;
            let (distinct, mut found): (Vec<u64>, _) = (expected.iter().map(|e| e.0).collect(), vec![]);
            table.get_all(&distinct, &mut found);
            expected.iter_mut().filter(|entry| entry.1 == 1).for_each(|entry| entry.1 = 0);
            prop_assert_eq!(distinct.into_iter().zip(found).collect::<Vec<_>>(), expected);
        }
    }

    #[test]
    fn limited_passes_cover_each_key_once_whatever_the_order() {
        let keys: Vec<u64> = (0..100_000).map(|n| mix(n) % 60_000).collect();
        let mut table = fill(Counter::within(0).unwrap(), &keys);
        let backwards: Vec<u64> = keys.iter().rev().copied().collect();
        assert_eq!(entries(&fill(Counter::within(0).unwrap(), &backwards)), entries(&table));
        assert!(table.share() < 0.3);

        let mut all = entries(&table);
        while table.has_more() {
            table = fill(Counter::after(&table, 0).unwrap(), &keys);
            all.extend(entries(&table));
        }
        all.sort_unstable();
        assert_eq!(all, plain_counts(&keys));
    }
}
