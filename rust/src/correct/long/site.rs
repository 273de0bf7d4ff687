//! A window's versions as they were read, its likely alleles, and how well each explains each read.
//!
//! All odds here are natural logarithms, against a version being read rightly.

use std::cmp::Reverse;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::consensus::{MOST_VOTERS, consensus};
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
/// No allele explains a read at odds below these. Such reads may share one if their lengths are this
/// near, and give up to so many.
const UNEXPLAINED: f32 = -14.0;
const LIKE_LENGTH: usize = 2;
const MOST_ODD_ALLELES: usize = 2;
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
    /// The odds beforehand of these bases, against the usual version's.
    pub prior: f32,
}

pub struct Site<'a> {
    pub window: Range<usize>,
    pub readers: Vec<Reader<'a>>,
    pub versions: Vec<Version>,
    /// The first is the usual version: the commonest, or else the frame's.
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
        // The vote on the frame may have mixed two alleles of a repeat into one that no read has.
        let shared =
            versions.iter().filter(|one| one.holders.len() > 1 && !one.codes.contains(&UNKNOWN));
        let commonest = shared.max_by_key(|one| (one.holders.len(), &one.codes));
        let usual = commonest.map_or(frame_version, |one| &one.codes).to_vec();
        let own = own_odds(&usual, &versions, &readers, model, comparer);
        let mut site = Self { window, readers, versions, alleles: Vec::new(), own };
        site.add_allele(usual, model, comparer);
        site.add_allele(frame_version.to_vec(), model, comparer);
        site.add_seen_alleles(model, comparer);
        site.add_consensus(&vec![1.0; site.readers.len()], model, comparer);
        site.add_unexplained(model, comparer);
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

    /// In a long window a minority's reads may all have errors of their own. Those that no allele
    /// explains give the consensus of each length that several of them nearly have.
    fn add_unexplained(&mut self, model: &Model, comparer: &mut Comparer) {
        let odd = (0..self.readers.len()).filter(|&reader| self.best_odds(reader) < UNEXPLAINED);
        let mut odd: Vec<_> =
            odd.map(|at| &self.versions[self.readers[at].version].codes[..]).collect();
        odd.sort_by_key(|codes| codes.len());
        let mut kinds: Vec<_> = odd.chunk_by(|a, b| b.len() - a.len() <= LIKE_LENGTH).collect();
        kinds.sort_by_key(|kind| Reverse(kind.len()));
        let of_kind = |kind: &&[&[u8]]| {
            let evenly = kind.iter().copied().step_by(kind.len().div_ceil(MOST_VOTERS));
            consensus(&self.alleles[0].codes, evenly, comparer)
        };
        let several = kinds.iter().filter(|kind| kind.len() > 1).take(MOST_ODD_ALLELES);
        for codes in several.filter_map(of_kind).collect::<Vec<_>>() {
            self.add_allele(codes, model, comparer);
        }
    }

    fn best_odds(&self, reader: usize) -> f32 {
        self.alleles.iter().map(|allele| allele.misread[reader]).fold(f32::MIN, f32::max)
    }

    /// About how much likelier a version's holders are if it is an allele.
    fn gain_of(&self, version: usize) -> f32 {
        let holders = &self.versions[version].holders;
        let share = (holders.len() as f32 / self.readers.len() as f32).ln();
        holders.iter().map(|&reader| (share - self.best_odds(reader)).max(0.0)).sum()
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
            && let Some(codes) = consensus(
                &self.alleles[0].codes,
                versions.map(|version| &version.codes[..]),
                comparer,
            )
        {
            self.add_allele(codes, model, comparer);
        }
    }

    fn add_allele(&mut self, codes: Vec<u8>, model: &Model, comparer: &mut Comparer) {
        if self.alleles.len() == MOST_ALLELES
            || codes.contains(&UNKNOWN)
            || self.alleles.iter().any(|one| one.codes == codes)
        {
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
        let from_usual = self.alleles.first().and_then(|usual| usual.events_to.last());
        let prior = from_usual.map_or(0.0, |events| sequence_odds(events));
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

#[cfg(test)]
mod tests {
    use super::super::testing::{GOOD, POOR, codes, packed, site_of, versions};

    fn alleles(frame: &str, counts: &[(&str, usize, u8)]) -> Vec<Vec<u8>> {
        let reads = packed(&versions(counts));
        site_of(frame, &reads, |_| false).alleles.into_iter().map(|one| one.codes).collect()
    }

    #[test]
    fn a_well_read_minority_is_an_allele_beside_commoner_slips() {
        let slips = [("GCAAAATG", 20, POOR), ("GCAAAAAATG", 15, POOR), ("GCAAATG", 9, POOR)];
        let found = alleles(
            "GCAAAAATG",
            &[&[("GCAAAAATG", 200, GOOD), ("GCAACAATG", 4, GOOD)], &slips[..]].concat(),
        );
        assert!(found.contains(&codes("GCAACAATG")));
    }

    #[test]
    fn a_version_with_unknown_bases_is_no_allele_and_favours_none() {
        let reads = packed(&versions(&[("GCNTG", 9, GOOD), ("GCTTG", 2, GOOD)]));
        let site = site_of("GCATG", &reads, |_| false);
        let found: Vec<_> =
            site.alleles.iter().map(|one| (one.codes.clone(), one.misread[0])).collect();
        assert_eq!(found, [(codes("GCTTG"), 0.0), (codes("GCATG"), 0.0)]);
    }

    #[test]
    fn an_allele_that_no_read_has_is_found_by_consensus() {
        let seen = [
            "GATTACAGGCTTAACGCT",
            "GATACAGGCATTAACGCT",
            "GATTACTGGCATTAACGCT",
            "GATTACAGGCATTACGCT",
        ];
        let found = alleles(seen[0], &seen.map(|version| (version, 1, POOR)));
        assert!(found.contains(&codes("GATTACAGGCATTAACGCT")));
    }

    #[test]
    fn a_gap_costs_more_the_longer_it_is() {
        let frame = "GCATCGATCAGTGCATGACTG";
        let gapped = [1, 3, 9].map(|size| [&frame[..5], &frame[5 + size..]].concat());
        let reads = packed(&versions(&[
            (&gapped[0], 1, GOOD),
            (&gapped[1], 1, GOOD),
            (&gapped[2], 1, GOOD),
        ]));
        let odds = &site_of(frame, &reads, |_| false).alleles[0].misread;
        assert!(odds[0] > odds[1] + 2.0 && odds[1] > odds[2] + 6.0, "{odds:?}");
    }
}
