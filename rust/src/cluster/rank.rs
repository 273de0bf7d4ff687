//! Which sequences make the best representatives.

use std::cmp::Reverse;

use rayon::prelude::*;

use crate::error::{Result, filled};
use crate::reads::bases::{encode, kmers};
use crate::stop::Stop;

/// Counts only order the sequences, so k-mers may share a counter now and then.
const MAX_COUNTERS: usize = 1 << 22;

/// Order sequences, given with their weights, by the sum over their k-mers of the log of the count.
/// Long sequences of abundant organisms come first, and each error costs a sequence k terms.
pub fn best_first(sequences: &[(&[u8], u64)], k: usize, stop: &Stop) -> Result<Vec<usize>> {
    let bases: usize = sequences.iter().map(|(letters, _)| letters.len()).sum();
    let counters = (16 * bases).clamp(2, MAX_COUNTERS).next_power_of_two();
    let shift = 64 - counters.ilog2();
    let counter = |kmer: u64| (kmer.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> shift) as usize;

    let share = sequences.len().div_ceil(rayon::current_num_threads().min(8)).max(1);
    let count = |part: &[(&[u8], u64)]| {
        let (mut counts, mut codes) = (filled(0u32, counters, "ranking the reads")?, Vec::new());
        for &(letters, weight) in part {
            stop.check()?;
            let weight = u32::try_from(weight).unwrap_or(u32::MAX);
            encode(letters, &mut codes);
            for kmer in kmers(&codes, k) {
                let count = &mut counts[counter(kmer.canonical())];
                *count = count.saturating_add(weight);
            }
        }
        Ok(counts)
    };
    let add = |mut sum: Vec<u32>, more: Vec<u32>| {
        sum.iter_mut().zip(more).for_each(|(sum, more)| *sum = sum.saturating_add(more));
        Ok(sum)
    };
    let counts = sequences
        .par_chunks(share)
        .map(count)
        .try_reduce_with(add)
        .transpose()?
        .unwrap_or_default();
    let logs: Vec<u16> = counts.into_par_iter().map(log_of_count).collect();

    let scored = sequences.par_iter().enumerate().map_init(
        Vec::new,
        |codes, (place, &(letters, weight))| {
            stop.check()?;
            encode(letters, codes);
            let score: u64 =
                kmers(codes, k).map(|kmer| u64::from(logs[counter(kmer.canonical())])).sum();
            Ok((Reverse(score), Reverse(weight), place))
        },
    );
    let mut scored: Vec<_> = scored.collect::<Result<_>>()?;
    scored.par_sort_unstable();
    Ok(scored.into_iter().map(|(.., place)| place).collect())
}

/// About 1024 log₂(1 + count), read from a float's bits so that every platform gives the same.
fn log_of_count(count: u32) -> u16 {
    (((count as f32 + 1.0).to_bits() - 1f32.to_bits()) >> 13) as u16
}
