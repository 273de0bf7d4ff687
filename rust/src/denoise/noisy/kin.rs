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
/// Founders that have found no kin are forgotten once they have this many bases, so that junk and
/// the rarest organisms do not fill the memory.
const MOST_LONE_BASES: usize = 8_000_000;

/// A founder and its kin, itself among them.
type Group<'a> = (&'a Unique, Vec<(&'a Unique, Placement)>);

/// The consensus of each group of kin. The best read that has no kin founds a group.
pub fn drafts(reads: &[&Unique], rates: &Rates, stop: &Stop) -> Result<Vec<Draft>> {
    let mut reads = reads.to_vec();
    reads.sort_by_cached_key(|read| 1000 * read.seen.doubtful_bases() / read.codes.len());
    let (mut groups, mut tools) = (Groups::default(), Default::default());
    for batch in reads.chunks(BATCH) {
        stop.check()?;
        groups.forget_the_lone();
        let kin = |tools: &mut _, read: &&Unique| groups.kin_of(read, rates, tools);
        let found: Vec<_> = batch.par_iter().map_init(Default::default, kin).collect();
        for (&read, found) in batch.iter().zip(found) {
            // Its kin may have come earlier in this batch.
            match found.or_else(|| groups.kin_of(read, rates, &mut tools)) {
                Some((group, placement)) => groups.all[group].1.push((read, placement)),
                None => groups.found(read),
            }
        }
    }
    let piles = groups.all.par_iter().map(|(founder, members)| {
        Pile::new(&founder.codes, members.iter().map(|(read, on)| (*read, on)).collect())
    });
    let piles = piles.filter(|pile| pile.reads() >= LEAST_READS);
    Ok(piles.map(|pile| (pile.consensus(), pile.reads())).collect())
}

#[derive(Default)]
struct Groups<'a> {
    all: Vec<Group<'a>>,
    /// Of the founders.
    index: Index<'a>,
}

impl<'a> Groups<'a> {
    fn kin_of(
        &self,
        read: &Unique,
        rates: &Rates,
        (search, aligner): &mut (Search, Wavefront),
    ) -> Option<(usize, Placement)> {
        self.index.likeliest(&read.codes, search).take(MOST_TRIED).find_map(|group| {
            let founder = self.all[group].0;
            let placement = place(&founder.codes, read, aligner)?;
            let expected = rates.substitutions_in(read) + rates.substitutions_in(founder);
            (!is_foreign(&placement, expected)).then_some((group, placement))
        })
    }

    fn found(&mut self, read: &'a Unique) {
        let whole = 0..read.codes.len();
        let itself =
            Placement { steps: Vec::new(), on_draft: whole.clone(), on_read: whole, clipped: 0 };
        self.index.add(&read.codes);
        self.all.push((read, vec![(read, itself)]));
    }

    fn forget_the_lone(&mut self) {
        let is_lone = |(founder, members): &Group| members.len() == 1 && founder.seen.reads == 1;
        let lone = self.all.iter().filter(|group| is_lone(group));
        if lone.map(|(founder, _)| founder.codes.len()).sum::<usize>() > MOST_LONE_BASES {
            self.all.retain(|group| !is_lone(group));
            self.index = Index::default();
            self.all.iter().for_each(|(founder, _)| self.index.add(&founder.codes));
        }
    }
}
