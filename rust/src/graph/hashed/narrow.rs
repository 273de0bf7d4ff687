//! The slots that long contexts are kept in: four bytes each, sixteen to a cache line.
//!
//! ```text
//!  31   15 14  13 12    5 4          0
//! | print | base | count | mean level |
//! ```
//!
//! The print is 17 bits of the context's hash, so about one search in ten thousand also meets another
//! context's entry. The count is a float with four bits of mantissa: exact up to 31, and within 3%
//! up to half a million. A free slot is 0.

use super::key::{Key, PAYLOAD, SHARD_SHIFT, SHARDS};
use super::{Bucket, PADDING, matches};
use crate::error::{Error, Result, filled};
use crate::graph::{Entry, WORST_LEVEL};
use crate::kmers::Counted;

const SLOTS: usize = 16;
/// The share of slots that is filled. Fuller, and most searches need a second cache line.
const LOAD: f64 = 0.8;
const COUNT_SHIFT: u32 = 5;
const BASE_SHIFT: u32 = 13;
const PRINT_MASK: u32 = !0 << 15;
const MANTISSA_BITS: u32 = 4;
/// The bits of a bin's record that hold the error level: those that a key leaves unused.
pub const LEVEL_MASK: u64 = PAYLOAD & !15;

/// The bucket that a key belongs in, by the top 32 bits of its hash.
#[inline(always)]
pub fn home(key: Key, homes: usize) -> usize {
    (((key.0 >> 32) * homes as u64) >> 32) as usize
}

/// The bits of the hash just above those of the shard.
#[inline(always)]
fn print_of(key: Key) -> u32 {
    ((key.0 >> (SHARD_SHIFT + SHARDS.ilog2())) as u32) << PRINT_MASK.trailing_zeros()
}

/// One sighting of `key` with its base at `level`, and which of `bins` it is counted in. The bins of
/// a shard are neighbours.
#[inline(always)]
pub fn record_of(key: Key, level: u8, bins: usize) -> (usize, [u8; 8]) {
    let per_shard = bins / SHARDS;
    let record = key.0 | u64::from(level) << LEVEL_MASK.trailing_zeros();
    (key.shard() * per_shard + home(key, per_shard), record.to_le_bytes())
}

fn slot_of(counted: &Counted) -> u32 {
    let (key, count) = (Key(counted.key), counted.count);
    let exponent = (count >> MANTISSA_BITS).max(1).ilog2();
    let rounded = (count + (1 << exponent) / 2) >> exponent;
    let code = ((exponent << MANTISSA_BITS) + rounded as u32).min(u8::MAX.into());
    let level = ((counted.levels[1] + count / 2) / count).min(WORST_LEVEL.into()) as u32;
    print_of(key) | (key.ends() & 3) << BASE_SHIFT | code << COUNT_SHIFT | level
}

#[inline(always)]
fn entry_of(slot: u32) -> Entry {
    let code = u32::from((slot >> COUNT_SHIFT) as u8);
    let exponent = (code >> MANTISSA_BITS).saturating_sub(1);
    let count = (code - (exponent << MANTISSA_BITS)) << exponent;
    Entry::plain(Entry::code_of(count.into()), slot as u8 % (1 << COUNT_SHIFT))
}

/// About the size of a table with this many entries.
pub fn table_bytes(entries: usize) -> usize {
    ((entries as f64 / LOAD) as usize / SLOTS + SHARDS * (PADDING + 1)) * size_of::<Bucket>()
}

/// A counted context while it waits for the rest of its shard: the bits that give its home, above
/// its slot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Waiting(u64);

impl Waiting {
    pub fn of(counted: &Counted) -> Self {
        Self(counted.key >> 32 << 32 | u64::from(slot_of(counted)))
    }
}

