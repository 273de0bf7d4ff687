//! A window's versions as they were read, its likely alleles, and how well each explains each read.
//!
//! All odds here are natural logarithms, against a version being read rightly.

use std::cmp::Reverse;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::consensus::consensus;
use super::events::{Comparer, Event};
use super::members::Member;
use super::model::{Model, garbled};
use super::own::own_odds;
use super::priors::{either, other_dna, sequence_odds};
use super::store::Strand;
use crate::align::ends::{common_prefix, common_suffix};
use crate::reads::bases::UNKNOWN;

/// The alleles that versions may give, and that there may be with consensuses too.
const MOST_SEEN_ALLELES: usize = 7;
pub const MOST_ALLELES: usize = 12;
/// So many of the commonest versions are alleles, however well errors explain them.
const COMMONEST_ALLELES: usize = 3;
/// Another version is an allele if that makes its reads this much likelier.
const LEAST_GAIN: f32 = 4.0;
/// With fewer reads than this, a version that only one of them has is considered too.
const FEW_READS: usize = 7;
/// With fewer errors than this, a version is no garbled stretch and no other DNA.
pub const FEWEST_UNRELATED: usize = 3;

/// A member that spans the window.
pub struct Reader<'a> {
    pub member: usize,
    /// What it has there: where that lies in its aligned part, with the qualities, and by number.
    pub bases: Range<usize>,
    pub read: Strand<'a>,
    pub version: usize,
    /// Those of the member.
    pub noise: f32,
    pub quality: f32,
}

pub struct Version {
    pub codes: Vec<u8>,
    holders: Vec<usize>,
}

pub struct Allele {
    pub codes: Vec<u8>,
    /// For each reader, the odds that it misread this allele as its version.
    pub misread: Vec<f32>,
    /// For each version, the chance that a haplotype has it in place of this allele.
    pub mutated: Vec<f32>,
    /// For each allele, the errors that turn this one into it.
    pub events_to: Vec<Vec<Event>>,
    /// The odds beforehand of these bases, against the frame's.
    pub prior: f32,
}

pub struct Site<'a> {
    pub window: Range<usize>,
    pub readers: Vec<Reader<'a>>,
    pub versions: Vec<Version>,
    /// The first is the frame's.
    pub alleles: Vec<Allele>,
    /// For each reader, the odds of its version if every molecule has its own.
    pub own: Vec<f32>,
}

