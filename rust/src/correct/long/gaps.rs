//! The steps of an alignment as differences: substitutions, and gaps in one piece.
//!
//! The fewest edits scatter a long gap among the bases that match by chance. One gap of thirty
//! bases is far likelier than ten of three, so the pieces are slid together again.

use std::ops::Range;

use crate::align::wavefront::{Kind, Step};

/// Pieces of one gap lie at most this many matches apart.
const FARTHEST_PIECE: u32 = 16;
/// A gap of this many bases takes in a further piece even at the price of a substitution.
const LONG_GAP: u32 = 5;

/// So many bases of a sequence, at `at`, for which a read has so many others, at `read_at`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Difference {
    pub at: u32,
    pub read_at: u32,
    pub lost: u32,
    pub gained: u32,
}

impl Difference {
    pub fn in_truth(self) -> Range<usize> {
        self.at as usize..(self.at + self.lost) as usize
    }

    pub fn in_read(self) -> Range<usize> {
        self.read_at as usize..(self.read_at + self.gained) as usize
    }

    pub fn is_substitution(self) -> bool {
        self.lost == self.gained
    }

    /// The edits that it takes.
    pub fn size(self) -> u32 {
        self.lost.max(self.gained)
    }

    fn of(step: &Step) -> Self {
        let (lost, gained) = (step.kind != Kind::Insertion, step.kind != Kind::Deletion);
        Self { at: step.target, read_at: step.query, lost: lost.into(), gained: gained.into() }
    }
}

/// Replace `out` with the differences that `steps` make between `truth` and `read`.
pub fn gather(truth: &[u8], read: &[u8], steps: &[Step], out: &mut Vec<Difference>) {
    out.clear();
    // From the right: the bases before a gap's last piece match on the far diagonal too.
    for mut piece in steps.iter().rev().map(Difference::of) {
        if let Some((gap, substitution)) = out.last().and_then(|&l| joined(piece, l, truth, read)) {
            out.pop();
            out.extend(substitution);
            piece = gap;
        }
        out.push(piece);
    }
    out.reverse();
}

/// The one gap that two pieces make if the later slides to the earlier, and what that mismatches.
fn joined(
    earlier: Difference,
    later: Difference,
    truth: &[u8],
    read: &[u8],
) -> Option<(Difference, Option<Difference>)> {
    let (lost, gained) = (earlier.lost + later.lost, earlier.gained + later.gained);
    let between = later.at - earlier.at - earlier.lost;
    if lost.min(gained) > 0 || between > FARTHEST_PIECE {
        return None;
    }
    let mut mismatches = (0..between)
        .map(|n| (earlier.at + lost + n, earlier.read_at + gained + n))
        .filter(|&(at, read_at)| truth[at as usize] != read[read_at as usize])
        .map(|(at, read_at)| Difference { at, read_at, lost: 1, gained: 1 });
    let first = mismatches.next();
    (first.is_none() || later.size() >= LONG_GAP && mismatches.next().is_none())
        .then_some((Difference { lost, gained, ..earlier }, first))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::align::wavefront::Wavefront;

    fn differences(truth: &[u8], read: &[u8]) -> Vec<Difference> {
        let (mut steps, mut found) = (Vec::new(), Vec::new());
        Wavefront::default().align(truth, read, (0, 0), &mut steps);
        gather(truth, read, &steps, &mut found);
        found
    }

    fn codes(size: Range<usize>) -> impl Strategy<Value = Vec<u8>> {
        prop::collection::vec(0..4u8, size)
    }

    proptest! {
        #[test]
        fn the_differences_rebuild_the_read(truth in codes(0..60), read in codes(0..60)) {
            let mut rebuilt = truth.clone();
            for one in differences(&truth, &read).into_iter().rev() {
                rebuilt.splice(one.in_truth(), read[one.in_read()].iter().copied());
            }
            prop_assert_eq!(rebuilt, read);
        }

        #[test]
        fn an_exon_is_one_gap(left in codes(30..40), exon in codes(1..60), right in codes(60..70)) {
            let (short, long) = ([&left[..], &right].concat(), [left, exon.clone(), right].concat());
            let sizes = |found: Vec<Difference>| -> Vec<_> {
                found.iter().map(|one| (one.lost as usize, one.gained as usize)).collect()
            };
            prop_assert_eq!(sizes(differences(&short, &long)), [(0, exon.len())]);
            prop_assert_eq!(sizes(differences(&long, &short)), [(exon.len(), 0)]);
        }
    }
}