/// The buckets of a shard, as bytes, from the keys that `record_of` binned for it.
pub fn shard_of(contexts: &mut [Waiting]) -> Result<Vec<u8>> {
    contexts.sort_unstable();
    let homes = (contexts.len() as f64 / LOAD) as usize / SLOTS + 1;
    let mut buckets = filled([0u32; SLOTS], homes + PADDING, "the long contexts")?;
    let mut runs_on = filled(false, buckets.len(), "the long contexts")?;
    let mut free = 0;
    for &mut Waiting(context) in contexts {
        let home = home(Key(context), homes);
        let slot = free.max(home * SLOTS);
        let bucket = buckets
            .get_mut(slot / SLOTS)
            .ok_or_else(|| Error::Input("the k-mers hash too unevenly; try another k".into()))?;
        bucket[slot % SLOTS] = context as u32;
        runs_on[home..slot / SLOTS].fill(true);
        free = slot + 1;
    }
    // No bit is to spare, so falling slots say that a search must go on in the next bucket.
    for (bucket, runs_on) in buckets.iter_mut().zip(runs_on) {
        bucket.sort_unstable_by_key(|&slot| if runs_on { !slot } else { slot });
    }
    Ok(bytemuck::cast_slice(&buckets).to_vec())
}

/// What followed the context of `key`, by base. `buckets` start at its home.
#[inline(always)]
pub fn siblings(buckets: &[Bucket], key: Key) -> [Entry; 4] {
    let (print, mut slots) = (print_of(key), [0; 4]);
    for Bucket([low, high]) in buckets {
        let mut found = matches(low, print, PRINT_MASK) | matches(high, print, PRINT_MASK) << 8;
        while found != 0 {
            let number = found.trailing_zeros() as usize;
            let slot = [low, high][number / 8 % 2][number % 8];
            // Of two contexts with one print, the commoner counts.
            let best = &mut slots[(slot >> BASE_SHIFT) as usize & 3];
            *best = slot.max(*best);
            found &= found - 1;
        }
        if low[0] <= high[7] {
            break;
        }
    }
    slots.map(entry_of)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::super::Table;
    use super::*;
    use crate::graph::{End, weight};
    use crate::kmers::{Bins, Kind, Tally};
    use crate::reads::bases::mix;

    proptest! {
        #[test]
        fn counts_and_levels_survive_packing(bits in 1..19u32, seed: u64, level in 0..=WORST_LEVEL) {
            let count = (seed >> (64 - bits)).max(1);
            let entry = entry_of(slot_of(&Counted { key: seed, count, flipped: 0, levels: [0, u64::from(level) * count] }));
            prop_assert!(count.abs_diff(entry.count().into()) <= count / 32);
            prop_assert_eq!(entry.weight(End::Last), weight(level));
        }
    }

    #[test]
    fn binned_keys_make_a_table_that_matches_a_map_but_for_equal_prints() {
        let key = |n: u64| Key::from_hash(mix(n / 4 + 1), n as u8 & 3);
        let (mut bins, mut counts) = (Bins::new(2 * SHARDS), BTreeMap::<u64, u32>::new());
        for n in (0..200_000).map(|n| mix(n) % 100_000) {
            let (bin, record) = record_of(key(n), 9, bins.count());
            bins.of(bin).extend_from_slice(&record);
            *counts.entry(n).or_default() += 1;
        }
        let (mut tally, kind) = (Tally::new(0), Kind::Keys { level_mask: LEVEL_MASK });
        let shard = |shard: usize| {
            let mut counted = Vec::new();
            for bin in [2 * shard, 2 * shard + 1] {
                tally.count(&mut vec![bins.records(bin)], kind, 2, &mut counted).unwrap();
            }
            shard_of(&mut Vec::from_iter(counted.iter().map(Waiting::of))).unwrap()
        };
        let table = Table::of_shards((0..SHARDS).map(shard).collect()).unwrap();
        let (view, mut mixed_up) = (table.view(), 0);
        for n in (0..200_000).step_by(4) {
            let expected = [0, 1, 2, 3].map(|base| {
                counts.get(&(n + base)).copied().filter(|&count| count > 1).unwrap_or(0)
            });
            let found = view.siblings(key(n), End::Last).map(Entry::count);
            assert!(found.iter().zip(&expected).all(|(found, expected)| found >= expected));
            mixed_up += usize::from(found != expected);
        }
        // Of 50,000 searches, about 5 are expected to.
        assert!(mixed_up < 15, "{mixed_up}");
    }
}
