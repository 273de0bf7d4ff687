//! The whole decoder against the truth, on a genome whose every k-mer is known.

use std::sync::LazyLock;

use proptest::prelude::*;

use super::calibration::{Calibration, POSITIONS, QUALITIES};
use super::model::{HEATS, Moves};
use super::odds::{BINS, CLASSES, LONGEST_RUN, Odds};
use super::table::{Counter, Freezing, Geometry, Hasher, SHARDS, freeze};
use super::*;
use crate::reads::Scanner;
use crate::reads::bases::{encode, mix};

const K: usize = 15;
const LENGTH: usize = 90;
/// Two alleles differ at each multiple of this.
const SITE_STEP: usize = 200;

fn haplotype(second: bool) -> Vec<u8> {
    let shift = |place: usize| usize::from(second && place.is_multiple_of(SITE_STEP));
    (0..2000)
        .map(|place| LETTERS[(mix(place as u64 + 1) as usize % 4 + shift(place)) % 4])
        .collect()
}

/// Ten error-free copies of each haplotype.
static GRAPH: LazyLock<Arc<Graph>> = LazyLock::new(|| {
    let odds = Odds {
        by_counts: vec![-8.0; BINS * BINS],
        layers: [0; CLASSES],
        hidden: vec![0.0; BINS * BINS],
        neutral: [3.0; CLASSES],
        caps: [20.0; CLASSES],
        independence: 0.9,
        mean_weight: 6.0,
        novelty: [14.0; BINS],
    };
    let indel = [8.0; LONGEST_RUN + 1];
    let moves = Moves {
        bursts: [0; HEATS],
        overcall: indel,
        undercall: indel,
        exit: [14.0; 2],
        tails: vec![],
        junctions: vec![],
    };
    let calibration = Calibration::new(&[6.0; QUALITIES], &[0.0; POSITIONS]);
    let model =
        Model { k: K, calibration, odds, depth: 20.0, heterozygosity: 0.0, place_cost: 8.0, moves };

    let text = [false, true]
        .map(|second| [b">h\n", &haplotype(second)[..], b"\n"].concat())
        .concat()
        .repeat(10);
    let (counter, stop) = (Counter::new(Geometry::new(0), 0..SHARDS, 0).unwrap(), Stop::default());
    for chunk in Scanner::scan(&text, 5000).unwrap() {
        count::count(&counter, &chunk, K, &model.calibration, &stop).unwrap();
    }
    let how = Freezing { min_count: 1, load: 0.6, lanes: 1, odds: Some(&model.odds) };
    let part = Arc::new(freeze(&counter, &how, &stop).unwrap());
    let table = Arc::new(Table::new(counter.geometry, vec![part]).unwrap());
    let filter = Arc::new(Filter::new(&table.view()).unwrap());
    Arc::new(Graph { model, table, filter, contexts: None })
});

fn corrected(bases: &[u8], gives_posteriors: bool) -> (Vec<u8>, Correction) {
    let corrector = GraphCorrector {
        graph: GRAPH.clone(),
        clean: Arc::default(),
        makes_indels: true,
        is_thorough: false,
        gives_posteriors,
    };
    let mut corrections = [Correction::default()];
    corrector.correct(&[Read::new(bases, &[])], &mut corrections, &Stop::default()).unwrap();
    let [correction] = corrections;
    (
        edited(bases, correction.edits.iter().map(|edit| (edit.position as usize, edit.change))),
        correction,
    )
}

fn edited(bases: &[u8], changes: impl DoubleEndedIterator<Item = (usize, Change)>) -> Vec<u8> {
    let mut bases = bases.to_vec();
    for (position, change) in changes.rev() {
        match change {
            Change::Substitute(letter) => bases[position] = letter,
            Change::Insert(letter) => bases.insert(position, letter),
            Change::Delete => _ = bases.remove(position),
        }
    }
    bases
}

fn change() -> impl Strategy<Value = Change> {
    let letter = || prop::sample::select(&LETTERS[..4]);
    prop_oneof![
        prop::sample::select(&LETTERS[..]).prop_map(Change::Substitute),
        letter().prop_map(Change::Insert),
        Just(Change::Delete),
    ]
}

#[test]
fn both_alleles_make_forks_and_the_filter_finds_every_one() {
    let (mut codes, mut keys, view) = (vec![], vec![], GRAPH.table.view());
    encode(&haplotype(true), &mut codes);
    Hasher::default().append(&codes, &[], K, &mut keys);
    let mut hits = vec![];
    GRAPH.filter.for_each_hit(&keys, |start| hits.push(start));
    let watched: Vec<usize> =
        (0..keys.len()).filter(|&start| view.get(keys[start]).is_watched()).collect();
    let at_site = |start: &usize| {
        start.is_multiple_of(SITE_STEP) || (start + K - 1).is_multiple_of(SITE_STEP)
    };
    assert_eq!(watched, (0..keys.len()).filter(at_site).collect::<Vec<_>>());
    assert!(watched.iter().all(|start| hits.contains(start)));
    assert!(hits.len() < 2 * watched.len());
    assert!(hits.iter().all(|&start| GRAPH.filter.may_hold(keys[start])));
}

proptest! {
    #[test]
    fn errors_of_every_kind_are_undone_and_alleles_kept(
        second: bool, start in 0..1900usize, changes in [change(), change()], first in 16..35usize, gap in 8..35usize,
    ) {
        let places = [first, first + gap];
        // An error beside a site may as well be read as the other allele.
        prop_assume!(places.iter().all(|place| (start + place + 4) % SITE_STEP > 8));
        let truth = &haplotype(second)[start..start + LENGTH];
        let read = edited(truth, places.into_iter().zip(changes));
        prop_assert_eq!(corrected(&read, false).0, truth);
    }

    #[test]
    fn any_read_gets_ordered_edits_and_a_posterior_for_each_base(
        start in 0..1900usize, changes in prop::collection::btree_map(0..LENGTH, change(), 0..30),
    ) {
        let read = edited(&haplotype(false)[start..start + LENGTH], changes.into_iter());
        let (fixed, correction) = corrected(&read, true);
        prop_assert!(correction.edits.is_sorted_by_key(|edit| (edit.position, !matches!(edit.change, Change::Insert(_)))));
        prop_assert_eq!(correction.posteriors.len(), read.len());
        prop_assert_eq!(fixed, corrected(&read, false).0);
    }
}

#[test]
fn two_indels_that_cancel_are_both_undone() {
    let truth = &haplotype(false)[1048..][..LENGTH];
    let read = edited(truth, [(23, Change::Delete), (32, Change::Insert(b'A'))].into_iter());
    assert_eq!(corrected(&read, false).0, truth);
}
