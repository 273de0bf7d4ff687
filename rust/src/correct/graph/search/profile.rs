//! What the graph has of each k-mer of a read.
//!
//! A k-mer that is found leads on to its neighbours, so only those after a break are searched for.

use std::ops::Range;

use super::super::constants::PROBE_STRIDE;
use crate::graph::{End, Found, Kmers, Place};
use crate::reads::bases::{UNKNOWN, encode, stretches};
use crate::reads::strands::Strands;

#[derive(Default)]
pub struct Profile {
    pub codes: Vec<u8>,
    pub strands: Strands,
    /// By the start of the k-mer. One that was passed over counts as absent.
    pub found: Vec<Found>,
    pub has_fork: bool,
    k: usize,
    starts: Vec<usize>,
    probes: Vec<u64>,
    answers: Vec<Found>,
}

impl Profile {
    pub fn set(&mut self, kmers: &Kmers<'_>, k: usize, letters: &[u8]) {
        let mut codes = std::mem::take(&mut self.codes);
        encode(letters, &mut codes);
        self.strands.set(letters);
        self.k = k;
        self.found.clear();
        self.found.resize((letters.len() + 1).saturating_sub(k), Found::default());
        for stretch in stretches(&codes, k) {
            self.fill(kmers, stretch.start..stretch.end + 1 - k);
        }
        self.codes = codes;
        self.has_fork = self.found.iter().fold(false, |any, found| any | found.entry.has_fork());
    }

    /// The k-mers that start in `open`, which hold no unknown base.
    fn fill(&mut self, kmers: &Kmers<'_>, mut open: Range<usize>) {
        // Most reads have their first k-mer. After a break, an error is likely to spoil the next k.
        let mut reach = 0;
        while !open.is_empty() {
            let last = (open.start + reach).min(open.end - 1);
            self.starts.clear();
            self.starts
                .extend((open.start + PROBE_STRIDE - 1..last).step_by(PROBE_STRIDE).chain([last]));
            self.probes.clear();
            self.probes.extend(self.starts.iter().map(|&start| self.strands.kmer(start, self.k)));
            self.answers.clear();
            kmers.find_all(&self.probes, &mut self.answers);
            open.start = match self.answers.iter().position(|found| found.entry.count() > 0) {
                None => last + 1,
                Some(number) => {
                    let start = self.starts[number];
                    self.found[start] = self.answers[number];
                    self.extend::<true>(kmers, start, start - open.start);
                    // The k-mer after the last that was reached is known to be absent.
                    start + self.extend::<false>(kmers, start, open.end - 1 - start) + 2
                }
            };
            reach = self.k - 1;
        }
    }

    /// From the k-mer at `start`, fill in up to `most` that follow it in the graph as in the read.
    /// Returns how many did.
    fn extend<const BACKWARD: bool>(
        &mut self,
        kmers: &Kmers<'_>,
        start: usize,
        most: usize,
    ) -> usize {
        let turn = |place: Place| if BACKWARD { place.turned() } else { place };
        let start_of = |steps: usize| if BACKWARD { start - steps } else { start + steps };
        let end = if BACKWARD { self.strands.len() - start } else { start + self.k };
        let (mut steps, mut place) = (0, self.found[start].place.map(turn));
        while steps < most {
            if let Some((text, from)) = kmers.text().zip(place) {
                let run = text
                    .matching_run(from, self.strands.word(BACKWARD, end + steps), |_| 0)
                    .min(most - steps);
                for step in 1..=run {
                    self.found[start_of(steps + step)] = text.found(turn(from.advanced(step)));
                }
                (steps, place) = (steps + run, Some(from.advanced(run)));
                if run > 0 {
                    continue;
                }
            }
            let following = kmers.following(self.strands.before(BACKWARD, end + steps), place);
            let next = following[usize::from(self.strands.base(BACKWARD, end + steps))];
            if next.entry.count() == 0 {
                break;
            }
            (steps, place) = (steps + 1, next.place);
            self.found[start_of(steps)] = Found { place: place.map(turn), ..next };
        }
        steps
    }

