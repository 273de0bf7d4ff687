//! Overlapping reads, aligned to a target between their anchors.

use std::ops::Range;

use super::gaps::{Difference, gather};
use super::overlaps::Overlap;
use super::store::Strand;
use crate::align::chain::Anchor;
use crate::align::wavefront::{Step, Wavefront};

/// An alignment that stops this many bases before either read ends is broken off. Adapters and
/// barcodes are shorter.
const LONGEST_OVERHANG: usize = 200;
/// A broken alignment of fewer bases is taken for an interspersed repeat.
const SHORTEST_BROKEN: usize = 1000;
/// An alignment of fewer bases may be chance.
const SHORTEST: usize = 60;
/// Reads that differ more often than this, for each base, are not of one place.
const MOST_DIVERGENCE: f32 = 0.3;
/// Between two anchors, this many edits beyond those of very noisy reads mean unrelated bases.
const MOST_EDITS_IN_A_LINK: usize = 250;
const LINK_DIVERGENCE: f32 = 0.15;
/// A read that goes on past the target is judged only this many bases from that end, or this part
/// of its length, so that the variants on both sides of a base tell its kin.
pub const MARGIN: usize = 2500;
const MARGIN_PARTS: usize = 5;
/// So few bases past the target's end are not worth a pile of their own.
const NEGLIGIBLE_OVERHANG: usize = 12;

/// A position in the target and one in the neighbour.
type Point = (usize, usize);

/// A read aligned to the target.
pub struct Neighbour<'a> {
    pub number: usize,
    /// The aligned part of the read, on the target's strand, and where that starts in the read.
    pub read: Strand<'a>,
    pub offset: usize,
    /// The bases of the target that are aligned.
    pub span: Range<usize>,
    pub differences: Vec<Difference>,
    /// Before and after the span, the bases for which both reads go on, but differently.
    pub overhangs: [usize; 2],
    /// The bases of the read, on the target's strand, that this alignment can speak for.
    pub claim: Range<usize>,
}

impl Neighbour<'_> {
    pub fn is_broken(&self) -> bool {
        self.overhangs.iter().any(|&bases| bases >= LONGEST_OVERHANG)
    }
}

/// For each base of a target, the neighbours that are aligned to it.
pub fn depths<'a>(length: usize, spans: impl Iterator<Item = &'a Range<usize>>) -> Vec<u32> {
    let mut depths = vec![0u32; length + 1];
    for span in spans {
        depths[span.start] = depths[span.start].wrapping_add(1);
        depths[span.end] = depths[span.end].wrapping_sub(1);
    }
    let mut depth = 0u32;
    for change in &mut depths {
        depth = depth.wrapping_add(*change);
        *change = depth;
    }
    depths.truncate(length);
    depths
}

/// The alignment of an overlap, in pieces where the reads have unrelated bases between two anchors.
pub fn aligned<'a>(
    target: &[u8],
    overlap: &Overlap<'a>,
    aligner: &mut Wavefront,
) -> Vec<Neighbour<'a>> {
    let (mut found, mut rest) = (Vec::new(), &overlap.anchors[..]);
    while !rest.is_empty() {
        let (neighbour, used) = piece(target, overlap, rest, aligner);
        found.extend(Some(neighbour).filter(is_worth_having));
        rest = &rest[used..];
    }
    found
}

fn is_worth_having(neighbour: &Neighbour<'_>) -> bool {
    let ([before, after], bases) = (neighbour.overhangs, neighbour.span.len());
    let shortest = if neighbour.is_broken() { SHORTEST_BROKEN } else { before.max(after) };
    bases >= shortest.max(SHORTEST)
        && neighbour.differences.len() as f32 <= MOST_DIVERGENCE * bases as f32
}

/// The alignment along the first of `anchors`, and how many it took in.
fn piece<'a>(
    target: &[u8],
    overlap: &Overlap<'a>,
    anchors: &[Anchor],
    aligner: &mut Wavefront,
) -> (Neighbour<'a>, usize) {
    let with_slack = |bases: usize| bases + bases / 8 + LONGEST_OVERHANG;
    let (first, last, length) = (anchors[0], anchors[anchors.len() - 1], overlap.read.len());
    let skipped = (first.query as usize).saturating_sub(with_slack(first.target as usize));
    let last_base = last.query as usize + with_slack(target.len() - last.target as usize);
    let codes = overlap.read.part(skipped..last_base.min(length)).codes();
    let place = |anchor: &Anchor| (anchor.target as usize, anchor.query as usize - skipped);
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
    for (number, to) in anchors.iter().map(place).enumerate().skip(1) {
        if is_detour(from, to, anchors[number + 1..].iter().map(place)) {
            continue;
        }
        let (known, bases) = (steps.len(), to.0 - from.0);
        link(from, to, aligner, &mut steps);
        if steps.len() - known > MOST_EDITS_IN_A_LINK + (LINK_DIVERGENCE * bases as f32) as usize {
            steps.truncate(known);
            break;
        }
        (from, used) = (to, number + 1);
    }
    let right = aligner.extend(&target[from.0..], &codes[from.1..]);
    let end = (from.0 + right.0, from.1 + right.1);
    link(from, end, aligner, &mut steps);

    let mut differences = Vec::with_capacity(steps.len());
    gather(target, &codes, &steps, &mut differences);
    differences.iter_mut().for_each(|difference| difference.read_at -= start.1 as u32);
    let bases = skipped + start.1..skipped + end.1;
    let unaligned = [(start.0, bases.start), (target.len() - end.0, length - bases.end)];
    let neighbour = Neighbour {
        number: overlap.number,
        read: overlap.read.part(bases.clone()),
        offset: bases.start,
        span: start.0..end.0,
        differences,
        overhangs: unaligned.map(|(ours, theirs)| ours.min(theirs)),
        claim: claim(&anchors[..used], bases, unaligned, length),
    };
    (neighbour, used)
}

