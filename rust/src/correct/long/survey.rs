//! Learning from a sample of piles how the instrument errs, and how the molecules differ.
//!
//! At first every difference is an error, unless many reads share its place. Then the piles are
//! judged, and each cause is counted by its posterior.

use std::ops::Range;

use rayon::prelude::*;

use super::events::{Comparer, Event};
use super::judge::{Ground, Judgement, Truth, judge};
use super::ledger::{Ledger, Limits, Queue};
use super::likelihoods::present;
use super::members::Member;
use super::mend::{fits, members};
use super::model::{Counts, Model};
use super::overlaps::{Library, SAMPLE_DEPTH, Search};
use super::pile::{Backbone, Pile};
use super::priors::{Cause, Census, Priors};
use crate::error::Result;
use crate::stop::Stop;

/// Short piles, so that the sample has many places, yet with enough variants to be phased.
const SAMPLE: Limits = Limits { backbone: 8000, bases: 5_000_000, depth: 4 * SAMPLE_DEPTH };
/// Errors are counted in about this many of those bases, which hold some hundreds of the long runs
/// whose errors matter most.
const COUNTED_BASES: usize = 1_500_000;
const JUDGED_ROUNDS: usize = 2;
/// Many pairs of errors are each a little like a minority, so only one this sure is counted.
const SURE_MINORITY: f32 = 0.95;
/// Errors and variants are counted where this many reads make the verdicts sure.
const SURE_DEPTH: u32 = 5;

#[derive(Clone)]
pub struct Survey {
    pub counts: Counts,
    census: Census,
    /// The bases of the frames by their depth, up to the greatest that is not sampled.
    pub depths: [u64; SAMPLE_DEPTH + 1],
    /// The bases among which errors were counted, and the edits that those need.
    pub sure_bases: u64,
    pub edits: f64,
}

impl Default for Survey {
    fn default() -> Self {
        let (counts, census) = Default::default();
        Self { counts, census, depths: [0; _], sure_bases: 0, edits: 0.0 }
    }
}

impl Survey {
    pub fn of(library: Library<'_>, stop: &Stop) -> Result<Self> {
        let all_open = Ledger::new(library.store, vec![None; library.store.len()]);
        let backbones = Queue::new(library).batch(&all_open, SAMPLE);
        let pile = |backbone: &Backbone| {
            let (around, depth) = (backbone.number, SAMPLE.depth_of(backbone));
            Pile::new(library, backbone, Search { around, depth, is_wanted: &|_, _| true })
        };
        let piles: Vec<_> = backbones.par_iter().map(pile).collect();
        let bases = piles.iter().flat_map(|pile| &pile.neighbours).map(|one| one.span.len());
        let step = bases.sum::<usize>().div_ceil(COUNTED_BASES).max(1);
        let mut survey = Self::default();
        for round in 0..=JUDGED_ROUNDS {
            stop.check()?;
            let model = survey.model();
            let of_pile = |(pile, backbone)| match round {
                0 => Self::first_look(pile, step, &model),
                _ => Self::judged(pile, backbone, step, &model),
            };
            // Joined in order, so that the sums do not depend on the threads.
            let parts: Vec<_> = piles.par_iter().zip(&backbones).map(of_pile).collect();
            survey = parts.iter().fold(Self::default(), Self::joined);
            survey.census = Census::of_usual_places(parts.iter().map(|part| part.census).collect());
        }
        Ok(survey)
    }

    pub fn model(&self) -> Model {
        Model::fit(&self.counts, Priors::fit(&self.census))
    }

    fn first_look(pile: &Pile<'_>, step: usize, guess: &Model) -> Self {
        let member = |neighbour| Member::new(neighbour, &pile.frame, guess);
        let members: Vec<_> = pile.neighbours.iter().map(member).collect();
        let (ground, mut survey) = (Ground::contested(&pile.frame, &members), Self::default());
        for member in members.iter().step_by(2 * step) {
            let (read, codes) = (member.neighbour.read, member.neighbour.read.codes());
            let starts = [0].into_iter().chain(ground.windows.iter().map(|window| window.end));
            let ends = ground.windows.iter().map(|window| window.start).chain([pile.frame.len()]);
            survey.add_occasions(member, &codes, starts.zip(ends).map(|(start, end)| start..end));
            for (difference, _) in ground.private(member) {
                if let Some(event) = Event::of(difference, &pile.frame, &codes) {
                    survey.counts.add_error(&event, read, 1.0);
                }
            }
        }
        survey
    }

