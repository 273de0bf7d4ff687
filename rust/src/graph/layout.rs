//! Writing the glued pieces into one text, a batch of unitigs to a thread.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;

use super::glue::{Glued, UNGLUED};
use super::pieces::Pieces;
use super::text::{BLOCK, Block, EDGE_COUNT_SHIFT, Edge, Place, STRETCH, Text};
use super::{Entry, TRUSTED_COUNT};
use crate::error::{Result, filled, reserve};
use crate::pages::Pages;
use crate::reads::bases::reverse_complement;
use crate::stop::Stop;

/// In positions of the text: enough to pay for a task, and for the rest of its last block.
const BATCH: usize = 1 << 16;
/// Empty blocks before the text and after it.
const PADDING: [usize; 2] = [1, 2];
pub const UNITIG_BYTES: usize = size_of::<Unitig>();

pub struct Laid {
    pub blocks: Pages<Block>,
    pub entries: Pages<Entry>,
    pub edges: Pages<Edge>,
}

#[derive(Clone, Copy)]
struct Unitig {
    /// The end at which its first piece is entered.
    start: u32,
    kmers: usize,
    entries: usize,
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

/// `drops_errors` leaves out the unitigs that are misreadings beyond doubt and were read at most three times.
pub fn lay_out(
    pieces: Pieces,
    mut glued: Glued,
    k: usize,
    drops_errors: bool,
    stop: &Stop,
) -> Result<Laid> {
    let unitigs = unitigs(&pieces, &mut glued, k, drops_errors)?;
    stop.check()?;
    let mut positions = 0;
    let batches: Vec<&[Unitig]> = unitigs
        .split_inclusive(|unitig| {
            positions = if positions >= BATCH { 0 } else { positions } + unitig.positions(k);
            positions >= BATCH
        })
        .collect();
    let blocks_of = |batch: &[Unitig]| {
        batch.iter().map(|unitig| unitig.positions(k)).sum::<usize>().div_ceil(BLOCK)
    };
    let entries_of = |batch: &[Unitig]| {
        batch.iter().filter(|unitig| !unitig.is_dropped).map(|unitig| unitig.entries).sum::<usize>()
    };
    let length =
        batches.iter().map(|batch| blocks_of(batch)).sum::<usize>() + PADDING[0] + PADDING[1];
    let mut blocks = Pages::<Block>::searched(length, "the unitigs")?;
    let mut entries = Pages::<Entry>::searched(entries_of(&unitigs), "the evidence of k-mers")?;

    let (mut free_blocks, mut free_entries) = (&mut blocks[PADDING[0]..], &mut entries[..]);
    let (mut first_block, mut first_entry, mut writers) = (PADDING[0], 0, Vec::new());
    for batch in batches {
        let blocks = free_blocks.split_off_mut(..blocks_of(batch)).unwrap_or_default();
        let entries = free_entries.split_off_mut(..entries_of(batch)).unwrap_or_default();
        let firsts = (first_block, first_entry);
        (first_block, first_entry) = (first_block + blocks.len(), first_entry + entries.len());
        writers.push((
            batch,
            Writer {
                k,
                blocks,
                entries,
                first_block: firsts.0,
                first_entry: firsts.1,
                position: 0,
                written: 0,
            },
        ));
    }
    writers.into_par_iter().for_each(|(batch, writer)| writer.write(batch, &pieces, &glued));
    stop.check()?;

    let text = Text { k, blocks: &blocks, entries: &entries, edges: &[], usual_level: 0 };
    let sorted = edges(&text, &pieces, &glued)?;
    drop((pieces, glued));
    let mut edges = Pages::<Edge>::searched(sorted.len(), "the edges")?;
    for (number, &[source, edge]) in sorted.iter().enumerate() {
        let block = &mut blocks[Place::of_bits(source).position() / BLOCK];
        if block.first_entry_and_edges >> EDGE_COUNT_SHIFT == 0 {
            block.first_edge = number as u64;
        }
        block.first_entry_and_edges += 1 << EDGE_COUNT_SHIFT;
        edges[number] = bytemuck::cast(edge);
    }
    Ok(Laid { blocks, entries, edges })
}

/// The ends at which the pieces of a unitig are entered, from `start` on.
fn chain(glued: &Glued, start: u32) -> impl Iterator<Item = u32> {
    let next = |&entered: &u32| {
        Some(glued.partners[entered as usize ^ 1].load(Relaxed)).filter(|&end| end != UNGLUED)
    };
    std::iter::successors(Some(start), next)
}

/// Each unitig once. A circle is cut, and an edge closes it again.
fn unitigs(
    pieces: &Pieces,
    glued: &mut Glued,
    k: usize,
    drops_errors: bool,
) -> Result<Vec<Unitig>> {
    let mut is_seen = Vec::new();
    reserve(&mut is_seen, pieces.pieces.len(), "the unitigs")?;
    is_seen.resize_with(pieces.pieces.len(), AtomicBool::default);
    let mut has_edge = filled(false, pieces.pieces.len(), "the unitigs")?;
    glued.branches.iter().flatten().for_each(|&end| has_edge[end as usize / 2] = true);
    let measure = |glued: &Glued, start: u32| {
        let (mut unitig, mut last) =
            (Unitig { start, kmers: 0, entries: 0, is_dropped: false }, start);
        for entered in chain(glued, start) {
            let piece = pieces.pieces[entered as usize / 2];
            is_seen[entered as usize / 2].store(true, Relaxed);
            unitig.kmers += piece.kmers();
            unitig.entries += piece.with_entry().count_ones() as usize;
            unitig.is_dropped |= piece.is_misread();
            last = entered;
        }
        // With no edge, it is the middle of an error whose ends only one of its reads has.
        unitig.is_dropped |=
            unitig.kmers < k && chain(glued, start).all(|entered| !has_edge[entered as usize / 2]);
        let mut entries =
            chain(glued, start).flat_map(|entered| pieces.entries_of(entered as usize / 2));
        unitig.is_dropped &= drops_errors
            && unitig.entries == unitig.kmers
            && entries.all(|entry| entry.count() <= TRUSTED_COUNT && !entry.has_fork());
        // It is found from both its ends, and taken from the lower.
        (start < last ^ 1).then_some(unitig)
    };
    let starts = (0..glued.partners.len() as u32)
        .into_par_iter()
        .filter(|&end| glued.partners[end as usize].load(Relaxed) == UNGLUED);
    let mut unitigs: Vec<Unitig> = starts.filter_map(|start| measure(glued, start)).collect();
    for start in (0..is_seen.len())
        .filter(|&number| !is_seen[number].load(Relaxed))
        .map(|number| 2 * number as u32)
    {
        let other = glued.partners[start as usize].swap(UNGLUED, Relaxed);
        glued.partners[other as usize].store(UNGLUED, Relaxed);
        glued.branches.push([start, other]);
        unitigs.extend(measure(glued, start));
    }
    Ok(unitigs)
}

/// The blocks and entries of one batch.
struct Writer<'a> {
    k: usize,
    blocks: &'a mut [Block],
    entries: &'a mut [Entry],
    first_block: usize,
    first_entry: usize,
    position: usize,
    written: usize,
}

