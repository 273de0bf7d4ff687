//! What the sampled sightings say, as arrays for the statistics.

use std::collections::BTreeMap;

use super::beyond::Beyond;
use super::cycles::CONFIDENT;
use super::molecules::few_molecules;
use super::{EndSeen, Sighting, siblings_at};
use crate::correct::graph::calibration::{POSITIONS, QUALITIES};
use crate::correct::graph::odds::{BINS, CLASSES, bin};
use crate::graph::End;
use crate::reads::bases::mix;

/// A lesser sibling with this many sightings of the top one to each of its own is no second copy.
const RARE: usize = 8;

/// Nats. By how much the qualities around a base must foretell errors better than its own.
const CLEARLY_BETTER_FIT: f64 = 20.0;

/// Confident bases that were tried, and the borders of other DNA among them. Where a read ends too
/// soon to tell, they are counted apart, with all their rare disagreements.
#[derive(Default)]
struct Borders {
    trials: [u64; 2],
    found: [u64; 2],
    /// The rare disagreements after which the read goes on like the others.
    misread: u64,
}

impl Borders {
    /// Of the disagreements at reads' ends, if borders are as common there as elsewhere.
    fn share_at_ends(&self) -> f64 {
        let rate = |at: usize| self.found[at] as f64 / self.trials[at].max(1) as f64;
        rate(0) / rate(1).max(f64::MIN_POSITIVE)
    }
}

/// By quality: the bases that were tried, and the rare disagreements among them.
#[derive(Clone, Copy)]
struct ByQuality([[u32; 2]; QUALITIES]);

impl ByQuality {
    fn add(&mut self, quality: u8, is_rare: bool) {
        let [tried, rare] = &mut self.0[usize::from(quality)];
        (*tried, *rare) = (*tried + 1, *rare + u32::from(is_rare));
    }

    /// The log-likelihood of the disagreements, if each quality has a rate of its own.
    fn fit(&self) -> f64 {
        let term = |count: u32, all: u32| {
            if count == 0 {
                0.0
            } else {
                f64::from(count) * (f64::from(count) / f64::from(all)).ln()
            }
        };
        self.0.iter().map(|&[tried, rare]| term(rare, tried) + term(tried - rare, tried)).sum()
    }
}

/// What a first look at the sightings says about how to tally them.
#[derive(Clone, Copy, Default, PartialEq)]
struct Rules {
    /// If given, borders are left out, and this share of the disagreements at reads' ends.
    borders_at_ends: Option<f64>,
    spreads_qualities: bool,
}

/// A context is the k-1 bases before an end. It is used if it was seen three times or more, twice
/// with the same base after it.
pub struct Summary {
    /// The share of all k-mers that was sampled.
    pub share: f64,
    /// The distinct sampled k-mers at each count.
    pub histogram: BTreeMap<u64, u64>,
    /// The sightings after contexts, by quality and position.
    pub trials: Vec<u32>,
    /// The bases other than the top one that could follow a context, by class and the context's
    /// bin.
    pub chances: Vec<u32>,
    /// Each that did: its class, the context's bin, the top one's count, its own witnesses and its
    /// sightings. Those two differ where the sightings are copies of one or two molecules.
    pub lessers: Vec<[u32; 5]>,
    /// Each witness of those: its place in `lessers`, its quality and its position.
    pub disagreements: Vec<[u32; 3]>,
    /// Whether a base has the worst quality of itself and its neighbours. Instruments that read a
    /// homopolymer in one flow put their doubt about its length on its bases, not on the next one.
    pub spreads_qualities: bool,
    borders: Borders,
    /// By a base's own quality, and by that around it.
    by_quality: [ByQuality; 2],
}

impl Summary {
    /// Where most confident disagreements are borders of other DNA, as in Hi-C or mate pairs, those
    /// are left out. Where they are few, most are bursts of errors, which the model must know of.
    pub(super) fn of(
        sorted: &[Sighting],
        share: f64,
        is_evidence: &dyn Fn(&Sighting) -> bool,
    ) -> Self {
        let summary = Self::tried(sorted, share, is_evidence, Rules::default());
        let (borders, [own, around]) = (&summary.borders, &summary.by_quality);
        let rules = Rules {
            borders_at_ends: (borders.found[0] > borders.misread).then(|| borders.share_at_ends()),
            spreads_qualities: around.fit() > own.fit() + CLEARLY_BETTER_FIT,
        };
        match rules == Rules::default() {
            true => summary,
            false => Self::tried(sorted, share, is_evidence, rules),
        }
    }

