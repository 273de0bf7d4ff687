//! Ends that are known by their letters: poly-G, and the adapters that training found.

use super::strand::Strand;
use crate::correct::graph::model::Moves;
use crate::graph::TRUSTED_COUNT;

const G: u8 = 2;
/// Bases. Genomes have few runs of G so long, and a read seldom ends in one.
const SHORTEST_POLY_G: i32 = 12;
/// Any other base in a run takes back this many Gs, so that G-rich genome is no run.
const INTERRUPTION: i32 = 5;
/// In nats a base: the cost of a tail that ends about one read in 500. A rarer one may be the
/// flank of a repeat that a few sampled reads happened to share.
const RAREST_ADAPTER: f32 = 11.0;
/// A tail of fewer letters is a simple repeat, of which genomes are full.
const FEWEST_LETTERS: usize = 3;

/// Where a two-colour instrument lost its signal, which it reads as G.
pub fn poly_g(strand: &Strand) -> Option<usize> {
    let (mut score, mut best, mut start) = (0, 0, strand.codes.len());
    for (position, &code) in strand.codes.iter().enumerate().rev() {
        score += if code == G { 1 } else { -INTERRUPTION };
        if score > best {
            (best, start) = (score, position);
        } else if score < best - SHORTEST_POLY_G {
            break;
        }
    }
    // The graph cannot vouch for a run that fills a k-mer: all such tails share that one.
    let fills_a_kmer = start < strand.counts.len();
    (best >= SHORTEST_POLY_G && (fills_a_kmer || !strand.is_vouched_across(start))).then_some(start)
}

/// The first bases of each adapter that many reads run into.
pub fn adapters(moves: &Moves) -> impl Iterator<Item = &[u8]> {
    let letters = |tail: &[u8]| (0..4).filter(|code| tail.contains(code)).count();
    let common = moves.tails.iter().filter(|(_, cost)| *cost <= RAREST_ADAPTER);
    common.map(|(tail, _)| &tail[..]).filter(move |tail| letters(tail) >= FEWEST_LETTERS)
}

/// Where the first of those begins. The genome may have the same few bases, so other reads must
/// not lead into them as this one does, and must have what follows.
pub fn adapter(strand: &Strand, moves: &Moves) -> Option<usize> {
    let first_of = |adapter: &[u8]| {
        let begins = |&(position, bases): &(usize, &[u8])| {
            bases.iter().eq(adapter)
                && strand.counts.get(position).is_none_or(|&count| count >= TRUSTED_COUNT)
                && !strand.is_vouched_across(position)
        };
        strand.codes.windows(adapter.len()).enumerate().find(begins).map(|(position, _)| position)
    };
    adapters(moves).filter_map(first_of).min()
}
