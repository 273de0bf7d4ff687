//! From the distinct sequences of a study to its table.

use rayon::prelude::*;

use super::assign::{self, Assigner, Home};
use super::chimeras::{self, Member, Parents};
use super::collect::{Collected, Intake};
use super::index::Search;
use super::off_target;
use super::rates::Rates;
use super::select::select;
use super::sequence::joint;
use super::unique::Unique;
use crate::error::{Result, filled};
use crate::reads::bases::UNKNOWN;
use crate::stop::Stop;

/// Until rates are learned every error is taken to be this common, so that the first variants,
/// which the rates are learned from, are beyond doubt.
const WARY_RATE: f64 = 1e-2;
/// Until rates are learned, only sequences with this many reads are looked at.
const LEAST_READS_TO_LEARN: u64 = 4;
/// Rates are learned from the most abundant variants, this many at most.
const MOST_TEACHERS: usize = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Variant,
    Chimera(Parents),
    OffTarget,
}

/// A sequence that is no misreading of another.
pub struct Found {
    pub codes: Box<[u8]>,
    /// The reads that were assigned to it, in each sample.
    pub counts: Vec<u64>,
    pub verdict: Verdict,
}

pub struct Study {
    /// The most abundant first. A chimera's parents are places in this list.
    pub found: Vec<Found>,
    pub rates: Rates,
}

pub fn denoise(collected: &Collected, min_reads: u64, stop: &Stop) -> Result<Study> {
    let Collected { uniques, runs, intakes } = collected;
    let candidates = candidates(uniques, intakes);
    let is_common = |&candidate: &usize| uniques[candidate].seen.reads >= LEAST_READS_TO_LEARN;
    let common: Vec<usize> = candidates.iter().copied().filter(is_common).collect();
    let sure = select(uniques, &common, &Rates::assumed(runs.len(), WARY_RATE), stop)?;
    let teachers = &sure[..sure.len().min(MOST_TEACHERS)];
    let mut slips = assign::slips(uniques, teachers, stop)?;
    let mut learn = |variants: &[usize]| {
        slips.retain(|slip| variants.binary_search(&slip.unique).is_err());
        Rates::learn(uniques, runs.len(), teachers, &slips)
    };
    // The second time, the variants that the first rates have shown no longer count as errors.
    let likely = select(uniques, &common, &learn(&sure), stop)?;
    let rates = learn(&likely);
    let variants = select(uniques, &candidates, &rates, stop)?;
    let mut found = count(collected, &variants, &rates, min_reads, stop)?;
    judge(&mut found, intakes, stop)?;
    Ok(Study { found, rates })
}

/// The uniques that may be variants: read twice and with no unknown base. Mates that did not meet
/// count only where that is the rule, and come last, so that they fall to a whole variant if any.
fn candidates(uniques: &[Unique], intakes: &[Intake]) -> Vec<usize> {
    let repeated = uniques.iter().take_while(|unique| unique.seen.reads > 1).enumerate();
    let known = repeated.filter(|(_, unique)| !unique.codes.contains(&UNKNOWN));
    let (whole, mut joined): (Vec<_>, Vec<_>) = known.partition(|(_, u)| joint(&u.codes).is_none());
    joined.retain(|(_, u)| u.seen.samples.iter().any(|&(sample, _)| intakes[sample].is_joined()));
    whole.iter().chain(&joined).map(|&(number, _)| number).collect()
}

/// Assign all reads, drop the variants that get too few, and assign their reads again.
fn count(
    collected: &Collected,
    variants: &[usize],
    rates: &Rates,
    min_reads: u64,
    stop: &Stop,
) -> Result<Vec<Found>> {
    let uniques = &collected.uniques[..];
    let assigner = Assigner::new(uniques, variants, rates);
    let home = |search: &mut Search, unique| stop.check().map(|()| assigner.home(unique, search));
    let all = (0..uniques.len()).into_par_iter().map_init(Search::default, home);
    let homes: Vec<Option<Home>> = all.collect::<Result<_>>()?;

    let kept = supported(uniques, variants, &homes, min_reads);
    let assigner = Assigner::new(uniques, &kept, rates);
    let place = |search: &mut Search, (unique, home): (usize, &Option<Home>)| {
        let again = || Some(assigner.home(unique, search)?.variant);
        let place = |home: Home| kept.binary_search(&variants[home.variant]).ok().or_else(again);
        stop.check().map(|()| home.and_then(place))
    };
    let all = homes.par_iter().enumerate().map_init(Search::default, place);
    let places: Vec<Option<usize>> = all.collect::<Result<_>>()?;

    let empty = |&variant: &usize| {
        let counts = filled(0, collected.intakes.len(), "the table")?;
        Ok(Found { codes: uniques[variant].codes.clone(), counts, verdict: Verdict::Variant })
    };
    let mut found: Vec<Found> = kept.iter().map(empty).collect::<Result<_>>()?;
    for (unique, place) in uniques.iter().zip(places) {
        if let Some(place) = place {
            for &(sample, reads) in &unique.seen.samples {
                found[place].counts[sample] += reads;
            }
        }
    }
    found.sort_by_cached_key(|one| std::cmp::Reverse(one.counts.iter().sum::<u64>()));
    Ok(found)
}

/// The variants that have at least `min_reads` reads of their own.
fn supported(
    uniques: &[Unique],
    variants: &[usize],
    homes: &[Option<Home>],
    min_reads: u64,
) -> Vec<usize> {
    // Pieces of a genome such as phiX overlap each other, but only an amplicon's reads end alike.
    let mut flush = vec![0; variants.len()];
    for (unique, home) in uniques.iter().zip(homes) {
        if let Some(Home { variant, is_flush: true }) = home {
            flush[*variant] += unique.seen.reads;
        }
    }
    // A chance pair of equal reads gathers the chimeras around it. So a variant is credited with
    // no more misread reads than its exact ones would bring, in the proportion of the whole study;
    // the first exact read brings none, since every sequence has one.
    let exact = |variant: usize| uniques[variant].seen.reads as f64;
    let for_each_exact =
        flush.iter().sum::<u64>() as f64 / variants.iter().copied().map(exact).sum::<f64>();
    let is_supported = |&(&variant, &reads): &(&usize, &u64)| {
        reads.min(1 + ((exact(variant) - 1.0) * for_each_exact).round() as u64) >= min_reads
    };
    variants.iter().zip(&flush).filter(is_supported).map(|(&variant, _)| variant).collect()
}

fn judge(found: &mut [Found], intakes: &[Intake], stop: &Stop) -> Result<()> {
    let members: Vec<Member> = found
        .iter()
        .map(|one| Member {
            codes: &one.codes,
            counts: &one.counts,
            reads: one.counts.iter().sum(),
        })
        .collect();
    let totals: Vec<u64> =
        (0..intakes.len()).map(|s| found.iter().map(|one| one.counts[s]).sum()).collect();
    let are_cut = intakes.iter().any(|intake| intake.single > 0);
    let (parents, strays) =
        (chimeras::find(&members, &totals, are_cut, stop)?, off_target::find(&members));
    for ((one, parents), is_stray) in found.iter_mut().zip(parents).zip(strays) {
        one.verdict = match parents {
            Some(parents) => Verdict::Chimera(parents),
            None if is_stray => Verdict::OffTarget,
            None => Verdict::Variant,
        };
    }
    Ok(())
}
