//! A site's likelihoods as a table, and the mixtures of its alleles that fit the reads.

use super::priors::either;
use super::site::{MOST_ALLELES, Site};

/// A column for each allele, and after those one for "every molecule has its own".
pub type Shares = [f32; MOST_ALLELES + 1];

/// Eight such factors still fit in an `f64`.
const LEAST_LIKELIHOOD: f32 = 1e-30;
const FACTORS_AT_ONCE: usize = 8;
const FITTING_ROUNDS: usize = 5;
/// Shares are about even on a logarithmic scale beforehand. That of an allele which `n` reads have
/// is then as near as they tell it with a chance of this over the root of `n`.
const SHARE_CHANCE: f32 = 0.4;

pub struct Likelihoods {
    pub readers: usize,
    /// The number of the last row, that of "every molecule has its own".
    pub own: usize,
    /// Row by row: each reader's likelihood, against that of its best row.
    cells: Vec<f32>,
    /// In the same order: the part of it in which the molecule is as it was read.
    as_read: Vec<f32>,
}

/// Some readers, each with its chance of being among them and its likelihood if it is not.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub chances: &'a [f32],
    pub otherwise: &'a [f32],
}

#[derive(Clone, Copy)]
pub struct Mixture {
    pub shares: Shares,
    /// The log-likelihood of all readers.
    pub fit: f64,
    /// The logarithm of the chance beforehand of just these shares.
    pub chance: f32,
}

impl Likelihoods {
    /// `alone` is, for each reader, the log-chance that it may have a variant which no other has.
    pub fn of(site: &Site<'_>, alone: &[f32]) -> Self {
        let (readers, own) = (site.readers.len(), site.alleles.len());
        let (mut cells, mut as_read) = (Vec::new(), Vec::new());
        for (number, allele) in site.alleles.iter().enumerate() {
            for (at, reader) in site.readers.iter().enumerate() {
                let mutated = allele.mutated[reader.version] + alone[at];
                let both = either(allele.misread[at], mutated);
                cells.push(both);
                as_read.push(if site.holds(at, number) { 1.0 } else { (mutated - both).exp() });
            }
        }
        cells.extend(&site.own);
        as_read.resize(cells.len(), 1.0);
        for at in 0..readers {
            let best = cells[at..].iter().step_by(readers).copied().fold(f32::MIN, f32::max);
            for cell in cells[at..].iter_mut().step_by(readers) {
                *cell = (*cell - best).exp().max(LEAST_LIKELIHOOD);
            }
        }
        Self { readers, own, cells, as_read }
    }

    pub fn row(&self, number: usize) -> &[f32] {
        &self.cells[number * self.readers..][..self.readers]
    }

    pub fn as_read(&self, number: usize) -> &[f32] {
        &self.as_read[number * self.readers..][..self.readers]
    }

    /// Each reader's likelihood under a mixture.
    pub fn mixed(&self, shares: &Shares) -> Vec<f32> {
        let mut sums = vec![0.0; self.readers];
        for (number, share) in present(shares) {
            sums.iter_mut().zip(self.row(number)).for_each(|(sum, cell)| *sum += share * cell);
        }
        sums
    }

    /// All of a part's molecules have one allele.
    pub fn pure(&self, number: usize, part: Part<'_>) -> Mixture {
        let mut shares = Shares::default();
        shares[number] = 1.0;
        Mixture { shares, fit: log_product(part.likelihoods(self.row(number))), chance: 0.0 }
    }

    /// `known` with a further allele at the share that fits best, unless no reader needs that.
    pub fn with_allele(&self, known: &Mixture, number: usize, part: Part<'_>) -> Option<Mixture> {
        let (old, new) = (self.mixed(&known.shares), self.row(number));
        let (mut size, mut holders) = (0.0, 0.0);
        for ((old, new), chance) in old.iter().zip(new).zip(part.chances) {
            (size, holders) = (size + chance, holders + chance * f32::from(new > old));
        }
        if holders < 0.5 || size - holders < 0.5 {
            return None;
        }
        let mut shares = known.shares.map(|share| share * (1.0 - holders / size));
        shares[number] = holders / size;
        for _ in 0..FITTING_ROUNDS {
            let mixed = self.mixed(&shares);
            let each = part.likelihoods(&mixed).zip(part.chances);
            let weights: Vec<f32> = each.map(|(all, chance)| chance / all).collect();
            for (number, share) in present(&{ shares }) {
                let cells = self.row(number).iter().zip(&weights);
                shares[number] = share * cells.map(|(cell, weight)| cell * weight).sum::<f32>();
            }
            let total = shares.iter().sum::<f32>().max(f32::MIN_POSITIVE);
            shares = shares.map(|share| share / total);
        }
        let carriers = size * shares[number].min(1.0 - shares[number]);
        let chance = known.chance + (SHARE_CHANCE / carriers.max(1.0).sqrt()).ln();
        let fit = log_product(part.likelihoods(&self.mixed(&shares)));
        Some(Mixture { shares, fit, chance })
    }
}

impl Part<'_> {
    /// Each reader's likelihood in all, from that which it has `within` the part.
    fn likelihoods(self, within: &[f32]) -> impl Iterator<Item = f32> {
        let each = within.iter().zip(self.chances).zip(self.otherwise);
        each.map(|((within, chance), otherwise)| {
            (chance * within + otherwise).max(LEAST_LIKELIHOOD)
        })
    }
}

/// The numbers of the alleles that a mixture has, with their shares.
pub fn present(shares: &Shares) -> impl Iterator<Item = (usize, f32)> + Clone {
    shares.iter().copied().enumerate().filter(|(_, share)| *share > 0.0)
}

/// The logarithm of a product of likelihoods, with few logarithms taken.
pub fn log_product(factors: impl Iterator<Item = f32>) -> f64 {
    let (mut sum, mut product) = (0.0, 1.0f64);
    for (count, factor) in (1usize..).zip(factors) {
        product *= f64::from(factor);
        if count.is_multiple_of(FACTORS_AT_ONCE) && !(1e-50..1e50).contains(&product) {
            (sum, product) = (sum + product.ln(), 1.0);
        }
    }
    sum + product.ln()
}
