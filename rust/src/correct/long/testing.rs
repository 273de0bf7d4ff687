//! What the tests of this method share: made-up reads, and the stages run on them.

use super::events::Comparer;
use super::index::{self, Index};
use super::model::{Counts, Model};
use super::overlaps::{Library, Search};
use super::pile::{Backbone, Pile};
use super::priors::{Census, Priors};
use super::site::{Reader, Site};
use super::store::Packed;
use super::{Long, Tables};
use crate::correct::{Change, Correction, Corrector};
use crate::reads::Read;
use crate::reads::bases::code;
use crate::stop::Stop;

/// Qualities of the best and of the worst class.
pub const GOOD: u8 = b'I';
pub const POOR: u8 = b'&';

/// A read's letters and qualities.
pub type Record = (Vec<u8>, Vec<u8>);

pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % limit
    }

    pub fn dna(&mut self, length: usize) -> Vec<u8> {
        (0..length).map(|_| b"ACGT"[self.below(4)]).collect()
    }

    /// With about one error in a hundred bases, at poor qualities and away from the ends.
    pub fn misread(&mut self, truth: &[u8]) -> Record {
        let (mut bases, mut qualities) = (Vec::new(), Vec::new());
        for (at, &base) in truth.iter().enumerate() {
            let is_poor = self.below(25) == 0 && (20..truth.len() - 20).contains(&at);
            match if is_poor { self.below(12) } else { usize::MAX } {
                0 => bases.push(other(base)),
                1 => bases.extend([base, base]),
                2 => qualities.last_mut().into_iter().for_each(|last| *last = POOR),
                _ => bases.push(base),
            }
            qualities.resize(bases.len(), if is_poor { POOR } else { GOOD });
        }
        (bases, qualities)
    }

    pub fn either_strand(&mut self, letters: &[u8]) -> Vec<u8> {
        if self.below(2) == 0 { letters.to_vec() } else { flipped(letters) }
    }
}

pub fn codes(letters: &str) -> Vec<u8> {
    letters.bytes().map(code).collect()
}

pub fn other(letter: u8) -> u8 {
    b"CGTA"[usize::from(code(letter))]
}

pub fn substituted(letters: &[u8], places: &[usize]) -> Vec<u8> {
    let mut copy = letters.to_vec();
    places.iter().for_each(|&at| copy[at] = other(copy[at]));
    copy
}

pub fn flipped(letters: &[u8]) -> Vec<u8> {
    letters.iter().rev().map(|&letter| b"TGCAN"[usize::from(code(letter))]).collect()
}

pub fn well_read(letters: &[u8]) -> Record {
    (letters.to_vec(), vec![GOOD; letters.len()])
}

pub fn packed(records: &[Record]) -> Packed {
    let mut packed = Packed::default();
    records.iter().for_each(|(bases, scores)| packed.add(&Read::new(bases, scores)).unwrap());
    packed
}

/// The rates that the qualities claim, and the first guesses at variants.
pub fn guessed_model() -> Model {
    Model::fit(&Counts::default(), Priors::fit(&Census::default()))
}

/// So many reads have each version of a window, at one quality.
pub fn versions(counts: &[(&str, usize, u8)]) -> Vec<Record> {
    let record = |&(letters, count, quality): &(&str, usize, u8)| {
        vec![(letters.as_bytes().to_vec(), vec![quality; letters.len()]); count]
    };
    counts.iter().flat_map(record).collect()
}

/// The site whose readers are all of these reads; `is_reverse` tells each one's strand.
pub fn site_of<'a>(frame: &str, reads: &'a Packed, is_reverse: impl Fn(usize) -> bool) -> Site<'a> {
    let store = reads.store();
    let reader = |member: usize| {
        let read =
            if is_reverse(member) { store.read(member).reversed() } else { store.read(member) };
        Reader { member, bases: 0..read.len(), read, version: 0, noise: 0.0, quality: 3.0 }
    };
    let (readers, model) = ((0..store.len()).map(reader), guessed_model());
    Site::new(0..frame.len(), &codes(frame), readers, &model, &mut Comparer::default())
}

/// The records packed so that, turned by `is_reverse`, they read as given.
pub fn on_strands(records: &[Record], is_reverse: impl Fn(usize) -> bool) -> Packed {
    let turned = |(at, record): (usize, &Record)| match is_reverse(at) {
        true => (flipped(&record.0), record.1.iter().rev().copied().collect()),
        false => record.clone(),
    };
    packed(&records.iter().enumerate().map(turned).collect::<Vec<_>>())
}

pub fn is_odd(number: usize) -> bool {
    number % 2 == 1
}

/// Reads in the order given, with their index.
pub struct Indexed(Packed, Index);

impl Indexed {
    pub fn new(records: &[Record]) -> Self {
        let reads = packed(records);
        let index = index::build(reads.store(), &Stop::default()).unwrap();
        Self(reads, index)
    }

    /// That of the whole first read, with its neighbours in the order of the reads.
    pub fn pile(&self) -> Pile<'_> {
        let library = Library { store: self.0.store(), index: &self.1 };
        let backbone = Backbone { number: 0, bases: 0..library.store.read(0).len() };
        let search = Search { around: 0, depth: usize::MAX / 2, is_wanted: &|_, _| true };
        let mut pile = Pile::new(library, &backbone, search);
        pile.neighbours.sort_by_key(|neighbour| neighbour.number);
        pile
    }
}

/// The whole method.
pub fn corrected(records: &[Record]) -> Vec<Vec<u8>> {
    let stop = Stop::default();
    let tables = Tables::build(packed(records), None, u64::MAX, &stop).unwrap().0.into();
    let reads: Vec<_> = records.iter().map(|(bases, scores)| Read::new(bases, scores)).collect();
    let mut corrections = vec![Correction::default(); reads.len()];
    Long { tables, indels: true, posteriors: false }
        .correct(&reads, &mut corrections, &stop)
        .unwrap();
    let edited = |((bases, _), correction): (&Record, Correction)| {
        let mut bases = bases.clone();
        for edit in correction.edits.iter().rev() {
            let at = edit.position as usize;
            match edit.change {
                Change::Substitute(letter) => bases[at] = letter,
                Change::Insert(letter) => bases.insert(at, letter),
                Change::Delete => drop(bases.remove(at)),
            }
        }
        bases
    };
    records.iter().zip(corrections).map(edited).collect()
}
