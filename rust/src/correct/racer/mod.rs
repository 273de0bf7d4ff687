//! RACER (Molnar 2012, chapter 4): a base that is rare beside a k-mer, its witness, gives way to
//! the one base that is frequent there.

mod packed;
mod witnesses;

use std::ops::Range;

use rayon::prelude::*;

pub use packed::Block;
pub use witnesses::{Sides, is_telling};
use witnesses::{Sweeper, note_flanks};

use super::{Correction, Corrector};
use crate::error::Result;
use crate::kmers::{Bins, Splitter, Table};
use crate::reads::Read;
use crate::reads::bases::encode;
use crate::stop::Stop;

/// All the reads, as the iterations so far have left them.
pub struct Racer {
    blocks: Vec<Block>,
}

/// The iterations that use one table of witnesses.
#[derive(Clone, Copy)]
pub struct Stage {
    pub k: usize,
    pub threshold: u8,
    pub iterations: usize,
}

impl Racer {
    pub fn new(mut blocks: Vec<Block>) -> Self {
        blocks.sort_unstable_by_key(|block| block.first_index);
        Self { blocks }
    }

    pub fn block_count(&self) -> usize {
        self.blocks.len()
    }

    /// Give `splitter` one read in `stride` of some blocks, with the flanks of its witnesses.
    pub fn split(
        &self,
        blocks: Range<usize>,
        stride: u64,
        splitter: &mut Splitter,
        bins: &mut Bins,
    ) {
        let (mut codes, mut flanks) = (Vec::new(), Vec::new());
        for block in self.blocks.iter().take(blocks.end).skip(blocks.start) {
            block.load_all(&mut codes);
            let numbered = (block.first_index..).zip(block.spans());
            for (_, span) in numbered.filter(|(index, _)| index % stride == 0) {
                note_flanks(&codes[span.clone()], splitter.k(), &mut flanks);
                splitter.add(&codes[span], &flanks, bins);
            }
        }
    }

    /// The number of changes that each iteration made.
    pub fn run(&mut self, table: &Table<Sides>, stage: Stage, stop: &Stop) -> Result<Vec<u64>> {
        let none = || vec![0; stage.iterations];
        let of_blocks = self.blocks.par_iter_mut().map(|block| {
            stop.check()?;
            let (mut changes, mut codes) = (none(), Vec::new());
            let mut sweeper = Sweeper::new(table, stage.k, stage.threshold);
            block.load_all(&mut codes);
            for span in block.spans() {
                // The table stands still, so a read that one iteration leaves, the next would too.
                for total in &mut changes {
                    match sweeper.correct(&mut codes[span.clone()]) {
                        0 => break,
                        made => *total += made,
                    }
                }
            }
            block.store(&codes);
            Ok(changes)
        });
        of_blocks.try_reduce(none, |a, b| Ok(a.iter().zip(b).map(|(a, b)| a + b).collect()))
    }
}

impl Corrector for Racer {
    fn correct(&self, reads: &[Read<'_>], corrections: &mut [Correction], _: &Stop) -> Result<()> {
        let (mut old, mut new) = (Vec::new(), Vec::new());
        for (read, correction) in reads.iter().zip(corrections) {
            let earlier = self.blocks.partition_point(|block| block.first_index <= read.index);
            if let Some(block) = self.blocks[..earlier].last()
                && let Some(span) = block.span((read.index - block.first_index) as usize)
            {
                encode(read.bases, &mut old);
                block.load(span, &mut new);
                correction.substitute(&old, &new);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kmers::testing::counted;
    use crate::kmers::{Builder, Layout, Notes};
    use crate::reads::Scanner;
    use crate::reads::bases::LETTERS;

    const TRUE: &str = "GATTACAGGCTCAATGCCGTATCGGA";
    const OTHER_STRAND: &str = "TCCGATACGGCATTGAGCCTGTAATC";

    /// What becomes of `read` among copies of `others`, with witnesses of 7 and a threshold of 3.
    fn corrected(read: &str, others: &[(&str, usize)]) -> String {
        let copies = others.iter().map(|(bases, copies)| format!(">r\n{bases}\n").repeat(*copies));
        let text = format!(">r\n{read}\n{}", copies.collect::<String>());
        let chunks = Scanner::scan(text.as_bytes(), 1 << 20).unwrap();
        let blocks = chunks.iter().map(|chunk| Block::new(chunk, 0..chunk.records.len()).unwrap());
        let mut racer = Racer::new(blocks.collect());
        let stage = Stage { k: 7, threshold: 3, iterations: 1 };
        let bins = counted(Layout { k: stage.k, notes: Notes::Flanks }, 0, |splitter, bins| {
            racer.split(0..racer.block_count(), 1, splitter, bins)
        });
        let witnesses = Builder::new(0).unwrap();
        witnesses.extend(bins.iter().flatten().map(|one| (one.key, one.flanks()))).unwrap();
        racer.run(&witnesses.finish(), stage, &Stop::default()).unwrap();
        let mut codes = Vec::new();
        racer.blocks[0].load(0..read.len(), &mut codes);
        codes.iter().map(|&code| char::from(LETTERS[usize::from(code)])).collect()
    }

    #[test]
    fn one_iteration_mends_both_ends_from_either_strand() {
        let read = "CANTACAGGCTCAATGCCGTAACGGC";
        assert_eq!(corrected(read, &[(TRUE, 3)]), TRUE);
        assert_eq!(corrected(read, &[(TRUE, 1), (OTHER_STRAND, 2)]), TRUE);
    }

    #[test]
    fn a_base_stays_unless_just_one_other_reaches_the_threshold() {
        let (read, allele) = ("GATTACAGGCTCAATGCCGTATCGGC", "GATTACAGGCTCAATGCCGTATCGGT");
        assert_eq!(corrected(read, &[(TRUE, 2)]), read);
        assert_eq!(corrected(read, &[(TRUE, 9), (allele, 3)]), read);
        assert_eq!(corrected(read, &[(TRUE, 9), (read, 2)]), read);
    }

    #[test]
    fn a_base_stays_if_the_witness_on_its_other_side_supports_it() {
        let read = "GATTACATGCTCAAT";
        assert_eq!(corrected(read, &[(TRUE, 3)]), TRUE[..15]);
        assert_eq!(corrected(read, &[(TRUE, 3), (&read[7..], 3)]), read);
    }

    #[test]
    fn a_read_is_not_rewritten_to_match_another_place() {
        let read = "GCTTACATTGAGCCTG";
        assert_eq!(corrected(read, &[(TRUE, 3)]), read);
    }

    #[test]
    fn counters_do_not_wrap() {
        assert_eq!(corrected("GATTACAGGCTCAATGCCGTATCGGC", &[(TRUE, 256)]), TRUE);
    }
}
