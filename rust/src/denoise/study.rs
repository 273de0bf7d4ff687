//! From the distinct sequences of a study to its table.

use rayon::prelude::*;

use super::chimeras::{self, Member, Parents};
use super::collect::Collected;
use super::count::{Home, count};
use super::exact;
use super::rates::Rates;
use super::sequence::Ends;
use super::unique::Unique;
use super::unused::{Cause, Unused};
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
    /// Every read that is not in the table, in order of sample and cause.
    pub unused: Vec<Unused>,
}

pub fn denoise(collected: Collected, min_reads: u64, stop: &Stop) -> Result<Study> {
    let Collected { uniques, runs, intakes, mut unused } = collected;
    let Denoised { variants, reads, homes, rates } =
        exact::denoise(&uniques, runs.len(), min_reads, stop)?;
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
    Ok(Study { found, rates, unused })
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
