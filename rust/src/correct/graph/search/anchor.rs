//! Where in a read to start: a k-mer that is likely right, and likely from one place in the genome.

use std::ops::Range;

use super::super::constants::{
    LATENESS, LIKELY_ERRORS, MOST_CANDIDATES, PROBE_STRIDE, REPEAT_RISK, RESCUE_WINDOWS,
    SUSPECT_RISK, USUAL_DEPTHS, WEAK_SHARE, WEAKNESS_COST, WORST_BASE_RISK, WORST_BASES,
};
use super::super::lookups::Lookups;
use super::super::odds::bin;
use super::clip::off_graph;
use super::event::{Event, Move};
use super::profile::Profile;
use super::strand::{SUSPECT, Strand};
use crate::graph::{End, Entry, Found, weight};
use crate::reads::bases::{UNKNOWN, kmers};

#[derive(Clone, Default)]
pub struct Anchor {
    pub bases: Range<usize>,
    /// How far its count speaks for its being an error that other reads share, in nats.
    pub weakness: f32,
}

impl Anchor {
    fn new(lookups: &Lookups<'_>, start: usize, entry: Entry) -> Self {
        let weakness =
            WEAKNESS_COST * (WEAK_SHARE * lookups.model.depth / entry.count() as f32).max(1.0).ln();
        Self { bases: start..start + lookups.model.k, weakness }
    }
}

/// A k-mer of the read with up to two bases changed.
#[derive(Clone, Copy)]
struct Trial {
    start: usize,
    changes: [Option<(usize, u8)>; 2],
    cost: f32,
}

#[derive(Default)]
pub struct Anchors {
    trials: Vec<Trial>,
    /// The k-mer of each trial, and what the graph has of those that were looked up.
    kmers: Vec<u64>,
    found: Vec<Found>,
}

/// How unlike a single-copy k-mer one with this count is. A rare one may be a shared error, and a
/// frequent one lies in a repeat.
fn oddness(lookups: &Lookups<'_>, count: u32) -> f32 {
    let (depths, [least, most]) = (count as f32 / lookups.model.depth, USUAL_DEPTHS);
    match depths {
        _ if depths < least => (least / depths).ln(),
        _ if depths > most => REPEAT_RISK * (depths / most).ln(),
        _ => 0.0,
    }
}

/// The best of `candidates` that other reads have too.
fn best_of(
    lookups: &Lookups<'_>,
    strand: &Strand,
    candidates: impl Iterator<Item = (usize, Entry)>,
) -> Option<Anchor> {
    let (k, mut best, mut least) = (lookups.model.k, None, f32::INFINITY);
    let mut first = None;
    for (start, entry) in candidates.filter(|(_, entry)| entry.count() > 1).take(MOST_CANDIDATES) {
        let lateness = LATENESS * (start - *first.get_or_insert(start)) as f32;
        if lateness >= least {
            break;
        }
        let worst = strand.levels[start..][..k].iter().copied().max().unwrap_or(0);
        let is_suspect =
            strand.marks[start..][..k].iter().fold(0, |all, mark| all | mark) & SUSPECT != 0;
        let risk = WORST_BASE_RISK * (off_graph(0) - off_graph(worst))
            + if is_suspect { SUSPECT_RISK } else { 0.0 };
        let score = lateness + risk + oddness(lookups, entry.count());
        if score < least {
            (best, least) = (Some((start, entry)), score);
        }
    }
    best.map(|(start, entry)| Anchor::new(lookups, start, entry))
}

