//! Which sequences are variants: those whose reads the errors of other variants cannot explain.

use super::compare::Comparer;
use super::index::{Index, Search};
use super::rates::{Event, Rates};
use super::surprise::{median_of, surprise, surprise_at_known_rate};
use super::unique::Unique;
use crate::align::wavefront::Step;
use crate::error::Result;
use crate::stop::Stop;

/// A chance of about one in a million. A variant has about a thousand neighbours, so about one in
/// a thousand abundant variants would lend its name to a false one.
const LEAST_SURPRISE: f64 = 12.0;
/// However widely rates are spread, a well-read error is not taken to be commoner than this rate,
/// or than this many times its mean. One deviant copy of a gene among fifteen has twice that rate.
const HIGHEST_RATE: (f64, f64) = (0.03, 10.0);
/// No error is taken to be rarer than this, however clean the run, since an early cycle of PCR can
/// make any of them. A variant one base from another then needs about a hundredth of its reads.
const LEAST_RATE: f64 = 3e-4;
/// Errors come together, in a poor cluster or a damaged molecule. So a read with one is taken to
/// have any given second one at least this often.
const LEAST_FURTHER_RATE: f64 = 0.02;
/// A sequence with more edits than this, or than a share of its length, is no misreading.
const FARTHEST: (usize, f64) = (8, 0.03);
/// Variants this many edits further away than the nearest may still be the source, if abundant.
const SLACK: usize = 2;

/// Those of `candidates` that are variants. Both are numbers of uniques, and a candidate can be
/// explained only by those before it.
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
        let is_explained = index.near(&unique.codes, limit, SLACK, &mut search, |source, found| {
            explains(uniques, variants[source], unique, found, rates)
        });
        if !is_explained {
            index.add(&unique.codes);
            variants.push(candidate);
        }
    }
    variants.sort_unstable();
    Ok(variants)
}

/// Whether the reads of `unique` may all be misreadings of `source`.
///
/// At each difference only the reads count that have the source's usual grade there. An error
/// that is common but read poorly thus stays an error, and does not hide a variant that is read well.
fn explains(
    uniques: &[Unique],
    source: usize,
    unique: &Unique,
    comparison: &Comparer,
    rates: &Rates,
) -> bool {
    let (variant, reads) = (&uniques[source], unique.seen.reads as f64);
    let weighed = |difference: &[Step]| {
        let (at, read_at) = (difference[0].target as usize, difference[0].query as usize);
        let event = Event::of(difference, &variant.codes, &unique.codes);
        let heat = rates.heat(uniques, source, at, event);
        let as_further = heat * rates.expected(unique, read_at, event, 0) / reads;
        ((at, read_at), event, heat, as_further.clamp(LEAST_FURTHER_RATE, 1.0))
    };
    let errors: Vec<_> = comparison.differences().map(weighed).collect();
    let all_further: f64 = errors.iter().map(|error| error.3).product();

    errors.iter().all(|&((at, read_at), event, heat, as_further)| {
        let (grade, seen) = match event {
            Event::Gap { .. } => (0, reads),
            Event::Substitution { .. } => {
                let grade = variant.seen.usual_grade(at);
                (grade, unique.seen.at_least(grade, read_at) as f64)
            }
        };
        let (sources, others) = (variant.seen.reads as f64, all_further / as_further);
        let mean = (heat * rates.expected(variant, at, event, grade)).max(LEAST_RATE * sources);
        let median = others * median_of(mean, rates.spread);
        let highest = others * (HIGHEST_RATE.0 * sources).max(HIGHEST_RATE.1 * mean);
        // For these shares of the reads of the sequence, and of its source.
        let surprise_in = |ours: f64, theirs: f64| {
            surprise(ours * seen, theirs * median, rates.spread)
                .max(surprise_at_known_rate(ours * seen, theirs * highest))
        };
        surprise_in(1.0, 1.0) < LEAST_SURPRISE
            && !stands_out_in_a_sample(variant, unique, surprise_in)
    })
}

/// A variant may be rare beside its neighbour in the study, yet plain in a sample that lacks it.
fn stands_out_in_a_sample(
    variant: &Unique,
    unique: &Unique,
    surprise_in: impl Fn(f64, f64) -> f64,
) -> bool {
    // Each sample is one more chance of a fluke.
    let least = LEAST_SURPRISE + (variant.seen.samples.len() as f64).ln();
    unique.seen.samples.iter().filter(|&&(_, reads)| reads > 1).any(|&(sample, reads)| {
        let ours = reads as f64 / unique.seen.reads as f64;
        let theirs = (variant.seen.reads_in(sample) + 1) as f64 / variant.seen.reads as f64;
        surprise_in(ours, theirs) >= least
    })
}
