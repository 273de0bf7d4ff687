//! Splitting and counting together, against a plain map.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;
use crate::reads::bases::kmers;

/// By bin, in order of key.
fn counted(reads: &[Vec<(u8, u8)>], layout: Layout, table_bytes: usize) -> Vec<Vec<Counted>> {
    let (mut bins, mut splitter) = (Bins::new(4), Splitter::new(layout));
    for read in reads {
        let (codes, levels): (Vec<u8>, Vec<u8>) = read.iter().copied().unzip();
        splitter.add(&codes, &levels, &mut bins);
    }
    splitter.flush(&mut bins);
    let mut tally = Tally::new(table_bytes);
    let count = |bin| {
        let mut counted = Vec::new();
        tally.count(&mut vec![bin], Kind::SuperKmers(layout), 1, &mut counted).unwrap();
        counted.sort_by_key(|counted| counted.key);
        counted
    };
    (0..bins.count()).map(|bin| bins.records(bin)).map(count).collect()
}

fn counted_plainly(reads: &[Vec<(u8, u8)>], Layout { k, has_levels }: Layout) -> Vec<Counted> {
    let mut all = BTreeMap::new();
    for read in reads {
        let codes: Vec<u8> = read.iter().map(|base| base.0).collect();
        for kmer in kmers(&codes, k) {
            let [first, last] = [0, k - 1].map(|offset| {
                u64::from((read[kmer.start + offset].1 + (kmer.start + offset) as u8 % 2) & !1)
                    .min(30)
            });
            let (key, levels) = match (has_levels, codes[kmer.start + k / 2] < 2) {
                (false, _) => (kmer.canonical(), [0, 0]),
                (true, true) => (kmer.forward, [first, last]),
                (true, false) => (kmer.reverse, [last, first]),
            };
            all.entry(key).or_insert(Counted { key, ..Counted::default() }).add(&Counted {
                key,
                count: 1,
                levels,
            });
        }
    }
    all.into_values().collect()
}

fn merged(bins: Vec<Vec<Counted>>) -> Vec<Counted> {
    let mut all = bins.concat();
    all.sort_by_key(|counted| counted.key);
    all
}

fn reads() -> impl Strategy<Value = Vec<Vec<(u8, u8)>>> {
    let base = prop_oneof![200 => 0..4u8, 1 => Just(4)];
    let read = prop_oneof![0..200usize, 2000..5000usize]
        .prop_flat_map(move |length| prop::collection::vec((base.clone(), 0..32u8), length));
    prop::collection::vec(read, 0..5)
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn counts_match_a_map_for_any_k_and_any_table(reads in reads(), k in 1..=32usize, table_bytes in prop::sample::select(vec![0, 1 << 20])) {
        let layout = Layout { k, has_levels: k >= 11 && k % 2 == 1 };
        prop_assert_eq!(merged(counted(&reads, layout, table_bytes)), counted_plainly(&reads, layout));
    }

    #[test]
    fn siblings_meet_in_one_bin(codes in prop::collection::vec(0..4u8, 21), first in 0..4u8, last in 0..4u8) {
        let turned = [&[last][..], &codes[1..20].iter().rev().map(|code| 3 - code).collect::<Vec<_>>(), &[first]].concat();
        let reads = [codes, turned].map(|codes| codes.into_iter().map(|code| (code, 0)).collect());
        let bins = counted(&reads, Layout { k: 21, has_levels: true }, 0);
        prop_assert_eq!(bins.iter().filter(|bin| !bin.is_empty()).count(), 1);
    }
}

#[test]
fn a_flood_of_one_kmer_is_counted_exactly() {
    let (reads, layout) = ([vec![(3, 30); 200_000]], Layout { k: 15, has_levels: true });
    assert_eq!(merged(counted(&reads, layout, 0)), counted_plainly(&reads, layout));
}
