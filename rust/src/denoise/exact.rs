//! The variants of accurate reads, of which many have no error at all.

use rayon::prelude::*;

use super::assign::{self, Assigner};
use super::count::Home;
use super::index::Search;
use super::rates::{Rates, Slip};
use super::select::select;
use super::study::Denoised;
use super::unique::Unique;
use crate::error::Result;
use crate::reads::bases::UNKNOWN;
use crate::stop::Stop;

/// Until rates are learned every error is taken to be this common, so that the first variants,
/// which the rates are learned from, are beyond doubt.
const WARY_RATE: f64 = 1e-2;
/// Until rates are learned, only sequences with this many reads are looked at.
const LEAST_READS_TO_LEARN: u64 = 4;
/// Rates are learned from the most abundant variants, this many at most.
pub const MOST_TEACHERS: usize = 300;

/// `uniques` are in order of abundance.
pub fn denoise<'a>(
    uniques: &'a [Unique],
    runs: usize,
    min_reads: u64,
    stop: &Stop,
) -> Result<Denoised<'a>> {
    let (variants, rates) = variants(uniques, runs, stop)?;
    let reads: Vec<&Unique> = uniques.iter().flat_map(Unique::as_read).collect();
    let assigner = Assigner::new(uniques, &variants, &rates);
    let homes =
        |search: &mut Search, read: &&Unique| stop.check().map(|()| assigner.homes(read, search));
    let mut homes: Vec<Vec<Home>> =
        reads.par_iter().map_init(Search::default, homes).collect::<Result<_>>()?;

    // The reads of the variants that got too few look for another home.
    let kept = supported(uniques, &variants, &reads, &homes, min_reads);
    let assigner = Assigner::new(uniques, &kept, &rates);
    let renumber = |search: &mut Search, (read, homes): (&&Unique, &mut Vec<Home>)| {
        let place = |home: &Home| kept.binary_search(&variants[home.variant]).ok();
        let same = homes.iter().map(|home| Some(Home { variant: place(home)?, ..*home }));
        *homes = same.collect::<Option<_>>().unwrap_or_else(|| assigner.homes(read, search));
        stop.check()
    };
    reads.par_iter().zip(&mut homes).try_for_each_init(Search::default, renumber)?;
    let variants = kept.iter().map(|&n| (uniques[n].codes.clone(), uniques[n].seen.ends)).collect();
    Ok(Denoised { variants, reads, homes, rates })
}

fn variants(uniques: &[Unique], runs: usize, stop: &Stop) -> Result<(Vec<usize>, Rates)> {
    let read_at_least = |reads: u64| -> Vec<usize> {
        let enough = 0..uniques.partition_point(|unique| unique.seen.reads >= reads);
        enough.filter(|&number| !uniques[number].codes.contains(&UNKNOWN)).collect()
    };
    let common = read_at_least(LEAST_READS_TO_LEARN);
    let sure = select(uniques, &common, &Rates::assumed(runs, WARY_RATE), stop)?;
    let teachers = &sure[..sure.len().min(MOST_TEACHERS)];
    let slips = assign::slips(uniques, teachers, stop)?;
    let learn = |variants: &[usize]| {
        let errors = slips.iter().filter(|(unique, _)| variants.binary_search(unique).is_err());
        let errors: Vec<Slip> = errors.map(|(_, slip)| slip.clone()).collect();
        Rates::assumed(runs, 0.0).learn(uniques, teachers, &errors)
    };
    // The second time, the variants that the first rates have shown no longer count as errors.
    let rates = learn(&select(uniques, &common, &learn(&sure), stop)?);
    Ok((select(uniques, &read_at_least(2), &rates, stop)?, rates))
}

/// The variants that have at least `min_reads` reads of their own.
fn supported(
    uniques: &[Unique],
    variants: &[usize],
    reads: &[&Unique],
    homes: &[Vec<Home>],
    min_reads: u64,
) -> Vec<usize> {
    let exact = |variant: usize| uniques[variant].seen.reads as f64;
    // Pieces of a genome such as phiX overlap each other, but only an amplicon's reads end alike.
    let mut flush = vec![0; variants.len()];
    for (read, homes) in reads.iter().zip(homes) {
        let score = |home: &Home| exact(variants[home.variant]).ln() + home.log_likelihood;
        let best = homes.iter().min_by(|a, b| score(b).total_cmp(&score(a)));
        if let Some(home) = best.filter(|home| home.is_flush) {
            flush[home.variant] += read.seen.reads;
        }
    }
    // A chance pair of equal reads gathers the chimeras around it. So a variant is credited with
    // no more misread reads than its exact ones would bring, in the proportion of the whole study;
    // the first exact read brings none, since every sequence has one.
    let for_each_exact =
        flush.iter().sum::<u64>() as f64 / variants.iter().copied().map(exact).sum::<f64>();
    let is_supported = |&(&variant, &reads): &(&usize, &u64)| {
        reads.min(1 + ((exact(variant) - 1.0) * for_each_exact).round() as u64) >= min_reads
    };
    variants.iter().zip(&flush).filter(is_supported).map(|(&variant, _)| variant).collect()
}
