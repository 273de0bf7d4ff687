//! A window's likely versions, its alleles, and how well each explains each read.

use std::cmp::Reverse;
use std::iter::repeat_n;
use std::ops::Range;

use super::events::Comparer;
use super::model::{Model, variant_chance};
use super::windows::Observation;

/// The commonest versions of a window that are considered, beside the target's own.
const MOST_SHARED_ALLELES: usize = 4;
/// With fewer neighbours than this, a version that only one of them has is considered too.
const FEW_NEIGHBOURS: usize = 6;
/// However unlike an allele a neighbour is, it may be misaligned, or chimeric, this often.
const LEAST_LIKELIHOOD: f32 = 1e-4;
/// The same bound for the target, as a natural logarithm of odds.
const MOST_OWN_EVIDENCE: f32 = 13.0;
/// A version that this share of the kin have, and about four reads, yields only to a majority. In a
/// long run of one base it may be a haplotype that the errors hide.
const BACKING_SHARE: f32 = 0.25;
const FEWEST_BACKERS: f32 = 3.5;

/// How one neighbour read a window.
#[derive(Clone, Copy)]
pub struct Reading {
    pub is_reverse: bool,
    /// The lowest quality class in it.
    pub quality: u8,
    /// The allele that it has exactly.
    pub allele: Option<usize>,
}

#[derive(Default)]
pub struct Site {
    pub window: Range<usize>,
    /// The first is the target as it was read.
    pub alleles: Vec<Vec<u8>>,
    /// For each allele, the neighbours that have it exactly.
    pub support: Vec<usize>,
    /// Most neighbours have one other version, and no two agree on anything else.
    pub is_unanimous: bool,
    /// The numbers of the neighbours that span the window.
    pub neighbours: Vec<usize>,
    pub readings: Vec<Reading>,
    /// For each allele, a row with the likelihood of each neighbour, relative to its best allele.
    pub likelihoods: Vec<f32>,
    /// For each allele, the likelihood of the target, on a scale of its own.
    pub own: Vec<f32>,
    pub own_quality: u8,
    /// For each two alleles, the errors that part them, and the chance beforehand that two
    /// haplotypes have them.
    pairs: Vec<(usize, f64)>,
}

/// The distinct versions among those `seen`, the commonest first, with their counts.
pub fn versions<'a>(seen: impl Iterator<Item = &'a [u8]>) -> Vec<(&'a [u8], usize)> {
    let mut found: Vec<(&[u8], usize)> = Vec::new();
    for codes in seen {
        match found.iter_mut().find(|(version, _)| *version == codes) {
            Some((_, count)) => *count += 1,
            None => found.push((codes, 1)),
        }
    }
    found.sort_by_key(|&(_, count)| Reverse(count));
    found
}

