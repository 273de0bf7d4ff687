//! How a read differs from a variant: the fewest edits, by furthest-reaching diagonals (Ukkonen
//! 1985).
//!
//! Ends are free, because a read that starts a base late or was trimmed is no new variant. Unknown
//! bases match anything, and the halves of joined mates are compared each on its own.

use std::ops::Range;

use super::sequence::halves;
use crate::align::ends::{common_prefix, common_suffix};
use crate::align::ungapped::mismatches_within;
use crate::reads::bases::UNKNOWN;

/// How far the starts of two sequences may lie apart: a spacer, or a primer that was left on.
const FARTHEST_SHIFT: usize = 32;
/// The bases that must match for two starts to be laid together.
const ANCHOR: usize = 16;
/// So few mismatches are taken as they are, with no search for an alignment with gaps.
const SURELY_GAPLESS: usize = 2;
const UNREACHED: isize = isize::MIN / 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Substitution,
    /// This many bases of the read are not in the variant.
    Insertion(usize),
    Deletion(usize),
}

/// One event, at the first base that it touches in the variant and in the read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Difference {
    pub change: Change,
    pub at: usize,
    pub read_at: usize,
}

impl Difference {
    /// For a gap, the length of the homopolymer or tandem repeat of which it is a unit, or else 1.
    pub fn repeat_span(&self, variant: &[u8], read: &[u8]) -> usize {
        let (unit, before, after) = match self.change {
            Change::Substitution => return 1,
            Change::Insertion(n) => (&read[self.read_at..][..n], &variant[..self.at], self.at),
            Change::Deletion(n) => (&variant[self.at..][..n], &variant[..self.at], self.at + n),
        };
        let left = before.iter().rev().zip(unit.iter().rev().cycle()).take_while(|(a, b)| a == b);
        let right = variant[after..].iter().zip(unit.iter().cycle()).take_while(|(a, b)| a == b);
        let copies = left.count() + right.count();
        if copies < unit.len() { 1 } else { copies + after - self.at }
    }
}

/// Holds the result of the last comparison, and keeps its buffers for the next.
#[derive(Default)]
pub struct Comparer {
    pub differences: Vec<Difference>,
    /// Whether the read starts and ends where the variant does.
    pub is_flush: bool,
    /// Entry `e * e + e + d`: the variant's bases that `e` edits cover, with `d` more of the read.
    reach: Vec<isize>,
}

impl Comparer {
    /// The number of edited bases, unless it is above `limit` or the variant is much the shorter.
    pub fn compare(&mut self, variant: &[u8], read: &[u8], limit: usize) -> Option<usize> {
        self.differences.clear();
        let ([our_left, our_right], [left, right]) = (halves(variant), halves(read));
        let is_whole = our_left == our_right && left == right;
        // A short product with a conserved start must not pass for the source of all longer ones.
        if is_whole && 4 * variant.len() < 3 * read.len() {
            return None;
        }
        let (our_left, left) = lay_together(variant, our_left, read, left, 0);
        let starts_flush = our_left.start == left.start;
        let (mut edits, mut ends) = self.align(variant, our_left, read, left, limit)?;
        if !is_whole {
            let lead = our_right.len() as isize - right.len() as isize;
            let (our_right, right) = lay_together(variant, our_right, read, right, lead);
            let more;
            (more, ends) = self.align(variant, our_right, read, right, limit - edits)?;
            edits += more;
        }
        self.is_flush = starts_flush && ends == (variant.len(), read.len());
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
        let (shared, first_new) = (a.len().min(b.len()), self.differences.len());
        let gapless = mismatches_within(&a[..shared], &b[..shared], limit as u32);
        let gapped = match gapless.map(|count| count as usize) {
            Some(..=SURELY_GAPLESS) if a.len() == b.len() => None,
            Some(0) => None,
            Some(count) => self.with_gaps(a, b, count - usize::from(a.len() == b.len())),
            None => self.with_gaps(a, b, limit),
        };
        let (edits, ends) = match gapped {
            Some(found) => found,
            None => {
                let (count, mut at) = (gapless? as usize, 0);
                for _ in 0..count {
                    at += matching(&a[at..], &b[at..]);
                    let change = Change::Substitution;
                    self.differences.push(Difference { change, at, read_at: at });
                    at += 1;
                }
                (count, (shared, shared))
            }
        };
        for difference in &mut self.differences[first_new..] {
            difference.at += ours.start;
            difference.read_at += theirs.start;
        }
        Some((edits, (ours.start + ends.0, theirs.start + ends.1)))
    }

