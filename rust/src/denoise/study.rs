//! From the distinct sequences of a study to its table.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::chimeras::{self, Member, Parents};
use super::collect::Collected;
use super::count::{Home, count};
use super::rates::Rates;
use super::sequence::{Ends, joint};
use super::unique::Unique;
use super::unused::{Cause, Unused};
use super::{exact, noisy};
use crate::error::Result;
use crate::stop::Stop;

/// The variants of some reads, before those are counted.
pub struct Denoised<'a> {
    pub variants: Vec<(Box<[u8]>, Ends)>,
    pub reads: Vec<&'a Unique>,
    /// For each of `reads`.
    pub homes: Vec<Vec<Home>>,
    pub rates: Rates,
}

impl<'a> Denoised<'a> {
    /// Take in the noisy runs, which are those that have some `noise`.
    fn add(&mut self, other: Self, noise: &[Option<f64>]) {
        let known: FxHashMap<_, _> =
            self.variants.iter().enumerate().map(|(place, it)| (it.0.clone(), place)).collect();
        let place = |variant: (Box<[u8]>, Ends)| {
            known.get(&variant.0).copied().unwrap_or_else(|| {
                self.variants.push(variant);
                self.variants.len() - 1
            })
        };
        let places: Vec<usize> = other.variants.into_iter().map(place).collect();
        for mut homes in other.homes {
            homes.iter_mut().for_each(|home| home.variant = places[home.variant]);
            self.homes.push(homes);
        }
        self.reads.extend(other.reads);
        self.rates.spread = self.rates.spread.max(other.rates.spread);
        for run in (0..noise.len()).filter(|&run| noise[run].is_some()) {
            self.rates.runs[run] = other.rates.runs[run].clone();
            self.rates.exposures[run] = other.rates.exposures[run].clone();
        }
    }
}

/// A sequence that is no misreading of another.
pub struct Found {
    pub codes: Box<[u8]>,
    ends: Ends,
    /// The reads that were assigned to it, in each sample.
    pub counts: Vec<u64>,
    /// If it is a chimera.
    pub parents: Option<Parents>,
}

pub struct Study {
    /// The most abundant first. A chimera's parents are places in this list.
    pub found: Vec<Found>,
    pub rates: Rates,
    /// For each run.
    pub is_noisy: Vec<bool>,
    /// Every read that is not in the table, in order of sample and cause.
    pub unused: Vec<Unused>,
}

pub fn denoise(collected: Collected, min_reads: u64, stop: &Stop) -> Result<Study> {
    let Collected { uniques, runs, intakes, mut unused } = collected;
    let noise = noisy::runs::noise(&uniques, runs.len());
    let is_noisy = |unique: &Unique| {
        joint(&unique.codes).is_none()
            && unique.seen.tallies.iter().all(|it| noise[it.run].is_some())
    };
    let (rough, accurate): (Vec<_>, Vec<_>) = uniques.into_iter().partition(is_noisy);
    let rough: Vec<Unique> = rough.into_iter().flat_map(Unique::into_read).collect();
    let mut denoised = exact::denoise(&accurate, runs.len(), min_reads, stop)?;
    if let Some(rate) = noise.iter().flatten().copied().max_by(f64::total_cmp) {
        let more = noisy::denoise(rough.iter().collect(), runs.len(), rate, min_reads, stop)?;
        denoised.add(more, &noise);
    }
    let Denoised { variants, reads, homes, rates } = denoised;
    let table = count(&reads, &homes, (variants.len(), intakes.len()), stop)?;
    let rows = variants.into_iter().zip(table).filter(|(_, counts)| counts.iter().any(|&n| n > 0));
    let mut found: Vec<Found> =
        rows.map(|((codes, ends), counts)| Found { codes, ends, counts, parents: None }).collect();
    found.sort_by_cached_key(|one| std::cmp::Reverse(one.counts.iter().sum::<u64>()));
    mark_chimeras(&mut found, intakes.len(), stop)?;

    let mut set_aside = |cause, codes: &[u8], (sample, reads)| {
        unused.push(Unused { sample, cause, codes: codes.into(), reads });
    };
    for (read, _) in reads.iter().zip(&homes).filter(|(_, homes)| homes.is_empty()) {
        read.seen.samples.iter().for_each(|&it| set_aside(Cause::Unassigned, &read.codes, it));
    }
    for chimera in found.iter().filter(|one| one.parents.is_some()) {
        let samples = chimera.counts.iter().copied().enumerate().filter(|&(_, reads)| reads > 0);
        samples.for_each(|it| set_aside(Cause::Chimera, &chimera.codes, it));
    }
    unused.par_sort_unstable();
    Ok(Study { found, rates, is_noisy: noise.iter().map(Option::is_some).collect(), unused })
}

fn mark_chimeras(found: &mut [Found], samples: usize, stop: &Stop) -> Result<()> {
    let members: Vec<Member> = found
        .iter()
        .map(|one| Member {
            codes: &one.codes,
            counts: &one.counts,
            reads: one.counts.iter().sum(),
            ends: one.ends,
        })
        .collect();
    let totals: Vec<u64> =
        (0..samples).map(|s| found.iter().map(|one| one.counts[s]).sum()).collect();
    let parents = chimeras::find(&members, &totals, stop)?;
    found.iter_mut().zip(parents).for_each(|(one, parents)| one.parents = parents);
    Ok(())
}
