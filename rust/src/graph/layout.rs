//! Writing the pieces into one text, each at its place, and the edges between them.

use rayon::prelude::*;

use super::Entry;
use super::chains::Placed;
use super::outline::Outlined;
use super::pieces::Piece;
use super::text::{BLOCK, Block, EDGE_COUNT_SHIFT, Edge, Place, STRETCH, Text};
use crate::error::{Result, reserve};
use crate::pages::{Pages, return_freed_memory};
use crate::prefetch::prefetch;
use crate::reads::bases::reverse_complement;

/// How many pieces ahead of the one being written have their block on its way from memory.
const LOOKAHEAD: usize = 16;

pub struct Laid {
    pub blocks: Pages<Block>,
    pub entries: Pages<Entry>,
    pub edges: Pages<Edge>,
}

pub fn lay_out(pieces: Outlined<'_>, placed: Placed, k: usize) -> Result<Laid> {
    let mut blocks = Pages::<Block>::searched(placed.blocks, "the unitigs")?;
    let all_blocks = &mut blocks[..];
    pieces.each(0..pieces.parts(), |number, piece, _| {
        if let Some(ahead) = placed.place(number + LOOKAHEAD) {
            prefetch(&all_blocks[ahead.position() / BLOCK]);
            prefetch(&all_blocks[ahead.position() / BLOCK + 1]);
        }
        if let Some(place) = placed.place(number) {
            write_bases(all_blocks, piece, place, k);
            write_kmers(all_blocks, piece, place);
        }
    })?;
    let entries = entries(&mut blocks, &pieces, &placed)?;

    let neighbours = neighbours(&pieces, &placed)?;
    drop((pieces, placed));
    return_freed_memory();
    let text = Text { k, blocks: &blocks, entries: &entries, edges: &[], usual_level: 0 };
    let sorted = sorted_edges(&text, neighbours)?;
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

fn write_bases(blocks: &mut [Block], piece: Piece, place: Place, k: usize) {
    let start = place.position().min(place.advanced(piece.kmers() - 1).position());
    let length = piece.kmers() + k - 1;
    // A piece has its last base lowest, and the text its first.
    let bases = match place.is_reverse() {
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
        blocks[half / 2].bases[half % 2] |= shifted as u64;
    }
}

/// Mark where its k-mers start, and give the depth of those that have no entry.
fn write_kmers(blocks: &mut [Block], piece: Piece, place: Place) {
    let start = place.position().min(place.advanced(piece.kmers() - 1).position());
    let with_entry = match place.is_reverse() {
        true => piece.with_entry().reverse_bits() >> (u16::BITS as usize - piece.kmers()),
        false => piece.with_entry(),
    };
    // A piece reaches into two stretches at most.
    let masks =
        [(1 << piece.kmers()) - 1, u32::from(with_entry)].map(|mask| mask << (start % STRETCH));
    for later in 0..2 {
        let position = (start / STRETCH + later) * STRETCH;
        let (block, shift) = (&mut blocks[position / BLOCK], position % BLOCK);
        let [kmers, with_entry] = masks.map(|mask| (mask >> (STRETCH * later)) as u16);
        // The last piece in a stretch gives its depth, in whatever order they come.
        if kmers & !with_entry > ((block.kmers & !block.with_entry) >> shift) as u16 {
            block.depth_codes[shift / STRETCH] = piece.depth_code();
        }
        block.kmers |= u64::from(kmers) << shift;
        block.with_entry |= u64::from(with_entry) << shift;
    }
}

/// In order of position, once all k-mers are marked.
fn entries(blocks: &mut [Block], pieces: &Outlined<'_>, placed: &Placed) -> Result<Pages<Entry>> {
    let mut count = 0;
    for block in &mut *blocks {
        block.first_entry_and_edges = count;
        count += u64::from(block.with_entry.count_ones());
    }
    let mut all = Pages::<Entry>::searched(count as usize, "the evidence of k-mers")?;
    pieces.each(0..pieces.parts(), |number, piece, entries| {
        let Some(place) = placed.place(number).filter(|_| !entries.is_empty()) else { return };
        let offsets = (0..piece.kmers()).filter(|offset| piece.with_entry() >> offset & 1 != 0);
        for (offset, &entry) in offsets.zip(entries) {
            let position = place.advanced(offset).position();
            let (block, bit) = (&mut blocks[position / BLOCK], position % BLOCK);
            block.unsound |= u64::from(!entry.is_sound()) << bit;
            all[block.entry_number(bit)] = entry;
        }
    })?;
    Ok(all)
}

/// For each branch between pieces that were kept: the k-mers at its two ends, read outwards.
fn neighbours(pieces: &Outlined<'_>, placed: &Placed) -> Result<Vec<[Place; 2]>> {
    let place_of = |end: u32| {
        let (number, is_start) = (end as usize / 2, end.is_multiple_of(2));
        let first = placed.place(number)?;
        Some(if is_start {
            first.turned()
        } else {
            first.advanced(pieces.outlines[number].kmers() - 1)
        })
    };
    let mut neighbours = Vec::new();
    reserve(&mut neighbours, placed.branches.len(), "the edges")?;
    neighbours.extend(
        placed.branches.iter().filter_map(|&[one, other]| Some([place_of(one)?, place_of(other)?])),
    );
    Ok(neighbours)
}

/// Each edge after its source, in order.
fn sorted_edges(text: &Text<'_>, neighbours: Vec<[Place; 2]>) -> Result<Vec<[u64; 2]>> {
    let edge = |source: Place, target: Place| {
        [source.bits(), bytemuck::cast(Edge::new(text, source, target))]
    };
    let mut edges = Vec::new();
    reserve(&mut edges, neighbours.len(), "the edges")?;
    neighbours
        .into_par_iter()
        .map(|[one, other]| [edge(one, other.turned()), edge(other, one.turned())])
        .collect_into_vec(&mut edges);
    let mut edges = edges.into_flattened();
    edges.par_sort_unstable();
    edges.dedup();
    Ok(edges)
}
