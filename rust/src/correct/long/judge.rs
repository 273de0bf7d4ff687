//! From a pile to what is likely wrong in each of its reads.

use std::ops::Range;

use rayon::prelude::*;

use super::events::Comparer;
use super::explain::{Explained, Kinship, explain};
use super::gaps::Difference;
use super::members::{Member, Odds, is_in};
use super::model::{Model, garbled};
use super::neighbours::depths;
use super::phase::{Phase, Stranger, mutant};
use super::priors::{LN_4, either, other_dna};
use super::site::{FEWEST_UNRELATED, Site};
use super::windows::{LONE_DISSENT_DEPTH, can_be_judged, contested, shared, windows};
use crate::reads::bases::UNKNOWN;

/// How often the reads are grouped, each time by what the sites showed the time before.
const PHASINGS: usize = 2;
/// How far a read with no kin may be from the others, in substitutions a base: from a close
/// haplotype to another strain or copy.
const LONE_DIVERGENCES: [f32; 4] = [1e-4, 1e-3, 1e-2, 5e-2];
/// Errors come in bursts, so differences this near each other say nothing of a read's kin.
const BURST_REACH: u32 = 15;
/// Differences this few bases apart may have one cause.
const CLUSTER_REACH: u32 = 4;
/// No alignment runs further than this into unrelated bases.
const LONGEST_CHANCE_MATCH: usize = 40;
/// A tag that is short enough to align by chance has about this many bases.
const TAG_BASES: f32 = 5.0;
/// An unknown base is filled in where this many other reads know it.
const FEWEST_KNOWING: u32 = 2;
/// A smaller chance of being wrong is not worth recording.
const LEAST_DOUBT: f32 = 1e-5;

/// What a stretch of a read should be, if it is wrong.
#[derive(Clone, Copy)]
pub enum Truth {
    Frame(Difference),
    Allele { site: usize, allele: usize },
}

pub struct Finding {
    /// Of the member's aligned part.
    pub bases: Range<usize>,
    /// The chance that the molecule is as it was read.
    pub as_read: f32,
    pub truth: Truth,
    /// The chance that it is just that.
    pub chance: f32,
}

/// A pile's members with the depth, and the windows outside which the frame is beyond doubt.
pub struct Ground<'a> {
    pub frame: &'a [u8],
    pub members: &'a [Member<'a>],
    /// For each base of the frame, the reads that know it.
    pub depths: Vec<u32>,
    pub windows: Vec<Range<usize>>,
    /// The log-odds that other DNA starts at a given base near the end of a read that aligns whole.
    hidden_joint: f32,
}

pub struct Judgement<'a> {
    pub ground: Ground<'a>,
    pub sites: Vec<(Site<'a>, Explained)>,
    /// For each member, in order; none for those that were not asked for.
    pub findings: Vec<Vec<Finding>>,
}

impl<'a> Ground<'a> {
    /// With the windows at which many reads differ, which takes no rates of errors.
    pub fn contested(frame: &'a [u8], members: &'a [Member<'a>]) -> Self {
        let mut depths = depths(frame.len(), members.iter().map(|one| &one.neighbour.span));
        for member in members {
            let all = member.neighbour.differences.iter().zip(&member.odds);
            all.filter(|(_, odds)| odds.is_none())
                .for_each(|(one, _)| depths[one.at as usize] -= 1);
        }
        let windows = windows(frame, contested(frame, members, &depths), Vec::new());
        let ends = members.iter().flat_map(|member| member.neighbour.overhangs);
        let tagged = ends.filter(|bases| (1..=LONGEST_CHANCE_MATCH).contains(bases)).count() as f32;
        let hidden_joint = (tagged / (2 * members.len()).max(1) as f32 / TAG_BASES).ln();
        Self { frame, members, depths, windows, hidden_joint }
    }

    /// The differences of a member that lie outside the windows.
    pub fn private(&self, member: &Member<'_>) -> Vec<(Difference, Option<Odds>)> {
        let mut windows = self.windows.iter().peekable();
        let is_private = |(difference, _): &(Difference, Option<Odds>)| {
            while windows.next_if(|window| window.end < difference.in_truth().end).is_some() {}
            !windows.peek().is_some_and(|window| is_in(*difference, window))
        };
        let differences = member.neighbour.differences.iter().copied();
        differences.zip(member.odds.iter().copied()).filter(is_private).collect()
    }
}

/// Findings are made for the members that are `asked` for.
pub fn judge<'a>(
    frame: &'a [u8],
    members: &'a [Member<'a>],
    asked: &[bool],
    model: &Model,
) -> Judgement<'a> {
    let mut ground = Ground::contested(frame, members);
    ground.windows = windows(frame, shared(frame, members, &ground.depths), ground.windows);
    let judged = ground.windows.par_iter().filter(|window| can_be_judged(frame, window));
    let mut sites: Vec<_> = judged
        .map_init(Comparer::default, |comparer, window| {
            let site = Site::of(window.clone(), frame, members, model, comparer);
            let alone = vec![mutant(site.readers.len()).ln(); site.readers.len()];
            let explained = explain(&site, &Kinship { groups: Vec::new(), alone }, model);
            (site, explained)
        })
        .filter(|(site, _)| !site.readers.is_empty())
        .collect();
    let strangers: Vec<_> = members.par_iter().map(|one| stranger(&ground, one, model)).collect();
    let mut phase = Phase::new(&sites, &strangers);
    for round in 1..=PHASINGS {
        let each = sites.par_iter_mut().enumerate();
        each.for_each_init(Comparer::default, |comparer, (number, (site, explained))| {
            let kinship = phase.kinship(number, site);
            kinship.groups.iter().for_each(|group| site.add_consensus(group, model, comparer));
            *explained = explain(site, &kinship, model);
        });
        if round < PHASINGS {
            phase = Phase::new(&sites, &strangers);
        }
    }
    let private = |(number, &is_asked): (usize, &bool)| match is_asked {
        true => private_findings(&ground, &members[number], |at| phase.alone(number, at)),
        false => Vec::new(),
    };
    let mut findings: Vec<_> = asked.par_iter().enumerate().map(private).collect();
    for (number, (site, explained)) in sites.iter().enumerate() {
        for (reader, posterior) in site.readers.iter().zip(&explained.posteriors) {
            if asked[reader.member] && posterior.chance > LEAST_DOUBT {
                findings[reader.member].push(Finding {
                    bases: reader.bases.clone(),
                    as_read: posterior.as_read,
                    truth: Truth::Allele { site: number, allele: posterior.allele },
                    chance: posterior.chance,
                });
            }
        }
    }
    findings.iter_mut().for_each(|own| own.sort_by_key(|one| (one.bases.start, one.bases.end)));
    Judgement { ground, sites, findings }
}