impl<'a> Site<'a> {
    pub fn of(
        window: Range<usize>,
        frame: &[u8],
        members: &[Member<'a>],
        model: &Model,
        comparer: &mut Comparer,
    ) -> Self {
        let seen = members.iter().enumerate().filter_map(|(number, member)| {
            let (neighbour, span) = (member.neighbour, &member.neighbour.span);
            // A read that ends at a window's border may have ended within its last run.
            let spans = (span.start < window.start || span.start == 0)
                && (window.end < span.end || span.end == frame.len());
            let bases = spans.then(|| member.bases_on(&window))??;
            let (read, noise, quality) =
                (neighbour.read.part(bases.clone()), member.noise, member.quality);
            Some(Reader { member: number, bases, read, version: 0, noise, quality })
        });
        Self::new(window.clone(), &frame[window.clone()], seen, model, comparer)
    }

    /// The readers' versions are numbered here.
    pub fn new(
        window: Range<usize>,
        frame_version: &[u8],
        seen: impl Iterator<Item = Reader<'a>>,
        model: &Model,
        comparer: &mut Comparer,
    ) -> Self {
        let (mut readers, mut versions) = (Vec::new(), Vec::<Version>::new());
        let mut numbers: FxHashMap<Vec<u8>, usize> = FxHashMap::default();
        for reader in seen {
            let version = *numbers.entry(reader.read.codes()).or_insert_with_key(|codes| {
                versions.push(Version { codes: codes.clone(), holders: Vec::new() });
                versions.len() - 1
            });
            versions[version].holders.push(readers.len());
            readers.push(Reader { version, ..reader });
        }
        let own = own_odds(frame_version, &versions, &readers, model, comparer);
        let mut site = Self { window, readers, versions, alleles: Vec::new(), own };
        site.add_allele(frame_version.to_vec(), model, comparer);
        site.add_seen_alleles(model, comparer);
        site.add_consensus(&vec![1.0; site.readers.len()], model, comparer);
        site
    }

    /// The commonest versions, and then those that the alleles so far explain worst.
    fn add_seen_alleles(&mut self, model: &Model, comparer: &mut Comparer) {
        let fewest = if self.readers.len() < FEW_READS { 1 } else { 2 };
        let is_candidate = |&number: &usize| {
            let Version { codes, holders } = &self.versions[number];
            holders.len() >= fewest && !codes.contains(&UNKNOWN)
        };
        let mut candidates: Vec<usize> = (0..self.versions.len()).filter(is_candidate).collect();
        let versions = &self.versions;
        candidates.sort_by_key(|&v| (Reverse(versions[v].holders.len()), &versions[v].codes));
        for version in candidates.drain(..candidates.len().min(COMMONEST_ALLELES)) {
            self.add_allele(self.versions[version].codes.clone(), model, comparer);
        }
        while self.alleles.len() < MOST_SEEN_ALLELES {
            let gains = candidates.iter().map(|&version| self.gain_of(version)).enumerate();
            let best = gains.max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((at, _)) = best.filter(|(_, gain)| *gain > LEAST_GAIN) else { break };
            self.add_allele(self.versions[candidates.remove(at)].codes.clone(), model, comparer);
        }
    }

    /// About how much likelier a version's holders are if it is an allele.
    fn gain_of(&self, version: usize) -> f32 {
        let holders = &self.versions[version].holders;
        let share = (holders.len() as f32 / self.readers.len() as f32).ln();
        let best = |reader: usize| {
            self.alleles.iter().map(|allele| allele.misread[reader]).fold(f32::MIN, f32::max)
        };
        holders.iter().map(|&reader| (share - best(reader)).max(0.0)).sum()
    }

    /// If few of a group's readers have an allele that another read has too, the true one may be
    /// missing. `kinship` is each reader's chance of being in the group.
    pub fn add_consensus(&mut self, kinship: &[f32], model: &Model, comparer: &mut Comparer) {
        let kin = self.readers.iter().zip(kinship).filter(|(_, chance)| **chance > 0.5);
        let versions = kin.map(|(reader, _)| &self.versions[reader.version]);
        let is_shared_allele = |version: &&Version| {
            version.holders.len() > 1 && self.alleles.iter().any(|one| one.codes == version.codes)
        };
        if 2 * versions.clone().filter(is_shared_allele).count() < versions.clone().count()
            && let Some(codes) = consensus(versions.map(|version| &version.codes[..]), comparer)
            && !codes.contains(&UNKNOWN)
        {
            self.add_allele(codes, model, comparer);
        }
    }

    fn add_allele(&mut self, codes: Vec<u8>, model: &Model, comparer: &mut Comparer) {
        if self.alleles.len() == MOST_ALLELES || self.alleles.iter().any(|one| one.codes == codes) {
            return;
        }
        let (mut misread, mut mutated) = (vec![0.0; self.readers.len()], Vec::new());
        for version in &self.versions {
            let events = comparer.events(&codes, &version.codes);
            let edits: usize = events.iter().map(Event::unrelated_bases).sum();
            let core = (edits >= FEWEST_UNRELATED).then(|| core(&codes, &version.codes));
            let other = core.clone().map(|(_, core)| other_dna(&version.codes[core]));
            mutated.push(either(model.priors.variant(events), other.unwrap_or(f32::NEG_INFINITY)));
            for &holder in &version.holders {
                let Reader { read, quality, .. } = self.readers[holder];
                let noise = core.clone().map_or(f32::NEG_INFINITY, |(length, core)| {
                    garbled(length, &version.codes[core.clone()], read.mean_quality(core) / quality)
                });
                let errors =
                    model.log_odds(events, read) + self.readers[holder].noise * events.len() as f32;
                misread[holder] = either(errors, noise);
            }
        }
        let mut events_to = Vec::with_capacity(self.alleles.len() + 1);
        for known in &mut self.alleles {
            known.events_to.push(comparer.events(&known.codes, &codes).to_vec());
            events_to.push(comparer.events(&codes, &known.codes).to_vec());
        }
        events_to.push(Vec::new());
        let from_frame = self.alleles.first().and_then(|frame| frame.events_to.last());
        let prior = from_frame.map_or(0.0, |events| sequence_odds(events));
        self.alleles.push(Allele { codes, misread, mutated, events_to, prior });
    }

    pub fn holds(&self, reader: usize, allele: usize) -> bool {
        self.versions[self.readers[reader].version].codes == self.alleles[allele].codes
    }
}

/// Between the ends that the two share: how many bases the allele has, and which the version has.
pub fn core(allele: &[u8], version: &[u8]) -> (usize, Range<usize>) {
    let start = common_prefix(allele, version);
    let end = common_suffix(&allele[start..], &version[start..]);
    (allele.len() - start - end, start..version.len() - end)
}
