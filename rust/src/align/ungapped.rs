//! Overlaps without gaps, compared a vector at a time.
//!
//! A byte holds a base's code in its low three bits; the others are the caller's and are ignored.

use crate::reads::bases::UNKNOWN;

pub const CODE_BITS: u8 = 7;

/// The width that every x86-64 and AArch64 processor has. Overlaps of short reads are too short
/// for wider vectors to pay for a choice at run time.
const LANES: usize = 16;
/// The most bases whose mismatches a byte can count, in whole vectors.
const STRETCH: usize = 15 * LANES;

type Lanes = [u8; LANES];

/// Feed `step` the start of each vector that covers `length >= LANES` bases, and a mask of ones.
/// The last vector overlaps the one before it, and its mask is 0 for the bases seen already.
#[inline(always)]
fn each_vector(length: usize, mut step: impl FnMut(usize, &Lanes)) {
    const RAMP: [Lanes; 2] = [[0; LANES], [1; LANES]];
    (0..length / LANES).for_each(|vector| step(vector * LANES, &RAMP[1]));
    step(length - LANES, lanes(RAMP.as_flattened(), length % LANES));
}

#[inline(always)]
fn lanes(bytes: &[u8], start: usize) -> &Lanes {
    bytes[start..].first_chunk().expect("a whole vector")
}

#[inline(always)]
fn conflict(a: u8, b: u8) -> u8 {
    u8::from((a ^ b) & 3 != 0) & u8::from((a | b) & UNKNOWN == 0)
}

#[inline(always)]
fn short_mismatches(a: &[u8], b: &[u8]) -> u8 {
    if a.len() < LANES {
        return a.iter().zip(b).map(|(&x, &y)| conflict(x, y)).sum();
    }
    let mut sums = [0u8; LANES];
    each_vector(
        a.len(),
        #[inline(always)]
        |start, mask| {
            let (a, b) = (lanes(a, start), lanes(b, start));
            sums = std::array::from_fn(|i| sums[i] + (conflict(a[i], b[i]) & mask[i]));
        },
    );
    sums.iter().sum()
}

/// How many known bases differ between two stretches of one length, unless more than `limit` do.
#[inline]
pub fn mismatches_within(a: &[u8], b: &[u8], limit: u32) -> Option<u32> {
    a.chunks(STRETCH).zip(b.chunks(STRETCH)).try_fold(0, |sum, (a, b)| {
        Some(sum + u32::from(short_mismatches(a, b))).filter(|&sum| sum <= limit)
    })
}

/// Add one to `counts`, up to 255, wherever the codes differ; an unknown base differs too.
#[inline]
pub fn count_differences(a: &[u8], b: &[u8], counts: &mut [u8]) {
    let differ = |x: u8, y: u8| u8::from((x ^ y) & CODE_BITS != 0);
    if a.len() < LANES {
        for ((count, &x), &y) in counts.iter_mut().zip(a).zip(b) {
            *count = count.saturating_add(differ(x, y));
        }
        return;
    }
    each_vector(
        a.len(),
        #[inline(always)]
        |start, mask| {
            let (a, b, old) = (lanes(a, start), lanes(b, start), lanes(counts, start));
            let new: Lanes =
                std::array::from_fn(|i| old[i].saturating_add(differ(a[i], b[i]) & mask[i]));
            counts[start..start + LANES].copy_from_slice(&new);
        },
    );
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn vectors_match_a_plain_loop(
            columns in prop::collection::vec((0..5u8, 0..5u8, 0..32u8, any::<u8>()), 0..600),
            limit in 0..400u32,
        ) {
            let a: Vec<u8> = columns.iter().map(|&(x, _, extra, _)| x | extra << 3).collect();
            let b: Vec<u8> = columns.iter().map(|&(_, y, ..)| y).collect();
            let known = columns.iter().filter(|&&(x, y, ..)| x != y && x < 4 && y < 4).count() as u32;
            prop_assert_eq!(mismatches_within(&a, &b, limit), (known <= limit).then_some(known));

            let mut counts: Vec<u8> = columns.iter().map(|column| column.3).collect();
            count_differences(&a, &b, &mut counts);
            let plain = columns.iter().map(|&(x, y, _, count)| count.saturating_add(u8::from(x != y)));
            prop_assert_eq!(counts, plain.collect::<Vec<_>>());
        }
    }
}