    fn tried(
        sorted: &[Sighting],
        share: f64,
        is_evidence: &dyn Fn(&Sighting) -> bool,
        rules: Rules,
    ) -> Self {
        let mut summary = Self {
            share,
            histogram: BTreeMap::new(),
            trials: vec![0; QUALITIES * POSITIONS],
            chances: vec![0; CLASSES * BINS],
            lessers: Vec::new(),
            disagreements: Vec::new(),
            spreads_qualities: rules.spreads_qualities,
            borders: Borders::default(),
            by_quality: [ByQuality([[0; 2]; QUALITIES]); 2],
        };
        let mut evidence = Vec::new();
        for family in sorted.chunk_by(|a, b| a.key.middle() == b.key.middle()) {
            for kmer in family.chunk_by(|a, b| a.key == b.key) {
                *summary.histogram.entry(kmer.len() as u64).or_default() += 1;
            }
            if family.len() < 3 {
                continue;
            }
            evidence.clear();
            evidence.extend(family.iter().copied().filter(is_evidence));
            let mut by_ends: [&[Sighting]; 16] = [&[]; 16];
            for kmer in evidence.chunk_by(|a, b| a.key == b.key) {
                by_ends[kmer[0].key.ends() as usize] = kmer;
            }
            for end in End::BOTH {
                (0..4).for_each(|other| {
                    summary.add(siblings_at(&by_ends, end, other), end, rules.borders_at_ends)
                });
            }
        }
        summary
    }

    fn add(&mut self, by_base: [&[Sighting]; 4], end: End, borders_at_ends: Option<f64>) {
        let counts = by_base.map(|sightings| sightings.len() as u32);
        let (total, top) =
            (counts.iter().sum(), (0..4).max_by_key(|&base| counts[base]).unwrap_or(0));
        if total < 3 || counts[top] < 2 {
            return;
        }
        let seen = |sighting: &Sighting| sighting.ends[end as usize];
        let run = seen(&by_base[top][0]).run();
        let onward = Beyond::first_known(by_base[top].iter().map(|sighting| seen(sighting).beyond));
        for (base, sightings) in by_base.into_iter().enumerate() {
            let molecules = (base != top).then(|| few_molecules(sightings, by_base[top])).flatten();
            let witnesses = molecules.as_deref().unwrap_or(sightings);
            let is_rare = base != top && witnesses.len() <= (by_base[top].len() / RARE).max(2);
            let mut count = 0;
            for (key, seen) in witnesses.iter().map(|sighting| (sighting.key, seen(sighting))) {
                self.by_quality[0].add(seen.quality, is_rare);
                self.by_quality[1].add(seen.quality_around, is_rare);
                if seen.quality >= CONFIDENT {
                    let onward = onward.filter(|_| seen.beyond.is_known());
                    let may_part = is_rare
                        && onward.is_none_or(|onward| {
                            seen.beyond.parts_from(base as u8, top as u8, onward)
                        });
                    self.borders.trials[usize::from(onward.is_none())] += 1;
                    self.borders.found[usize::from(onward.is_none())] += u64::from(may_part);
                    self.borders.misread += u64::from(is_rare && !may_part);
                    let is_drawn = |share: f64| {
                        onward.is_some() || (mix(key.0) as f64) < share * u64::MAX as f64
                    };
                    if may_part && borders_at_ends.is_some_and(is_drawn) {
                        continue;
                    }
                }
                self.add_trial(seen, base != top);
                count += 1;
            }
            if base != top {
                let class = run.class(base, top);
                self.chances[class * BINS + bin(total)] += 1;
                if count > 0 {
                    let seen = if molecules.is_some() { counts[base] } else { count };
                    self.lessers.push([class as u32, bin(total) as u32, counts[top], count, seen]);
                }
            }
        }
    }

    fn add_trial(&mut self, seen: EndSeen, is_lesser: bool) {
        let quality = if self.spreads_qualities { seen.quality_around } else { seen.quality };
        self.trials[usize::from(quality) * POSITIONS + usize::from(seen.position)] += 1;
        if is_lesser {
            self.disagreements.push([
                self.lessers.len() as u32,
                quality.into(),
                seen.position.into(),
            ]);
        }
    }
}
