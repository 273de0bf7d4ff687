//! The variants of noisy reads, such as nanopore's, of which hardly any is free of errors.
//!
//! `runs` tells which reads those are. `kin` gives the first drafts, and then, until nothing changes:
//!
//! 1. Each read is laid on its likeliest draft (`laid`, `place`), which so gets a pile (`pile`).
//! 2. The piles' differences teach the error rates.
//! 3. A pile counts as a sequence that its reads have read, and `select`'s test drops the drafts that
//!    the errors of others explain.
//! 4. The others become their piles' consensus. Reads that share a surprisingly common difference
//!    give a further draft, and so do kin that no draft fits.
//!
//! A draft is a variant if its reads leave no doubt about any of its bases.

mod drafts;
mod kin;
mod laid;
mod pile;
mod place;
pub mod runs;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use self::drafts::{Draft, Drafts};
use self::laid::{Laid, MOST_TRIED, lay_all, piles};
use self::pile::Pile;
use self::place::place;
use super::exact::MOST_TEACHERS;
use super::index::{Index, Search};
use super::rates::{Rates, Slip};
use super::select::{Misreadings, explains};
use super::sequence::Ends;
use super::study::Denoised;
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
/// A difference this surprising is worth a draft. With others linked to it, that may pass the test.
const WORTH_A_DRAFT: f64 = 5.0;

/// `first_rate` is a guess at the rate of each substitution.
pub fn denoise<'a>(
    reads: Vec<&'a Unique>,
    runs: usize,
    first_rate: f64,
    min_reads: u64,
    stop: &Stop,
) -> Result<Denoised<'a>> {
    let (mut rates, mut drafts) = (Rates::assumed(runs, first_rate), Drafts::default());
    drafts.settle_on(kin::drafts(&reads, &rates, stop)?);
    let mut laid: Vec<Laid> = reads.iter().map(|read| Laid::new(read)).collect();
    let mut variants: Vec<(Draft, Ends)> = Vec::new();
    for round in 0..MOST_ROUNDS {
        lay_all(&mut laid, &drafts, &rates, stop)?;
        let piles = piles(&laid, &drafts);
        let uniques: Vec<Unique> = piles.par_iter().map(Pile::as_unique).collect();
        rates = learn(&piles, &uniques, runs);
        let is_explained = explained(&uniques, &rates, stop)?;
        let is_variant = |&number: &usize| {
            let pile = &piles[number];
            !is_explained[number] && pile.reads() >= min_reads && pile.least_lead() >= LEAST_LEAD
        };
        let variant =
            |n: usize| ((piles[n].draft.to_vec(), piles[n].reads()), uniques[n].seen.ends);
        variants = (0..piles.len()).into_par_iter().filter(is_variant).map(variant).collect();

        let heirs = |(number, pile): (usize, &Pile)| {
            let consensus = pile.consensus();
            let is_refuted = is_explained[number] && consensus == pile.draft;
            let own = (!is_refuted).then_some((consensus, pile.reads()));
            own.into_iter().chain(minorities(pile, number, &uniques, &rates))
        };
        let mut next: Vec<Draft> = piles.par_iter().enumerate().flat_map_iter(heirs).collect();
        if GROUPING_ROUNDS.contains(&round) {
            let strays = laid.iter().filter(|one| one.homes.is_empty()).map(|one| one.read);
            next.extend(kin::drafts(&strays.collect::<Vec<_>>(), &rates, stop)?);
        }
        if !drafts.go_on_with(next) && round >= GROUPING_ROUNDS[0] {
            break;
        }
    }
    let ends: FxHashMap<_, _> =
        variants.iter().map(|((codes, _), ends)| (codes.clone(), *ends)).collect();
    drafts.settle_on(variants.into_iter().map(|(draft, _)| draft).collect());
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
    Rates::assumed(runs, 0.0).for_noisy_runs().learn(
        uniques,
        &teachers,
        &slips.collect::<Vec<Slip>>(),
    )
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
fn minorities(pile: &Pile, number: usize, uniques: &[Unique], rates: &Rates) -> Vec<Draft> {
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
