//! The best overlaps of a target, aligned to it between their anchors.

use std::ops::Range;

use super::overlaps::Overlap;
use super::store::Strand;
use crate::align::chain::Anchor;
use crate::align::wavefront::{Step, Wavefront};

/// More neighbours than this over one base add time and no accuracy.
pub const FULL_DEPTH: usize = 60;
/// Poor overlaps, which are noisy or of another copy of a repeat, only fill up to this depth.
const THIN_DEPTH: usize = 8;
/// An overlap is poor if it shares less than this part of what the best ones do.
const POOR_LIKENESS: f32 = 0.4;
/// Depth is tracked in bins of this many bases.
const BIN: usize = 128;
/// An alignment that stops this many bases before either read ends is broken off. Adapters and
/// barcodes are shorter.
const LONGEST_OVERHANG: usize = 200;
/// A broken alignment of fewer bases is taken for an interspersed repeat.
const SHORTEST_BROKEN: usize = 1000;
/// An alignment of fewer bases may be chance.
const SHORTEST: usize = 60;
/// Reads that differ by more edits a base than this are not of one place.
const MOST_DIVERGENCE: f32 = 0.3;

/// Between two anchors, this many edits beyond those of very noisy reads mean unrelated bases.
const MOST_EDITS_IN_A_LINK: usize = 250;
const LINK_DIVERGENCE: f32 = 0.15;

/// A position in the target and one in the neighbour.
type Point = (usize, usize);

/// A read aligned to the target.
pub struct Neighbour<'a> {
    /// The part of the read around the alignment, on the target's strand, and its codes.
    pub read: Strand<'a>,
    pub codes: Vec<u8>,
    /// The bases of the target that are aligned.
    pub span: Range<usize>,
    /// Where the alignment starts in `codes`.
    pub start: usize,
    pub steps: Vec<Step>,
    /// The two reads go on, but differently.
    pub is_broken: bool,
}

/// Align `overlaps` in their order, while they add depth where it is wanted. The target is `tile`
/// of a read of `length` bases, whose own stored copy is left out.
pub fn neighbours<'a>(
    target: &[u8],
    tile_start: usize,
    length: usize,
    overlaps: &[Overlap<'a>],
    aligner: &mut Wavefront,
) -> Vec<Neighbour<'a>> {
    let mut depths = vec![0; target.len().div_ceil(BIN)];
    let (mut found, mut has_met_itself) = (Vec::new(), false);
    // The very best is the target itself.
    let poor = overlaps.get(2).map_or(0.0, |overlap| POOR_LIKENESS * overlap.likeness);
    for overlap in overlaps {
        let (first, last) = (overlap.anchors[0], overlap.anchors[overlap.anchors.len() - 1]);
        let bins = &depths[first.target as usize / BIN..=last.target as usize / BIN];
        let below = |wanted: usize| bins.iter().filter(|&&depth| depth < wanted).count();
        let is_wanted = match overlap.likeness < poor {
            true => 4 * below(THIN_DEPTH) > bins.len(),
            false => below(FULL_DEPTH) > 0,
        };
        if !is_wanted {
            continue;
        }
        for neighbour in pieces(target, overlap, aligner) {
            let is_itself = overlap.read.len() == length
                && !overlap.read.is_reverse
                && first.query as usize == tile_start + first.target as usize
                && neighbour.steps.is_empty();
            if is_itself && !has_met_itself {
                has_met_itself = true;
                continue;
            }
            let bins = neighbour.span.start / BIN..neighbour.span.end.div_ceil(BIN);
            depths[bins].iter_mut().for_each(|depth| *depth += 1);
            found.push(neighbour);
        }
    }
    found
}

/// The alignment of an overlap, in pieces where the reads have unrelated bases between two anchors.
fn pieces<'a>(target: &[u8], overlap: &Overlap<'a>, aligner: &mut Wavefront) -> Vec<Neighbour<'a>> {
    let (mut found, mut rest) = (Vec::new(), &overlap.anchors[..]);
    while !rest.is_empty() {
        let (neighbour, used) = aligned(target, overlap.read, rest, aligner);
        found.extend(neighbour);
        rest = &rest[used..];
    }
    found
}

/// The alignment along the first of `anchors`, if it is worth having, and how many it took in.
fn aligned<'a>(
    target: &[u8],
    read: Strand<'a>,
    anchors: &[Anchor],
    aligner: &mut Wavefront,
) -> (Option<Neighbour<'a>>, usize) {
    let with_slack = |bases: usize| bases + bases / 8 + LONGEST_OVERHANG;
    let (first, last) = (anchors[0], anchors[anchors.len() - 1]);
    let offset = (first.query as usize).saturating_sub(with_slack(first.target as usize));
    let end = last.query as usize + with_slack(target.len() - last.target as usize);
    let read = read.part(offset..end.min(read.len()));
    let codes = read.codes();
    let place = |anchor: &Anchor| (anchor.target as usize, anchor.query as usize - offset);
    let link = |from: Point, to: Point, aligner: &mut Wavefront, steps: &mut Vec<Step>| {
        let (ours, theirs) = (&target[from.0..to.0], &codes[from.1..to.1]);
        aligner.align(ours, theirs, (from.0 as u32, from.1 as u32), steps);
    };

    // The ends are found by extension and then aligned forwards, so all gaps lean the same way.
    let backwards = |codes: &[u8], most: usize| -> Vec<u8> {
        codes[codes.len().saturating_sub(most)..].iter().rev().copied().collect()
    };
    let (mut from, mut steps, mut used) = (place(&first), Vec::new(), 1);
    let before = backwards(&target[..from.0], with_slack(from.1));
    let left = aligner.extend(&before, &backwards(&codes[..from.1], from.1));
    let start = (from.0 - left.0, from.1 - left.1);
    link(start, from, aligner, &mut steps);
    for to in anchors[1..].iter().map(place) {
        let (known, bases) = (steps.len(), to.0 - from.0);
        link(from, to, aligner, &mut steps);
        if steps.len() - known > MOST_EDITS_IN_A_LINK + (LINK_DIVERGENCE * bases as f32) as usize {
            steps.truncate(known);
            break;
        }
        (from, used) = (to, used + 1);
    }
    let right = aligner.extend(&target[from.0..], &codes[from.1..]);
    let end = (from.0 + right.0, from.1 + right.1);
    link(from, end, aligner, &mut steps);

    let overhang = start.0.min(start.1).max((target.len() - end.0).min(codes.len() - end.1));
    let (span, is_broken) = (start.0..end.0, overhang >= LONGEST_OVERHANG);
    let is_worth = span.len() >= if is_broken { SHORTEST_BROKEN } else { SHORTEST.max(overhang) }
        && steps.len() as f32 <= MOST_DIVERGENCE * span.len() as f32;
    (is_worth.then_some(Neighbour { read, codes, span, start: start.1, steps, is_broken }), used)
}
