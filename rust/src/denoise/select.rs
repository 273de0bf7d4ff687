//! Which sequences are variants: those whose reads the errors of other variants cannot explain.
//!
//! The model. For each read of a source, so many others show a given error: its *rate*. The reads
//! with the error are Poisson, and the rate is log-normal (see `surprise`) about a mean with two
//! causes: the instrument, as `rates` has learned it, and an early cycle of PCR. The log-normal's
//! tail is cut off where no instrument is that bad. A sequence with several differences needs all
//! these errors in one read, so each further one multiplies the rate.
//!
//! A sequence is explained by a source if none of its differences has surprisingly many reads, in
//! the study or in any one sample. Only the reads count that have the source's usual grade there.
//! An error that is common but read poorly thus stays an error, and hides no variant that is read well.

use super::index::{Index, Search};
use super::rates::{Event, Rates};
use super::surprise::{SPREADS, median_of, surprise, surprise_at_known_rate};
use super::unique::{Sightings, Unique};
use crate::align::wavefront::Step;
use crate::error::Result;
use crate::stop::Stop;

/// A chance of about one in a million. A variant has about a thousand neighbours, so about one in
/// a thousand abundant variants would lend its name to a false one.
pub const LEAST_SURPRISE: f64 = 12.0;
/// What PCR adds to every error's mean rate, however clean the run, since an early cycle can make
/// any of them. A variant one base from another then needs about a hundredth of its reads.
const COPIED_RATE: f64 = 2e-4;
/// Where the tail is cut off: at this rate, or at this many times the mean if that is more. One
/// deviant copy of a gene among fifteen has twice that rate.
const HIGHEST_RATE: (f64, f64) = (0.03, 10.0);
/// What one error adds to the rate of any second: they come together, in a poor cluster or a
/// damaged molecule.
const COMPANION_RATE: f64 = 0.02;
/// Noisy reads lose or gain bases at some places of any kind, and no table of rates foretells where.
/// Their gaps have the widest spread, and their tail is cut off at this rate.
const HIGHEST_NOISY_GAP_RATE: f64 = 0.15;
/// Their base caller also stumbles over several bases at once. Up to this many differences, each
/// within this many bases of the last, are then one error.
const BURST: (usize, usize) = (3, 6);
/// One difference alone needs this many well-read noisy reads. A motif that only this variant has
/// may mislead the base caller, and with few reads nothing else shows that.
const LEAST_NOISY_WITNESSES: f64 = 10.0;
/// A sequence lacks a strand if it has less than this share of its due there, with this surprise.
const ONE_STRAND: (f64, f64) = (1.0 / 3.0, 4.0);
/// A sequence with more edits than this, or than a share of its length, is no misreading.
const FARTHEST: (usize, f64) = (8, 0.03);
/// Variants this many edits further away than the nearest may still be the source, if abundant.
const SLACK: usize = 2;

/// What the model says of the reads that show one error of a source.
#[derive(Clone, Copy)]
pub struct Misreadings {
    /// The lowest grade that counts.
    pub grade: usize,
    median: f64,
    spread: f64,
    /// The mean at the highest rate.
    most: f64,
}

impl Misreadings {
    /// Of the error `event` at the base `at` of the unique `source`.
    pub fn new(uniques: &[Unique], source: usize, at: usize, event: Event, rates: &Rates) -> Self {
        let variant = &uniques[source];
        let is_gap = matches!(event, Event::Gap { .. });
        // An accurate instrument's qualities say nothing of gaps.
        let grade = if is_gap && !rates.is_noisy { 0 } else { variant.seen.usual_grade(at) };
        let (spread, highest) = match is_gap && rates.is_noisy {
            true => (SPREADS[SPREADS.len() - 1], HIGHEST_NOISY_GAP_RATE),
            false => (rates.spread, HIGHEST_RATE.0),
        };
        let reads = variant.seen.at_least(0, at) as f64;
        let misread =
            rates.heat(uniques, source, at, event) * rates.expected(variant, at, event, grade);
        let mean = misread + COPIED_RATE * reads;
        let most = (highest * reads).max(HIGHEST_RATE.1 * mean);
        Self { grade, median: median_of(mean, spread), spread, most }
    }

