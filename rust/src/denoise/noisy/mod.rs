//! The variants of noisy reads, such as nanopore's, of which hardly any is free of errors.
//!
//! `runs` tells which reads those are. `kin` gives the first drafts, and then, until nothing changes:
//!
//! 1. Each read is laid on its likeliest draft (`place`), which so gets a pile (`pile`).
//! 2. The piles' differences teach the error rates.
//! 3. A pile counts as a sequence that its reads have read, and `select`'s test drops the drafts that
//!    the errors of others explain.
//! 4. The others become their piles' consensus. Reads that share a surprisingly common difference
//!    give a further draft, and so do kin that no draft fits.
//!
//! A draft is a variant if its reads leave no doubt about any of its bases.

mod kin;
mod pile;
mod place;
pub mod runs;

use std::cmp::Reverse;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use self::pile::{Member, Pile};
use self::place::{Placement, place};
use super::count::Home;
use super::exact::MOST_TEACHERS;
use super::index::{Index, Search};
use super::rates::{Rates, Slip};
use super::select::{Misreadings, explains};
use super::study::Denoised;
use super::surprise::surprise_at_known_rate;
use super::unique::Unique;
use crate::align::wavefront::Wavefront;
use crate::error::Result;
use crate::stop::Stop;

/// Fewer reads have no majority.
const LEAST_READS: u64 = 3;
/// A variant wins every vote by this many reads, since noisy reads share some of their errors.
const LEAST_LEAD: u64 = 3;
/// Each round parts a pile at least in two, so this many are enough for hundreds of close relatives.
const MOST_ROUNDS: usize = 12;
/// In these rounds the reads that fit no draft are grouped: at first, and once the rates are known.
const GROUPING_ROUNDS: [usize; 2] = [1, 4];
/// The drafts that a read is aligned to, at most.
const MOST_TRIED: usize = 6;
/// A difference this surprising is worth a draft. With others linked to it, that may pass the test.
const WORTH_A_DRAFT: f64 = 5.0;
/// A read is of something else if its substitutions are this surprising, even at this many times
/// the rate of its grades.
const FOREIGN: (f64, f64) = (6.0, 1.5);

fn is_foreign(placement: &Placement, expected: f64) -> bool {
    surprise_at_known_rate(placement.substitutions() as f64, FOREIGN.1 * expected + 1.0) > FOREIGN.0
}

/// Every sequence that was ever a draft keeps its number, so that no read is aligned to it twice.
#[derive(Default)]
struct Drafts {
    numbers: FxHashMap<Vec<u8>, usize>,
    codes: Vec<Vec<u8>>,
    is_refuted: Vec<bool>,
    /// (number, reads) of those in use, the most abundant first.
    current: Vec<(usize, u64)>,
}

impl Drafts {
    /// Use these from now on, and say whether that changes anything.
    fn replace(&mut self, drafts: Vec<(Vec<u8>, u64)>) -> bool {
        let mut reads: FxHashMap<usize, u64> = FxHashMap::default();
        for (codes, more) in drafts.into_iter().filter(|(codes, _)| !codes.is_empty()) {
            let number = *self.numbers.entry(codes).or_insert_with_key(|codes| {
                self.codes.push(codes.clone());
                self.is_refuted.push(false);
                self.codes.len() - 1
            });
            *reads.entry(number).or_default() += more;
        }
        reads.retain(|&number, _| !self.is_refuted[number]);
        let is_same = reads.len() == self.current.len()
            && self.current.iter().all(|it| reads.contains_key(&it.0));
        self.current = reads.into_iter().collect();
        self.current.sort_by_key(|&(number, reads)| (Reverse(reads), number));
        !is_same
    }

    fn index(&self) -> Index<'_> {
        let mut index = Index::default();
        self.current.iter().for_each(|&(number, _)| index.add(&self.codes[number]));
        index
    }
}

/// A read with its placements on the drafts that it was last tried on.
struct Laid<'a> {
    read: &'a Unique,
    /// By the draft's number.
    placements: Vec<(usize, Option<Placement>)>,
    /// By the draft's place among the current ones.
    homes: Vec<Home>,
}

