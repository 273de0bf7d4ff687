//! Laying reads along the graph: one seed finds a read's unitig, 32 bases are compared at a time,
//! and at a unitig's end the read's next base picks the edge. Nothing is weighed and nothing is
//! tried twice, so the result is a guess that the caller must judge.
//!
//! Nearly all the time would go in waiting for memory. So the reads of a batch take turns: each
//! goes on until it needs another cache line, asks for it, and makes way for the next.

use std::cell::RefCell;

use super::index::{Address, Index};
use super::text::{Edge, Text};
use super::{End, Kmers, Place};
use crate::reads::Read;
use crate::reads::strands::Strands;

/// The reads that take turns. Their buffers and cache lines still fit a core's own cache.
pub const BATCH: usize = 128;
/// A longer read is seeded among its first k-mers only.
const MOST_SEEDS: usize = 12;
/// This many mismatches within `CROWDED_SPAN` bases say that the read has left the path: by an
/// indel, into other DNA, or at a fork that was misread.
const CROWD: usize = 4;
const CROWDED_SPAN: usize = 10;
/// K-mers. A unitig of one copy runs on for up to k; shorter ones lie in the thick of a repeat.
const WAYPOINT_RUN: usize = 8;

/// A base of the read that the path does not have.
#[derive(Clone, Copy, Debug)]
pub struct Mismatch {
    pub position: usize,
    /// The path's base.
    pub base: u8,
    /// Whether it was met on the way from the seed to the read's start.
    pub is_backward: bool,
    /// The k-mer before it on that way, if known.
    pub after: Option<Place>,
}

/// A base of the path that is one of several real ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fork {
    pub is_reverse: bool,
    /// On that strand.
    pub position: usize,
    /// A k-mer that it follows there, if known, which spares a search for the other bases.
    pub after: Option<Place>,
}

/// What a read will do on its next turn.
#[derive(Clone, Copy, Default)]
enum Turn {
    /// Ask for the text that the seed's bucket points to.
    OpenBucket(Address),
    FindSeed(Address),
    /// Compare the bases after this k-mer with its unitig.
    Compare(Place),
    /// Leave the unitig that ends with this k-mer.
    Branch(Place),
    #[default]
    Done,
}

#[derive(Default)]
pub struct Placement {
    /// The read, with the path's bases in place of its mismatches.
    pub path: Strands,
    /// Those after the seed, then those before it, each in the order met.
    pub mismatches: Vec<Mismatch>,
    pub forks: Vec<Fork>,
    /// Whether the path spans the whole read.
    pub is_whole: bool,
    /// Whether every k-mer of the path is sound.
    pub is_sound: bool,
    /// Its seed, and a k-mer of each long unitig beyond a fork, all on the read's strand.
    pub waypoints: Vec<Place>,
    turn: Turn,
    /// Whether seeds are tried from the read's end, and how many k-mers from there the next one
    /// lies.
    is_from_end: bool,
    passed: usize,
    seed_start: usize,
    seed: Option<Place>,
    /// The strand that is being followed, and its next base.
    is_backward: bool,
    position: usize,
}

pub struct Placer<'a> {
    index: Index<'a>,
    placements: Vec<Placement>,
}

thread_local! {
    /// The buffers of placers that this thread is done with.
    static SPARE: RefCell<Vec<Vec<Placement>>> = const { RefCell::new(Vec::new()) };
}

impl Drop for Placer<'_> {
    fn drop(&mut self) {
        SPARE.with_borrow_mut(|spare| spare.push(std::mem::take(&mut self.placements)));
    }
}

impl<'a> Placer<'a> {
    /// None for a graph that has no unitigs.
    pub fn new(kmers: &Kmers<'a>) -> Option<Self> {
        let Kmers::Unitigs(index) = *kmers else { return None };
        Some(Self { index, placements: SPARE.with_borrow_mut(Vec::pop).unwrap_or_default() })
    }

