//! Reads at two bits a base, kept between rounds.

use std::ops::Range;

use crate::error::{Result, reserve};
use crate::reads::Chunk;
use crate::reads::bases::{UNKNOWN, code};

/// Consecutive reads, joined end to end. The first base of a byte is in its lowest bits.
pub struct Block {
    pub first_index: u64,
    /// Where each read starts, and where the last one ends.
    borders: Vec<u32>,
    packed: Vec<u8>,
    unknown: Vec<u32>,
}

impl Block {
    pub fn new(chunk: &Chunk, batch: Range<usize>) -> Result<Self> {
        const WHAT: &str = "the packed reads";
        let first_index = chunk.first_index + batch.start as u64;
        let mut block = Self { first_index, borders: vec![0], packed: vec![], unknown: vec![] };
        reserve(&mut block.borders, batch.len(), WHAT)?;
        let mut codes = Vec::new();
        for read in chunk.reads_in(batch) {
            reserve(&mut codes, read.bases.len(), WHAT)?;
            codes.extend(read.bases.iter().map(|&letter| code(letter)));
            block.borders.push(codes.len() as u32);
        }
        reserve(&mut block.packed, codes.len().div_ceil(4), WHAT)?;
        block.store(&codes);
        Ok(block)
    }

    /// Each read's range among the block's bases.
    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        (0..).map_while(|number| self.span(number))
    }

    pub fn span(&self, number: usize) -> Option<Range<usize>> {
        let end = *self.borders.get(number + 1)?;
        Some(self.borders[number] as usize..end as usize)
    }

    /// Replace all the bases.
    pub fn store(&mut self, codes: &[u8]) {
        let pack = |four: &[u8]| four.iter().rev().fold(0, |byte, code| byte << 2 | code & 3);
        let (fours, rest) = codes.as_chunks::<4>();
        self.packed.clear();
        self.packed.extend(fours.iter().map(|four| pack(four)));
        self.packed.extend((!rest.is_empty()).then(|| pack(rest)));
        self.unknown = memchr::memchr_iter(UNKNOWN, codes).map(|place| place as u32).collect();
    }

    pub fn load_all(&self, codes: &mut Vec<u8>) {
        self.load(0..self.borders[self.borders.len() - 1] as usize, codes);
    }

    /// Replace the contents of `codes` with a range of the bases.
    pub fn load(&self, span: Range<usize>, codes: &mut Vec<u8>) {
        let bytes = &self.packed[span.start / 4..span.end.div_ceil(4)];
        codes.resize(4 * bytes.len(), 0);
        for (four, &byte) in codes.as_chunks_mut::<4>().0.iter_mut().zip(bytes) {
            let byte = u32::from(byte);
            *four = ((byte | byte << 6 | byte << 12 | byte << 18) & 0x0303_0303).to_le_bytes();
        }
        codes.drain(..span.start % 4);
        codes.truncate(span.len());
        let first = self.unknown.partition_point(|&place| (place as usize) < span.start);
        let places = self.unknown[first..].iter().map(|&place| place as usize);
        places
            .take_while(|&place| place < span.end)
            .for_each(|at| codes[at - span.start] = UNKNOWN);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::reads::Scanner;

    proptest! {
        #[test]
        fn each_read_comes_back(reads in prop::collection::vec("[ACGTN]{0,13}", 1..8)) {
            let text: String = reads.iter().map(|bases| format!(">r\n{bases}\n")).collect();
            let (mut loaded, mut codes) = (Vec::new(), vec![9; 5]);
            for chunk in Scanner::scan(text.as_bytes(), 1000)? {
                let block = Block::new(&chunk, 0..chunk.records.len())?;
                for span in block.spans() {
                    block.load(span, &mut codes);
                    loaded.push(codes.clone());
                }
            }
            let expected = reads.iter().map(|bases| bases.bytes().map(code).collect::<Vec<_>>());
            prop_assert_eq!(loaded, expected.collect::<Vec<_>>());
        }
    }
}
