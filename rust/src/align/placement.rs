//! The best ungapped place of a read in a small genome, found by trying every place.

use multiversion::multiversion;

use crate::reads::bases::{LETTERS, UNKNOWN, code, complement};

/// Both strands of each record. Records are circular.
pub struct SmallReference {
    strands: Vec<Vec<u8>>,
}

impl SmallReference {
    pub fn new(records: &[&[u8]]) -> Self {
        let both_strands = |record: &&[u8]| {
            let forward: Vec<u8> = record.iter().map(|&letter| code(letter)).collect();
            let reverse = forward.iter().rev().map(|&base| complement(base)).collect();
            [forward, reverse]
        };
        Self { strands: records.iter().flat_map(both_strands).collect() }
    }

    /// The genome's letters at the first of the places where most of the read's bases match.
    pub fn best_match(&self, read: &[u8]) -> Vec<u8> {
        let (mut best, mut most) = (vec![b'N'; read.len()], None);
        for strand in &self.strands {
            let counts = matches(strand, read);
            let highest = counts.iter().copied().max();
            if highest > most {
                most = highest;
                let place = counts.iter().position(|&count| Some(count) == most).unwrap_or(0);
                for (letter, at) in best.iter_mut().zip(place..) {
                    *letter = LETTERS[usize::from(strand[at % strand.len()])];
                }
            }
        }
        best
    }
}

/// For each place, the known bases that match. One base of the read meets all places at once.
#[multiversion(targets("x86_64+avx2"))]
fn matches(strand: &[u8], read: &[u8]) -> Vec<u16> {
    let mut counts = vec![0u16; strand.len()];
    for (&letter, shift) in read.iter().zip((0..strand.len()).cycle()) {
        let base = code(letter);
        if base == UNKNOWN {
            continue;
        }
        let (inside, wrapped) = counts.split_at_mut(strand.len() - shift);
        for (counts, bases) in [(inside, &strand[shift..]), (wrapped, &strand[..shift])] {
            for (count, &other) in counts.iter_mut().zip(bases) {
                *count = count.saturating_add(u16::from(other == base));
            }
        }
    }
    counts
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn counts_match_a_plain_loop(genome in "[ACGTN]{0,90}", read in "[ACGTN]{0,40}") {
            let (genome, read) = (genome.as_bytes(), read.as_bytes());
            let plain = (0..genome.len()).map(|place| {
                let same = |&at: &usize| read[at] == genome[(place + at) % genome.len()];
                (0..read.len()).filter(same).filter(|&at| read[at] != b'N').count() as u16
            });
            let counts = matches(&SmallReference::new(&[genome]).strands[0], read);
            prop_assert_eq!(counts, plain.collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_read_is_found_across_the_end_of_the_other_strand() {
        let genome = SmallReference::new(&[b"", b"CCCCCCCC", b"aacgTTTTTTGGATC"]);
        assert_eq!(genome.best_match(b"CGTTGANCC"), b"CGTTGATCC");
    }
}