    fn times(self, factor: f64) -> Self {
        Self { median: factor * self.median, most: factor * self.most, ..self }
    }

    pub fn surprise(&self, seen: f64) -> f64 {
        surprise(seen, self.median, self.spread).max(surprise_at_known_rate(seen, self.most))
    }
}

/// One difference of a sequence from its source.
#[derive(Clone, Copy)]
struct Difference {
    at: usize,
    /// The sequence's reads that count.
    seen: f64,
    expected: Misreadings,
    /// Its rate in a read that has another error.
    as_companion: f64,
}

/// Those of `candidates` that are variants. Both are numbers of uniques, in order, and a candidate
/// can be explained only by those before it.
pub fn select(
    uniques: &[Unique],
    candidates: &[usize],
    rates: &Rates,
    stop: &Stop,
) -> Result<Vec<usize>> {
    let (mut index, mut search, mut variants) = (Index::default(), Search::default(), Vec::new());
    for &candidate in candidates {
        stop.check()?;
        let unique = &uniques[candidate];
        let limit = FARTHEST.0.max((FARTHEST.1 * unique.codes.len() as f64) as usize);
        let is_explained = index.near(unique, limit, SLACK, &mut search, |source, found| {
            explains(uniques, variants[source], unique, found.differences(), rates)
        });
        if !is_explained {
            index.add(&unique.codes);
            variants.push(candidate);
        }
    }
    Ok(variants)
}

/// Whether the reads of `unique` may all be misreadings of `source`.
pub fn explains<'a>(
    uniques: &[Unique],
    source: usize,
    unique: &Unique,
    differences: impl Iterator<Item = &'a [Step]>,
    rates: &Rates,
) -> bool {
    let variant = &uniques[source];
    let weighed = |difference: &[Step]| {
        // A gap may come after the last base.
        let at = (difference[0].target as usize).min(variant.codes.len() - 1);
        let read_at = (difference[0].query as usize).min(unique.codes.len() - 1);
        let event = Event::of(difference, &variant.codes, &unique.codes);
        let rate = rates.heat(uniques, source, at, event) * rates.rate(unique, read_at, event);
        let expected = Misreadings::new(uniques, source, at, event, rates);
        let seen = unique.seen.at_least(expected.grade, read_at) as f64;
        Difference { at, seen, expected, as_companion: (rate + COMPANION_RATE).min(1.0) }
    };
    let mut errors: Vec<Difference> = differences.map(weighed).collect();
    if rates.is_noisy {
        errors = bursts_as_one(&errors);
        let is_thin = matches!(errors[..], [only] if only.seen < LEAST_NOISY_WITNESSES);
        if is_thin || errors.len() <= BURST.0 && is_of_one_strand(&variant.seen, &unique.seen) {
            return true;
        }
    }
    let all_as_companions: f64 = errors.iter().map(|error| error.as_companion).product();
    errors.iter().all(|&Difference { seen, expected, as_companion, .. }| {
        let expected = expected.times(all_as_companions / as_companion);
        expected.surprise(seen) < LEAST_SURPRISE
            && !stands_out_in_a_sample(variant, unique, seen, expected)
    })
}

/// A base caller is misled by a motif on one strand only, while a molecule is read from both.
fn is_of_one_strand(source: &Sightings, ours: &Sightings) -> bool {
    let strands = |seen: &Sightings| [seen.turned, seen.reads - seen.turned].map(|n| n as f64);
    strands(ours).into_iter().zip(strands(source)).any(|(seen, theirs)| {
        let fair = theirs * ours.reads as f64 / source.reads as f64;
        let shortfall = fair - seen - seen * (fair / seen.max(1.0)).ln();
        seen < ONE_STRAND.0 * fair && shortfall > ONE_STRAND.1
    })
}