/// One by one, the substitutions of a read with no kin look like errors; but they are too many for
/// their qualities.
fn stranger(ground: &Ground<'_>, member: &Member<'_>, model: &Model) -> Stranger {
    let span = member.neighbour.span.clone();
    let private = ground.private(member);
    let stretches = private.chunk_by(|(a, _), (b, _)| b.at - a.at - a.lost <= BURST_REACH);
    let lone_substitution = |stretch: &[(Difference, Option<Odds>)]| match stretch {
        [(one, Some(odds))] if one.is_substitution() => Some(3.0 * odds.misread.exp()),
        _ => None,
    };
    let errors: Vec<f32> = stretches.filter_map(lone_substitution).collect();
    let odds = LONE_DIVERGENCES.map(|divergence| {
        let gains = errors.iter().map(|error| 1.0 + divergence / error);
        super::likelihoods::log_product(gains) as f32 - divergence * span.len() as f32
    });
    let all = odds.into_iter().fold(f32::NEG_INFINITY, either);
    let mean: f32 =
        odds.iter().zip(LONE_DIVERGENCES).map(|(odds, it)| (odds - all).exp() * it).sum();
    let lone_odds = all - (LONE_DIVERGENCES.len() as f32).ln();
    Stranger { span, lone_odds, lone_distance: mean / model.priors.diversity() }
}

/// What a member alone has is a misreading, a variant of its own, or other DNA. `alone` gives the
/// log-chance that it may have such a variant at a position.
fn private_findings(
    ground: &Ground<'_>,
    member: &Member<'_>,
    alone: impl Fn(usize) -> f32,
) -> Vec<Finding> {
    let finding = |difference: Difference, as_read: f32| Finding {
        bases: difference.in_read(),
        as_read,
        truth: Truth::Frame(difference),
        chance: 1.0 - as_read,
    };
    let (mut found, mut known) = (Vec::new(), Vec::new());
    for (difference, odds) in ground.private(member) {
        let depth = ground.depths[(difference.at as usize).min(ground.frame.len() - 1)];
        match odds {
            _ if ground.frame[difference.in_truth()].contains(&UNKNOWN) => {}
            Some(odds) if depth >= LONE_DISSENT_DEPTH => known.push((difference, odds)),
            None if depth >= FEWEST_KNOWING => found.push(finding(difference, 0.0)),
            _ => {}
        }
    }
    for cluster in known.chunk_by(|(a, _), (b, _)| b.at - a.at - a.lost <= CLUSTER_REACH) {
        let (first, last) = (cluster[0].0, cluster[cluster.len() - 1].0);
        let alone = alone(first.at as usize);
        let any_cause = |odds: &Odds| either(odds.misread, odds.variant + alone);
        // The chances that each has a cause of its own, and that all are other DNA.
        let (mut apart, mut other) = (1.0, 0.0);
        if cluster.iter().map(|(one, _)| one.size() as usize).sum::<usize>() >= FEWEST_UNRELATED {
            let (read, bases) = (member.neighbour.read, first.in_read().start..last.in_read().end);
            let (codes, quality) = (read.part(bases.clone()).codes(), read.mean_quality(bases));
            let length = last.in_truth().end - first.in_truth().start;
            let each = cluster.iter().map(|(_, odds)| any_cause(odds)).sum();
            let causes = [
                each,
                other_dna(&codes) + alone,
                garbled(length, &codes, quality / member.quality),
            ];
            let all = causes.into_iter().fold(f32::NEG_INFINITY, either);
            (apart, other) = ((causes[0] - all).exp(), (causes[1] - all).exp());
        }
        found.extend(cluster.iter().map(|(difference, odds)| {
            finding(*difference, other + apart * (odds.variant + alone - any_cause(odds)).exp())
        }));
    }
    let ([before, after], length) = (member.neighbour.overhangs, member.neighbour.read.len());
    let judged = found.len() - known.len();
    let each = found[judged..].iter_mut().zip(known.iter().map(|(_, odds)| odds.misread));
    let mut each: Vec<_> = each.collect();
    let joint = |overhang: usize| if overhang > 0 { 0.0 } else { ground.hidden_joint };
    allow_for_other_dna(&mut each, joint(after), |bases| length - bases.start);
    each.reverse();
    allow_for_other_dna(&mut each, joint(before), |bases| bases.end);
    found
}

