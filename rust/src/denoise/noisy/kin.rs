//! First drafts, from reads that no draft fits yet.

use rayon::prelude::*;

use super::LEAST_READS;
use super::drafts::Draft;
use super::laid::is_foreign;
use super::pile::Pile;
use super::place::{Placement, place};
use crate::align::wavefront::Wavefront;
use crate::denoise::index::{Index, Search};
use crate::denoise::rates::Rates;
use crate::denoise::unique::Unique;
use crate::error::Result;
use crate::stop::Stop;

/// The reads that look for their kin at once, and the founders that each is aligned to.
const BATCH: usize = 256;
const MOST_TRIED: usize = 2;

/// The consensus of each group of kin, with its reads. The best read that has no kin founds a group.
pub fn drafts(reads: &[&Unique], rates: &Rates, stop: &Stop) -> Result<Vec<Draft>> {
    let mut reads = reads.to_vec();
    reads.sort_by_cached_key(|read| 1000 * read.seen.doubtful_bases() / read.codes.len());
    let (mut index, mut groups) =
        (Index::default(), Vec::<(&Unique, Vec<(&Unique, Placement)>)>::new());
    let mut own = (Search::default(), Wavefront::default());
    for batch in reads.chunks(BATCH) {
        stop.check()?;
        let kin = |index: &Index,
                   groups: &[(&Unique, Vec<_>)],
                   tools: &mut (Search, Wavefront),
                   read: &Unique| {
            index.likeliest(&read.codes, &mut tools.0).take(MOST_TRIED).find_map(|group| {
                let founder = groups[group].0;
                let placement = place(&founder.codes, read, &mut tools.1)?;
                let expected = rates.substitutions_in(read) + rates.substitutions_in(founder);
                (!is_foreign(&placement, expected)).then_some((group, placement))
            })
        };
        let found: Vec<_> = batch
            .par_iter()
            .map_init(Default::default, |tools, read| kin(&index, &groups, tools, read))
            .collect();
        for (&read, found) in batch.iter().zip(found) {
            let found = found.or_else(|| kin(&index, &groups, &mut own, read)).or_else(|| {
                let placement = place(&read.codes, read, &mut own.1)?;
                index.add(&read.codes);
                groups.push((read, Vec::new()));
                Some((groups.len() - 1, placement))
            });
            found
                .into_iter()
                .for_each(|(group, placement)| groups[group].1.push((read, placement)));
        }
    }
    let piles = groups.par_iter().map(|(founder, members)| {
        Pile::new(
            &founder.codes,
            members.iter().map(|(read, placement)| (*read, placement)).collect(),
        )
    });
    Ok(piles
        .filter(|pile| pile.reads() >= LEAST_READS)
        .map(|pile| (pile.consensus(), pile.reads()))
        .collect())
}
