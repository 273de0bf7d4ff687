//! Sorting many pairs by hash in little memory: they are made again for each range of hashes.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::{Result, reserve};
use crate::stop::Stop;

/// Ranges of the top bits of a hash. Each is sorted and used on one thread.
pub const RANGES: usize = 256;
/// A round holds this many pairs at least, 16 MB of them...
const PAIRS_PER_ROUND: usize = 1 << 20;
/// ...and more when there would otherwise be more rounds than this.
const MOST_ROUNDS: usize = 8;
const TASKS_PER_THREAD: usize = 4;
/// Fewer do not pay for a task's lists, of which it has one for each range.
const PAIRS_PER_TASK: usize = 16 * RANGES;

/// Given some of the items, it emits each of their pairs: a hash and a value.
pub type Source<'a> = dyn Fn(Range<usize>, &mut dyn FnMut(u64, u64)) -> Result<()> + Sync + 'a;

#[inline(always)]
pub fn range_of(hash: u64) -> usize {
    (hash >> (64 - RANGES.ilog2())) as usize
}

/// The most memory that `in_rounds` takes for this many pairs.
pub fn round_bytes(pairs: usize) -> usize {
    pairs.min(PAIRS_PER_ROUND.max(pairs / MOST_ROUNDS)) * size_of::<[u64; 2]>() * 5 / 4
}

/// What `use_sorted` makes of each range, in order. `pairs` is about how many the `items` have.
pub fn in_rounds<T: Send>(
    items: usize,
    pairs: usize,
    source: &Source<'_>,
    use_sorted: &(dyn Fn(&mut Vec<[u64; 2]>) -> T + Sync),
    stop: &Stop,
) -> Result<Vec<T>> {
    let rounds = pairs.div_ceil(PAIRS_PER_ROUND).clamp(1, MOST_ROUNDS);
    let tasks = (TASKS_PER_THREAD * rayon::current_num_threads()).min(pairs / PAIRS_PER_TASK + 1);
    let mut results = Vec::with_capacity(RANGES);
    for round in 0..rounds {
        let ranges = RANGES * round / rounds..RANGES * (round + 1) / rounds;
        let emit_share = |task: usize| {
            stop.check()?;
            let mut by_range = vec![Vec::new(); ranges.len()];
            let share = pairs / (tasks * RANGES);
            by_range
                .iter_mut()
                .try_for_each(|pairs| reserve(pairs, share + share / 8, "hashes to sort"))?;
            source(items * task / tasks..items * (task + 1) / tasks, &mut |hash, value| {
                if let Some(pairs) = by_range.get_mut(range_of(hash).wrapping_sub(ranges.start)) {
                    pairs.push([hash, value]);
                }
            })?;
            Ok(by_range)
        };
        let by_task: Vec<Vec<Vec<[u64; 2]>>> =
            (0..tasks).into_par_iter().map(emit_share).collect::<Result<_>>()?;
        results.par_extend((0..ranges.len()).into_par_iter().map(|range| {
            let mut sorted: Vec<[u64; 2]> =
                by_task.iter().flat_map(|by_range| &by_range[range]).copied().collect();
            sort_pairs(&mut sorted);
            use_sorted(&mut sorted)
        }));
    }
    Ok(results)
}

pub fn sort_pairs(pairs: &mut [[u64; 2]]) {
    pairs.sort_unstable_by_key(|&[hash, value]| u128::from(hash) << 64 | u128::from(value));
}
