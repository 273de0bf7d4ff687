//! The ways to explain a site, and what they say of the target's allele and of its neighbours.
//!
//! Each neighbour is either the target's kin, of the same haplotype and repeat copy, or a stranger.
//! An explanation names the target's true allele, and says what kin and strangers should show:
//!
//! | explanation | kin | strangers |
//! |---|---|---|
//! | no variant | the allele | the allele |
//! | a hard place for one strand, or both | the allele, often misread | the same |
//! | two haplotypes | the allele | one other allele |
//! | several haplotypes or copies | the allele | the mixture of all reads |
//! | a variant that no other site foretells | the mixture | the mixture |

use super::site::Site;
use super::store::QUALITY_CLASSES;

/// The chances beforehand that a place is hard for one given strand, and for both.
const HARD_FOR_ONE_STRAND: f64 = 3e-3;
const HARD_FOR_BOTH: f64 = 1e-4;
/// Of the variants, the share among several haplotypes, and the share that is not foretold. The
/// latter is low because the shares of its alleles are fitted to the very reads that it explains.
const SEVERAL: f64 = 0.1;
const UNFORETOLD: f64 = 0.005;
/// At a hard place, the chance that a read of each quality class shows the rival allele.
const HARD_ERRORS: [f32; QUALITY_CLASSES] = [0.7, 0.5, 0.25, 0.03];
/// A third allele is real if it makes the reads this much likelier, as a natural logarithm.
const THIRD_ALLELE_EVIDENCE: f32 = 12.0;
/// Explanations less likely than this say nothing about the neighbours.
const NEGLIGIBLE: f64 = 1e-7;
const MIXTURE_ROUNDS: usize = 3;

struct Explanation {
    allele: usize,
    /// The chance beforehand, times the likelihood of the target.
    weight: f64,
    /// Rows of `Explanations::rows`.
    kin: usize,
    strangers: usize,
    /// Some neighbour has the allele. If none has, there are no kin to tell from strangers.
    is_shared: bool,
}

pub struct Explanations {
    /// Rows with a likelihood for each neighbour: one for each allele, the mixture, hard places.
    rows: Vec<f32>,
    neighbours: usize,
    alleles: usize,
    all: Vec<Explanation>,
}

impl Explanations {
    pub fn of(site: &Site) -> Self {
        let (alleles, neighbours) = (site.alleles.len(), site.neighbours.len());
        let mut found =
            Self { rows: site.likelihoods.clone(), neighbours, alleles, all: Vec::new() };
        for (allele, &own) in site.own.iter().enumerate() {
            found.add(site, allele, own.into(), [allele, allele]);
            for other in (0..alleles).filter(|&other| other != allele) {
                let weight = site.variant_chance(allele, other) * f64::from(own);
                found.add(site, allele, weight, [allele, other]);
            }
        }
        if alleles > 1 && !site.is_unanimous {
            let mixture = Mixture::of(site);
            found.add_mixtures(site, &mixture);
            let [first, second] = mixture.commonest;
            if site.is_one_error_apart(first, second) {
                for strands in [[true, false], [false, true]] {
                    found.add_hard_place(site, [first, second], strands, HARD_FOR_ONE_STRAND);
                    found.add_hard_place(site, [second, first], strands, HARD_FOR_ONE_STRAND);
                }
                found.add_hard_place(site, [first, second], [true, true], HARD_FOR_BOTH);
            }
        }
        found
    }

    fn add(&mut self, site: &Site, allele: usize, weight: f64, [kin, strangers]: [usize; 2]) {
        let is_shared = site.support[allele] > 0;
        self.all.push(Explanation { allele, weight, kin, strangers, is_shared });
    }

    fn add_mixtures(&mut self, site: &Site, mixture: &Mixture) {
        let (row, [first, second]) = (self.alleles, mixture.commonest);
        self.rows.extend(&mixture.likelihoods);
        let variant = site.variant_chance(first, second);
        for (allele, (&own, &share)) in site.own.iter().zip(&mixture.shares).enumerate() {
            let weight = variant * f64::from(own);
            if share > 0.0 {
                self.add(site, allele, weight * SEVERAL, [allele, row]);
                self.add(site, allele, weight * UNFORETOLD * f64::from(share), [row, row]);
            } else {
                let third =
                    site.variant_chance(allele, first).max(site.variant_chance(allele, second));
                self.add(site, allele, weight * third, [allele, row]);
            }
        }
    }

    /// A place where an allele is often read as its rival, on the strands for which it `is_hard`.
    fn add_hard_place(
        &mut self,
        site: &Site,
        [allele, rival]: [usize; 2],
        is_hard: [bool; 2],
        chance: f64,
    ) {
        let misread = |right: f32, wrong: f32, quality: u8| {
            right + HARD_ERRORS[usize::from(quality)] * (wrong - right)
        };
        let row = self.rows.len() / self.neighbours;
        let (right, wrong) = (site.likelihoods(allele), site.likelihoods(rival));
        self.rows.extend(site.readings.iter().enumerate().map(|(at, reading)| {
            match is_hard[usize::from(reading.is_reverse)] {
                true => misread(right[at], wrong[at], reading.quality),
                false => right[at],
            }
        }));
        // The target is on the forward strand.
        let own = match is_hard[0] {
            true => misread(site.own[allele], site.own[rival], site.own_quality),
            false => site.own[allele],
        };
        self.add(site, allele, chance * f64::from(own), [row, row]);
    }