/// Where a read goes on into an adapter, its alignment may have followed by chance. `findings` lead
/// up to that end, each with its log-odds as an error, and `rest` gives the bases from one onwards.
/// `joint` is the log-odds beforehand that other DNA starts at one given base.
fn allow_for_other_dna(
    findings: &mut [(&mut Finding, f32)],
    joint: f32,
    rest: impl Fn(&Range<usize>) -> usize,
) {
    let first = findings.partition_point(|(one, _)| rest(&one.bases) > LONGEST_CHANCE_MATCH);
    let (mut errors, mut joints) = (0.0, Vec::new());
    for (finding, misread) in &findings[first..] {
        joints.push(joint + errors - LN_4 * rest(&finding.bases) as f32);
        errors += misread;
    }
    let (all, mut is_other) = (joints.iter().copied().fold(errors, either), 0.0);
    for ((finding, _), joint) in findings[first..].iter_mut().zip(joints) {
        is_other += (joint - all).exp();
        finding.chance *= (1.0 - is_other).max(0.0);
        finding.as_read = 1.0 - finding.chance;
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::*;
    use super::*;

    /// Where a read that lies beside twenty true ones is likelier wrong than right.
    fn doubted(genome: &[u8], read: Record) -> Vec<usize> {
        let mut records = vec![well_read(genome); 20];
        records.push(read);
        let (reads, model) = (Indexed::new(&records), guessed_model());
        let pile = reads.pile();
        let members: Vec<_> =
            pile.neighbours.iter().map(|one| Member::new(one, &pile.frame, &model)).collect();
        let findings = judge(&pile.frame, &members, &[true; 21], &model).findings;
        assert!(findings[..20].iter().flatten().all(|finding| finding.as_read > 0.99));
        findings[20].iter().filter(|one| one.as_read < 0.5).map(|one| one.bases.start).collect()
    }

    #[test]
    fn a_few_substitutions_are_errors_and_many_are_another_strain() {
        let genome = Random(1).dna(3000);
        assert_eq!(doubted(&genome, well_read(&substituted(&genome, &[900]))), [900]);
        let places: Vec<usize> = (100..2900).step_by(100).collect();
        assert!(doubted(&genome, well_read(&substituted(&genome, &places))).is_empty());
    }

    #[test]
    fn a_long_insertion_stays_unless_it_is_poorly_read() {
        let mut random = Random(2);
        let genome = random.dna(3000);
        let mut read = well_read(&[&genome[..1500], &random.dna(30), &genome[1500..]].concat());
        assert!(doubted(&genome, read.clone()).is_empty());
        read.1[1495..1535].fill(POOR);
        assert_eq!(doubted(&genome, read).len(), 1);
    }

    #[test]
    fn an_adapter_that_matches_by_chance_is_not_made_genome() {
        let genome = Random(3).dna(3000);
        let beyond =
            substituted(&genome, &[2000].into_iter().chain(2005..2050).collect::<Vec<_>>());
        assert!(doubted(&genome, well_read(&beyond[..2050])).is_empty());
    }

    #[test]
    fn unknown_bases_are_filled_in() {
        let genome = Random(4).dna(3000);
        let read = [&genome[..1000], b"NNN", &genome[1003..]].concat();
        assert_eq!(doubted(&genome, well_read(&read)), [1000, 1001, 1002]);
    }
}
