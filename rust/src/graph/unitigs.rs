//! The compacted graph as a whole: built from pieces, or put together from the sections of a file.

use super::chains::{UNITIG_BYTES, place_pieces};
use super::glue::glue;
use super::index::{self, Bucket, Index, Span};
use super::layout::lay_out;
use super::outline::{Load, Outline, Outlined};
use super::pieces::Piece;
use super::text::{BLOCK, Block, Edge, Text};
use super::{End, Entry, Section};
use crate::error::{Error, Result};
use crate::kmers::{RANGES, round_bytes};
use crate::pages::return_freed_memory;
use crate::stop::Stop;

/// The numbers that it takes to read the sections.
#[derive(Clone, Copy)]
pub struct Shape {
    pub k: usize,
    /// The length of the index's minimizers.
    pub minimizer: usize,
    /// The error level that is assumed of the k-mers without an entry.
    pub usual_level: u8,
}

#[derive(Clone)]
pub struct Unitigs {
    pub shape: Shape,
    /// The blocks, the entries, the edges, the buckets of the index and its spans.
    pub sections: [Section; 5],
}

impl Unitigs {
    /// The pieces come in so many `parts`, each of which is loaded several times.
    pub fn build(
        parts: usize,
        load: &Load<'_>,
        k: usize,
        usual_level: u8,
        drops_errors: bool,
        stop: &Stop,
    ) -> Result<Self> {
        return_freed_memory();
        let load = |part| stop.check().and_then(|()| load(part));
        let pieces = Outlined::new(parts, &load)?;
        let glued = glue(&pieces, k, stop)?;
        return_freed_memory();
        let placed = place_pieces(&pieces.outlines, glued, k, drops_errors);
        return_freed_memory();
        let laid = lay_out(pieces, placed, k)?;
        return_freed_memory();
        let minimizer = index::minimizer_length(laid.blocks.len() * BLOCK, k);
        let text = Text {
            k,
            blocks: &laid.blocks,
            entries: &laid.entries,
            edges: &laid.edges,
            usual_level,
        };
        let [buckets, spans] = index::build(&text, minimizer, stop)?;
        return_freed_memory();
        let sections = [
            Section::new(laid.blocks),
            Section::new(laid.entries),
            Section::new(laid.edges),
            buckets,
            spans,
        ];
        Ok(Self { shape: Shape { k, minimizer, usual_level }, sections })
    }

    pub fn of_sections(
        shape: Shape,
        [blocks, entries, edges, buckets, spans]: [Section; 5],
    ) -> Result<Self> {
        let sections = [
            blocks.checked::<Block>()?,
            entries.checked::<Entry>()?,
            edges.checked::<Edge>()?,
            buckets.checked::<Bucket>()?,
            spans.checked::<Span>()?,
        ];
        let positions = sections[0].items::<Block>().len() * BLOCK;
        match sections[4].items::<Span>().len() == RANGES
            && shape.minimizer == index::minimizer_length(positions, shape.k)
        {
            true => Ok(Self { shape, sections }),
            false => Err(Error::Input("the index does not fit its unitigs".into())),
        }
    }

    pub(super) fn index(&self) -> Index<'_> {
        let (Shape { k, minimizer, usual_level }, [blocks, entries, edges, buckets, spans]) =
            (self.shape, &self.sections);
        let text = Text {
            k,
            blocks: blocks.items(),
            entries: entries.items(),
            edges: edges.items(),
            usual_level,
        };
        Index { text, minimizer, buckets: buckets.items(), spans: spans.items() }
    }

    /// About the size of the pieces, and the most memory that building takes beside them. Of the
    /// `kmers`, `branching` have a sibling, and `with_entry` are those and the thin ones.
    pub fn estimate(k: usize, kmers: usize, branching: usize, with_entry: usize) -> (usize, usize) {
        let (pieces, unitigs) = (2 * kmers / (k - 8).min(15) + branching, branching / 2);
        let positions = kmers + unitigs * k;
        let minimizers = 2 * kmers / (k - index::minimizer_length(positions, k)) + 2 * unitigs;
        let text = positions / BLOCK * size_of::<Block>() + with_entry * size_of::<Entry>();
        let edges = 2 * branching * size_of::<Edge>();
        // Each piece has two partners, and each branch two ends.
        let glued = pieces * (size_of::<Outline>() + size_of::<[u32; 2]>())
            + branching * size_of::<[u32; 2]>();
        let stages = [
            glued + round_bytes(2 * pieces),
            // The unitigs are gathered by each thread, and then joined.
            glued + 2 * unitigs * UNITIG_BYTES,
            glued + text + edges,
            // Each edge is first listed with its source.
            text + 3 * edges,
            text + edges + index::bytes_for(minimizers) + round_bytes(minimizers),
        ];
        (
            pieces * size_of::<Piece>() + with_entry * size_of::<Entry>(),
            stages.into_iter().fold(0, usize::max),
        )
    }

    /// The ends of k-mers that are forks, and their sightings.
    pub fn forks(&self) -> (u64, u64) {
        self.index().text.entries.iter().fold((0, 0), |(forks, sightings), entry| {
            let ends = End::BOTH.map(|end| u64::from(entry.is_fork(end))).iter().sum::<u64>();
            (forks + ends, sightings + ends * u64::from(entry.count()))
        })
    }
}
