//! A small diploid genome whose every k-mer is known, for tests.

use std::sync::{Arc, LazyLock};

use proptest::prelude::*;

use super::Graph;
use super::calibration::{Calibration, POSITIONS, QUALITIES};
use super::model::{BURST_SIZES, GRADES, Model, Moves};
use super::odds::{BINS, CLASSES, LONGEST_RUN, Odds};
use super::one_strand::ProneMotifs;
use super::verdict::judge;
use crate::correct::Change;
use crate::graph::Store;
use crate::graph::testing::unitigs_of;
use crate::reads::bases::{LETTERS, code, mix};

pub const K: usize = 15;
pub const LENGTH: usize = 90;
/// The two alleles differ at each multiple of this.
pub const SITE_STEP: usize = 200;

pub fn haplotype(second: bool) -> Vec<u8> {
    let shift = |place: usize| usize::from(second && place.is_multiple_of(SITE_STEP));
    (0..2000)
        .map(|place| LETTERS[(mix(place as u64 + 1) as usize % 4 + shift(place)) % 4])
        .collect()
}

/// A base's weight is a fifth of its Phred score, or 6 if it has none.
pub fn model() -> Model {
    let odds = Odds {
        by_counts: vec![-8.0; BINS * BINS],
        layers: [0; CLASSES],
        hidden: vec![0.0; BINS * BINS],
        neutral: [3.0; CLASSES],
        caps: [20.0; CLASSES],
        independence: 0.9,
        mean_weight: 6.0,
        novelty: [14.0; BINS],
        most_copies: [1; BINS],
        most_linked_copies: [1; BINS],
    };
    let indel = [8.0; LONGEST_RUN + 1];
    let moves = Moves {
        bursts: [0; BURST_SIZES],
        overcall: indel,
        undercall: indel,
        by_grade: [[[0.0; GRADES]; LONGEST_RUN + 1]; 2],
        exit: [14.0; 2],
        tails: vec![],
        junctions: vec![],
    };
    let by_quality =
        std::array::from_fn(|class| if class + 1 == QUALITIES { 6.0 } else { class as f32 / 5.0 });
    let calibration = Calibration::new(&by_quality, &[0.0; POSITIONS], false);
    Model {
        k: K,
        calibration,
        odds,
        depth: 20.0,
        heterozygosity: 0.0,
        place_cost: 8.0,
        moves,
        prone_motifs: ProneMotifs::default(),
        linked_novelty: [f32::INFINITY; _],
    }
}

/// Of error-free `sequences`, each with its number of copies.
pub fn graph_of(model: Model, sequences: &[(&[u8], usize)]) -> Graph {
    let reads: Vec<Vec<u8>> = sequences
        .iter()
        .flat_map(|&(letters, copies)| vec![letters.iter().copied().map(code).collect(); copies])
        .collect();
    let unitigs = unitigs_of(&reads, K, 12, &|entries, strands, end| {
        judge(&model.odds, entries, strands, end)
    });
    Graph { model, kmers: Store::Unitigs(unitigs), contexts: None }
}

pub static DIPLOID: LazyLock<Arc<Graph>> = LazyLock::new(|| {
    Arc::new(graph_of(model(), &[(&haplotype(false), 10), (&haplotype(true), 10)]))
});

pub fn edited(bases: &[u8], changes: impl DoubleEndedIterator<Item = (usize, Change)>) -> Vec<u8> {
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

pub fn change() -> impl Strategy<Value = Change> {
    let letter = || prop::sample::select(&LETTERS[..4]);
    prop_oneof![
        prop::sample::select(&LETTERS[..]).prop_map(Change::Substitute),
        letter().prop_map(Change::Insert),
        Just(Change::Delete)
    ]
}