    fn with_gaps(&mut self, a: &[u8], b: &[u8], limit: usize) -> Option<(usize, (usize, usize))> {
        let (ours, theirs) = (a.len() as isize, b.len() as isize);
        self.reach.clear();
        for edits in 0..=limit as isize {
            let mut finished: Option<(isize, isize)> = None;
            for diagonal in -edits..=edits {
                let mut covered = if edits == 0 { 0 } else { self.last_edit(edits, diagonal).0 };
                if covered >= 0 {
                    let rest = &b[(covered + diagonal) as usize..];
                    covered += matching(&a[covered as usize..], rest) as isize;
                    // Of equally good ends, the one that leaves least hanging over.
                    let overhang = |diagonal: isize| (theirs - ours - diagonal).abs();
                    if (covered == ours || covered + diagonal == theirs)
                        && finished.is_none_or(|(_, best)| overhang(diagonal) < overhang(best))
                    {
                        finished = Some((covered, diagonal));
                    }
                }
                self.reach.push(covered);
            }
            if let Some((covered, diagonal)) = finished {
                self.trace(edits, diagonal);
                return Some((edits as usize, (covered as usize, (covered + diagonal) as usize)));
            }
        }
        None
    }

    /// The variant's bases covered just after the best last edit, and the diagonal before it.
    #[inline(always)]
    fn last_edit(&self, edits: isize, diagonal: isize) -> (isize, isize) {
        let (before, mut best) = (edits - 1, (UNREACHED, diagonal));
        for (from, used) in [(diagonal, 1), (diagonal + 1, 1), (diagonal - 1, 0)] {
            if from.abs() <= before {
                let covered = self.reach[(before * before + before + from) as usize] + used;
                if covered > best.0 {
                    best = (covered, from);
                }
            }
        }
        best
    }

    /// Append the edits in order, with neighbouring gaps of one kind as one.
    fn trace(&mut self, edits: isize, mut diagonal: isize) {
        let first_new = self.differences.len();
        for edit in (1..=edits).rev() {
            let (covered, from) = self.last_edit(edit, diagonal);
            let at = (covered - isize::from(from >= diagonal)) as usize;
            let read_at = (at as isize + from) as usize;
            let later = self.differences[first_new..].last().map(|d| (d.change, d.at, d.read_at));
            let (change, is_longer) = match (from - diagonal, later) {
                (0, _) => (Change::Substitution, false),
                (1, Some((Change::Deletion(n), _, next))) if next == read_at => {
                    (Change::Deletion(n + 1), true)
                }
                (1, _) => (Change::Deletion(1), false),
                (_, Some((Change::Insertion(n), next, _))) if next == at => {
                    (Change::Insertion(n + 1), true)
                }
                _ => (Change::Insertion(1), false),
            };
            self.differences.truncate(self.differences.len() - usize::from(is_longer));
            self.differences.push(Difference { change, at, read_at });
            diagonal = from;
        }
        self.differences[first_new..].reverse();
    }
}

