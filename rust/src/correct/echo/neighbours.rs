//! The reads that overlap one read (Kao 2011, 3.3.1), found when needed and then forgotten.

use std::ops::Range;

use super::index::{Hit, Index, Keywords, Place, rank_of, read_of};
use super::store::other_strand;
use crate::align::ungapped::mismatches_within;
use crate::prefetch::prefetch;

/// Where keywords are more frequent than this, an even sample of the reads stands for them all.
/// Cutting each list short instead would favour the reads that share this read's errors.
const SAMPLED_DEPTH: usize = 48;
/// A keyword that still has more hits than this is a repeat, and is passed over.
const REPEAT_CAP: usize = 8 * SAMPLED_DEPTH;

/// What makes two reads neighbours: the paper's δ and ε.
#[derive(Clone, Copy, Debug)]
pub struct Criteria {
    pub min_overlap: usize,
    pub tolerance: f32,
}

impl Criteria {
    fn mismatches_allowed(self, overlap: usize) -> u32 {
        // The margin keeps 0.15 * 20 from rounding down to 2.
        (self.tolerance * overlap as f32 + 1e-3) as u32
    }

    pub fn accepts(self, neighbour: &Neighbour<'_>) -> bool {
        let overlap = neighbour.bases.len();
        overlap >= self.min_overlap && neighbour.mismatches <= self.mismatches_allowed(overlap)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Neighbour<'a> {
    pub read: u32,
    /// The part of the neighbour that overlaps, as stored, and where in the neighbour it starts.
    pub bases: &'a [u8],
    pub offset: usize,
    /// Whether it matches the other strand of the read; `start` is then a position on that strand.
    pub reverse: bool,
    pub start: usize,
    pub mismatches: u32,
}

impl Neighbour<'_> {
    /// The positions that it covers in a read of this length.
    #[inline(always)]
    pub fn span(&self, length: usize) -> Range<usize> {
        let end = self.start + self.bases.len();
        if self.reverse { length - end..length - self.start } else { self.start..end }
    }
}

/// A read and a way to lay it against ours: `rank << 32 | shift << 1 | reverse`.
type Candidate = u64;
const NO_CANDIDATE: Candidate = u64::MAX;
/// Added to shifts to make them positive; no read is this long.
const SHIFT_BIAS: u32 = 1 << 30;

/// The buffers serve one read after another.
pub struct Finder<'a> {
    index: &'a Index,
    keywords: Keywords,
    lists: Vec<(&'a [Hit], Place)>,
    seen: Vec<Candidate>,
    candidates: Vec<Candidate>,
    others: Vec<&'a [u8]>,
    pub own: &'a [u8],
    pub own_reversed: Vec<u8>,
    pub neighbours: Vec<Neighbour<'a>>,
    /// The share of all reads that were considered.
    pub sampled: f32,
}

impl<'a> Finder<'a> {
    pub fn new(index: &'a Index) -> Self {
        Self {
            index,
            keywords: Keywords::default(),
            lists: Vec::new(),
            seen: Vec::new(),
            candidates: Vec::new(),
            others: Vec::new(),
            own: &[],
            own_reversed: Vec::new(),
            neighbours: Vec::new(),
            sampled: 1.0,
        }
    }

    /// Find the neighbours of a stored read, other than itself.
    pub fn find(&mut self, read: u32, criteria: Criteria) {
        self.own = self.index.store.read(read);
        other_strand(self.own, &mut self.own_reversed);
        self.look_up_keywords();
        self.gather_candidates(rank_of(read));
        self.compare(criteria);
    }