/// In a tandem repeat an error can make a minimizer of another unit. The anchor is then out of step
/// with the last one, and a later one is in step again.
fn is_detour(from: Point, to: Point, later: impl Iterator<Item = Point>) -> bool {
    /// In bases: the shortest detour that errors do not explain, and how far one may lead.
    const SHORTEST: usize = 4;
    const FARTHEST: usize = 400;
    let drift = |to: Point| (to.0 - from.0).abs_diff(to.1 - from.1);
    let mut near = later.take_while(|later| later.0 - to.0 <= FARTHEST);
    drift(to) >= SHORTEST && near.any(|later| drift(later) + SHORTEST <= drift(to) + 1)
}

/// A claim reaches the read's end if the target does. Otherwise it stops at an anchor, across
/// which no gap can slide, so that the next claim's edits fit on to its own.
fn claim(
    anchors: &[Anchor],
    aligned: Range<usize>,
    unaligned: [(usize, usize); 2],
    length: usize,
) -> Range<usize> {
    let margin = MARGIN.min(length / MARGIN_PARTS);
    let mut places = anchors.iter().map(|anchor| anchor.query as usize);
    let border = |(ours, theirs): (usize, usize)| match ours.min(theirs) {
        LONGEST_OVERHANG.. => Some(0),
        _ => (theirs > ours + NEGLIGIBLE_OVERHANG).then_some(margin),
    };
    let start = border(unaligned[0])
        .map_or(Some(0), |margin| places.clone().find(|&at| at >= aligned.start + margin));
    let end = border(unaligned[1])
        .map_or(Some(length), |margin| places.rfind(|&at| at + margin <= aligned.end));
    start.zip(end).filter(|(start, end)| start < end).map_or(0..0, |(start, end)| start..end)
}

#[cfg(test)]
mod tests {
    use super::super::testing::*;
    use super::*;

    /// A span, a claim, the overhangs and the sizes of the differences.
    type Placed = (Range<usize>, Range<usize>, [usize; 2], Vec<u32>);

    /// Of a read beside three true reads of a genome.
    fn placed(genome: &[u8], read: &[u8]) -> Vec<Placed> {
        let reads = Indexed::new(&[genome, genome, genome, read].map(well_read));
        let own = reads.pile().neighbours.into_iter().filter(|one| one.number == 3);
        let sizes = |one: &Neighbour<'_>| one.differences.iter().map(|it| it.size()).collect();
        own.map(|one| (one.span.clone(), one.claim.clone(), one.overhangs, sizes(&one))).collect()
    }

    #[test]
    fn a_read_of_either_strand_is_aligned_to_its_ends() {
        let genome = Random(1).dna(3000);
        let read = [&substituted(&genome, &[700])[500..1500], &genome[1540..2500]].concat();
        for read in [flipped(&read), read] {
            assert_eq!(placed(&genome, &read), [(500..2500, 0..1960, [0, 0], vec![1, 40])]);
        }
    }

    #[test]
    fn a_read_that_goes_on_past_the_target_claims_nothing_near_that_end() {
        let genome = Random(2).dna(6000);
        let [(span, claim, overhangs, _)] = &placed(&genome[..4000], &genome[1000..])[..] else {
            panic!("one alignment is expected");
        };
        assert_eq!((span, claim.start, overhangs), (&(1000..4000), 0, &[0, 0]));
        assert!((1700..=2000).contains(&claim.end), "{claim:?}");
    }

    #[test]
    fn a_chimera_is_broken_off_and_an_adapter_is_not() {
        let mut random = Random(3);
        let genome = random.dna(4000);
        for (foreign, is_broken) in [(60, false), (600, true)] {
            let found = placed(&genome, &[&genome[500..2500], &random.dna(foreign)].concat());
            assert!(found[0].2[1].abs_diff(foreign) < 10);
            assert_eq!(found[0].2[1] >= LONGEST_OVERHANG, is_broken);
        }
    }

    #[test]
    fn an_anchor_in_another_unit_of_a_repeat_is_passed_over() {
        assert!(is_detour((0, 0), (50, 62), [(120, 121)].into_iter()));
        assert!(!is_detour((0, 0), (50, 62), [(120, 132)].into_iter()));
    }
}
