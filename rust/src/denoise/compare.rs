//! How a read differs from a variant: the fewest edits, with the variant as the target.
//!
//! Ends are free, because a read that starts a base late or was trimmed is no new variant. Unknown
//! bases match anything, and the halves of joined mates are compared each on its own.

use std::ops::Range;

use super::sequence::{Ends, halves};
use crate::align::ends::{common_prefix_or, common_suffix};
use crate::align::ungapped::mismatches_within;
use crate::align::wavefront::{Kind, Step, Until, Wavefront, substitutions};
use crate::reads::bases::UNKNOWN;

/// How far the starts of two sequences may lie apart: a spacer, or a primer that was left on.
const FARTHEST_SHIFT: usize = 32;
/// The bases that must match for two starts to be laid together.
const ANCHOR: usize = 16;
/// So few mismatches are taken as they are, with no search for an alignment with gaps.
const SURELY_GAPLESS: usize = 2;

/// For the steps of one gap, the length of the homopolymer or tandem repeat of which it is a unit,
/// or else 1.
pub fn repeat_span(gap: &[Step], variant: &[u8], read: &[u8]) -> usize {
    let at = gap[0].target as usize;
    let (unit, after) = match gap[0].kind {
        Kind::Substitution => return 1,
        Kind::Insertion => (&read[gap[0].query as usize..][..gap.len()], at),
        Kind::Deletion => (&variant[at..][..gap.len()], at + gap.len()),
    };
    let left = variant[..at].iter().rev().zip(unit.iter().rev().cycle());
    let right = variant[after..].iter().zip(unit.iter().cycle());
    let is_same = |(a, b): &(&u8, &u8)| a == b;
    let copies = left.take_while(is_same).count() + right.take_while(is_same).count();
    if copies < unit.len() { 1 } else { copies + after - at }
}

/// Holds the result of the last comparison, and keeps its buffers for the next.
#[derive(Default)]
pub struct Comparer {
    steps: Vec<Step>,
    /// Whether the read has the ends of its molecule where the variant does.
    pub is_flush: bool,
    aligner: Wavefront,
}

impl Comparer {
    /// Each substitution, and each gap with all its steps.
    pub fn differences(&self) -> impl Iterator<Item = &[Step]> {
        self.steps.chunk_by(Step::is_one_gap_with)
    }

    /// The number of edited bases, unless it is above `limit` or one is much the shorter molecule.
    /// `ends` are the read's.
    pub fn compare(
        &mut self,
        variant: &[u8],
        read: &[u8],
        ends: Ends,
        limit: usize,
    ) -> Option<usize> {
        self.steps.clear();
        let ([our_left, our_right], [left, right]) = (halves(variant), halves(read));
        let is_whole = our_left == our_right && left == right;
        // A short product with a conserved start must not pass for the source of all longer ones,
        // nor for a misreading of them.
        let is_much_shorter = |one: &[u8], other: &[u8]| 4 * one.len() < 3 * other.len();
        if is_whole
            && (is_much_shorter(variant, read)
                || ends == Ends::BOTH && is_much_shorter(read, variant))
        {
            return None;
        }
        let by_ends = |ours: &Range<usize>, theirs: &Range<usize>| {
            ours.len() as isize - theirs.len() as isize
        };
        let lead = if ends.start { 0 } else { by_ends(&our_left, &left) };
        let (our_left, left) = lay_together(variant, our_left, read, left, lead);
        let starts_flush = our_left.start == left.start;
        let (mut edits, mut reached) = self.align(variant, our_left, read, left, limit)?;
        if !is_whole {
            let lead = by_ends(&our_right, &right);
            let (our_right, right) = lay_together(variant, our_right, read, right, lead);
            let more;
            (more, reached) = self.align(variant, our_right, read, right, limit - edits)?;
            edits += more;
        }
        self.is_flush =
            (starts_flush || !ends.start) && (reached == (variant.len(), read.len()) || !ends.end);
        Some(edits)
    }