    /// Of up to `BATCH` reads, each seeded near its start or else near its end.
    pub fn place_all<'r>(
        &mut self,
        reads: impl ExactSizeIterator<Item = Read<'r>>,
        is_from_end: bool,
    ) -> &mut [Placement] {
        self.placements.resize_with(self.placements.len().max(reads.len()), Placement::default);
        let placements = &mut self.placements[..reads.len()];
        for (read, placement) in reads.zip(&mut *placements) {
            read.prefetch_later();
            placement.path.set(read.bases);
            placement.is_from_end = is_from_end;
        }
        take_turns(&self.index, placements);
        placements
    }

    pub fn place(&mut self, letters: &[u8], is_from_end: bool) -> &mut Placement {
        &mut self.place_all(std::iter::once(Read::new(letters, &[])), is_from_end)[0]
    }
}

#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2+popcnt+lzcnt"))]
fn take_turns(index: &Index<'_>, placements: &mut [Placement]) {
    let (mut waiting, mut count) =
        (std::array::from_fn::<_, BATCH, _>(|number| number), placements.len());
    for placement in &mut *placements {
        placement.start(index);
    }
    while count > 0 {
        let mut still = 0;
        for turn in 0..count {
            let placement = &mut placements[waiting[turn]];
            placement.turn = match placement.turn {
                Turn::OpenBucket(address) => {
                    index.prefetch_text(
                        placement.path.kmer(placement.seed_start, index.text.k),
                        address,
                    );
                    Turn::FindSeed(address)
                }
                Turn::FindSeed(address) => placement.find_seed(index, address),
                Turn::Compare(place) => placement.compare(&index.text, place),
                Turn::Branch(place) => placement.branch(&index.text, place),
                Turn::Done => Turn::Done,
            };
            waiting[still] = waiting[turn];
            still += usize::from(!matches!(placement.turn, Turn::Done));
        }
        count = still;
    }
}

impl Placement {
    /// The read as it is lies on a sound path.
    pub fn is_exact(&self) -> bool {
        self.is_whole && self.is_sound && self.mismatches.is_empty() && !self.path.has_unknown
    }

    #[inline(always)]
    fn start(&mut self, index: &Index<'_>) {
        self.mismatches.clear();
        self.forks.clear();
        self.waypoints.clear();
        (self.is_whole, self.is_sound) = (false, true);
        self.turn =
            if self.path.len() >= index.text.k { self.try_seed(index, 0) } else { Turn::Done };
    }

    #[inline(always)]
    fn try_seed(&mut self, index: &Index<'_>, passed: usize) -> Turn {
        (self.passed, self.seed_start) = (
            passed,
            if self.is_from_end { self.path.len() - index.text.k - passed } else { passed },
        );
        Turn::OpenBucket(index.address(self.path.kmer(self.seed_start, index.text.k)))
    }

    /// The seed is the first sound one of some k-mers, half their length apart.
    #[inline(always)]
    fn find_seed(&mut self, index: &Index<'_>, address: Address) -> Turn {
        let (k, start) = (index.text.k, self.seed_start);
        let found = index.find(self.path.kmer(start, k), address);
        let Some(place) = found.place.filter(|_| found.entry.is_sound()) else {
            let passed = (self.path.len() - k).min(self.passed + k.div_ceil(2));
            return if passed == self.passed || passed > MOST_SEEDS * k / 2 {
                Turn::Done
            } else {
                self.try_seed(index, passed)
            };
        };
        if start == 0 && found.entry.is_fork(End::leading(self.path.base(false, k / 2))) {
            // A walk back from the seed would find this, but there is nothing else to walk.
            self.forks.push(Fork { is_reverse: false, position: k - 1, after: None });
        }
        (self.is_whole, self.is_backward, self.position) = (true, false, start + k);
        self.waypoints.push(place);
        self.seed = Some(place).filter(|_| start > 0);
        index.text.prefetch_after(place);
        Turn::Compare(place)
    }

    /// After one strand has been followed as far as it could be.
    #[inline(always)]
    fn turn_back(&mut self, text: &Text<'_>) -> Turn {
        let Some(seed) = self.seed.take() else {
            self.mismatches
                .iter()
                .for_each(|mismatch| self.path.substitute(mismatch.position, mismatch.base));
            return Turn::Done;
        };
        (self.is_backward, self.position) = (true, self.path.len() - self.seed_start);
        text.prefetch_after(seed.turned());
        Turn::Compare(seed.turned())
    }