    /// Both end bases of each k-mer that is a fork or a lesser sibling: the position in the read,
    /// the k-mer, and which of its ends that is.
    #[inline(always)]
    pub fn rivalries(&self) -> impl Iterator<Item = (usize, Found, End)> {
        let with_rival = self.found.iter().enumerate().filter(|(_, found)| found.entry.has_rival());
        with_rival.flat_map(|(start, &found)| {
            let leading = End::leading(self.codes[start + self.k / 2]);
            [(start + self.k - 1, found, leading), (start, found, leading.other())]
        })
    }

    /// The place of the k-mer that ends just before `end` on a strand of the read.
    #[inline(always)]
    pub fn place_before(&self, is_reverse: bool, end: usize) -> Option<Place> {
        match is_reverse {
            false => self.found.get(end.wrapping_sub(self.k))?.place,
            true => self.found.get(self.codes.len() - end)?.place.map(Place::turned),
        }
    }

    /// The most other reads that share a k-mer that starts within `starts` on a strand.
    #[inline]
    pub fn most_shared(&self, is_reverse: bool, starts: Range<usize>) -> u32 {
        let counts = self.within(is_reverse, starts).iter().map(|found| found.entry.count());
        counts.max().unwrap_or(0).saturating_sub(1)
    }

    /// The most other reads that part from this one together, among the k-mers that start within
    /// `starts`. Those that have all of these k-mers may do so later, and count too.
    #[inline]
    pub fn most_parting(&self, is_reverse: bool, starts: Range<usize>) -> u32 {
        let others = |found: Found| found.entry.count().saturating_sub(1);
        let within = self.within(is_reverse, starts);
        let staying = within.iter().copied().map(others).min().unwrap_or(0);
        within
            .windows(2)
            .map(|pair| others(pair[0]).abs_diff(others(pair[1])))
            .fold(staying, u32::max)
    }

    /// The k-mers that start within `starts` on a strand, in the order of the read.
    #[inline(always)]
    pub fn within(&self, is_reverse: bool, starts: Range<usize>) -> &[Found] {
        let count = self.found.len();
        let (first, end) = (starts.start.min(count), starts.end.min(count));
        &self.found[if is_reverse { count - end..count - first } else { first..end }]
    }

    /// How many bases of a strand from `position` on are known, up to `most`.
    #[inline(always)]
    pub fn known_run(&self, is_reverse: bool, position: usize, most: usize) -> usize {
        let code = |offset: usize| {
            self.codes[if is_reverse {
                self.codes.len() - 1 - position - offset
            } else {
                position + offset
            }]
        };
        if self.strands.has_unknown {
            (0..most).take_while(|&offset| code(offset) < UNKNOWN).count()
        } else {
            most
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::super::testing::*;
    use super::*;
    use crate::reads::bases::kmers;

    proptest! {
        #[test]
        fn a_profile_has_what_single_searches_find_but_for_short_stretches(
            start in 0..1900usize, changes in prop::collection::btree_map(0..LENGTH, change(), 0..5),
        ) {
            let (lookups, mut profile) = (DIPLOID.lookups(), Profile::default());
            profile.set(&lookups.kmers, K, &edited(&haplotype(true)[start..start + LENGTH], changes.into_iter()));
            let mut expected = vec![Found::default(); profile.found.len()];
            kmers(&profile.codes, K).for_each(|kmer| expected[kmer.start] = lookups.kmers.find(kmer.forward));
            let pairs: Vec<_> = expected.into_iter().zip(profile.found).collect();
            for stretch in pairs.chunk_by(|a, b| a.0.place.is_some() == b.0.place.is_some()) {
                let is_passed_over = stretch.len() < PROBE_STRIDE && stretch.iter().all(|pair| pair.1.place.is_none());
                prop_assert!(is_passed_over || stretch.iter().all(|(expected, found)| expected == found));
            }
        }
    }
}
