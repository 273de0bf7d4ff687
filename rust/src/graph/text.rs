//! All unitigs end to end, with what is known of each k-mer, and the edges between them.
//!
//! A unitig here runs on past a sibling that is a mere misreading, so it ends only at real forks
//! and where the reads do. The misreading has a unitig of its own, which an edge leads to.

use std::num::NonZeroU64;

use super::{End, Entry, Found};
use crate::prefetch::prefetch;
use crate::reads::bases::{kmer_mask, reverse_complement};

pub const BLOCK: usize = 64;
/// The k-mers that share one depth.
pub const STRETCH: usize = 16;

/// One cache line: 64 positions of the text. Each mask has a bit for the k-mer that starts at each.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Block {
    /// The first base is lowest.
    pub bases: [u64; 2],
    /// Unset where the k bases would run from one unitig into the next.
    pub kmers: u64,
    /// Those with an entry of their own. The others have only the depth of their stretch.
    pub with_entry: u64,
    /// Those of them whose entry is not sound.
    pub unsound: u64,
    /// The number of entries in earlier blocks, in the low 48 bits; of this one's edges, above.
    pub first_entry_and_edges: u64,
    pub first_edge: u64,
    pub depth_codes: [u16; BLOCK / STRETCH],
}

pub const EDGE_COUNT_SHIFT: u32 = 48;

impl Block {
    /// Among all entries, that of the k-mer at `offset`.
    #[inline(always)]
    pub fn entry_number(&self, offset: usize) -> usize {
        let first = self.first_entry_and_edges & ((1 << EDGE_COUNT_SHIFT) - 1);
        first as usize + (self.with_entry & ((1 << offset) - 1)).count_ones() as usize
    }
}

/// A k-mer of the text, and the strand that it is read on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place(NonZeroU64);

impl Place {
    /// The first block of the text is empty, so no k-mer starts at 0.
    #[inline(always)]
    pub fn new(position: usize, is_reverse: bool) -> Self {
        Self::of_bits((position as u64) << 1 | u64::from(is_reverse))
    }

    #[inline(always)]
    pub(super) fn of_bits(bits: u64) -> Self {
        Self(NonZeroU64::new(bits).unwrap_or(NonZeroU64::MIN))
    }

    #[inline(always)]
    pub(super) fn bits(self) -> u64 {
        self.0.get()
    }

    #[inline(always)]
    pub fn position(self) -> usize {
        (self.bits() >> 1) as usize
    }

    #[inline(always)]
    pub fn is_reverse(self) -> bool {
        self.bits() & 1 != 0
    }

    /// The same k-mer on the other strand.
    #[inline(always)]
    pub fn turned(self) -> Self {
        Self::of_bits(self.bits() ^ 1)
    }

    #[inline(always)]
    pub fn advanced(self, kmers: usize) -> Self {
        let step = 2 * kmers as u64;
        Self::of_bits(self.bits().wrapping_add(if self.is_reverse() {
            step.wrapping_neg()
        } else {
            step
        }))
    }

    /// Tells it from the other places of its block.
    #[inline(always)]
    pub(super) fn site(self) -> u64 {
        self.bits() % (2 * BLOCK as u64)
    }
}

/// ```text
///  63            57 56 55    54       53        52        51     50           0
/// | site of source | base | is real | is sound | is fork | merges | target place |
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Edge(u64);

impl Edge {
    /// It holds what placing a read needs of both k-mers, which saves looking at their entries.
    pub fn new(text: &Text<'_>, source: Place, target: Place) -> Self {
        let leading = |place: Place| End::after(text.kmer(place) >> 2, text.k);
        let (entry, end) = (text.entry(target), leading(target));
        let flags = [
            entry.count() > 1 && !entry.is_suspect(end),
            entry.is_sound(),
            entry.is_fork(end),
            text.entry(source).is_fork(leading(source).other()),
        ];
        let fields =
            flags.into_iter().fold(source.site() << 2 | text.kmer(target) & 3, |fields, flag| {
                fields << 1 | u64::from(flag)
            });
        Self(fields << 51 | target.bits())
    }

    #[inline(always)]
    fn site(self) -> u64 {
        self.0 >> 57
    }

    #[inline(always)]
    pub fn base(self) -> u8 {
        (self.0 >> 55) as u8 & 3
    }

    /// The target's last base is no suspect, and was read more than once.
    #[inline(always)]
    pub fn is_real(self) -> bool {
        self.0 >> 54 & 1 != 0
    }

    #[inline(always)]
    pub fn is_sound(self) -> bool {
        self.0 >> 53 & 1 != 0
    }

    /// The target's last base is one of several real ones.
    #[inline(always)]
    pub fn is_fork(self) -> bool {
        self.0 >> 52 & 1 != 0
    }

    /// So is the source's first base: this is a fork for the other strand.
    #[inline(always)]
    pub fn merges(self) -> bool {
        self.0 >> 51 & 1 != 0
    }

    #[inline(always)]
    pub fn target(self) -> Place {
        Place::of_bits(self.0 & ((1 << 51) - 1))
    }
}

/// What lies after a place in its unitig, on its strand. The nearest is lowest in each field.
#[derive(Clone, Copy)]
pub struct Ahead {
    /// How many k-mers, up to 32. The other fields are noise beyond them.
    pub length: usize,
    /// The last base of each.
    pub bases: u64,
    /// A bit for each that has the asked-for mask.
    pub marked: u32,
}

#[derive(Clone, Copy)]
pub struct Text<'a> {
    pub k: usize,
    /// The first one and the last two are empty, so that no load needs a test for the ends.
    pub blocks: &'a [Block],
    pub entries: &'a [Entry],
    /// In order of source.
    pub edges: &'a [Edge],
    /// The error level that is assumed of the k-mers without an entry.
    pub usual_level: u8,
}