    #[inline(always)]
    fn compare(&mut self, text: &Text<'_>, mut place: Place) -> Turn {
        loop {
            let (ahead, rest) =
                (text.ahead(place, |block| block.unsound), self.path.len() - self.position);
            let run = ahead.length.min(rest);
            self.is_sound &= ahead.marked.trailing_zeros() as usize >= run;
            let differing = ahead.bases ^ self.path.word(self.is_backward, self.position);
            let mut bits = (differing | differing >> 1) & 0x5555_5555_5555_5555;
            while (bits.trailing_zeros() as usize) < 2 * run {
                let offset = bits.trailing_zeros() as usize / 2;
                if !self.differs(
                    offset,
                    (ahead.bases >> (2 * offset)) as u8 & 3,
                    place.advanced(offset),
                ) {
                    return self.turn_back(text);
                }
                bits &= bits - 1;
            }
            if run >= WAYPOINT_RUN && !self.forks.is_empty() {
                let middle = place.advanced(run / 2);
                self.waypoints.push(if self.is_backward { middle.turned() } else { middle });
            }
            (place, self.position) = (place.advanced(run), self.position + run);
            if ahead.length > rest {
                return self.turn_back(text);
            }
            if run < 32 {
                text.prefetch_edges(place);
                return Turn::Branch(place);
            }
        }
    }

    #[inline(always)]
    fn branch(&mut self, text: &Text<'_>, place: Place) -> Turn {
        let (edges, length) = (text.edges(place), self.path.len());
        if let Some(edge) = edges.first().filter(|edge| edge.merges()) {
            self.forks.push(Fork {
                is_reverse: !self.is_backward,
                position: length - 1 + text.k - self.position,
                after: Some(edge.target().turned()),
            });
        }
        if self.position == length {
            return self.turn_back(text);
        }
        let base = self.path.base(self.is_backward, self.position);
        let followed = edges.iter().copied().find(|edge| edge.is_real() & (edge.base() == base));
        let edge = if followed.is_some() { followed } else { self.guess(text, place, edges) };
        let Some(edge) = edge else {
            self.is_whole = false;
            return self.turn_back(text);
        };
        if edge.is_fork() {
            self.forks.push(Fork {
                is_reverse: self.is_backward,
                position: self.position,
                after: Some(place),
            });
        }
        self.is_sound &= edge.is_sound();
        self.position += 1;
        text.prefetch_after(edge.target());
        Turn::Compare(edge.target())
    }

    /// Where no real edge has the read's base: the one after which the read matches longest.
    #[inline(never)]
    fn guess(&mut self, text: &Text<'_>, place: Place, edges: &[Edge]) -> Option<Edge> {
        let upcoming = self.path.word(self.is_backward, self.position + 1);
        let promise = |target: Place| {
            let run = text.matching_run(target, upcoming, |_| 0);
            let is_refuted =
                run < text.ahead(target, |_| 0).length.min(self.path.len() - self.position - 1);
            (!is_refuted, is_refuted.then_some(run), text.entry(target).count())
        };
        let edge = edges
            .iter()
            .copied()
            .filter(|edge| edge.is_real())
            .max_by_key(|edge| promise(edge.target()))?;
        self.differs(0, edge.base(), place).then_some(edge)
    }

    /// Note a mismatch `offset` bases on, unless it completes a crowd, which is then taken back.
    #[inline(always)]
    fn differs(&mut self, offset: usize, base: u8, after: Place) -> bool {
        let (is_backward, on_strand) = (self.is_backward, self.position + offset);
        let (position, base) = if is_backward {
            (self.path.len() - 1 - on_strand, 3 - base)
        } else {
            (on_strand, base)
        };
        let is_near = |other: &Mismatch| {
            other.is_backward == is_backward && other.position.abs_diff(position) < CROWDED_SPAN
        };
        if let Some(first) = self
            .mismatches
            .len()
            .checked_sub(CROWD - 1)
            .filter(|&first| is_near(&self.mismatches[first]))
        {
            self.mismatches.truncate(first);
            self.is_whole = false;
            return false;
        }
        self.mismatches.push(Mismatch { position, base, is_backward, after: Some(after) });
        true
    }
}
