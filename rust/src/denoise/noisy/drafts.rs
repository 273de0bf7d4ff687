//! The sequences that are being tried as variants.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use crate::denoise::index::Index;
use crate::reads::bases::UNKNOWN;

/// A draft that has been given up this often is not tried again, or two could take turns for ever.
const MOST_TRIES: u8 = 2;

/// A sequence and the reads that speak for it.
pub type Draft = (Vec<u8>, u64);

/// Every sequence that was ever a draft keeps its number, so that no read is aligned to it twice.
#[derive(Default)]
pub struct Drafts {
    numbers: FxHashMap<Vec<u8>, usize>,
    pub codes: Vec<Vec<u8>>,
    given_up: Vec<u8>,
    /// (number, reads) of those in use, the most abundant first.
    pub current: Vec<(usize, u64)>,
}

impl Drafts {
    /// Try these next, and say whether that changes anything.
    pub fn go_on_with(&mut self, mut drafts: Vec<Draft>) -> bool {
        let is_spent = |number: &usize| self.given_up[*number] >= MOST_TRIES;
        drafts.retain(|(codes, _)| !self.numbers.get(codes).is_some_and(is_spent));
        let before = std::mem::take(&mut self.current);
        let now = self.settle_on(drafts);
        let gone = before.iter().filter(|(number, _)| !now.contains_key(number));
        let gone = gone.map(|&(number, _)| self.given_up[number] += 1).count();
        gone > 0 || now.len() != before.len()
    }

    /// Use just these. Gives the reads of each number.
    pub fn settle_on(&mut self, drafts: Vec<Draft>) -> FxHashMap<usize, u64> {
        let mut reads: FxHashMap<usize, u64> = FxHashMap::default();
        let is_sequence = |(codes, _): &Draft| !codes.is_empty() && !codes.contains(&UNKNOWN);
        for (codes, more) in drafts.into_iter().filter(is_sequence) {
            let number = *self.numbers.entry(codes).or_insert_with_key(|codes| {
                self.codes.push(codes.clone());
                self.given_up.push(0);
                self.codes.len() - 1
            });
            *reads.entry(number).or_default() += more;
        }
        self.current = reads.iter().map(|(&number, &reads)| (number, reads)).collect();
        self.current.sort_by_key(|&(number, reads)| (Reverse(reads), number));
        reads
    }

    /// Of the current ones, numbered by their place.
    pub fn index(&self) -> Index<'_> {
        let mut index = Index::default();
        self.current.iter().for_each(|&(number, _)| index.add(&self.codes[number]));
        index
    }
}