    fn judged(pile: &Pile<'_>, backbone: &Backbone, step: usize, model: &Model) -> Self {
        let (members, _) = members(pile, backbone, model);
        let is_asked = |(at, member)| at % step == 0 && fits(member, backbone);
        let asked: Vec<bool> = members.iter().enumerate().map(is_asked).collect();
        let judgement = judge(&pile.frame, &members, &asked, model);
        let (depths, mut survey) = (&judgement.ground.depths, Self::default());
        depths.iter().for_each(|&depth| survey.depths[SAMPLE_DEPTH.min(depth as usize)] += 1);
        let (mut sure, mut start) = (Vec::new(), 0);
        for same in depths.chunk_by(|a, b| (*a >= SURE_DEPTH) == (*b >= SURE_DEPTH)) {
            sure.extend((same[0] >= SURE_DEPTH).then_some(start..start + same.len()));
            start += same.len();
        }
        sure.iter().for_each(|bases| survey.census.add_ground(&pile.frame[bases.clone()]));
        survey.add_sites(&judgement);
        for member in (0..members.len()).filter(|&member| asked[member]) {
            survey.add_member(&judgement, member, &sure);
        }
        survey
    }

    fn add_sites(&mut self, judgement: &Judgement<'_>) {
        for (site, explained) in &judgement.sites {
            if site.readers.len() < SURE_DEPTH as usize {
                continue;
            }
            self.census.add_site(Cause::BlindStrand, explained.blind);
            let mut alleles: Vec<_> = present(&explained.shares).collect();
            alleles.sort_by(|a, b| b.1.total_cmp(&a.1));
            if let [(first, _), (second, _), ..] = alleles[..]
                && first.max(second) < site.alleles.len()
            {
                self.census
                    .add_site(Cause::Minority, f32::from(explained.minority > SURE_MINORITY));
                for event in &site.alleles[first].events_to[second] {
                    self.census.add_variant(event, explained.variant);
                }
            }
        }
    }

    fn add_member(&mut self, judgement: &Judgement<'_>, number: usize, sure: &[Range<usize>]) {
        let (Ground { frame, depths, .. }, member) =
            (&judgement.ground, &judgement.ground.members[number]);
        let (read, codes) = (member.neighbour.read, member.neighbour.read.codes());
        let mut comparer = Comparer::default();
        self.add_occasions(member, &codes, sure.iter().cloned());
        for finding in &judgement.findings[number] {
            let (position, events, read) = match finding.truth {
                Truth::Frame(difference) => {
                    let event = Event::of(difference, frame, &codes);
                    (difference.at as usize, event.into_iter().collect(), read)
                }
                Truth::Allele { site, allele } => {
                    let (site, bases) = (&judgement.sites[site].0, finding.bases.clone());
                    let events =
                        comparer.events(&site.alleles[allele].codes, &codes[bases.clone()]);
                    (site.window.start, events.to_vec(), read.part(bases))
                }
            };
            for event in events.iter().filter(|_| depths.get(position) >= Some(&SURE_DEPTH)) {
                self.counts.add_error(event, read, finding.chance);
                self.edits += f64::from(finding.chance) * event.size as f64;
            }
        }
    }

    /// Those that a member has on some stretches of the frame.
    fn add_occasions(
        &mut self,
        member: &Member<'_>,
        codes: &[u8],
        stretches: impl Iterator<Item = Range<usize>>,
    ) {
        let span = &member.neighbour.span;
        for stretch in stretches.filter(|it| it.start < span.end && span.start < it.end) {
            let start = member.base_on(stretch.start.max(span.start));
            let bases = start..member.base_on(stretch.end.min(span.end)).max(start);
            self.sure_bases += bases.len() as u64;
            self.counts.add_occasions(&codes[bases.clone()], member.neighbour.read.part(bases));
        }
    }

    fn joined(mut self, other: &Self) -> Self {
        self.counts.add(&other.counts);
        self.depths.iter_mut().zip(other.depths).for_each(|(sum, bases)| *sum += bases);
        Self {
            sure_bases: self.sure_bases + other.sure_bases,
            edits: self.edits + other.edits,
            ..self
        }
    }
}
