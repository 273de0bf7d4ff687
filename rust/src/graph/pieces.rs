//! Compaction inside one bin: its k-mers are weighed against their siblings and chained into
//! pieces of unitigs. A piece ends where the minimizer changes, and at every branch.

use super::{End, Entry};
use crate::error::{Error, Result, reserve};
use crate::kmers::Counted;
use crate::reads::bases::{kmer_mask, reverse_complement};

pub const MOST_KMERS: usize = 16;
/// Below this count, a k-mer's own count and qualities can decide whether a read is edited. From
/// it on, the evidence of the other reads outweighs any one base, so a depth will do.
pub const THIN_COUNT: u32 = 6;
/// Sightings. Sums and small multiples of such counts still fit 32 bits.
const MOST_ON_A_STRAND: u64 = 1 << 28;
const UNLINKED: u32 = u32::MAX;

/// Marks the forks and the lessers among four siblings that differ at an end, and says which of
/// them are misreadings beyond doubt. It is told their sightings on each strand.
pub type Judge<'a> = dyn Fn(&mut [Entry; 4], &[[u32; 2]; 4], End) -> [bool; 4] + Sync + 'a;

/// ```text
///  127  126   124 123        112 111        96 95      92 91                      0
/// | - | mains | error | depth | with entry | k-mers - 1 | bases, the first highest |
/// ```
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Piece(u128);

impl Piece {
    pub fn kmers(self) -> usize {
        (self.0 >> 92) as usize % MOST_KMERS + 1
    }

    /// Its k-mers and k-1 more bases, with the last base lowest.
    pub fn bases(self) -> u128 {
        self.0 & ((1 << 92) - 1)
    }

    /// A bit for each k-mer, from the first on, that has an entry of its own.
    pub fn with_entry(self) -> u16 {
        (self.0 >> 96) as u16
    }

    /// That of the other k-mers.
    pub fn depth_code(self) -> u16 {
        (self.0 >> 112) as u16 & 0xFFF
    }

    /// One of its k-mers is a misreading beyond doubt.
    pub fn is_misread(self) -> bool {
        self.0 >> 124 & 1 != 0
    }

    /// Side 0 is its start. No other real k-mer has the k-1 bases with which it ends there.
    pub fn is_main(self, side: usize) -> bool {
        self.0 >> (125 + side) & 1 != 0
    }

    /// The k-mer at a side, read outwards.
    pub fn outermost(self, side: usize, k: usize) -> u64 {
        match side {
            0 => reverse_complement((self.bases() >> (2 * (self.kmers() - 1))) as u64, k),
            _ => self.bases() as u64 & kmer_mask(k),
        }
    }
}

/// The pieces of some bins, in order.
#[derive(Clone, Default)]
pub struct Pieces {
    pub(super) pieces: Vec<Piece>,
    entries: Vec<Entry>,
}

impl Pieces {
    fn push(&mut self, piece: Piece, entries: impl Iterator<Item = Entry>) {
        self.pieces.push(piece);
        self.entries.extend(entries);
    }

    /// Each with its entries.
    pub(super) fn iter(&self) -> impl Iterator<Item = (Piece, &[Entry])> {
        let mut rest = &self.entries[..];
        self.pieces.iter().map(move |&piece| {
            (piece, rest.split_off(..piece.with_entry().count_ones() as usize).unwrap_or_default())
        })
    }

    /// The number of pieces, the pieces and the entries.
    pub fn to_bytes(&self) -> Vec<u8> {
        let count = (self.pieces.len() as u64).to_le_bytes();
        [&count, bytemuck::cast_slice(&self.pieces), bytemuck::cast_slice(&self.entries)].concat()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let damaged = || Error::Input("the pieces of a bin are damaged".into());
        let (count, rest) = bytes.split_first_chunk().ok_or_else(damaged)?;
        let size = (u64::from_le_bytes(*count) as usize).saturating_mul(size_of::<Piece>());
        let (pieces, entries) = rest.split_at_checked(size).ok_or_else(damaged)?;
        let pieces = pieces.as_chunks().0.iter().map(|&piece| Piece(u128::from_le_bytes(piece)));
        let entries = entries.as_chunks().0.iter().map(|&entry| Entry(u32::from_le_bytes(entry)));
        Ok(Self { pieces: pieces.collect(), entries: entries.collect() })
    }
}

