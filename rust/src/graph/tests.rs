//! The compacted graph against a plain map of the k-mers.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::testing::unitigs_of;
use super::*;
use crate::reads::bases::{LETTERS, kmers, mix, reverse_complement};

/// Siblings with a third of the top one's count are real.
fn judge(entries: &mut [Entry; 4], _: &[[u32; 2]; 4], end: End) -> [bool; 4] {
    let counts = entries.map(Entry::count);
    let top = (0..4).max_by_key(|&base| counts[base]).unwrap();
    let is_real = |base: usize| counts[base] > 1 && 3 * counts[base] >= counts[top];
    let is_fork = (0..4).any(|base| base != top && is_real(base));
    for base in (0..4).filter(|&base| counts[base] > 1) {
        entries[base].mark(end, is_fork && is_real(base), base != top);
    }
    [false; 4]
}

fn random(seed: u64, length: usize) -> Vec<u8> {
    (0..length as u64).map(|place| mix(mix(seed) ^ place) as u8 & 3).collect()
}

fn turned(codes: &[u8]) -> Vec<u8> {
    codes.iter().rev().map(|code| 3 - code).collect()
}

/// With what makes compaction hard: tandem repeats and circles, hairpins, and many near copies.
fn sequences() -> impl Strategy<Value = Vec<Vec<u8>>> {
    let sequence = (0..4u8, 0..3u64, 1..120usize, any::<usize>(), 1..9usize).prop_map(
        |(kind, seed, length, place, copies)| {
            let mut codes = match kind {
                0 => random(seed, length % 50 + 1).repeat(100)[..100].to_vec(),
                1 => [random(seed, length), turned(&random(seed, length))].concat(),
                _ => random(seed, 150),
            };
            if kind == 3 {
                codes[place % 150] ^= 1 + (length % 3) as u8;
            }
            vec![codes; copies]
        },
    );
    prop::collection::vec(sequence, 0..60).prop_map(|sequences| sequences.concat())
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]

    #[test]
    fn every_kmer_is_found_with_its_count_and_its_successors(reads in sequences(), k in (5..=15usize).prop_map(|half| 2 * half + 1)) {
        let mut counts = BTreeMap::<u64, u32>::new();
        reads.iter().flat_map(|read| kmers(read, k)).for_each(|kmer| *counts.entry(kmer.canonical()).or_default() += 1);
        let count_of = |kmer: u64| counts.get(&kmer.min(reverse_complement(kmer, k))).copied().unwrap_or(0);
        let store = Store::Unitigs(unitigs_of(&reads, k, 4, &judge));
        let graph = store.kmers(k);
        let text = graph.text().unwrap();
        prop_assert_eq!(text.blocks.iter().map(|block| block.kmers.count_ones() as usize).sum::<usize>(), counts.len());
        for kmer in counts.keys().flat_map(|&kmer| [kmer, reverse_complement(kmer, k)]) {
            let found = graph.find(kmer);
            prop_assert_eq!(found.place.map(|place| text.kmer(place)), Some(kmer));
            let following = graph.following(kmer, found.place);
            prop_assert_eq!(following, graph.following(kmer, None));
            let next = [0, 1, 2, 3].map(|base| (kmer << 2 | base) & kmer_mask(k));
            let is_alone = next.iter().filter(|&&next| count_of(next) > 0).count() == 1;
            for (next, found) in next.into_iter().zip(following) {
                prop_assert_eq!(found, graph.find(next));
                // Only a deep k-mer with no sibling may have the depth of its stretch instead.
                match count_of(next) >= THIN_COUNT && is_alone {
                    true => prop_assert!(found.entry.count() >= THIN_COUNT),
                    false => prop_assert_eq!(found.entry.count(), count_of(next)),
                }
            }
        }
    }

    #[test]
    fn a_read_is_placed_on_its_own_allele_with_its_errors_as_mismatches(
        start in 0..380usize, errors in prop::collection::btree_set(0..10usize, 0..3), is_second: bool, is_turned: bool, is_from_end: bool,
    ) {
        let (k, first) = (21, random(7, 500));
        let mut second = first.clone();
        (100..500).step_by(100).for_each(|site| second[site] ^= 1);
        let store = Store::Unitigs(unitigs_of(&[vec![first.clone(); 8], vec![second.clone(); 8]].concat(), k, 4, &judge));
        let truth = &(if is_second { second } else { first })[start..][..120];
        let is_site = |position: usize| (start + position).is_multiple_of(100) && start + position > 0;
        let errors: Vec<usize> = errors.into_iter().map(|error| 13 * error).filter(|&error| !is_site(error)).collect();
        let mut read = truth.to_vec();
        errors.iter().for_each(|&error| read[error] ^= 2);
        let (read, truth) = if is_turned { (turned(&read), turned(truth)) } else { (read, truth.to_vec()) };

        let (graph, letters) = (store.kmers(k), read.iter().map(|&code| LETTERS[usize::from(code)]).collect::<Vec<_>>());
        let mut placer = Placer::new(&graph).unwrap();
        let placement = placer.place(&letters, is_from_end);
        prop_assert!(placement.is_whole && placement.is_sound);
        prop_assert_eq!(placement.mismatches.len(), errors.len());
        prop_assert_eq!((0..120).map(|position| placement.path.base(false, position)).collect::<Vec<_>>(), truth);
        let on_strand = |is_reverse: bool| (k - 1..120).filter(move |&at| is_site(if is_reverse != is_turned { 119 - at } else { at })).map(move |at| (is_reverse, at));
        placement.forks.sort_unstable();
        for fork in &placement.forks {
            let bases = placement.path.before(fork.is_reverse, fork.position);
            prop_assert_eq!(graph.following(bases, fork.after), graph.following(bases, None));
        }
        let forks: Vec<_> = placement.forks.iter().map(|fork| (fork.is_reverse, fork.position)).collect();
        prop_assert_eq!(forks, on_strand(false).chain(on_strand(true)).collect::<Vec<_>>());
    }
}

#[test]
fn a_unitig_runs_on_past_a_misreading_and_other_dna_is_not_placed() {
    let (genome, mut misread) = (random(1, 400), random(1, 400));
    misread[200] ^= 1;
    let store = Store::Unitigs(unitigs_of(
        &[vec![genome.clone(); 20], vec![misread; 2]].concat(),
        21,
        4,
        &judge,
    ));
    let graph = store.kmers(21);
    let [first, last] = [0, 379].map(|start| {
        graph.find(kmers(&genome[start..], 21).next().unwrap().forward).place.unwrap()
    });
    assert_eq!(first.advanced(379), last);
    let chimera: Vec<u8> = [&genome[..60], &random(2, 60)]
        .concat()
        .iter()
        .map(|&code| LETTERS[usize::from(code)])
        .collect();
    assert!(!Placer::new(&graph).unwrap().place(&chimera, false).is_whole);
}
