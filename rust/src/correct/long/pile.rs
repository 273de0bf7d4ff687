//! A pile: the consensus of a stretch of one read, its frame, with all reads that overlap it.

use std::ops::Range;

use rayon::prelude::*;

use super::consensus::Ballot;
use super::neighbours::{Neighbour, aligned, depths};
use super::overlaps::{Library, Overlap, POOR_LIKENESS, SAMPLE_DEPTH, Search};
use crate::align::wavefront::Wavefront;

/// The likest reads, up to this depth, vote on the frame. What they miss becomes a site.
const VOTING_DEPTH: usize = 10;
/// A frame of which this share was changed came from a noisy read, and is voted on again.
const UNSETTLED_SHARE: f32 = 0.03;
const MOST_VOTES: usize = 3;
/// Poor overlaps fill up to this depth in the vote, and to this in the pile.
const THIN_VOTING_DEPTH: usize = 3;
const THIN_DEPTH: usize = 8;
/// A pile takes more than a sample of the reads if one in this many is still to be corrected. That
/// bounds the time for each such read.
const WANTED_ONE_IN: usize = 6;
/// Depth is tracked in bins of this many bases.
const BIN: usize = 128;

/// The stretch of a read from which a pile starts.
#[derive(Clone)]
pub struct Backbone {
    pub number: usize,
    pub bases: Range<usize>,
}

pub struct Pile<'a> {
    pub frame: Vec<u8>,
    /// The backbone is one of them.
    pub neighbours: Vec<Neighbour<'a>>,
}

impl<'a> Pile<'a> {
    pub fn new(library: Library<'a>, backbone: &Backbone, search: Search<'_>) -> Self {
        let mut frame = library.store.read(backbone.number).part(backbone.bases.clone()).codes();
        let mut depth = SAMPLE_DEPTH;
        for _ in 0..MOST_VOTES {
            let overlaps = library.overlaps(&frame, Search { depth: SAMPLE_DEPTH, ..search });
            if are_many_wanted(&overlaps, search) {
                depth = search.depth;
            }
            let changed;
            (frame, changed) = voted(&frame, &overlaps);
            if changed as f32 <= UNSETTLED_SHARE * frame.len() as f32 {
                break;
            }
        }
        let overlaps = library.overlaps(&frame, Search { depth, ..search });
        let (mut cover, poor) = (Cover::new(frame.len()), poor_likeness(&overlaps));
        let is_taken = |overlap: &&Overlap<'_>| {
            let is_taken = overlap.likeness >= poor
                || overlap.number == backbone.number
                || is_chained_throughout(overlap)
                    && (cover.lacks_depth(chained(overlap), THIN_DEPTH)
                        || is_wanted(overlap, search))
                    && library.is_as_like_as_can_be(overlap);
            cover.add(if is_taken { chained(overlap) } else { 0..0 });
            is_taken
        };
        let taken: Vec<_> = overlaps.iter().filter(is_taken).collect();
        let align = |aligner: &mut _, overlap| aligned(&frame, overlap, aligner);
        let neighbours = taken.into_par_iter().map_init(Wavefront::default, align);
        Self { neighbours: neighbours.flatten_iter().collect(), frame }
    }
}

/// The draft as most of its likest overlaps have it, and the bases that changed.
fn voted(draft: &[u8], overlaps: &[Overlap<'_>]) -> (Vec<u8>, usize) {
    let (mut cover, poor) = (Cover::new(draft.len()), poor_likeness(overlaps));
    let (mut ballot, mut spans, mut aligner) =
        (Ballot::new(draft), Vec::new(), Wavefront::default());
    for overlap in overlaps {
        let depth = if overlap.likeness < poor { THIN_VOTING_DEPTH } else { VOTING_DEPTH };
        if cover.lacks_depth(chained(overlap), depth) {
            for voter in aligned(draft, overlap, &mut aligner) {
                ballot.add(&voter.differences, &voter.read.codes());
                cover.add(voter.span.clone());
                spans.push(voter.span);
            }
        }
    }
    let voters = depths(draft.len(), spans.iter());
    ballot.count(|at| voters[at])
}

fn are_many_wanted(sample: &[Overlap<'_>], search: Search<'_>) -> bool {
    let good = &sample[..sample.partition_point(|one| one.likeness >= poor_likeness(sample))];
    WANTED_ONE_IN * good.iter().filter(|one| is_wanted(one, search)).count() >= good.len()
}

fn poor_likeness(overlaps: &[Overlap<'_>]) -> f32 {
    // The very best may be the backbone itself, and a read that shares its errors.
    overlaps.get(2).map_or(0.0, |overlap| POOR_LIKENESS * overlap.likeness)
}

/// The bases of the target from an overlap's first anchor to its last.
fn chained(overlap: &Overlap<'_>) -> Range<usize> {
    let anchors = &overlap.anchors;
    anchors[0].target as usize..anchors[anchors.len() - 1].target as usize + 1
}

/// As a noisy read is, unlike one that only shares a repeat.
fn is_chained_throughout(overlap: &Overlap<'_>) -> bool {
    overlap.anchors.len() > 2 && 2 * chained(overlap).len() >= overlap.reach.len()
}

fn is_wanted(overlap: &Overlap<'_>, search: Search<'_>) -> bool {
    let anchors = &overlap.anchors;
    let bases = anchors[0].query as usize..anchors[anchors.len() - 1].query as usize;
    (search.is_wanted)(overlap.number, overlap.read.part(bases).as_read())
}

/// The depth along a target, roughly.
struct Cover(Vec<usize>);

impl Cover {
    fn new(length: usize) -> Self {
        Self(vec![0; length / BIN + 1])
    }

    fn add(&mut self, bases: Range<usize>) {
        self.0[bases.start / BIN..bases.end.div_ceil(BIN)].iter_mut().for_each(|depth| *depth += 1);
    }

    /// Whether over an eighth of these bases lack that depth.
    fn lacks_depth(&self, bases: Range<usize>, depth: usize) -> bool {
        let bins = &self.0[bases.start / BIN..bases.end.div_ceil(BIN)];
        8 * bins.iter().filter(|&&found| found < depth).count() > bins.len()
    }
}