impl Writer<'_> {
    /// Once a piece is written its partners are needed no more, so its place takes their room: see
    /// `place_of`.
    fn write(mut self, batch: &[Unitig], pieces: &Pieces, glued: &Glued) {
        for unitig in batch {
            let (end, mut next) = (self.position + unitig.positions(self.k), unitig.start);
            while next != UNGLUED {
                let (number, is_reverse) = (next as usize / 2, next % 2 == 1);
                next = glued.partners[next as usize ^ 1].load(Relaxed);
                let place = match unitig.is_dropped {
                    true => 0,
                    false => self.write_piece(pieces, number, is_reverse).bits(),
                };
                glued.partners[2 * number].store(place as u32, Relaxed);
                glued.partners[2 * number + 1].store((place >> 32) as u32, Relaxed);
            }
            self.position = end;
        }
        let mut first_entry = self.first_entry as u64;
        for block in self.blocks {
            block.first_entry_and_edges = first_entry;
            first_entry += u64::from(block.with_entry.count_ones());
        }
    }

    /// Returns the place of the piece's own first k-mer, on the piece's own strand.
    fn write_piece(&mut self, pieces: &Pieces, number: usize, is_reverse: bool) -> Place {
        let (piece, entries, start) =
            (pieces.pieces[number], pieces.entries_of(number), self.position);
        let length = piece.kmers() + self.k - 1;
        // A piece has its last base lowest, and the text its first.
        let bases = match is_reverse {
            true => !piece.bases() & ((1 << (2 * length)) - 1),
            false => {
                let [low, high] = [piece.bases(), piece.bases() >> 64]
                    .map(|half| u128::from(reverse_complement(!half as u64, 32)));
                (low << 64 | high) >> (128 - 2 * length)
            }
        };
        for half in start / 32..(start + length).div_ceil(32) {
            let shifted = match (32 * half).checked_sub(start) {
                Some(passed) => bases >> (2 * passed),
                None => bases << (2 * (start % 32)),
            };
            self.blocks[half / 2].bases[half % 2] |= shifted as u64;
        }
        let mut entries = entries.iter();
        for offset in 0..piece.kmers() {
            let (block, bit) =
                (&mut self.blocks[(start + offset) / BLOCK], (start + offset) % BLOCK);
            block.kmers |= 1 << bit;
            let own_offset = if is_reverse { piece.kmers() - 1 - offset } else { offset };
            if piece.with_entry() >> own_offset & 1 == 0 {
                block.depth_codes[bit / STRETCH] = piece.depth_code();
            } else if let Some(&entry) =
                if is_reverse { entries.next_back() } else { entries.next() }
            {
                block.with_entry |= 1 << bit;
                block.unsound |= u64::from(!entry.is_sound()) << bit;
                self.entries[self.written] = entry;
                self.written += 1;
            }
        }
        self.position += piece.kmers();
        Place::new(
            self.first_block * BLOCK + if is_reverse { self.position - 1 } else { start },
            is_reverse,
        )
    }
}

