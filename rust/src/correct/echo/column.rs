//! The posterior of one base, given the bases that its neighbours have there (Kao 2011, 3.3.3, 3.4).
//!
//! Beside the paper's genotypes, a column may be *mixed*: it holds reads of two repeat copies or
//! strains, in any proportion. Without that, every such column would be corrected with certainty.
//! Or it may be *biased*: the sequence before it makes one strand misread it, again and again.

use super::store::{QUALITY_CLASSES, class_of, code_of};
use crate::reads::bases::UNKNOWN;

/// Later positions share the matrices of the last.
pub const POSITIONS: usize = 300;
pub const MATRICES: usize = POSITIONS * QUALITY_CLASSES;

/// The share of a second base in a column: all, half, and a grid of lesser shares.
const SHARES: [f64; 6] = [1.0, 0.5, 0.25, 0.1, 1.0 / 30.0, 0.01];
const ALL: usize = 0;
const HALF: usize = 1;
/// The stretch of a uniform prior on shares that each point of the grid stands for.
const WIDTHS: [f64; 6] = [0.0, 0.28, 0.2, 0.1, 0.042, 0.018];
/// The prior on the share of a strand's reads that a bias strikes.
const BIAS_WEIGHTS: [f64; 6] = [0.0, 0.1, 0.2, 0.3, 0.4, 0.0];
const WITNESSES: usize = 3;
/// With no chance under `LEAST_CHANCE`, a product of this many ratios fits an `f64`.
const RUN: usize = 40;
const LEAST_CHANCE: f64 = 1e-6;
/// The product of both strands' fits stays above zero.
const LEAST_FIT: f64 = 1e-140;

/// The chance of what a read shows, for each true base.
pub type Likelihood = [f64; 4];

#[inline(always)]
pub fn matrix_of(position: usize, byte: u8) -> usize {
    position.min(POSITIONS - 1) * QUALITY_CLASSES + class_of(byte)
}

/// The paper's Φ, for each position and quality class.
pub struct Confusion(Vec<[[f32; 4]; 4]>);

impl Confusion {
    /// `chances` is indexed by position, quality class, true base and called base.
    pub fn new(chances: &[f64]) -> Option<Self> {
        let by_call = |matrix: &[f64]| {
            let chance = |call: usize, truth: usize| matrix[4 * truth + call].max(LEAST_CHANCE);
            std::array::from_fn(|call| std::array::from_fn(|truth| chance(call, truth) as f32))
        };
        (chances.len() == 16 * MATRICES).then(|| Self(chances.chunks(16).map(by_call).collect()))
    }

    #[inline(always)]
    pub fn likelihood(&self, position: usize, byte: u8) -> Likelihood {
        match code_of(byte) {
            UNKNOWN.. => [1.0; 4],
            call => self.0[matrix_of(position, byte)][usize::from(call)].map(f64::from),
        }
    }
}

/// The prior chances that a column is of each kind other than the plain one.
#[derive(Clone, Copy)]
pub struct Priors {
    pub heterozygous: f64,
    pub mixed: f64,
    pub biased: f64,
}

pub struct Posterior {
    /// Of the read's own true base.
    pub base: [f64; 4],
    pub mixed: f64,
    pub biased: f64,
    /// The likeliest genotype and its chance, if it is heterozygous.
    pub heterozygote: Option<([u8; 2], f64)>,
}

/// `strands` are the column's reads in each direction, and include `own`. `major` is their
/// commonest base, which every pair of alleles is taken to include.
pub fn posterior(
    strands: [&[Likelihood]; 2],
    own: Likelihood,
    major: usize,
    priors: Priors,
) -> Posterior {
    let [one, other] = strands.map(|strand| fits(strand, major));
    let fit = |point: usize, base: usize| one[point][base] * other[point][base];
    // Only the other strand can show that one is misread.
    let [one_shows, other_shows] = strands.map(|strand| f64::from(strand.len() >= WITNESSES));
    let (one_plain, other_plain) = (one[ALL][major] * one_shows, other[ALL][major] * other_shows);

    let plain = (1.0 - priors.heterozygous - priors.mixed - priors.biased).max(LEAST_CHANCE) / 4.0;
    let mut base: [f64; 4] = std::array::from_fn(|base| fit(ALL, base) * plain);
    let (mut genotypes, mut best) =
        (base.iter().sum::<f64>(), base.into_iter().fold(0.0, f64::max));
    let (mut mixed, mut biased, mut alleles) = (0.0, 0.0, None);
    for minor in (0..4).filter(|&minor| minor != major) {
        let heterozygous = fit(HALF, minor) * priors.heterozygous / 6.0;
        genotypes += heterozygous;
        if heterozygous > best {
            (best, alleles) =
                (heterozygous, Some([major.min(minor) as u8, major.max(minor) as u8]));
        }
        for point in HALF..SHARES.len() {
            let as_mixed = fit(point, minor) * WIDTHS[point] * priors.mixed / 6.0;
            let weight = as_mixed + if point == HALF { heterozygous } else { 0.0 };
            let from_minor = SHARES[point] * own[minor];
            let from_major = (1.0 - SHARES[point]) * own[major];
            let scale = weight / (from_minor + from_major);
            base[minor] += scale * from_minor;
            base[major] += scale * from_major;
            mixed += as_mixed;
            let on_one_strand = one[point][minor] * other_plain + other[point][minor] * one_plain;
            biased += on_one_strand * BIAS_WEIGHTS[point] * priors.biased / 24.0;
        }
    }
    base[major] += biased;
    let total: f64 = base.iter().sum();
    Posterior {
        base: base.map(|weight| weight / total),
        mixed: mixed / total,
        biased: biased / total,
        heterozygote: alleles
            .filter(|_| best > biased)
            .map(|pair| (pair, best / (genotypes + biased))),
    }
}