    fn row(&self, number: usize) -> &[f32] {
        &self.rows[number * self.neighbours..][..self.neighbours]
    }

    /// The posterior of each explanation, given each neighbour's chance of being kin.
    fn posteriors(&self, kinship: &[f32]) -> Vec<f64> {
        let likelihood = |explanation: &Explanation| -> f64 {
            let rows = self.row(explanation.kin).iter().zip(self.row(explanation.strangers));
            let each =
                rows.zip(kinship).map(|((kin, stranger), p)| stranger + p * (kin - stranger));
            each.map(f64::from).product::<f64>() * explanation.weight
        };
        let mut posteriors: Vec<f64> = self.all.iter().map(likelihood).collect();
        let total = posteriors.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        posteriors.iter_mut().for_each(|posterior| *posterior /= total);
        posteriors
    }

    /// For each allele, the chance that it is the target's.
    pub fn allele_chances(&self, kinship: &[f32]) -> Vec<f64> {
        let mut chances = vec![0.0; self.alleles];
        for (explanation, posterior) in self.all.iter().zip(self.posteriors(kinship)) {
            chances[explanation.allele] += posterior;
        }
        chances
    }

    /// For each neighbour, the odds of stranger to kin that this site gives it.
    pub fn stranger_odds(&self, kinship: &[f32]) -> Vec<f32> {
        let mut sums = vec![(f32::MIN_POSITIVE, f32::MIN_POSITIVE); self.neighbours];
        for (explanation, posterior) in self.all.iter().zip(self.posteriors(kinship)) {
            if posterior < NEGLIGIBLE {
                continue;
            }
            let (kin, strangers) = (self.row(explanation.kin), self.row(explanation.strangers));
            // A variant that was not foretold still shows who is kin.
            let is_unforetold = explanation.kin == self.alleles;
            let true_kin = match (explanation.is_shared, is_unforetold) {
                (false, _) => strangers,
                (true, true) => self.row(explanation.allele),
                (true, false) => kin,
            };
            for (at, (if_kin, if_stranger)) in sums.iter_mut().enumerate() {
                // The neighbour's own part in the posterior is taken out again.
                let part = strangers[at] + kinship[at] * (kin[at] - strangers[at]);
                let without = posterior as f32 / part;
                *if_kin += without * true_kin[at];
                *if_stranger += without * strangers[at];
            }
        }
        sums.into_iter().map(|(if_kin, if_stranger)| if_stranger / if_kin).collect()
    }
}

/// All neighbours as a mixture of the alleles.
struct Mixture {
    /// For each allele; zero for a third one that errors explain.
    shares: Vec<f32>,
    commonest: [usize; 2],
    /// For each neighbour.
    likelihoods: Vec<f32>,
}

impl Mixture {
    fn of(site: &Site) -> Self {
        let (alleles, neighbours) = (site.alleles.len(), site.neighbours.len());
        let shares = vec![1.0 / alleles as f32; alleles];
        let mut mixture = Self { shares, commonest: [0; 2], likelihoods: vec![0.0; neighbours] };
        mixture.mix(site);
        (0..MIXTURE_ROUNDS).for_each(|_| mixture.improve(site));
        let mut order: Vec<usize> = (0..alleles).collect();
        order.sort_by(|&a, &b| mixture.shares[b].total_cmp(&mixture.shares[a]));
        mixture.commonest = [order[0], order[1]];
        for &allele in order[2..].iter().rev() {
            let share = mixture.shares[allele];
            let seen = site.likelihoods(allele).iter().zip(&mixture.likelihoods);
            let left = seen
                .map(|(own, all)| f64::from((1.0 - share * own / all).max(0.0) / (1.0 - share)));
            if -(left.product::<f64>().ln() as f32) < THIRD_ALLELE_EVIDENCE {
                mixture.shares[allele] = 0.0;
                mixture.mix(site);
                mixture.improve(site);
            }
        }
        mixture
    }

    fn mix(&mut self, site: &Site) {
        self.likelihoods.fill(0.0);
        for (allele, share) in self.shares.iter().enumerate() {
            let seen = self.likelihoods.iter_mut().zip(site.likelihoods(allele));
            seen.for_each(|(sum, likelihood)| *sum += share * likelihood);
        }
    }

    /// One round of expectation-maximisation.
    fn improve(&mut self, site: &Site) {
        for (allele, share) in self.shares.iter_mut().enumerate() {
            let parts = site.likelihoods(allele).iter().zip(&self.likelihoods);
            *share *=
                parts.map(|(own, all)| own / all).sum::<f32>() / self.likelihoods.len() as f32;
        }
        self.mix(site);
    }
}