/// The least surprising difference of a burst stands for all of it.
fn bursts_as_one(errors: &[Difference]) -> Vec<Difference> {
    let surprise = |error: &Difference| error.expected.surprise(error.seen);
    let mut kept = Vec::new();
    for near in errors.chunk_by(|a, b| b.at - a.at <= BURST.1) {
        match near.len() <= BURST.0 {
            true => kept.extend(near.iter().min_by(|a, b| surprise(a).total_cmp(&surprise(b)))),
            false => kept.extend(near),
        }
    }
    kept
}

/// A variant may be rare beside its neighbour in the study, yet plain in a sample that lacks it.
fn stands_out_in_a_sample(
    variant: &Unique,
    unique: &Unique,
    seen: f64,
    expected: Misreadings,
) -> bool {
    // Each sample is one more chance of a fluke.
    let least = LEAST_SURPRISE + (variant.seen.samples.len() as f64).ln();
    unique.seen.samples.iter().filter(|&&(_, reads)| reads > 1).any(|&(sample, reads)| {
        let ours = reads as f64 / unique.seen.reads as f64;
        let theirs = (variant.seen.reads_in(sample) + 1) as f64 / variant.seen.reads as f64;
        expected.times(theirs).surprise(ours * seen) >= least
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::denoise::sequence::Ends;
    use crate::denoise::testing::{Luck, misread, unique};
    use crate::denoise::unique::unite_equals;

    /// The variants under the true rate and spread.
    fn selected(mut uniques: Vec<Unique>, rate: f64, spread: f64) -> Vec<Box<[u8]>> {
        unite_equals(&mut uniques);
        let mut rates = Rates::assumed(1, rate);
        rates.spread = spread;
        let candidates: Vec<_> =
            (0..uniques.len()).filter(|&n| uniques[n].seen.reads > 1).collect();
        let variants = select(&uniques, &candidates, &rates, &Stop::default()).unwrap();
        variants.into_iter().map(|variant| uniques[variant].codes.clone()).collect()
    }

    #[test]
    fn errors_at_known_rates_are_no_variants() {
        let mut luck = Luck(1);
        for (reads, rate, spread) in [(50, 3e-3, 0.8), (2000, 3e-4, 1.2), (5000, 1e-3, 0.8)] {
            let family = |_| misread(&luck.codes(150), reads, rate, spread, &mut luck);
            assert_eq!(selected((0..8).flat_map(family).collect(), rate, spread).len(), 8);
        }
    }

    #[test]
    fn a_neighbour_needs_fewer_reads_the_more_it_differs() {
        let gene = Luck(2).codes(150);
        let is_found = |places: &[usize], reads: u64| {
            let mut neighbour = gene.clone();
            places.iter().for_each(|&at| neighbour[at] ^= 1);
            let both = vec![unique(&gene, 5000, Ends::BOTH), unique(&neighbour, reads, Ends::BOTH)];
            selected(both, 3e-4, 0.8).len() == 2
        };
        assert_eq!([is_found(&[70], 30), is_found(&[70], 150)], [false, true]);
        assert_eq!([is_found(&[40, 70], 4), is_found(&[40, 70], 30)], [false, true]);
        assert!(is_found(&[40, 70, 100], 6));
    }

    #[test]
    fn the_test_keeps_its_word_on_how_rare_a_count_is() {
        let (mut luck, mean, spread) = (Luck(3), 2.0, 1.0);
        let expected = Misreadings { grade: 0, median: median_of(mean, spread), spread, most: 1e3 };
        let mut draw = || {
            let rate = luck.log_normal(spread);
            expected.surprise(luck.poisson(mean * rate) as f64)
        };
        let surprises: Vec<f64> = (0..50_000).map(|_| draw()).collect();
        for least in [2.0, 4.0, 6.0] {
            let share = surprises.iter().filter(|&&it| it >= least).count() as f64 / 50_000.0;
            assert!((0.02..1.0).contains(&(share / f64::exp(-least))), "{least}: {share}");
        }
    }
}