#[derive(Clone, Copy)]
struct Node {
    /// On the strand that it is filed under.
    kmer: u64,
    entry: Entry,
    /// By end: whether another k-mer differs from it only there.
    has_sibling: [bool; 2],
    is_misread: bool,
    is_taken: bool,
    /// By end: twice the node that it is chained to, plus that one's end.
    links: [u32; 2],
}

impl Node {
    /// Whether it alone is real among the k-mers that share all its bases but the one at `end`.
    fn stands_alone(&self, end: usize) -> bool {
        let at = End::BOTH[end];
        !self.has_sibling[end]
            || (self.entry.count() > 1 && !self.entry.is_lesser(at) && !self.entry.is_fork(at))
    }

    fn towards(&self, end: usize, k: usize) -> u64 {
        if end == End::Last as usize { self.kmer } else { reverse_complement(self.kmer, k) }
    }
}

/// Keeps its buffers from bin to bin.
#[derive(Default)]
pub struct Compactor {
    nodes: Vec<Node>,
    /// A hash table of the k-1 bases at the ends that wait for a neighbour, each with its end.
    open_ends: Vec<(u64, u32)>,
    chain: Vec<u32>,
}

impl Compactor {
    /// Append the pieces of one bin. They do not depend on the order of `counted`.
    pub fn compact(
        &mut self,
        counted: &mut [Counted],
        k: usize,
        judge: &Judge<'_>,
        pieces: &mut Pieces,
    ) -> Result<()> {
        let middle = |counted: &Counted| counted.key >> 2 & kmer_mask(k - 2);
        // With the first base moved to the end, siblings come side by side.
        counted.sort_unstable_by_key(|counted| {
            counted.key << (66 - 2 * k) | counted.key >> (2 * k - 2)
        });
        self.nodes.clear();
        reserve(&mut self.nodes, counted.len(), "the k-mers of a bin")?;
        for family in counted.chunk_by(|a, b| middle(a) == middle(b)) {
            let first = self.nodes.len();
            self.nodes.extend(family.iter().map(|counted| Node {
                kmer: counted.key,
                entry: Entry::of(counted),
                has_sibling: [false; 2],
                is_misread: false,
                is_taken: false,
                links: [UNLINKED; 2],
            }));
            if family.len() > 1 {
                weigh_family(&mut self.nodes[first..], family, k, judge);
            }
        }
        self.link(k);
        // Chains are taken from one of their ends; what is then left lies on a circle.
        for on_circles in [false, true] {
            for number in 0..self.nodes.len() {
                let node = &self.nodes[number];
                let free_end = node.links.iter().position(|&link| link == UNLINKED);
                if !node.is_taken && (on_circles || free_end.is_some()) {
                    self.take_chain(2 * number as u32 + free_end.unwrap_or(0) as u32, k, pieces);
                }
            }
        }
        Ok(())
    }

    /// Chain every two k-mers that overlap in k-1 bases which no third one has.
    fn link(&mut self, k: usize) {
        let slots = (4 * self.nodes.len()).next_power_of_two().max(2);
        self.open_ends.clear();
        self.open_ends.resize(slots, (0, UNLINKED));
        for end_number in 0..2 * self.nodes.len() as u32 {
            let (node, end) = (&self.nodes[end_number as usize / 2], end_number as usize % 2);
            let overlap = node.towards(end, k) & kmer_mask(k - 1);
            let wanted = reverse_complement(overlap, k - 1);
            if node.has_sibling[1 - end] || overlap == wanted {
                continue;
            }
            let mut slot = (overlap.min(wanted).wrapping_mul(0x9E37_79B9_7F4A_7C15)
                >> (64 - slots.ilog2())) as usize;
            while self.open_ends[slot].1 != UNLINKED && self.open_ends[slot].0 != wanted {
                slot = (slot + 1) % slots;
            }
            match self.open_ends[slot].1 {
                UNLINKED => self.open_ends[slot] = (overlap, end_number),
                other => {
                    self.nodes[other as usize / 2].links[other as usize % 2] = end_number;
                    self.nodes[end_number as usize / 2].links[end] = other;
                }
            }
        }
    }

