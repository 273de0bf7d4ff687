//! Following the glued pieces from end to end of each unitig, which gives each its place in the text.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use super::glue::{Glued, UNGLUED};
use super::outline::{CHAINED, HAS_EDGE, MISREAD, Outline, SOLID};
use super::text::{BLOCK, Place, STRETCH};

/// In positions of the text: enough to pay for a task. A batch starts with a block.
const BATCH: usize = 1 << 16;
/// Empty blocks before the text and after it.
const PADDING: [usize; 2] = [1, 2];
pub const UNITIG_BYTES: usize = size_of::<Unitig>();

#[derive(Clone, Copy)]
struct Unitig {
    /// The end at which its first piece is entered.
    start: u32,
    kmers: usize,
    /// It is an error that two or three reads happen to share, and is left out like those of one
    /// read.
    is_dropped: bool,
}

impl Unitig {
    /// No two unitigs share a stretch, and so a depth.
    fn positions(&self, k: usize) -> usize {
        if self.is_dropped { 0 } else { self.kmers + k.max(STRETCH) - 1 }
    }
}

pub struct Placed {
    /// The length of the text.
    pub blocks: usize,
    /// Two for each piece, in the room of its partners: the halves of its place, or 0.
    halves: Vec<AtomicU32>,
    /// Each two ends that overlap without being in one unitig.
    pub branches: Vec<[u32; 2]>,
}

impl Placed {
    /// That of a piece's own first k-mer, on the piece's own strand; none if it was dropped.
    #[inline(always)]
    pub fn place(&self, piece: usize) -> Option<Place> {
        let half = |side: usize| Some(u64::from(self.halves.get(2 * piece + side)?.load(Relaxed)));
        Some(half(1)? << 32 | half(0)?).filter(|&bits| bits != 0).map(Place::of_bits)
    }
}

/// `drops_errors` leaves out the unitigs that are misreadings beyond doubt and were read at most
/// three times.
pub fn place_pieces(
    outlines: &[Outline],
    mut glued: Glued,
    k: usize,
    drops_errors: bool,
) -> Placed {
    let unitigs = unitigs(outlines, &mut glued, k, drops_errors);
    let (mut positions, mut blocks) = (0, PADDING[0]);
    let batches: Vec<(usize, &[Unitig])> = unitigs
        .split_inclusive(|unitig| {
            positions = if positions >= BATCH { 0 } else { positions } + unitig.positions(k);
            positions >= BATCH
        })
        .map(|batch| {
            let first = blocks * BLOCK;
            blocks += batch.iter().map(|unitig| unitig.positions(k)).sum::<usize>().div_ceil(BLOCK);
            (first, batch)
        })
        .collect();
    let Glued { partners, branches } = glued;
    batches.into_par_iter().for_each(|(mut first, batch)| {
        for unitig in batch {
            let mut position = first;
            for entered in chain(&partners, unitig.start) {
                let (number, is_reverse) = (entered as usize / 2, entered % 2 == 1);
                let end = position + outlines[number].kmers();
                let place = Place::new(if is_reverse { end - 1 } else { position }, is_reverse);
                let bits = if unitig.is_dropped { 0 } else { place.bits() };
                partners[2 * number].store(bits as u32, Relaxed);
                partners[2 * number + 1].store((bits >> 32) as u32, Relaxed);
                position = end;
            }
            first += unitig.positions(k);
        }
    });
    Placed { blocks: blocks + PADDING[1], halves: partners, branches }
}

/// The ends at which the pieces of a unitig are entered, from `start` on. A piece's partners have
/// been read by the time that it is given.
fn chain(partners: &[AtomicU32], start: u32) -> impl Iterator<Item = u32> {
    let mut next = start;
    std::iter::from_fn(move || {
        let entered = Some(next).filter(|&end| end != UNGLUED)?;
        next = partners[entered as usize ^ 1].load(Relaxed);
        Some(entered)
    })
}

/// Each unitig once. A circle is cut, and an edge closes it again.
fn unitigs(outlines: &[Outline], glued: &mut Glued, k: usize, drops_errors: bool) -> Vec<Unitig> {
    let Glued { partners, branches } = glued;
    branches.iter().flatten().for_each(|&end| outlines[end as usize / 2].set(HAS_EDGE));
    // Gives the end that it leaves by, too.
    let measure = |start: u32| {
        let (mut kmers, mut flags, mut last) = (0, 0, start);
        for entered in chain(partners, start) {
            let outline = &outlines[entered as usize / 2];
            (kmers, flags, last) = (kmers + outline.kmers(), flags | outline.flags(), entered);
            outline.set(CHAINED);
        }
        // With no edge, it is the middle of an error whose ends only one of its reads has.
        let is_error = flags & MISREAD != 0 || (kmers < k && flags & HAS_EDGE == 0);
        let is_dropped = drops_errors && is_error && flags & SOLID == 0;
        (Unitig { start, kmers, is_dropped }, last ^ 1)
    };
    // A unitig is found from both its ends, and taken from the lower.
    let mut unitigs: Vec<Unitig> = (0..partners.len() as u32)
        .into_par_iter()
        .filter(|&end| partners[end as usize].load(Relaxed) == UNGLUED)
        .filter_map(|start| Some(measure(start)).filter(|&(_, left)| start < left))
        .map(|(unitig, _)| unitig)
        .collect();
    for number in (0..outlines.len()).filter(|&number| outlines[number].flags() & CHAINED == 0) {
        let start = 2 * number as u32;
        let other = partners[start as usize].swap(UNGLUED, Relaxed);
        partners[other as usize].store(UNGLUED, Relaxed);
        branches.push([start, other]);
        unitigs.push(measure(start).0);
    }
    unitigs
}
