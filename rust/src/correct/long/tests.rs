//! The whole method does no harm.

use proptest::prelude::*;

use super::testing::{Random, Record, corrected, flipped, substituted, well_read};

/// Substitutions, short gaps and one long one.
fn haplotype(random: &mut Random, ancestor: &[u8]) -> Vec<u8> {
    let mut letters = ancestor.to_vec();
    for _ in 0..1 + random.below(12) {
        let at = 50 + random.below(letters.len() - 150);
        let longest = if random.below(4) == 0 { 50 } else { 3 };
        let size = 1 + random.below(longest);
        match random.below(4) {
            0 => drop(letters.splice(at..at, random.dna(size))),
            1 => drop(letters.drain(at..at + size)),
            _ => letters = substituted(&letters, &[at]),
        }
    }
    letters
}

/// Pieces of up to four haplotypes, each from all but the ends of its own, at uneven depths.
fn mixture(random: &mut Random, least_depth: usize) -> Vec<Vec<u8>> {
    let (ancestor, mut reads) = (random.dna(2500), Vec::new());
    for _ in 0..1 + random.below(4) {
        let haplotype = haplotype(random, &ancestor);
        for _ in 0..least_depth + random.below(25) {
            let (start, end) = (random.below(40), haplotype.len() - random.below(40));
            reads.push(random.either_strand(&haplotype[start..end]));
        }
    }
    reads
}

fn differing(first: &[Vec<u8>], second: &[Vec<u8>]) -> usize {
    first.iter().zip(second).filter(|(a, b)| a != b).count()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default()
    })]

    #[test]
    fn true_reads_of_any_mixture_stay_as_they_are(seed: u64) {
        let truths = mixture(&mut Random(seed), 3);
        let records: Vec<Record> = truths.iter().map(|truth| well_read(truth)).collect();
        prop_assert_eq!(differing(&corrected(&records), &truths), 0);
    }

    #[test]
    fn the_order_of_the_reads_changes_nothing(seed: u64) {
        let mut random = Random(seed);
        let mut records: Vec<Record> =
            mixture(&mut random, 3).iter().map(|truth| random.misread(truth)).collect();
        let mut expected = corrected(&records);
        prop_assert!(expected.iter().zip(&records).all(|(new, old)| *new != old.0));
        for at in 0..records.len() {
            let other = random.below(records.len());
            records.swap(at, other);
            expected.swap(at, other);
        }
        prop_assert_eq!(differing(&corrected(&records), &expected), 0);
    }

    #[test]
    fn the_strand_of_a_read_changes_nothing_but_ties(seed: u64) {
        let mut random = Random(seed);
        let truths = mixture(&mut random, 8);
        let mut records: Vec<Record> = truths.iter().map(|truth| random.misread(truth)).collect();
        let expected = corrected(&records);
        for record in records.iter_mut().step_by(2) {
            record.0 = flipped(&record.0);
            record.1.reverse();
        }
        let mut found = corrected(&records);
        found.iter_mut().step_by(2).for_each(|read| *read = flipped(read));
        // Each read has some twenty errors, and hardly one read in a hundred has a tie.
        prop_assert!(differing(&found, &expected) <= 1);
        prop_assert!(differing(&found, &truths) <= 1);
    }

    #[test]
    fn what_five_well_read_molecules_share_survives_any_depth(seed: u64, depth in 5..1500usize) {
        let mut random = Random(seed);
        let (usual, at) = (random.dna(700), 100 + random.below(500));
        let rare = match random.below(3) {
            0 => substituted(&usual, &[at]),
            1 => [&usual[..at], &usual[at + 1 + random.below(30)..]].concat(),
            _ => { let size = 1 + random.below(30); [&usual[..at], &random.dna(size), &usual[at..]].concat() }
        };
        let mut records: Vec<Record> = (0..5).map(|_| well_read(&random.either_strand(&rare))).collect();
        for _ in 0..depth {
            let truth = random.either_strand(&usual);
            records.push(random.misread(&truth));
        }
        let found = corrected(&records);
        prop_assert!(found.iter().zip(&records).take(5).all(|(new, old)| *new == old.0));
        let right = found.iter().filter(|read| **read == usual || flipped(read) == usual).count();
        prop_assert!(right + 1 + depth / 50 >= depth, "{right} of {depth}");
    }
}