    fn look_up_keywords(&mut self) {
        let index = self.index;
        self.keywords.pick(self.own, index.k, index.window);
        self.keywords.chosen.iter().for_each(|&(hash, _)| index.prefetch(hash));
        self.lists.clear();
        for &(hash, place) in &self.keywords.chosen {
            let hits = index.hits(hash);
            hits.iter().take(SAMPLED_DEPTH).step_by(8).for_each(|hit| prefetch(hit));
            self.lists.extend((!hits.is_empty()).then_some((hits, place)));
        }
        self.sampled = 1.0;
        if self.lists.iter().all(|(hits, _)| hits.len() <= SAMPLED_DEPTH) {
            return;
        }
        // The upper quartile is above keywords that hold an error, and below a short repeat.
        let quartile = self.lists.len() * 3 / 4;
        let (_, (typical, _), _) =
            self.lists.select_nth_unstable_by_key(quartile, |(hits, _)| hits.len());
        self.sampled = (SAMPLED_DEPTH as f32 / typical.len() as f32).min(1.0);
        let last_rank = (f64::from(self.sampled) * f64::from(u32::MAX)) as u32;
        for (hits, _) in &mut self.lists {
            let front = &hits[..hits.len().min(REPEAT_CAP + 1)];
            let count = front.iter().take_while(|hit| hit.rank <= last_rank).count();
            *hits = if count > REPEAT_CAP { &[] } else { &hits[..count] };
        }
    }

    fn gather_candidates(&mut self, own_rank: u32) {
        let total: usize = self.lists.iter().map(|(hits, _)| hits.len()).sum();
        let slots = (total + 1).next_power_of_two().max(256) * 2;
        self.seen.clear();
        self.seen.resize(slots, NO_CANDIDATE);
        self.candidates.clear();
        self.candidates.resize(total + 1, 0);
        let mut count = 0;
        let spare_bits = 64 - slots.trailing_zeros();
        for &(hits, place) in &self.lists {
            let start = place >> 1;
            let starts = [start, (self.own.len() - self.index.k) as u32 - start];
            for hit in hits {
                let reverse = (hit.place ^ place) & 1;
                let shift = SHIFT_BIAS + starts[reverse as usize] - (hit.place >> 1);
                let candidate = u64::from(hit.rank) << 32 | u64::from(shift << 1 | reverse);
                // Forgetting one in a collision costs only a second comparison, and saves a branch.
                let slot = (candidate.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> spare_bits) as usize;
                let is_new = std::mem::replace(&mut self.seen[slot], candidate) != candidate;
                self.candidates[count] = candidate;
                count += usize::from(is_new & (hit.rank != own_rank));
            }
        }
        self.candidates.truncate(count);
        self.candidates.sort_unstable();
        self.candidates.dedup();
    }

    fn compare(&mut self, criteria: Criteria) {
        let number = |candidate: Candidate| read_of((candidate >> 32) as u32);
        self.others.clear();
        self.others.extend(self.candidates.iter().map(|&candidate| {
            let other = self.index.store.read(number(candidate));
            prefetch(other.as_ptr());
            prefetch(other.as_ptr().wrapping_add(other.len().min(128)));
            prefetch(other.as_ptr().wrapping_add(other.len().min(64)));
            other
        }));
        self.neighbours.clear();
        for (&candidate, other) in self.candidates.iter().zip(&self.others) {
            let (read, reverse) = (number(candidate), candidate & 1 == 1);
            let shift = candidate as u32 >> 1;
            let start = shift.saturating_sub(SHIFT_BIAS) as usize;
            let offset = SHIFT_BIAS.saturating_sub(shift) as usize;
            let overlap = (self.own.len() - start).min(other.len() - offset);
            if overlap < criteria.min_overlap {
                continue;
            }
            let own = if reverse { &self.own_reversed } else { self.own };
            let (own, bases) = (&own[start..][..overlap], &other[offset..][..overlap]);
            let limit = criteria.mismatches_allowed(overlap);
            let Some(mismatches) = mismatches_within(own, bases, limit) else { continue };
            let found = Neighbour { read, bases, offset, reverse, start, mismatches };
            match self.neighbours.last_mut() {
                Some(last) if last.read == read => *last = better(*last, found),
                _ => self.neighbours.push(found),
            }
        }
    }
}

/// Of two alignments of one read, that with the lower mismatch rate (3.5), or else the longer.
fn better<'a>(a: Neighbour<'a>, b: Neighbour<'a>) -> Neighbour<'a> {
    let key = |x: &Neighbour<'_>, y: &Neighbour<'_>| {
        (x.mismatches as usize * y.bases.len(), y.bases.len())
    };
    if key(&b, &a) < key(&a, &b) { b } else { a }
}

