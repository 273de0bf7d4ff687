//! Sharing the reads among the variants, by expectation and maximisation in each sample.
//!
//! A read that several variants could have given goes to each in proportion to its likelihood and
//! to the variant's reads in that sample, and those are then counted again.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::unique::Unique;
use crate::error::{Result, filled};
use crate::stop::Stop;

/// Shares settle to within a read in fewer rounds, unless nothing tells the variants apart.
const ROUNDS: usize = 30;
/// What a variant starts with in a sample where no read is surely its own, in reads.
const FIRST_GUESS: f64 = 0.01;

/// A variant that a read may have come from.
#[derive(Clone, Copy)]
pub struct Home {
    /// The variant's place in the list of variants.
    pub variant: usize,
    pub log_likelihood: f64,
    pub is_flush: bool,
}

/// The reads of each variant in each sample. `homes` has those of each of `reads`.
pub fn count(
    reads: &[&Unique],
    homes: &[Vec<Home>],
    (variants, samples): (usize, usize),
    stop: &Stop,
) -> Result<Vec<Vec<u64>>> {
    let rows = (0..variants).map(|_| filled(0, samples, "the table"));
    let mut table: Vec<Vec<u64>> = rows.collect::<Result<_>>()?;
    let mut doubtful: Vec<Vec<(&[Home], u64)>> = vec![Vec::new(); samples];
    for (read, homes) in reads.iter().zip(homes) {
        for &(sample, reads) in &read.seen.samples {
            match homes[..] {
                [] => {}
                [only] => table[only.variant][sample] += reads,
                _ => doubtful[sample].push((homes, reads)),
            }
        }
    }
    let in_sample = |(sample, doubtful): (usize, &Vec<_>)| {
        stop.check().map(|()| shared(doubtful, |variant| table[variant][sample]))
    };
    let shares: Vec<_> = doubtful.par_iter().enumerate().map(in_sample).collect::<Result<_>>()?;
    for (sample, shares) in shares.into_iter().enumerate() {
        shares.into_iter().for_each(|(variant, reads)| table[variant][sample] += reads);
    }
    Ok(table)
}

/// The doubtful reads that each variant gets, beside those that are `sure` to be its own.
fn shared(doubtful: &[(&[Home], u64)], sure: impl Fn(usize) -> u64) -> Vec<(usize, u64)> {
    // Only the variants in question are numbered, so that a round costs what its reads do.
    let (mut places, mut variants, mut claims) = (FxHashMap::default(), Vec::new(), Vec::new());
    for &(homes, _) in doubtful {
        let best = homes.iter().map(|home| home.log_likelihood).fold(f64::MIN, f64::max);
        for home in homes {
            let place = *places.entry(home.variant).or_insert_with(|| {
                variants.push(home.variant);
                variants.len() - 1
            });
            claims.push((place, (home.log_likelihood - best).exp()));
        }
    }
    let mut shares = vec![FIRST_GUESS; variants.len()];
    for _ in 0..ROUNDS {
        let totals = variants.iter().zip(&mut shares);
        let totals: Vec<f64> =
            totals.map(|(&v, share)| sure(v) as f64 + std::mem::take(share)).collect();
        let mut rest = &claims[..];
        for &(homes, reads) in doubtful {
            let own = rest.split_off(..homes.len()).unwrap_or_default();
            let weight = |&(place, likelihood): &(usize, f64)| likelihood * totals[place];
            let each = reads as f64 / own.iter().map(weight).sum::<f64>();
            own.iter().for_each(|claim| shares[claim.0] += each * weight(claim));
        }
    }
    variants.into_iter().zip(rounded(&shares, doubtful.iter().map(|it| it.1).sum())).collect()
}

/// Whole numbers that sum to `total`: the largest remainders are rounded up.
fn rounded(shares: &[f64], total: u64) -> Vec<u64> {
    let mut counts: Vec<u64> = shares.iter().map(|&share| share as u64).collect();
    let mut order: Vec<usize> = (0..shares.len()).collect();
    order.sort_by(|&a, &b| shares[b].fract().total_cmp(&shares[a].fract()));
    let missing = total - counts.iter().sum::<u64>();
    order.into_iter().take(missing as usize).for_each(|place| counts[place] += 1);
    counts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_that_fit_two_variants_go_as_the_sure_ones_do() {
        let homes = [0, 1, 2].map(|variant| Home { variant, log_likelihood: -3.0, is_flush: true });
        assert_eq!(shared(&[(&homes, 101)], |v| [300, 100, 0][v]), [(0, 76), (1, 25), (2, 0)]);
    }
}