    /// Enter a chain at an end of a node, and cut it into pieces.
    fn take_chain(&mut self, mut entered: u32, k: usize, pieces: &mut Pieces) {
        self.chain.clear();
        while entered != UNLINKED && !self.nodes[entered as usize / 2].is_taken {
            let node = &mut self.nodes[entered as usize / 2];
            node.is_taken = true;
            self.chain.push(entered);
            entered = node.links[1 - entered as usize % 2];
        }
        for chain in self.chain.chunks(MOST_KMERS) {
            let node = |&entered: &u32| (&self.nodes[entered as usize / 2], entered as usize % 2);
            let has_entry =
                |node: &Node| node.entry.count() < THIN_COUNT || node.has_sibling != [false; 2];
            let ((first, first_entered), (last, last_entered)) =
                (node(&chain[0]), node(&chain[chain.len() - 1]));
            let mut bases = u128::from(first.towards(1 - first_entered, k) >> 2);
            let (mut with_entry, mut depth_codes, mut is_misread) = (0u16, 0, false);
            for (place, (node, entered)) in chain.iter().map(node).enumerate() {
                let last_base = if entered == End::First as usize {
                    node.kmer
                } else {
                    !node.kmer >> (2 * k - 2)
                };
                bases = bases << 2 | u128::from(last_base & 3);
                with_entry |= u16::from(has_entry(node)) << place;
                depth_codes +=
                    if has_entry(node) { 0 } else { usize::from(node.entry.depth_code()) };
                is_misread |= node.is_misread;
            }
            let plain = (chain.len() - with_entry.count_ones() as usize).max(1);
            let fields = [
                (chain.len() - 1, 92),
                (with_entry.into(), 96),
                ((depth_codes + plain / 2) / plain, 112),
                (is_misread.into(), 124),
                (first.stands_alone(1 - first_entered).into(), 125),
                (last.stands_alone(last_entered).into(), 126),
            ];
            let piece = fields
                .into_iter()
                .fold(bases, |all, (field, shift)| all | (field as u128) << shift);
            let nodes = chain.iter().map(|entered| node(entered).0);
            pieces.push(Piece(piece), nodes.filter(|node| has_entry(node)).map(|node| node.entry));
        }
    }
}

/// A family is the k-mers that have one middle.
fn weigh_family(family: &mut [Node], counted: &[Counted], k: usize, judge: &Judge<'_>) {
    let base = |node: &Node, end: End| {
        (node.kmer >> if end == End::First { 2 * k - 2 } else { 0 }) as usize & 3
    };
    for (end, other_base) in
        End::BOTH.into_iter().flat_map(|end| (0..4).map(move |base| (end, base)))
    {
        let is_sibling = |node: &Node| base(node, end.other()) == other_base;
        if family.iter().filter(|node| is_sibling(node)).count() < 2 {
            continue;
        }
        let (mut entries, mut strands) = ([Entry(0); 4], [[0; 2]; 4]);
        for (node, counted) in family.iter().zip(counted).filter(|(node, _)| is_sibling(node)) {
            entries[base(node, end)] = node.entry;
            strands[base(node, end)] = [counted.count - counted.flipped, counted.flipped]
                .map(|count| count.min(MOST_ON_A_STRAND) as u32);
        }
        let are_misread = judge(&mut entries, &strands, end);
        for node in family.iter_mut().filter(|node| is_sibling(node)) {
            node.entry = entries[base(node, end)];
            node.has_sibling[end as usize] = true;
            node.is_misread |= are_misread[base(node, end)];
        }
    }
}
