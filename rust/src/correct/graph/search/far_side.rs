//! Near a read's end, the reads that share one of its alleles may all lie beyond that end, and have
//! no k-mer in common with it. To find them, the path is followed k bases past the allele,
//! and the siblings that lead back into it are looked up.

use super::super::constants::{FAR_SIDE_DEPTH, REPEAT_DEPTHS, VOUCHED_WEIGHT};
use super::super::history::History;
use super::super::lookups::Lookups;
use super::super::successors::Sharers;
use super::event::{Event, Move};
use super::strand::{ONE_STRAND, Strand};
use crate::graph::weight;
use crate::reads::bases::{UNKNOWN, kmer_mask, reverse_complement};

/// Lower the margins of the edits that those reads speak against.
pub fn spare_alleles_at_ends(lookups: &Lookups<'_>, strand: &Strand, events: &mut [Event]) {
    let (model, k, length) = (lookups.model, lookups.model.k, strand.len());
    if length < 2 * k || events.iter().any(|event| event.kind != Move::Substitute) {
        return;
    }
    for number in 0..events.len() {
        let position = events[number].position();
        let (as_read, misreading) = (strand.codes[position], weight(strand.levels[position]));
        let to_end = position.min(length - 1 - position);
        if to_end >= k - 1
            || misreading < VOUCHED_WEIGHT
            || as_read == UNKNOWN
            || strand.marks[position] & ONE_STRAND != 0
            || !events[number].is_edit()
        {
            continue;
        }
        let is_at_start = to_end == position;
        let on_path = |at: usize| {
            events
                .iter()
                .find(|event| event.position() == at)
                .map_or(strand.codes[at] & 3, |event| event.base)
        };
        let first = if is_at_start { 0 } else { length - k };
        let kmer = (first..first + k).fold(0, |kmer, at| kmer << 2 | u64::from(on_path(at)));
        let outward = if is_at_start { reverse_complement(kmer, k) } else { kmer };
        let Some(beyond) = followed_on(lookups, outward, k - 1 - to_end) else { continue };
        let inward = reverse_complement(beyond, k);
        let (base, own) = (inward as usize & 3, if is_at_start { as_read } else { 3 - as_read });
        let siblings = lookups.successors(History([inward >> 2, 0, 0, 0]), None, 0, None);
        // In a repeat, they are as likely to be of another copy.
        let deepest = (REPEAT_DEPTHS * model.depth).min(FAR_SIDE_DEPTH);
        let siblings =
            siblings.filter(|next| next.has(own) && next.siblings.total() as f32 <= deepest);
        if let Some(next) = siblings {
            let cost = next.costs[usize::from(own)] - next.costs[base];
            events[number]
                .limit(next.witnessed(model, own, cost, Sharers::default(), || 0) - misreading);
        }
    }
}

/// The k-mer that many `steps` after `kmer`, by the commonest bases.
fn followed_on(lookups: &Lookups<'_>, mut kmer: u64, steps: usize) -> Option<u64> {
    let mut place = None;
    for _ in 0..steps {
        let (base, next) = lookups.kmers.commonest_after(kmer, place)?;
        (kmer, place) = ((kmer << 2 | u64::from(base)) & kmer_mask(lookups.model.k), next.place);
    }
    Some(kmer)
}
