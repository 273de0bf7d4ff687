//! Where in a read to start: a k-mer that is likely right, and likely from one place in the genome.

use std::ops::Range;

use super::super::calibration::weight;

use super::super::odds::bin;
use super::super::table::{End, Entry, Key};
use super::escape::off_graph;
use super::event::{Event, Move};
use super::fan::Lookups;
use super::screen::Screened;
use super::strand::{SUSPECT, Strand};
use crate::reads::bases::{UNKNOWN, kmers};

/// A long read is anchored near its start.
const MOST_CANDIDATES: usize = 128;
const RESCUE_WINDOWS: usize = 5;
/// Pairs of substitutions are tried among this many of a window's worst bases.
const WORST_BASES: usize = 5;
/// Single substitutions are tried at the bases within this many nats of the worst.
const LIKELY_ERRORS: f32 = 5.0;
/// A k-mer with less than this share of the depth may be an error that recurs.
const WEAK_SHARE: f32 = 0.35;
/// What an anchor loses for each base that it starts later.
const LATENESS: f32 = 0.01;

#[derive(Clone, Default)]
pub struct Anchor {
    pub bases: Range<usize>,
    /// How far its count speaks for its being an error that other reads share, in nats.
    pub weakness: f32,
}

impl Anchor {
    fn new(lookups: &Lookups<'_>, start: usize, entry: Entry) -> Self {
        let weakness =
            4.0 * (WEAK_SHARE * lookups.model.depth / entry.count() as f32).max(1.0).ln();
        Self { bases: start..start + lookups.model.k, weakness }
    }
}

/// A k-mer of the read with up to two bases changed.
#[derive(Clone, Copy)]
struct Trial {
    start: usize,
    key: Key,
    changes: [Option<(usize, u8)>; 2],
    cost: f32,
}

#[derive(Default)]
pub struct Anchors {
    trials: Vec<Trial>,
}

