//! Which piece of a read with joints is kept: the longest, as an aligner would choose.

use super::{Border, Cause};

/// A stretch of a read. Where a border is missing, it reaches the read's own end.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Piece {
    pub start: Option<Border>,
    pub end: Option<Border>,
}

/// What a read does at a joint, in the order of sequencing.
#[derive(Clone, Copy)]
pub enum Mark {
    Leaves(Border),
    /// It comes onto a path, from DNA whose kind may be unknown.
    Joins {
        position: usize,
        cause: Option<Cause>,
    },
}

/// Both sides of a fold are the sample's DNA, and so are both sides of two joints that face each
/// other. A joint that is seen from one side only may have an adapter or a barcode on the other.
/// So it never cuts a read's start, and it cuts the end only if that is the shorter part.
pub fn longest_piece(marks: impl Iterator<Item = Mark>, length: usize) -> Piece {
    // Each piece with its first position, which it has even if nothing is to be cut there.
    let (mut pieces, mut open) = (Vec::new(), Some((0, Piece::default())));
    let mut last_left = None;
    for mark in marks {
        let (border, is_start_sure) = match mark {
            Mark::Leaves(border) => {
                last_left = Some(border.cause);
                (border, border.cause == Cause::FoldBack)
            }
            Mark::Joins { position, cause } => match (cause, last_left.take()) {
                (Some(cause @ Cause::FoldBack), _) | (_, Some(cause)) => {
                    (Border { position, cause }, true)
                }
                _ => continue,
            },
        };
        pieces.extend(open.map(|(first, piece)| (first, Piece { end: Some(border), ..piece })));
        let is_dna = is_start_sure || border.cause == Cause::Chimera;
        let next = Piece { start: is_start_sure.then_some(border), end: None };
        open = is_dna.then_some((border.position, next));
    }
    let bases = |(first, piece): &(usize, Piece)| {
        piece.end.map_or(length, |end| end.position).saturating_sub(*first)
    };
    // Of two that are as long, the first is the better read.
    pieces.into_iter().chain(open).rev().max_by_key(bases).unwrap_or_default().1
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kept(marks: &[Mark]) -> [Option<usize>; 2] {
        let piece = longest_piece(marks.iter().copied(), 100);
        [piece.start, piece.end].map(|border| border.map(|border| border.position))
    }

    fn leaves(position: usize, cause: Cause) -> Mark {
        Mark::Leaves(Border { position, cause })
    }

    #[test]
    fn bases_that_fit_both_sides_stay_with_the_longer() {
        let joins = |position| Mark::Joins { position, cause: None };
        assert_eq!(kept(&[leaves(40, Cause::Chimera), joins(36)]), [Some(36), None]);
        assert_eq!(kept(&[leaves(64, Cause::Chimera), joins(60)]), [None, Some(64)]);
    }

    #[test]
    fn a_joint_seen_from_one_side_cuts_neither_the_start_nor_the_longer_part() {
        assert_eq!(kept(&[Mark::Joins { position: 30, cause: Some(Cause::Chimera) }]), [None; 2]);
        assert_eq!(kept(&[leaves(30, Cause::Chimera)]), [None; 2]);
        assert_eq!(kept(&[leaves(30, Cause::FoldBack)]), [Some(30), None]);
        assert_eq!(kept(&[leaves(30, Cause::Noise)]), [None, Some(30)]);
    }
}