/// The k-mer at an end of a written piece, read outwards; none if the piece was dropped.
fn place_of(pieces: &Pieces, glued: &Glued, end: u32) -> Option<Place> {
    let half = |side: usize| u64::from(glued.partners[end as usize & !1 | side].load(Relaxed));
    let first = Some(half(1) << 32 | half(0)).filter(|&bits| bits != 0).map(Place::of_bits)?;
    Some(if end.is_multiple_of(2) {
        first.turned()
    } else {
        first.advanced(pieces.pieces[end as usize / 2].kmers() - 1)
    })
}

/// Each edge after its source, in order.
fn edges(text: &Text<'_>, pieces: &Pieces, glued: &Glued) -> Result<Vec<[u64; 2]>> {
    let edge = |source: Place, target: Place| {
        [source.bits(), bytemuck::cast(Edge::new(text, source, target))]
    };
    let both_ways = |&[one, other]: &[u32; 2]| {
        let (one, other) = (place_of(pieces, glued, one)?, place_of(pieces, glued, other)?);
        Some([edge(one, other.turned()), edge(other, one.turned())])
    };
    let mut edges = Vec::new();
    reserve(&mut edges, glued.branches.len(), "the edges")?;
    glued
        .branches
        .par_iter()
        .map(|ends| both_ways(ends).unwrap_or_default())
        .collect_into_vec(&mut edges);
    let mut edges = edges.into_flattened();
    edges.retain(|&[source, _]| source != 0);
    edges.par_sort_unstable();
    edges.dedup();
    Ok(edges)
}
