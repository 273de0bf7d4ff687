//! Splitting and counting together, against a plain map.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;
use crate::reads::bases::{UNKNOWN, complement, kmers, mix};
use crate::stop::Stop;

/// A read is its codes, each with its level, of which the other notes are made too.
type Reads = [Vec<(u8, u8)>];

fn bytes_of(read: &[(u8, u8)], Layout { k, notes }: Layout) -> Vec<u8> {
    let code = |position: usize| read.get(position).map_or(UNKNOWN, |base| base.0);
    let byte = |(start, &(_, level)): (usize, &(u8, u8))| match notes {
        Notes::Flag => level % 2,
        Notes::Flanks => code(start.wrapping_sub(1)) << 4 | code(start + k),
        _ => level,
    };
    read.iter().enumerate().map(byte).collect()
}

fn counted(reads: &Reads, layout: Layout, table_bytes: usize) -> Vec<Vec<Counted>> {
    testing::counted(layout, table_bytes, |splitter, bins| {
        for read in reads {
            let codes: Vec<u8> = read.iter().map(|base| base.0).collect();
            splitter.add(&codes, &bytes_of(read, layout), bins);
        }
    })
}

fn counted_plainly(reads: &Reads, Layout { k, notes }: Layout) -> Vec<Counted> {
    let mut all = BTreeMap::new();
    for read in reads {
        let codes: Vec<u8> = read.iter().map(|base| base.0).collect();
        for kmer in kmers(&codes, k) {
            let [first, last] = [0, k - 1].map(|offset| {
                u64::from((read[kmer.start + offset].1 + (kmer.start + offset) as u8 % 2) & !1)
                    .min(30)
            });
            let (key, levels) = match notes {
                Notes::Levels if codes[kmer.start + k / 2] < 2 => (kmer.forward, [first, last]),
                Notes::Levels => (kmer.reverse, [last, first]),
                Notes::Strand => (kmer.canonical(), [0, (kmer.reverse < kmer.forward).into()]),
                Notes::Flag => (kmer.canonical(), [0, (read[kmer.start].1 % 2).into()]),
                Notes::None | Notes::Flanks => (kmer.canonical(), [0, 0]),
            };
            let flipped = u64::from(notes == Notes::Levels && key != kmer.forward);
            let sighting = Counted { key, count: 1, flipped, levels };
            all.entry(key).or_insert(Counted { key, ..Counted::default() }).add(&sighting);
        }
    }
    all.into_values().collect()
}

fn flanks_counted_plainly(reads: &Reads, k: usize) -> Vec<(u64, [u8; 8])> {
    let mut all = BTreeMap::<u64, [u8; 8]>::new();
    for read in reads {
        let forward: Vec<u8> = read.iter().map(|base| base.0).collect();
        let reverse = forward.iter().rev().map(|&code| complement(code)).collect();
        for codes in [forward, reverse] {
            for kmer in kmers(&codes, k).filter(|kmer| kmer.forward <= kmer.reverse) {
                let counters = all.entry(kmer.forward).or_default();
                for (first, position) in [(0, kmer.start.wrapping_sub(1)), (4, kmer.start + k)] {
                    if let Some(&code @ 0..4) = codes.get(position) {
                        let counter = &mut counters[first + usize::from(code)];
                        *counter = counter.saturating_add(1);
                    }
                }
            }
        }
    }
    all.into_iter().collect()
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
    // Copies of a read have the same bases and other levels, so their records are collapsed.
    let copies = (read, 1..25u8).prop_map(|(read, copies)| {
        let copy = |number| read.iter().map(|&(code, level)| (code, level | number)).collect();
        (0..if read.len() < 200 { copies } else { 1 }).map(copy).collect::<Vec<_>>()
    });
    prop::collection::vec(copies, 0..5).prop_map(|reads| reads.concat())
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn counts_match_a_map_for_any_k_and_any_table(reads in reads(), k in 1..=32usize, table_bytes in prop::sample::select(vec![0, 1 << 20])) {
        let levels = (k >= 11 && k % 2 == 1).then_some(Notes::Levels);
        for notes in [Notes::None, Notes::Strand, Notes::Flag].into_iter().chain(levels) {
            let layout = Layout { k, notes };
            prop_assert_eq!(merged(counted(&reads, layout, table_bytes)), counted_plainly(&reads, layout));
        }
    }

    #[test]
    fn flanks_match_a_count_on_both_strands(reads in reads(), k in 1..=32usize) {
        let all = merged(counted(&reads, Layout { k, notes: Notes::Flanks }, 0));
        let found: Vec<_> = all.iter().map(|counted| (counted.key, counted.flanks().to_le_bytes())).collect();
        prop_assert_eq!(found, flanks_counted_plainly(&reads, k));
    }

    #[test]
    fn a_growing_table_matches_a_map(seed: u32, len in 0..30_000u64, range in 1..u64::MAX, shift in 0..64u32) {
        let range = u64::max(range >> shift, 1);
        let entries = (0..len).map(|n| mix(n + u64::from(seed)) % range).map(|key| (key, key + 1));
        let builder = Builder::new(0)?;
        builder.extend(entries.clone())?;
        let (table, expected) = (builder.finish(), Vec::from_iter(BTreeMap::from_iter(entries)));
        prop_assert_eq!(&table.sorted(|_| true, &Stop::default())?, &expected);
        let (mut keys, mut values): (Vec<u64>, Vec<u64>) = expected.into_iter().unzip();
        keys.push(range);
        values.push(0);
        let mut found = Vec::new();
        table.get_all(&keys, &mut found);
        prop_assert_eq!(found, values);
    }

    #[test]
    fn siblings_meet_in_one_bin(codes in prop::collection::vec(0..4u8, 21), first in 0..4u8, last in 0..4u8) {
        let turned = [&[last][..], &codes[1..20].iter().rev().map(|code| 3 - code).collect::<Vec<_>>(), &[first]].concat();
        let reads = [codes, turned].map(|codes| codes.into_iter().map(|code| (code, 0)).collect());
        let bins = counted(&reads, Layout { k: 21, notes: Notes::Levels }, 0);
        prop_assert_eq!(bins.iter().filter(|bin| !bin.is_empty()).count(), 1);
    }
}

#[test]
fn a_flood_of_one_kmer_is_counted_exactly() {
    let (reads, layout) = ([vec![(3, 30); 200_000]], Layout { k: 15, notes: Notes::Levels });
    assert_eq!(merged(counted(&reads, layout, 0)), counted_plainly(&reads, layout));
}