impl Laid<'_> {
    fn lay(
        &mut self,
        drafts: &Drafts,
        index: &Index,
        rates: &Rates,
        tools: &mut (Search, Wavefront),
    ) {
        let (read, mut known) = (self.read, std::mem::take(&mut self.placements));
        let expected = rates.substitutions_in(read);
        self.homes.clear();
        for variant in index.likeliest(&read.codes, &mut tools.0).take(MOST_TRIED) {
            let (number, codes) =
                (drafts.current[variant].0, &drafts.codes[drafts.current[variant].0]);
            let placement = match known.iter().position(|it| it.0 == number) {
                Some(place) => known.swap_remove(place).1,
                None => place(codes, read, &mut tools.1),
            };
            if let Some(on) = placement.as_ref().filter(|on| !is_foreign(on, expected)) {
                // Each further base of a gap, and each clipped one, is about as likely as any base.
                let free_bases = on.steps.len() - on.differences().count() + on.clipped;
                let log_likelihood =
                    rates.log_odds(codes, read, on.differences()) - free_bases as f64 * 4f64.ln();
                self.homes.push(Home { variant, log_likelihood, is_flush: true });
            }
            self.placements.push((number, placement));
        }
    }

    fn best(&self, drafts: &Drafts) -> Option<(usize, Member<'_>)> {
        let score =
            |home: &Home| home.log_likelihood + (drafts.current[home.variant].1 as f64).ln();
        let variant = self.homes.iter().min_by(|a, b| score(b).total_cmp(&score(a)))?.variant;
        let (_, placement) = self.placements.iter().find(|it| it.0 == drafts.current[variant].0)?;
        Some((variant, (self.read, placement.as_ref()?)))
    }
}

fn lay_all(laid: &mut [Laid], drafts: &Drafts, rates: &Rates, stop: &Stop) -> Result<()> {
    let index = drafts.index();
    laid.par_iter_mut().try_for_each_init(Default::default, |tools, one| {
        one.lay(drafts, &index, rates, tools);
        stop.check()
    })
}

/// The piles of enough reads, the most abundant first.
fn piles<'a>(laid: &'a [Laid], drafts: &'a Drafts) -> Vec<Pile<'a>> {
    let mut members = vec![Vec::new(); drafts.current.len()];
    laid.iter()
        .filter_map(|one| one.best(drafts))
        .for_each(|(place, member)| members[place].push(member));
    let all = members.into_par_iter().zip(&drafts.current);
    let all = all.map(|(members, &(number, _))| Pile::new(&drafts.codes[number], members));
    let mut piles: Vec<Pile> = all.filter(|pile| pile.reads() >= LEAST_READS).collect();
    piles.sort_by_cached_key(|pile| Reverse(pile.reads()));
    piles
}

/// `first_rate` is a guess at the rate of each substitution.
pub fn denoise<'a>(
    reads: Vec<&'a Unique>,
    runs: usize,
    first_rate: f64,
    min_reads: u64,
    stop: &Stop,
) -> Result<Denoised<'a>> {
    let (mut rates, mut drafts, mut variants) =
        (Rates::assumed(runs, first_rate), Drafts::default(), Vec::new());
    drafts.replace(kin::drafts(&reads, &rates, stop)?);
    let mut laid: Vec<Laid> = reads
        .iter()
        .map(|&read| Laid { read, placements: Vec::new(), homes: Vec::new() })
        .collect();
    for round in 0..MOST_ROUNDS {
        lay_all(&mut laid, &drafts, &rates, stop)?;
        let piles = piles(&laid, &drafts);
        let uniques: Vec<Unique> = piles.par_iter().map(Pile::as_unique).collect();
        rates = learn(&piles, &uniques, runs);
        let consensuses: Vec<Vec<u8>> = piles.par_iter().map(Pile::consensus).collect();
        let is_explained = explained(&uniques, &rates, stop)?;
        let (mut next, mut refuted) = (Vec::new(), Vec::new());
        variants.clear();
        for (number, consensus) in consensuses.into_iter().enumerate() {
            let (pile, unique) = (&piles[number], &uniques[number]);
            if std::env::var("DBG").is_ok() {
                eprintln!(
                    "r{round} n={} len={} stable={} expl={} lead={}",
                    pile.reads(),
                    pile.draft.len(),
                    consensus == pile.draft,
                    is_explained[number],
                    pile.least_lead()
                );
            }
            if consensus == pile.draft && is_explained[number] {
                refuted.push(drafts.numbers[&consensus]);
                continue;
            }
            if !is_explained[number] && pile.reads() >= min_reads && pile.least_lead() >= LEAST_LEAD
            {
                variants.push((consensus.clone(), pile.reads(), unique.seen.ends));
            }
            next.push((consensus, pile.reads()));
        }
        let further = |(number, pile)| minorities(pile, number, &uniques, &rates);
        next.par_extend(piles.par_iter().enumerate().flat_map_iter(further));
        if GROUPING_ROUNDS.contains(&round) {
            let strays: Vec<_> =
                laid.iter().filter(|one| one.homes.is_empty()).map(|one| one.read).collect();
            next.extend(kin::drafts(&strays, &rates, stop)?);
        }
        refuted.into_iter().for_each(|number| drafts.is_refuted[number] = true);
        if !drafts.replace(next) && round >= GROUPING_ROUNDS[0] {
            break;
        }
    }
    let ends: FxHashMap<_, _> =
        variants.iter().map(|(codes, _, ends)| (codes.clone(), *ends)).collect();
    drafts.is_refuted.fill(false);
    drafts.replace(variants.into_iter().map(|(codes, reads, _)| (codes, reads)).collect());
    lay_all(&mut laid, &drafts, &rates, stop)?;
    let variants = drafts.current.iter().map(|&(number, _)| &drafts.codes[number]);
    let variants = variants.map(|codes| (codes[..].into(), ends[codes])).collect();
    Ok(Denoised { variants, reads, homes: laid.into_iter().map(|one| one.homes).collect(), rates })
}