/// The column's likelihood, up to a factor, for each share of each second base beside `major`.
fn fits(column: &[Likelihood], major: usize) -> [[f64; 4]; SHARES.len()] {
    if column.len() <= RUN {
        let fits = fits_of_run(column, major);
        let scale = fits.as_flattened().iter().copied().fold(0.0, f64::max).recip();
        return fits.map(|row| row.map(|fit| (fit * scale).max(LEAST_FIT)));
    }
    let mut logs = [[0.0; 4]; SHARES.len()];
    for fits in column.chunks(RUN).map(|run| fits_of_run(run, major)) {
        logs.as_flattened_mut()
            .iter_mut()
            .zip(fits.as_flattened())
            .for_each(|(log, fit)| *log += fit.ln());
    }
    let highest = logs.as_flattened().iter().copied().fold(f64::MIN, f64::max);
    logs.map(|row| row.map(|log| (log - highest).exp().max(LEAST_FIT)))
}

#[inline(always)]
fn fits_of_run(run: &[Likelihood], major: usize) -> [[f64; 4]; SHARES.len()] {
    let mut fits = [[1.0; 4]; SHARES.len()];
    for likelihood in run {
        let scale = likelihood[major].recip();
        let ratios = likelihood.map(|chance| chance * scale);
        for (row, share) in fits.iter_mut().zip(SHARES) {
            *row = std::array::from_fn(|base| row[base] * (1.0 - share + share * ratios[base]));
        }
    }
    fits
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const HAPLOID: Priors = Priors { heterozygous: 0.0, mixed: 0.0, biased: 0.0 };

    fn seen(call: usize, error: f64) -> Likelihood {
        std::array::from_fn(|truth| if truth == call { 1.0 - error } else { error / 3.0 })
    }

    /// The posterior of a read that shows `call`, given each strand's counts of the four bases.
    fn judged(counts: [[usize; 4]; 2], call: usize, major: usize, priors: Priors) -> Posterior {
        let [one, other]: [Vec<_>; 2] = counts
            .map(|counts| (0..4).flat_map(|call| vec![seen(call, 0.01); counts[call]]).collect());
        posterior([&one, &other], seen(call, 0.01), major, priors)
    }

    proptest! {
        #[test]
        fn a_pure_haploid_column_follows_equation_3_20(
            calls in prop::collection::vec((0..4usize, 0.01..0.5f64), 1..60),
            major in 0..4usize,
        ) {
            let column: Vec<_> = calls.iter().map(|&(call, error)| seen(call, error)).collect();
            let product = |truth: usize| column.iter().map(|chances| chances[truth]).product::<f64>();
            let total: f64 = (0..4).map(product).sum();
            let found = posterior(column.split_at(column.len() / 2).into(), column[0], major, HAPLOID);
            for truth in 0..4 {
                prop_assert!((found.base[truth] - product(truth) / total).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn an_even_split_is_heterozygous_and_a_lone_base_is_not() {
        let diploid = Priors { heterozygous: 1e-3, ..HAPLOID };
        let split = judged([[0, 7, 0, 4], [0, 5, 0, 5]], 3, 1, diploid);
        assert!(matches!(split.heterozygote, Some(([1, 3], 0.999..))));
        assert!(split.base[3] > 0.99);
        let lone = judged([[0, 10, 0, 1], [0, 10, 0, 0]], 3, 1, diploid);
        assert!(lone.heterozygote.is_none() && lone.base[1] > 0.99);
    }

    #[test]
    fn a_well_supported_minority_survives_only_if_columns_may_be_mixed() {
        let own = |priors| judged([[200, 0, 30, 0]; 2], 2, 0, priors).base[2];
        assert!(own(HAPLOID) < 1e-6);
        assert!(own(Priors { mixed: 1e-4, ..HAPLOID }) > 0.9);
    }

    #[test]
    fn a_minority_on_one_strand_is_an_error_if_the_other_strand_was_read() {
        let priors = Priors { mixed: 1e-3, biased: 1e-3, ..HAPLOID };
        let own = |other| judged([[30, 0, 10, 0], other], 2, 0, priors).base[2];
        assert!(own([40, 0, 0, 0]) < 0.1);
        assert!(own([30, 0, 10, 0]) > 0.9);
        assert!(own([0; 4]) > 0.9);
    }
}