impl Site {
    /// `seen` is not empty. `proposed` are alleles to consider though no read may have them.
    pub fn new(
        window: Range<usize>,
        target: Observation<'_>,
        seen: &[(usize, Observation<'_>)],
        proposed: &[Vec<u8>],
        model: &Model,
        comparer: &mut Comparer,
    ) -> Self {
        let target = target.part(window.clone());
        let versions = versions(seen.iter().map(|(_, observation)| observation.codes));
        let is_any_enough = seen.len() < FEW_NEIGHBOURS || versions[0].1 == 1;
        let shared = versions.iter().take(MOST_SHARED_ALLELES);
        let shared =
            shared.filter(|(_, count)| *count > 1 || is_any_enough).map(|(codes, _)| *codes);
        let mut alleles = vec![target.codes.to_vec()];
        for allele in proposed.iter().map(Vec::as_slice).chain(shared) {
            if !alleles.iter().any(|known| known == allele) {
                alleles.push(allele.to_vec());
            }
        }
        let count_of = |allele: &Vec<u8>| {
            versions.iter().find(|(version, _)| version == allele).map_or(0, |(_, count)| *count)
        };
        let support: Vec<usize> = alleles.iter().map(count_of).collect();
        let is_unanimous = matches!(support[..], [0, most] if 4 * most >= 3 * seen.len());
        let neighbours = seen.iter().map(|(number, _)| *number).collect();
        let mut site =
            Self { window, alleles, support, is_unanimous, neighbours, ..Self::default() };
        site.weigh_target(target, model, comparer);
        if is_unanimous {
            // By far the commonest kind of site. Each neighbour is taken to be like the target's
            // in quality, and to have the one shared version.
            let wrong = (site.own[1] / site.own[0]).max(LEAST_LIKELIHOOD);
            site.likelihoods =
                [wrong, 1.0].iter().flat_map(|&cell| repeat_n(cell, seen.len())).collect();
        } else {
            site.weigh_neighbours(seen, &versions, model, comparer);
        }
        site
    }

    fn weigh_target(&mut self, target: Observation<'_>, model: &Model, comparer: &mut Comparer) {
        let count = self.alleles.len();
        (self.own, self.pairs) = (vec![0.0; count], vec![(0, 0.0); count * count]);
        for (first, allele) in self.alleles.iter().enumerate() {
            for (second, other) in self.alleles[..first].iter().enumerate() {
                let events = comparer.events(allele, other);
                if second == 0 {
                    self.own[first] = model.log_odds(events, target.read);
                }
                self.pairs[first * count + second] = (events.len(), variant_chance(events));
                self.pairs[second * count + first] = self.pairs[first * count + second];
            }
        }
        // Measured from the best of the other alleles, so a garbled target still chooses among
        // them.
        let rival = self.own[1..].iter().copied().reduce(f32::max).unwrap_or(0.0);
        for odds in &mut self.own {
            *odds = (*odds - rival).clamp(-MOST_OWN_EVIDENCE, MOST_OWN_EVIDENCE).exp();
        }
        self.own_quality = target.quality();
    }

    fn weigh_neighbours(
        &mut self,
        seen: &[(usize, Observation<'_>)],
        versions: &[(&[u8], usize)],
        model: &Model,
        comparer: &mut Comparer,
    ) {
        let count = seen.len();
        self.likelihoods = vec![0.0; self.alleles.len() * count];
        let mut holders = Vec::with_capacity(count);
        for (version, _) in versions {
            holders.clear();
            holders.extend((0..count).filter(|&at| seen[at].1.codes == *version));
            for (allele, row) in self.alleles.iter().zip(self.likelihoods.chunks_mut(count)) {
                let events = comparer.events(allele, version);
                holders.iter().for_each(|&at| row[at] = model.log_odds(events, seen[at].1.read));
            }
        }
        for at in 0..count {
            let column = self.likelihoods[at..].iter().step_by(count);
            let best = column.copied().fold(f32::MIN, f32::max);
            for cell in self.likelihoods[at..].iter_mut().step_by(count) {
                *cell = (*cell - best).exp().max(LEAST_LIKELIHOOD);
            }
        }
        let reading = |(_, seen): &(usize, Observation<'_>)| Reading {
            is_reverse: seen.read.is_reverse,
            quality: seen.quality(),
            allele: self.alleles.iter().position(|allele| allele == seen.codes),
        };
        self.readings = seen.iter().map(reading).collect();
    }

    pub fn likelihoods(&self, allele: usize) -> &[f32] {
        &self.likelihoods[allele * self.neighbours.len()..][..self.neighbours.len()]
    }

    pub fn variant_chance(&self, first: usize, second: usize) -> f64 {
        self.pairs[first * self.alleles.len() + second].1
    }

    pub fn is_one_error_apart(&self, first: usize, second: usize) -> bool {
        self.pairs[first * self.alleles.len() + second].0 == 1
    }

    /// If the target differs from all neighbours by one substitution, the odds against that error.
    pub fn lone_substitution_odds(&self) -> Option<f32> {
        let [own, shared] = &self.alleles[..] else { return None };
        let differences = own.iter().zip(shared).filter(|(a, b)| a != b).count();
        (self.is_unanimous && own.len() == shared.len() && differences == 1)
            .then(|| self.own[0] / self.own[1])
    }

    /// Too few of the target's kin have any of the alleles to be sure that the true one is there.
    pub fn is_diverse(&self, kinship: &[f32]) -> bool {
        let lead = |(reading, chance): (&Reading, &f32)| match reading.allele {
            Some(allele) if self.support[allele] > 1 => *chance,
            _ => -chance,
        };
        self.readings.iter().zip(kinship).map(lead).sum::<f32>() < 0.0
    }

    /// So many of the target's kin, on both strands, read what it read that it may well be true,
    /// and most of them do not have its `rival`.
    pub fn is_backed_by_kin(&self, rival: usize, kinship: &[f32]) -> bool {
        let (mut backers, mut opponents) = ([0.0; 2], 0.0);
        for (reading, chance) in self.readings.iter().zip(kinship) {
            opponents += chance * f32::from(reading.allele == Some(rival));
            backers[usize::from(reading.is_reverse)] +=
                chance * f32::from(reading.allele == Some(0));
        }
        // The target is one of them, on the forward strand.
        let (all, kin) = (1.0 + backers[0] + backers[1], 1.0 + kinship.iter().sum::<f32>());
        all >= FEWEST_BACKERS.max(BACKING_SHARE * kin) && backers[1] >= 0.5 && 2.0 * opponents < kin
    }
}