impl Anchors {
    /// A k-mer within `span` that needs no change.
    pub fn find(
        &mut self,
        lookups: &Lookups<'_>,
        strand: &Strand,
        profile: &Profile,
        span: Range<usize>,
        avoided: &Range<usize>,
    ) -> Option<Anchor> {
        let k = lookups.model.k;
        let is_apart = |start: usize| start >= avoided.end || start + k <= avoided.start;
        let starts = span.start..(span.end + 1).saturating_sub(k);
        let spaced = starts
            .clone()
            .step_by(PROBE_STRIDE)
            .chain(starts.last())
            .filter(|&start| is_apart(start));
        best_of(lookups, strand, spaced.map(|start| (start, profile.found[start].entry))).or_else(
            || {
                self.clear();
                for kmer in kmers(&strand.codes[span.clone()], k)
                    .filter(|kmer| is_apart(span.start + kmer.start))
                {
                    self.add(k, span.start + kmer.start, kmer.forward, [None; 2], 0.0);
                }
                self.look_up(lookups);
                best_of(
                    lookups,
                    strand,
                    self.trials
                        .iter()
                        .zip(&self.found)
                        .map(|(trial, found)| (trial.start, found.entry)),
                )
            },
        )
    }

    fn clear(&mut self) {
        self.trials.clear();
        self.kmers.clear();
        self.found.clear();
    }

    /// The trials that have been added since the last time.
    fn look_up(&mut self, lookups: &Lookups<'_>) {
        lookups.kmers.find_all(&self.kmers[self.found.len()..], &mut self.found);
    }

    /// A k-mer within `span` that one or two substitutions, put in `events`, make solid.
    pub fn rescue(
        &mut self,
        lookups: &Lookups<'_>,
        strand: &Strand,
        span: Range<usize>,
        events: &mut Vec<Event>,
    ) -> Option<Anchor> {
        let k = lookups.model.k;
        let last = span.len().checked_sub(k)?.min(RESCUE_WINDOWS * k);
        let windows = (last.div_ceil(k / 3) + 1).min(RESCUE_WINDOWS);
        let starts = (0..windows).map(|window| span.start + window * last / (windows - 1).max(1));
        self.clear();
        starts.clone().for_each(|start| self.vary(lookups, strand, start, false));
        self.choose(lookups, strand, events).filter(|anchor| anchor.weakness == 0.0).or_else(|| {
            starts.for_each(|start| self.vary(lookups, strand, start, true));
            self.choose(lookups, strand, events)
        })
    }

    fn add(
        &mut self,
        k: usize,
        start: usize,
        kmer: u64,
        changes: [Option<(usize, u8)>; 2],
        cost: f32,
    ) {
        let shift = |position: usize| 2 * (start + k - 1 - position);
        let change = |kmer: u64, &(position, base): &(usize, u8)| {
            kmer & !(3 << shift(position)) | u64::from(base) << shift(position)
        };
        self.kmers.push(changes.iter().flatten().fold(kmer, change));
        self.trials.push(Trial { start, changes, cost });
    }

    fn vary(&mut self, lookups: &Lookups<'_>, strand: &Strand, start: usize, in_pairs: bool) {
        let (codes, window) = (&strand.codes, start..start + lookups.model.k);
        let kmer =
            codes[window.clone()].iter().fold(0, |kmer, &code| kmer << 2 | u64::from(code & 3));
        let unknown = codes[window.clone()].iter().filter(|&&code| code == UNKNOWN).count();
        // From the worst base to the best. An unknown base ranks above every level.
        let rank = |position: usize| {
            u16::from(!(strand.levels[position] + codes[position] / UNKNOWN)) << 8
        };
        let mut ranks = [0; 32];
        window
            .zip(0..)
            .for_each(|(position, offset)| ranks[usize::from(offset)] = rank(position) | offset);
        ranks[..lookups.model.k].sort_unstable();
        let worst = &ranks.map(|rank| start + usize::from(rank as u8))[..lookups.model.k];
        let cost = |position: usize| weight(strand.levels[position]);
        let others = |position: usize| {
            (0..4)
                .filter(move |&base| base != codes[position])
                .map(move |base| Some((position, base)))
        };
        let covers =
            |rank: usize, taken: usize| unknown <= taken && (rank < taken || unknown < taken);
        if in_pairs {
            for second in 1..WORST_BASES {
                for first in
                    (0..second).filter(|&first| covers(second, 2) && (unknown == 0 || first == 0))
                {
                    let (a, b) = (worst[first], worst[second]);
                    for changes in others(a).flat_map(|one| others(b).map(move |two| [one, two])) {
                        self.add(lookups.model.k, start, kmer, changes, cost(a) + cost(b));
                    }
                }
            }
        } else {
            let likely = worst
                .iter()
                .take_while(|&&position| cost(position) <= cost(worst[0]) + LIKELY_ERRORS);
            for (_, &position) in likely.enumerate().filter(|&(rank, _)| covers(rank, 1)) {
                others(position).for_each(|change| {
                    self.add(lookups.model.k, start, kmer, [change, None], cost(position))
                });
            }
        }
    }

