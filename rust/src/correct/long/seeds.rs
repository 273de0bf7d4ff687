//! Minimizers of reads whose runs of one base are compressed to a single base.
//!
//! A k-mer is a minimizer if its hash is in the lowest part of all hashes. Unlike the least of a
//! window, that does not depend on the bases around it, so an error nearby does not hide it.

use crate::reads::bases::kmer_mask;

/// One compressed k-mer in this many is a minimizer: about fifteen in a read of 500 bases.
const SPARSENESS: u64 = 24;
/// Three in four bases of a random sequence start a run, and fewer of a real one.
pub const BASES_OF_A_SEED: usize = SPARSENESS as usize * 4 / 3;
/// K-mers that repeat with a period up to this say nothing about where they lie.
const LONGEST_PERIOD: usize = 6;
const SHORTEST_K: usize = 14;
const LONGEST_K: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seed {
    pub hash: u64,
    /// The border between the k-mer's two halves, which is the same point on both strands.
    pub position: u32,
    /// The k-mer is the reverse complement of its canonical form.
    pub is_reverse: bool,
}

/// The shortest even k at which a k-mer seldom occurs by chance among so many bases.
pub fn k_for(bases: u64) -> usize {
    // After compression each base has three successors, and a k-mer stands for both strands.
    let kinds = |k: usize| 2 * 3u64.pow(k as u32 - 1);
    (SHORTEST_K..LONGEST_K).step_by(2).find(|&k| kinds(k) >= bases).unwrap_or(LONGEST_K)
}

/// The minimizers of `codes`, in order, for an even `k`. An unknown base is hashed as an A.
pub fn seeds(codes: &[u8], k: usize) -> Vec<Seed> {
    // Without a branch: whether a run goes on cannot be predicted.
    let (mut run_starts, mut runs, mut last) = (vec![0; codes.len() + 1], 0, u8::MAX);
    for (position, &base) in (0..).zip(codes) {
        run_starts[runs] = position;
        runs += usize::from(base != last);
        last = base;
    }
    let (mask, top) = (kmer_mask(k), 2 * (k - 1));
    let (mut forward, mut reverse, mut found) = (0, 0, Vec::new());
    for (run, &start) in run_starts[..runs].iter().enumerate() {
        let base = u64::from(codes[start as usize] & 3);
        forward = (forward << 2 | base) & mask;
        reverse = reverse >> 2 | (3 - base) << top;
        let rank = forward.min(reverse).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        if rank < u64::MAX / SPARSENESS && run + 1 >= k && forward != reverse {
            let has_period =
                |period| (forward ^ forward >> (2 * period)) & mask >> (2 * period) == 0;
            if !(2..=LONGEST_PERIOD).any(has_period) {
                let hash = (rank ^ rank >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9);
                let position = run_starts[run + 1 - k / 2];
                found.push(Seed { hash, position, is_reverse: reverse < forward });
            }
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn both_strands_have_the_same_seeds(codes in prop::collection::vec(0..4u8, 0..600)) {
            let other: Vec<u8> = codes.iter().rev().map(|base| 3 - base).collect();
            let mirrored = seeds(&other, 16).into_iter().rev().map(|seed| Seed {
                position: codes.len() as u32 - seed.position, is_reverse: !seed.is_reverse, ..seed
            });
            prop_assert_eq!(seeds(&codes, 16), mirrored.collect::<Vec<_>>());
        }

        #[test]
        fn the_lengths_of_runs_do_not_matter(codes in prop::collection::vec(0..4u8, 1000)) {
            let doubled: Vec<u8> = codes.iter().flat_map(|&base| [base, base]).collect();
            let moved = seeds(&codes, 20).into_iter().map(|seed| Seed { position: 2 * seed.position, ..seed });
            let found = seeds(&doubled, 20);
            prop_assert!(!found.is_empty());
            prop_assert_eq!(found, moved.collect::<Vec<_>>());
        }
    }

    #[test]
    fn k_grows_with_the_reads() {
        assert_eq!([1_000, 30_000_000, 90_000_000_000].map(k_for), [14, 18, 24]);
    }
}
