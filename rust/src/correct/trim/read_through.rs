//! Mates that read past the end of their fragment, into adapter.

use super::strand::Strand;
use crate::align::mates::{Mate, Overlapper};
use crate::reads::Read;
use crate::reads::bases::encode;

/// In nats. Unrelated mates overlap so well less than once in 20,000 pairs.
const LEAST_LOG_ODDS: f32 = 10.0;
/// In nats a base: what mates gain that are 95% alike. Two copies of a repeat seldom are.
const CLOSE_OVERLAP: f32 = 1.0;
/// Bases: the two adapters of a TruSeq or Nextera library begin alike for at least so long.
const SHARED_STEM: usize = 12;
/// The stems may differ at one base in this many, since a read's last cycles are its worst.
const BASES_PER_DIFFERENCE: usize = 4;
/// Taken for the bases of a read that has no qualities.
const UNSCORED_PHRED: u8 = 25;

/// The buffers serve one pair after another.
#[derive(Default)]
pub struct ReadThrough {
    overlapper: Overlapper,
    codes: [Vec<u8>; 2],
    phreds: [Vec<u8>; 2],
}

impl ReadThrough {
    /// The length of a fragment that is shorter than one of its two reads. They are compared as
    /// they came in, since a corrector may take a base or two of adapter for errors.
    pub fn fragment_length(&mut self, reads: &[Read<'_>], strands: &[Strand; 2]) -> Option<usize> {
        let [_, _] = reads else { return None };
        for ((read, codes), phreds) in reads.iter().zip(&mut self.codes).zip(&mut self.phreds) {
            encode(read.bases, codes);
            phreds.clear();
            phreds.extend((0..codes.len()).map(|at| read.phred(at).unwrap_or(UNSCORED_PHRED)));
        }
        let [first, second] =
            [0, 1].map(|mate| Mate { codes: &self.codes[mate], phreds: &self.phreds[mate] });
        let overlap = self.overlapper.find(first, second)?;
        let length = overlap.fragment;
        if overlap.log_odds < LEAST_LOG_ODDS || length >= first.codes.len().max(second.codes.len())
        {
            return None;
        }
        // Mates also pass each other in a tandem repeat, or if their starts were cut off before.
        // What follows is then genome: unlike in the two, and known to the graph.
        let is_genome = |strand: &Strand| strand.is_vouched_across(strand.position_of(length));
        let is_close = overlap.log_odds >= CLOSE_OVERLAP * length as f32;
        (self.go_on_alike(length) || (is_close && !strands.iter().any(is_genome))).then_some(length)
    }

    fn go_on_alike(&self, length: usize) -> bool {
        let [first, second] = self.codes.each_ref().map(|codes| codes.iter().skip(length));
        let stems = first.zip(second).take(SHARED_STEM);
        let compared = stems.len();
        compared > 0 && stems.filter(|(a, b)| a != b).count() <= compared / BASES_PER_DIFFERENCE
    }
}