    /// Align two stretches from their starts until either ends. Gives the edits and the ends.
    fn align(
        &mut self,
        variant: &[u8],
        ours: Range<usize>,
        read: &[u8],
        theirs: Range<usize>,
        limit: usize,
    ) -> Option<(usize, (usize, usize))> {
        let (a, b) = (&variant[ours.clone()], &read[theirs.clone()]);
        let (shared, first_new) = (a.len().min(b.len()), self.steps.len());
        let origin = (ours.start as u32, theirs.start as u32);
        let mut with_gaps = |limit: usize| {
            let until = Until::EitherEnds;
            self.aligner.fewest_edits((a, b), matching, until, limit, origin, &mut self.steps)
        };
        let gapless = mismatches_within(&a[..shared], &b[..shared], limit as u32);
        let gapped = match gapless.map(|count| count as usize) {
            Some(..=SURELY_GAPLESS) if a.len() == b.len() => None,
            Some(0) => None,
            Some(count) => with_gaps(count - usize::from(a.len() == b.len())),
            None => with_gaps(limit),
        };
        if gapped.is_none() {
            self.steps.extend(substitutions((a, b), matching, origin).take(gapless? as usize));
        }
        let ends = gapped.unwrap_or((shared, shared));
        Some((self.steps.len() - first_new, (ours.start + ends.0, theirs.start + ends.1)))
    }
}

/// The length of the common start, in which an unknown base matches anything.
#[inline(always)]
fn matching(a: &[u8], b: &[u8]) -> usize {
    common_prefix_or(a, b, |a, b| (a | b) & UNKNOWN != 0)
}

/// Drop from two stretches whatever one has before the other starts.
fn lay_together(
    variant: &[u8],
    ours: Range<usize>,
    read: &[u8],
    theirs: Range<usize>,
    lead: isize,
) -> (Range<usize>, Range<usize>) {
    let (a, b) = (&variant[ours.clone()], &read[theirs.clone()]);
    // Sequences that end alike and are equally long differ by misreadings, not by a shift.
    let is_level = a.len() == b.len() && common_suffix(tail(a), tail(b)) == ANCHOR;
    let (i, j) = if is_level { (0, 0) } else { overhangs(a, b, lead).unwrap_or(skips(lead)) };
    (ours.start + i..ours.end, theirs.start + j..theirs.end)
}

/// The bases that each sequence has before the other starts, if `a` has `lead` more.
fn skips(lead: isize) -> (usize, usize) {
    (lead.max(0) as usize, (-lead).max(0) as usize)
}

/// The same for the shift nearest to `lead` at which they start alike, if there is one.
pub fn overhangs(a: &[u8], b: &[u8], lead: isize) -> Option<(usize, usize)> {
    let is_anchored = |&(i, j): &(usize, usize)| {
        a.get(i..i + ANCHOR).is_some_and(|start| Some(start) == b.get(j..j + ANCHOR))
    };
    let mut shifts = (0..=FARTHEST_SHIFT as isize).flat_map(|n| [lead + n, lead - n]).map(skips);
    shifts.find(is_anchored)
}

fn tail(codes: &[u8]) -> &[u8] {
    &codes[codes.len().saturating_sub(ANCHOR)..]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::denoise::sequence::parse;

    const VARIANT: &str = "TACGGAGGATCCGAGCGTTATCCGGATTTTTTGGGTCTAAAGGGAGCGTAGATGGATACTCAAGTCAG";

    fn compared(read: &str) -> (Vec<(Kind, usize, usize)>, bool) {
        let (mut comparer, variant, read) = (Comparer::default(), parse(VARIANT), parse(read));
        comparer.compare(&variant, &read, Ends::BOTH, 5).unwrap();
        let events =
            comparer.differences().map(|d| (d[0].kind, d.len(), repeat_span(d, &variant, &read)));
        (events.collect(), comparer.is_flush)
    }

    #[test]
    fn ends_unknown_bases_and_an_unread_middle_are_free() {
        assert_eq!(compared(&VARIANT[2..60]), (vec![], false));
        assert_eq!(compared(&format!("CC{VARIANT}T")), (vec![], false));
        assert_eq!(compared(&VARIANT.replace("GATCC", "GNNCC")), (vec![], true));
        assert_eq!(compared(&format!("{}-{}", &VARIANT[..25], &VARIANT[40..])), (vec![], true));
    }

    #[test]
    fn a_gap_knows_its_repeat() {
        assert_eq!(compared(&VARIANT.replace("TTTTTT", "TTTT")).0, [(Kind::Deletion, 2, 6)]);
        assert_eq!(compared(&VARIANT.replace("TAAAG", "TAAAAG")).0, [(Kind::Insertion, 1, 3)]);
        assert_eq!(compared(&VARIANT.replace("CTCAA", "CTGCAA")).0, [(Kind::Insertion, 1, 1)]);
        assert_eq!(
            compared(&VARIANT.replace("TCAG", "TCAT")),
            (vec![(Kind::Substitution, 1, 1)], true)
        );
    }
}