    fn choose(
        &mut self,
        lookups: &Lookups<'_>,
        strand: &Strand,
        events: &mut Vec<Event>,
    ) -> Option<Anchor> {
        self.look_up(lookups);
        let found = self
            .trials
            .iter()
            .zip(&self.found)
            .map(|(trial, found)| (trial, found.entry))
            .filter(|(_, entry)| entry.count() > 0);
        let found: Vec<_> = found
            .map(|(trial, entry)| (trial, entry, trial.cost - (entry.count() as f32).ln()))
            .collect();
        let rank = |&(trial, entry, _): &(&Trial, Entry, f32)| {
            trial.cost + oddness(lookups, entry.count()) + Anchor::new(lookups, 0, entry).weakness
        };
        let &(best, entry, cost) = found.iter().min_by(|a, b| rank(a).total_cmp(&rank(b)))?;
        let rivals = found
            .iter()
            .filter(|(trial, ..)| trial.start == best.start && trial.changes != best.changes);
        let lead = rivals.map(|&(.., other)| (other - cost).max(0.0)).fold(f32::INFINITY, f32::min);
        let evidence = entry.count() as f32 * entry.weight(End::First).min(entry.weight(End::Last));
        let rightly = evidence.min(lookups.model.odds.novelty[bin(entry.count())]);
        events.clear();
        for &(position, base) in best.changes.iter().flatten() {
            let margin = lead.min(rightly - weight(strand.levels[position]));
            events.push(Event::new(position, Move::Substitute, base, 0, margin));
        }
        events.sort_by_key(|event| event.place);
        Some(Anchor::new(lookups, best.start, entry))
    }
}

#[cfg(test)]
mod tests {
    use super::super::super::testing::*;
    use super::*;
    use crate::reads::Read;

    #[test]
    fn an_anchor_avoids_poor_bases_and_a_read_without_one_is_mended_at_its_worst() {
        let (lookups, mut anchors) = (DIPLOID.lookups(), Anchors::default());
        let prepared = |bases: &[u8], qualities: &[u8]| {
            let (mut profile, mut strand) = (Profile::default(), Strand::default());
            profile.set(&lookups.kmers, K, bases);
            strand.set(&Read::new(bases, qualities), &profile, lookups.model);
            (profile, strand)
        };
        let (mut bases, mut qualities) = (haplotype(false)[50..110].to_vec(), [b'I'; 60]);
        qualities[10] = b'#';
        let (profile, strand) = prepared(&bases, &qualities);
        assert_eq!(
            anchors.find(&lookups, &strand, &profile, 0..60, &(0..0)).unwrap().bases,
            12..12 + K
        );

        let (true_base, mut events) = (strand.codes[10], Vec::new());
        bases[10] = b"CGTA"[usize::from(true_base)];
        let (profile, strand) = prepared(&bases[..20], &qualities[..20]);
        assert!(anchors.find(&lookups, &strand, &profile, 0..20, &(0..0)).is_none());
        assert!(anchors.rescue(&lookups, &strand, 0..20, &mut events).is_some());
        assert_eq!(
            events.iter().map(|event| (event.position(), event.base)).collect::<Vec<_>>(),
            [(10, true_base)]
        );
    }
}
