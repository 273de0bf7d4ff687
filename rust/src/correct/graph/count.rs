//! The counting pass.

use std::ops::Range;

use rayon::prelude::*;

use super::calibration::Calibration;
use super::table::{Counter, Hasher, Queues};
use crate::error::Result;
use crate::reads::bases::{UNKNOWN, encode};
use crate::reads::{Chunk, Read};
use crate::stop::Stop;

/// A read is hashed and decoded this many bases at a time, so that no buffer follows its length.
pub const PIECE: usize = 1 << 16;

/// Ranges of `codes` without an unknown base, which between them hold each k-mer once.
pub fn stretches(codes: &[u8], k: usize) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    memchr::memchr_iter(UNKNOWN, codes).chain([codes.len()]).flat_map(move |end| {
        let starts = std::mem::replace(&mut start, end + 1)..(end + 1).saturating_sub(k);
        starts.step_by(PIECE).map(move |first| first..end.min(first + PIECE + k - 1))
    })
}

/// Give `work` the reads of `chunk`, some on each thread, and queues that lead into `counter`.
pub fn fill(
    counter: &Counter,
    chunk: &Chunk,
    work: impl Fn(&[Read<'_>], &mut Queues<'_>) -> Result<()> + Sync,
) -> Result<()> {
    chunk.batches().into_par_iter().try_for_each(|batch| {
        let reads: Vec<Read<'_>> = chunk.reads_in(batch).collect();
        counter.fill(|queues| work(&reads, queues))
    })
}

pub fn count(
    counter: &Counter,
    chunk: &Chunk,
    k: usize,
    calibration: &Calibration,
    stop: &Stop,
) -> Result<()> {
    fill(counter, chunk, |reads, queues| {
        let (mut hasher, mut codes, mut doubts, mut keys) =
            (Hasher::default(), vec![], vec![], vec![]);
        for read in reads {
            read.prefetch_later();
            encode(read.bases, &mut codes);
            calibration.doubts(read, &mut doubts);
            for stretch in stretches(&codes, k) {
                stop.check()?;
                keys.clear();
                hasher.append(&codes[stretch.clone()], &doubts[stretch], k, &mut keys);
                queues.push(&keys)?;
            }
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reads::bases::{kmers, mix};

    #[test]
    fn stretches_hold_each_known_kmer_once() {
        for (length, gap) in [(0, 9), (10, 90), (11, 90), (500, 14), (3 * PIECE, 2 * PIECE as u64)]
        {
            let code = |n| if mix(n) % gap == 1 { UNKNOWN } else { 0 };
            let codes: Vec<u8> = (0..length as u64).map(code).collect();
            let starts = stretches(&codes, 11).flat_map(|stretch| stretch.start..stretch.end - 10);
            assert!(starts.eq(kmers(&codes, 11).map(|kmer| kmer.start)));
        }
    }
}