impl<'a> Text<'a> {
    #[inline(always)]
    pub fn prefetch(&self, position: usize) {
        prefetch(self.blocks.as_ptr().wrapping_add(position / BLOCK));
    }

    /// The 32 bases from `position` on, the first lowest.
    #[inline(always)]
    pub fn word(&self, position: usize) -> u64 {
        let half = |number: usize| u128::from(self.blocks[number / 2].bases[number % 2]);
        ((half(position / 32 + 1) << 64 | half(position / 32)) >> (2 * (position % 32))) as u64
    }

    #[inline(always)]
    pub fn has_kmer(&self, position: usize) -> bool {
        self.blocks[position / BLOCK].kmers >> (position % BLOCK) & 1 != 0
    }

    /// As it reads on the place's strand, with the first base highest.
    #[inline(always)]
    pub fn kmer(&self, place: Place) -> u64 {
        let reverse = !self.word(place.position()) & kmer_mask(self.k);
        if place.is_reverse() { reverse } else { reverse_complement(reverse, self.k) }
    }

    #[inline(always)]
    fn last_base(&self, place: Place) -> u8 {
        let position = place.position() + if place.is_reverse() { 0 } else { self.k - 1 };
        let base = self.blocks[position / BLOCK].bases[position / 32 % 2] >> (2 * (position % 32));
        (base as u8 ^ if place.is_reverse() { 3 } else { 0 }) & 3
    }

    #[inline(always)]
    fn has_entry(&self, position: usize) -> bool {
        self.blocks[position / BLOCK].with_entry >> (position % BLOCK) & 1 != 0
    }

    #[inline(always)]
    pub fn entry(&self, place: Place) -> Entry {
        let (block, offset) = (&self.blocks[place.position() / BLOCK], place.position() % BLOCK);
        if block.with_entry >> offset & 1 == 0 {
            return Entry::plain(block.depth_codes[offset / STRETCH], self.usual_level);
        }
        self.entries[block.entry_number(offset)]
    }

    #[inline(always)]
    pub fn found(&self, place: Place) -> Found {
        Found { entry: self.entry(place), place: Some(place) }
    }

    /// The ways on from `place` other than along its own unitig.
    #[inline(always)]
    pub fn edges(&self, place: Place) -> &'a [Edge] {
        let block = &self.blocks[place.position() / BLOCK];
        let all = &self.edges[block.first_edge as usize..]
            [..(block.first_entry_and_edges >> EDGE_COUNT_SHIFT) as usize];
        let later = &all[all.partition_point(|edge| edge.site() < place.site())..];
        // A k-mer has at most four, and counting them all takes no branch.
        let count = (0..4)
            .map(|number| {
                usize::from(later.get(number).is_some_and(|edge| edge.site() == place.site()))
            })
            .sum();
        &later[..count]
    }

    #[inline(always)]
    pub fn prefetch_edges(&self, place: Place) {
        let block = &self.blocks[place.position() / BLOCK];
        let first = self.edges.as_ptr().wrapping_add(block.first_edge as usize);
        let count = (block.first_entry_and_edges >> EDGE_COUNT_SHIFT) as usize;
        for edge in [0, count / 2, count.saturating_sub(1)] {
            prefetch(first.wrapping_add(edge));
        }
    }

    /// Ask for the blocks that the next hundred bases or so after `place` lie in.
    #[inline(always)]
    pub fn prefetch_after(&self, place: Place) {
        let first =
            if place.is_reverse() { place.position().saturating_sub(96) } else { place.position() };
        (0..3).for_each(|block| self.prefetch(first + block * BLOCK));
    }

    /// The k-mers that follow the one at `place`, by their last base.
    #[inline(always)]
    pub fn following(&self, place: Place) -> [Found; 4] {
        let (mut found, next) = ([Found::default(); 4], place.advanced(1));
        if self.has_kmer(next.position()) {
            found[usize::from(self.last_base(next))] = self.found(next);
            if !self.has_entry(next.position()) {
                return found;
            }
        }
        self.edges(place)
            .iter()
            .for_each(|edge| found[usize::from(edge.base())] = self.found(edge.target()));
        found
    }

    /// `mask` picks one of a block's masks, for `Ahead::marked`.
    #[inline(always)]
    pub fn ahead(&self, place: Place, mask: impl Fn(&Block) -> u64) -> Ahead {
        let first = if place.is_reverse() { place.position() - 32 } else { place.position() + 1 };
        let [one, next] = [0, 1].map(|more| &self.blocks[first / BLOCK + more]);
        let bits = |low: u64, high: u64| {
            ((u128::from(high) << 64 | u128::from(low)) >> (first % BLOCK)) as u32
        };
        let (kmers, marked) = (bits(one.kmers, next.kmers), bits(mask(one), mask(next)));
        match place.is_reverse() {
            false => Ahead {
                length: kmers.trailing_ones() as usize,
                bases: self.word(first + self.k - 1),
                marked,
            },
            true => Ahead {
                length: kmers.leading_ones() as usize,
                bases: reverse_complement(self.word(first), 32),
                marked: if marked == 0 { 0 } else { marked.reverse_bits() },
            },
        }
    }

    /// How many of `bases`, the first lowest, go on from `place` along its unitig before a k-mer
    /// that has the `mask`.
    #[inline(always)]
    pub fn matching_run(&self, place: Place, bases: u64, mask: impl Fn(&Block) -> u64) -> usize {
        let ahead = self.ahead(place, mask);
        let matching = (ahead.bases ^ bases).trailing_zeros() / 2;
        ahead.length.min(matching.min(ahead.marked.trailing_zeros()) as usize)
    }
}
