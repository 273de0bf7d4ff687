//! Mates that read past the end of their fragment, into adapter.

use super::strand::Strand;
use crate::align::mates::{Mate, Overlapper, UNSCORED_PHRED, adapter_stem};
use crate::reads::Read;
use crate::reads::bases::encode;

/// In nats. Unrelated mates overlap so well less than once in 20,000 pairs.
const LEAST_LOG_ODDS: f32 = 10.0;
/// In nats a base: what mates gain that are 95% alike. Two copies of a repeat seldom are.
const CLOSE_OVERLAP: f32 = 1.0;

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
        let go_on_alike = adapter_stem(first.codes, second.codes, length).is_some();
        (go_on_alike || (is_close && !strands.iter().any(is_genome))).then_some(length)
    }
}
