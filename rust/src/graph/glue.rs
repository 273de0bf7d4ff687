//! Joining the pieces of all bins, by the k-1 bases in which their ends overlap (BCALM 2, Chikhi
//! 2016). An end is named by twice the number of its piece, plus its side.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::outline::Outlined;
use crate::error::{Error, Result, reserve};
use crate::kmers::in_rounds;
use crate::reads::bases::{kmer_mask, mix, reverse_complement};
use crate::stop::Stop;

pub const UNGLUED: u32 = u32::MAX;

pub struct Glued {
    /// By end: the end that its unitig goes on into.
    pub partners: Vec<AtomicU32>,
    /// Each two ends that overlap without being in one unitig.
    pub branches: Vec<[u32; 2]>,
}

pub fn glue(pieces: &Outlined<'_>, k: usize, stop: &Stop) -> Result<Glued> {
    let count = pieces.outlines.len();
    if count >= UNGLUED as usize / 2 {
        return Err(Error::Input(
            "the graph has more pieces than can be numbered; try a longer k".into(),
        ));
    }
    let mut partners = Vec::new();
    reserve(&mut partners, 2 * count, "the links between pieces")?;
    partners.resize_with(2 * count, || AtomicU32::new(UNGLUED));

    // Each end as the hash of its overlap on the lesser strand, which is one-to-one, and a value:
    //  63            3 2       1               0
    // | number of end | is main | is reversed | is palindrome |
    let ends_of = |parts: std::ops::Range<usize>, emit: &mut dyn FnMut(u64, u64)| {
        pieces.each(parts, |number, piece, _| {
            for end in [2 * number, 2 * number + 1] {
                let overlap = piece.outermost(end % 2, k) & kmer_mask(k - 1);
                let turned = reverse_complement(overlap, k - 1);
                let flags = u64::from(piece.is_main(end % 2)) << 2
                    | u64::from(turned < overlap) << 1
                    | u64::from(turned == overlap);
                emit(mix(overlap.min(turned)), (end as u64) << 3 | flags);
            }
        })
    };
    let join = |sorted: &mut Vec<[u64; 2]>| {
        let mut branches = Vec::new();
        for meeting in sorted.chunk_by(|a, b| a[0] == b[0]) {
            for (number, &[_, one]) in meeting.iter().enumerate() {
                // After a palindrome, a k-mer goes on into its own reverse complement too.
                let is_palindrome = one & 1 != 0;
                for &[_, other] in meeting[number..]
                    .iter()
                    .filter(|other| is_palindrome || (other[1] ^ one) & 2 != 0)
                {
                    let ends = [one, other].map(|end| (end >> 3) as u32);
                    if one & other & 4 != 0 && !is_palindrome {
                        partners[ends[0] as usize].store(ends[1], Relaxed);
                        partners[ends[1] as usize].store(ends[0], Relaxed);
                    } else {
                        branches.push(ends);
                    }
                }
            }
        }
        branches
    };
    let branches = in_rounds(pieces.parts(), 2 * count, &ends_of, &join, stop)?;
    Ok(Glued { partners, branches: branches.concat() })
}