/// How unlike a single-copy k-mer one with this count is. A rare one may be a shared error, and a
/// frequent one lies in a repeat.
fn oddness(lookups: &Lookups<'_>, count: u32) -> f32 {
    match count as f32 / lookups.model.depth {
        ratio @ ..0.6 => (0.6 / ratio).ln(),
        ratio @ 1.4.. => 0.5 * (ratio / 1.4).ln(),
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
        // An early anchor gives the bases after it, which are the worse ones, their longest context.
        let lateness = LATENESS * (start - *first.get_or_insert(start)) as f32;
        if lateness >= least {
            break;
        }
        let worst = strand.doubts[start..][..k].iter().copied().max().unwrap_or(0);
        let is_suspect =
            strand.marks[start..][..k].iter().fold(0, |all, mark| all | mark) & SUSPECT != 0;
        let risk = 3.0 * (off_graph(0) - off_graph(worst)) + if is_suspect { 4.0 } else { 0.0 };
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
        screened: &Screened,
        span: Range<usize>,
        avoided: &Range<usize>,
    ) -> Option<Anchor> {
        let k = lookups.model.k;
        let samples =
            &screened.samples[screened.samples.partition_point(|probe| probe.start < span.start)..];
        let inside = samples.iter().take_while(|probe| probe.start + k <= span.end);
        let is_apart = |start: usize| start >= avoided.end || start + k <= avoided.start;
        best_of(
            lookups,
            strand,
            inside.filter(|probe| is_apart(probe.start)).map(|probe| (probe.start, probe.entry)),
        )
        .or_else(|| {
            self.trials.clear();
            for kmer in kmers(&strand.codes[span.clone()], k) {
                self.add(lookups, span.start + kmer.start, kmer.forward, [None; 2], 0.0);
            }
            best_of(
                lookups,
                strand,
                self.trials
                    .iter()
                    .filter(|trial| is_apart(trial.start))
                    .map(|trial| (trial.start, lookups.view.get(trial.key))),
            )
        })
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
        self.trials.clear();
        starts.clone().for_each(|start| self.vary(lookups, strand, start, false));
        self.choose(lookups, strand, events).filter(|anchor| anchor.weakness == 0.0).or_else(|| {
            starts.for_each(|start| self.vary(lookups, strand, start, true));
            self.choose(lookups, strand, events)
        })
    }

    fn add(
        &mut self,
        lookups: &Lookups<'_>,
        start: usize,
        kmer: u64,
        changes: [Option<(usize, u8)>; 2],
        cost: f32,
    ) {
        let shift = |position: usize| 2 * (start + lookups.model.k - 1 - position);
        let change = |kmer: u64, &(position, base): &(usize, u8)| {
            kmer & !(3 << shift(position)) | u64::from(base) << shift(position)
        };
        let key = Key::of(changes.iter().flatten().fold(kmer, change), lookups.model.k).0;
        lookups.view.prefetch(key);
        self.trials.push(Trial { start, key, changes, cost });
    }

    fn vary(&mut self, lookups: &Lookups<'_>, strand: &Strand, start: usize, in_pairs: bool) {
        let (codes, window) = (&strand.codes, start..start + lookups.model.k);
        let kmer =
            codes[window.clone()].iter().fold(0, |kmer, &code| kmer << 2 | u64::from(code & 3));
        let unknown = codes[window.clone()].iter().filter(|&&code| code == UNKNOWN).count();
        // From the worst base to the best. An unknown base ranks above every doubt.
        let rank = |position: usize| {
            u16::from(!(strand.doubts[position] + codes[position] / UNKNOWN)) << 8
        };
        let mut ranks = [0; 32];
        window
            .zip(0..)
            .for_each(|(position, offset)| ranks[usize::from(offset)] = rank(position) | offset);
        ranks[..lookups.model.k].sort_unstable();
        let worst = &ranks.map(|rank| start + usize::from(rank as u8))[..lookups.model.k];
        let cost = |position: usize| weight(strand.doubts[position]);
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
                        self.add(lookups, start, kmer, changes, cost(a) + cost(b));
                    }
                }
            }
        } else {
            let likely = worst
                .iter()
                .take_while(|&&position| cost(position) <= cost(worst[0]) + LIKELY_ERRORS);
            for (_, &position) in likely.enumerate().filter(|&(rank, _)| covers(rank, 1)) {
                others(position).for_each(|change| {
                    self.add(lookups, start, kmer, [change, None], cost(position))
                });
            }
        }
    }

    fn choose(
        &self,
        lookups: &Lookups<'_>,
        strand: &Strand,
        events: &mut Vec<Event>,
    ) -> Option<Anchor> {
        let found = self
            .trials
            .iter()
            .map(|trial| (trial, lookups.view.get(trial.key)))
            .filter(|(_, entry)| entry.count() > 0);
        let found: Vec<_> = found
            .map(|(trial, entry)| (trial, entry, trial.cost - (entry.count() as f32).ln()))
            .collect();
        let rank = |&(trial, entry, _): &(&Trial, Entry, f32)| {
            trial.cost + oddness(lookups, entry.count()) + Anchor::new(lookups, 0, entry).weakness
        };
        let &(best, entry, cost) = found.iter().min_by(|a, b| rank(a).total_cmp(&rank(b)))?;
        let rivals =
            found.iter().filter(|(trial, ..)| trial.start == best.start && trial.key != best.key);
        let lead = rivals.map(|&(.., other)| (other - cost).max(0.0)).fold(f32::INFINITY, f32::min);
        let evidence = entry.count() as f32 * entry.weight(End::First).min(entry.weight(End::Last));
        let rightly = evidence.min(lookups.model.odds.novelty[bin(entry.count())]);
        events.clear();
        for &(position, base) in best.changes.iter().flatten() {
            let margin = lead.min(rightly - weight(strand.doubts[position]));
            events.push(Event::new(position, Move::Substitute, base, 0, margin));
        }
        events.sort_by_key(|event| event.place);
        Some(Anchor::new(lookups, best.start, entry))
    }
}