/// How many of the neighbours cover each position of a read of this length.
pub fn coverage<'a>(
    neighbours: impl Iterator<Item = &'a Neighbour<'a>>,
    length: usize,
    depths: &mut Vec<u32>,
) {
    depths.clear();
    depths.resize(length + 1, 0);
    for span in neighbours.map(|neighbour| neighbour.span(length)) {
        depths[span.start] = depths[span.start].wrapping_add(1);
        depths[span.end] = depths[span.end].wrapping_sub(1);
    }
    depths.pop();
    let mut depth = 0u32;
    for step in depths {
        depth = depth.wrapping_add(*step);
        *step = depth;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::correct::echo::store::{Store, code_of};
    use crate::reads::Read;
    use crate::reads::bases::{LETTERS, UNKNOWN, complement};
    use crate::stop::Stop;

    const K: usize = 7;
    const CRITERIA: Criteria = Criteria { min_overlap: 15, tolerance: 0.125 };

    /// Every acceptable way to lay `other` on `own`: mismatch rate, and longest run of matches.
    fn all_alignments(own: &[u8], other: &[u8]) -> Vec<(f64, usize)> {
        let own: Vec<u8> = own.iter().map(|&byte| code_of(byte)).collect();
        let reversed = own.iter().rev().map(|&code| complement(code)).collect();
        let mut found = Vec::new();
        for own in [own, reversed] {
            for shift in -(other.len() as isize)..own.len() as isize {
                let (start, offset) = (shift.max(0) as usize, (-shift).max(0) as usize);
                let theirs = other[offset..].iter().map(|&byte| code_of(byte));
                let pairs: Vec<(u8, u8)> = own[start..].iter().copied().zip(theirs).collect();
                let wrong = pairs.iter().filter(|&&(a, b)| a != b && a.max(b) < UNKNOWN).count();
                if pairs.len() >= CRITERIA.min_overlap && wrong * 8 <= pairs.len() {
                    let runs = pairs.split(|&(a, b)| a != b || a == UNKNOWN).map(<[_]>::len);
                    found.push((wrong as f64 / pairs.len() as f64, runs.max().unwrap()));
                }
            }
        }
        found
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]
        #[test]
        fn neighbours_match_a_comparison_of_all_pairs(
            genome in prop::collection::vec(0..4u8, 150),
            cuts in prop::collection::vec(
                (0..100usize, 0..50usize, any::<bool>(), prop::collection::vec((0..50usize, 0..5u8), 0..4)),
                2..20,
            ),
            window in 1..6usize,
        ) {
            let mut store = Store::default();
            for (start, length, reverse, errors) in cuts {
                let mut codes = genome[start..start + length].to_vec();
                for (position, code) in errors.into_iter().filter(|error| error.0 < length) {
                    codes[position] = code;
                }
                if reverse {
                    codes = codes.iter().rev().map(|&code| complement(code)).collect();
                }
                let letters: Vec<u8> = codes.iter().map(|&code| LETTERS[code as usize]).collect();
                store.add(&Read::new(&letters, b"")).unwrap();
            }
            let index = Index::new(store, K, window, &Stop::default()).unwrap();
            let mut finder = Finder::new(&index);
            for read in 0..index.store.reads() {
                finder.find(read, CRITERIA);
                for other in 0..index.store.reads() {
                    let mut found = finder.neighbours.iter().filter(|n| n.read == other);
                    let rate = found.next().map(|n| f64::from(n.mismatches) / n.bases.len() as f64);
                    prop_assert!(found.next().is_none());
                    if other == read {
                        prop_assert!(rate.is_none());
                        continue;
                    }
                    let all = all_alignments(finder.own, index.store.read(other));
                    prop_assert!(rate.is_none_or(|rate| all.iter().any(|one| one.0 == rate)));
                    for (certain, _) in all.iter().filter(|one| one.1 >= K + window - 1) {
                        prop_assert!(rate.is_some_and(|rate| rate <= *certain));
                    }
                }
            }
        }
    }
}