/// The length of the common start, in which an unknown base matches anything.
#[inline(always)]
fn matching(a: &[u8], b: &[u8]) -> usize {
    let mut at = common_prefix(a, b);
    while at < a.len().min(b.len()) && (a[at] | b[at]) & UNKNOWN != 0 {
        at += 1 + common_prefix(&a[at + 1..], &b[at + 1..]);
    }
    at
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
    let (i, j) = if is_level { (0, 0) } else { overhangs(a, b, lead) };
    (ours.start + i..ours.end, theirs.start + j..theirs.end)
}

/// The bases that each sequence has before the other starts. `lead` is how many more `a` is
/// expected to have, and stands unless another shift matches and it does not.
pub fn overhangs(a: &[u8], b: &[u8], lead: isize) -> (usize, usize) {
    let skips = |lead: isize| (lead.max(0) as usize, (-lead).max(0) as usize);
    let is_anchored = |&(i, j): &(usize, usize)| {
        a.get(i..i + ANCHOR).is_some_and(|start| Some(start) == b.get(j..j + ANCHOR))
    };
    let mut shifts = (0..=FARTHEST_SHIFT as isize).flat_map(|n| [lead + n, lead - n]).map(skips);
    shifts.find(is_anchored).unwrap_or(skips(lead))
}

fn tail(codes: &[u8]) -> &[u8] {
    &codes[codes.len().saturating_sub(ANCHOR)..]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::denoise::sequence::parse;

    /// The fewest edits from both starts to either end.
    fn plain_distance(variant: &[u8], read: &[u8]) -> usize {
        let mut row: Vec<usize> = (0..=read.len()).collect();
        let mut best = row[read.len()];
        for &base in variant {
            let above = row.clone();
            row[0] += 1;
            for (j, &code) in read.iter().enumerate() {
                let across = above[j] + usize::from(base != code && code != UNKNOWN);
                row[j + 1] = across.min(above[j + 1] + 1).min(row[j] + 1);
            }
            best = best.min(row[read.len()]);
        }
        row.into_iter().fold(best, usize::min)
    }

    proptest! {
        #[test]
        fn differences_are_fewest_and_rebuild_the_read(
            variant in prop::collection::vec(0..3u8, 0..30),
            read in prop::collection::vec(0..3u8, 0..30),
        ) {
            let mut comparer = Comparer::default();
            let (edits, (end, read_end)) = comparer.with_gaps(&variant, &read, 30).unwrap();
            prop_assert_eq!(edits, plain_distance(&variant, &read));
            let mut rebuilt = variant[..end].to_vec();
            for &Difference { change, at, read_at } in comparer.differences.iter().rev() {
                let (old, new) = match change {
                    Change::Substitution => (1, 1),
                    Change::Insertion(n) => (0, n),
                    Change::Deletion(n) => (n, 0),
                };
                rebuilt.splice(at..at + old, read[read_at..read_at + new].iter().copied());
            }
            prop_assert_eq!(rebuilt, &read[..read_end]);
        }
    }

    const VARIANT: &str = "TACGGAGGATCCGAGCGTTATCCGGATTTTTTGGGTCTAAAGGGAGCGTAGATGGATACTCAAGTCAG";

    fn compared(read: &str) -> (Vec<(Change, usize)>, bool) {
        let (mut comparer, variant, read) = (Comparer::default(), parse(VARIANT), parse(read));
        comparer.compare(&variant, &read, 5).unwrap();
        let events =
            comparer.differences.iter().map(|d| (d.change, d.repeat_span(&variant, &read)));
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
        assert_eq!(compared(&VARIANT.replace("TTTTTT", "TTTT")).0, [(Change::Deletion(2), 6)]);
        assert_eq!(compared(&VARIANT.replace("TAAAG", "TAAAAG")).0, [(Change::Insertion(1), 3)]);
        assert_eq!(compared(&VARIANT.replace("CTCAA", "CTGCAA")).0, [(Change::Insertion(1), 1)]);
        assert_eq!(
            compared(&VARIANT.replace("TCAG", "TCAT")),
            (vec![(Change::Substitution, 1)], true)
        );
    }
}
