//! Blocks of whole fragments: mates stay together, from two files or from one interleaved file.

use std::ops::Range;

use super::{Chunk, Mate, Read};
use crate::error::{Error, Result};

/// One chunk, or a chunk of each of two files with as many records in both.
pub struct Block<'a> {
    pub chunks: Vec<&'a Chunk>,
    /// Whether record `n` of both chunks, or records `2n` and `2n + 1` of the one, are mates.
    is_paired: bool,
}

impl<'a> Block<'a> {
    pub fn new(chunks: Vec<&'a Chunk>, is_paired: bool) -> Result<Self> {
        let is_whole = match chunks[..] {
            [one] => !is_paired || one.records.len() % 2 == 0,
            [one, two] => one.records.len() == two.records.len(),
            _ => false,
        };
        let fault = || Error::Argument("a block must hold whole fragments".into());
        is_whole.then_some(Self { chunks, is_paired }).ok_or_else(fault)
    }

    pub fn of(chunk: &'a Chunk) -> Self {
        Self { chunks: vec![chunk], is_paired: false }
    }

    /// Consecutive ranges of each chunk's records, each a task for one thread. None parts mates.
    pub fn batches(&self) -> Vec<Range<usize>> {
        let bases = self.chunks.iter().map(|chunk| chunk.bases).sum();
        super::chunk::batches(self.chunks[0].records.len(), bases)
    }

    /// The reads of a batch, record by record, so that a first mate comes just before its second.
    /// A record with no template, or with several, is no read's mate.
    pub fn reads_in(&self, batch: Range<usize>) -> Vec<Read<'a>> {
        let mut reads = Vec::with_capacity(batch.len() * self.chunks.len());
        for record in batch {
            for chunk in &self.chunks {
                let count = chunk.templates();
                reads.extend(chunk.reads_in(record * count..(record + 1) * count));
            }
        }
        if self.is_paired && self.chunks.iter().all(|chunk| chunk.templates() == 1) {
            for [first, second] in reads.as_chunks_mut().0 {
                (first.mate, second.mate) = (Mate::First, Mate::Second);
            }
        }
        reads
    }

    /// For record `number` of chunk `side`: its name without an ending such as `/1`, and which mate
    /// it is. A read that shares no name with its mate counts as single.
    pub fn fragment_name(&self, side: usize, number: usize) -> (&'a [u8], Mate) {
        let name = |side: usize, number| self.chunks[side].whole_record(number).name();
        let (names, own) = match (self.is_paired, self.chunks.len()) {
            (false, _) => return (name(side, number), Mate::Single),
            (true, 1) => ([name(0, number & !1), name(0, number | 1)], number % 2),
            (true, _) => ([name(0, number), name(1, number)], side),
        };
        if !are_mates(names[0], names[1]) {
            return (names[own], Mate::Single);
        }
        let ending = if names[0] == names[1] { 0 } else { "/1".len() };
        (&names[own][..names[own].len() - ending], [Mate::First, Mate::Second][own])
    }
}

/// The reads of a batch by fragment: two mates, or a single read.
pub fn fragments<'r, 'a>(reads: &'r [Read<'a>]) -> impl Iterator<Item = &'r [Read<'a>]> {
    reads.chunk_by(|one, next| one.mate == Mate::First && next.mate == Mate::Second)
}

/// What may come before the number of a mate, at the end of its name.
const MATE_MARKS: &[u8] = b"/._:";

/// A name without an ending such as `/1`.
pub fn stem(name: &[u8]) -> &[u8] {
    match name {
        [stem @ .., mark, b'1'..=b'3'] if MATE_MARKS.contains(mark) => stem,
        _ => name,
    }
}

/// Whether two names are the same, or the same but for an ending such as `/1` and `/2`.
pub fn are_mates(one: &[u8], two: &[u8]) -> bool {
    match (one, two) {
        ([stem @ .., mark, b'1'], [same_stem @ .., same_mark, b'2' | b'3']) => {
            MATE_MARKS.contains(mark) && mark == same_mark && stem == same_stem
        }
        _ => one == two && !one.is_empty(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reads::Scanner;

    fn names(block: &Block<'_>) -> Vec<String> {
        let batches = block.batches().into_iter().map(|batch| block.reads_in(batch));
        let joined = |mates: &[Read<'_>]| {
            mates.iter().map(|read| String::from_utf8_lossy(read.name()).into_owned()).collect()
        };
        batches.flat_map(|reads| fragments(&reads).map(joined).collect::<Vec<_>>()).collect()
    }

    #[test]
    fn mates_come_together_from_two_files_and_from_one() {
        let chunk = |text: &str| Scanner::default().whole(text.as_bytes()).unwrap();
        let long = "A".repeat(50_000);
        let one = chunk(&format!(">a\n{long}\n>b\n{long}"));
        let two = chunk(">A\nC\n>B\nC");
        assert_eq!(names(&Block::new(vec![&one, &two], true).unwrap()), ["aA", "bB"]);
        assert_eq!(names(&Block::new(vec![&one, &two], false).unwrap()), ["a", "A", "b", "B"]);
        assert_eq!(names(&Block::new(vec![&one], true).unwrap()), ["ab"]);
        assert!(Block::new(vec![&one, &chunk(">A\nC")], true).is_err());
    }

    #[test]
    fn mates_are_known_by_their_names() {
        let mates = |[one, two]: [&str; 2]| are_mates(one.as_bytes(), two.as_bytes());
        assert_eq!([["r7", "r7"], ["r7/1", "r7/2"], ["SRR.7.1", "SRR.7.2"]].map(mates), [true; 3]);
        assert_eq!([["r1", "r2"], ["r7/1", "r8/2"], ["", ""]].map(mates), [false; 3]);
    }
}