fn learn(piles: &[Pile], uniques: &[Unique], runs: usize) -> Rates {
    let teachers: Vec<usize> = (0..piles.len().min(MOST_TEACHERS)).collect();
    let slips = teachers.par_iter().flat_map_iter(|&number| {
        piles[number]
            .changes
            .values()
            .filter_map(move |carriers| piles[number].slip(number, carriers))
    });
    Rates::learn(uniques, runs, &teachers, &slips.collect::<Vec<Slip>>())
}

/// For each of `uniques`, whether the errors of a more abundant one explain it.
fn explained(uniques: &[Unique], rates: &Rates, stop: &Stop) -> Result<Vec<bool>> {
    let (mut index, mut search, mut aligner) =
        (Index::default(), Search::default(), Wavefront::default());
    let (mut sources, mut verdicts) = (Vec::<usize>::new(), Vec::new());
    for (number, unique) in uniques.iter().enumerate() {
        stop.check()?;
        let is_explained =
            index.likeliest(&unique.codes, &mut search).take(MOST_TRIED).any(|place_of| {
                let source = sources[place_of];
                let placement = place(&uniques[source].codes, unique, &mut aligner);
                placement
                    .is_some_and(|it| explains(uniques, source, unique, it.differences(), rates))
            });
        if !is_explained {
            index.add(&unique.codes);
            sources.push(number);
        }
        verdicts.push(is_explained);
    }
    Ok(verdicts)
}

/// The consensus of each set of a pile's reads that shares a surprisingly common difference. The
/// pile is the unique `number`. No read is in two sets.
fn minorities(
    pile: &Pile,
    number: usize,
    uniques: &[Unique],
    rates: &Rates,
) -> Vec<(Vec<u8>, u64)> {
    let surprise = |carriers: &[_]| {
        let slip = pile.slip(number, carriers).filter(|slip| slip.at_least(0) >= LEAST_READS);
        slip.map_or(0.0, |slip| {
            let expected = Misreadings::new(uniques, number, slip.at, slip.event, rates);
            expected.surprise(slip.at_least(expected.grade) as f64)
        })
    };
    let mut common: Vec<_> =
        pile.changes.values().map(|carriers| (surprise(carriers), carriers)).collect();
    common.retain(|&(surprise, _)| surprise >= WORTH_A_DRAFT);
    common.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut is_taken, mut drafts) = (vec![false; pile.members.len()], Vec::new());
    for (_, carriers) in common {
        let free: Vec<_> =
            carriers.iter().copied().filter(|&(member, _)| !is_taken[member]).collect();
        if surprise(&free) >= WORTH_A_DRAFT {
            free.iter().for_each(|&(member, _)| is_taken[member] = true);
            let part = Pile::new(
                pile.draft,
                free.iter().map(|&(member, _)| pile.members[member]).collect(),
            );
            drafts.push((part.consensus(), part.reads()));
        }
    }
    drafts
}
