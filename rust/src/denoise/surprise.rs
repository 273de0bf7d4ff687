//! Counts of errors, when the rate of each error is known only to within a factor.
//!
//! Real errors are not Poisson: some sites are hot, and an error in an early cycle of PCR is copied
//! many times. So a count is taken as Poisson about a rate that is itself log-normal. `spread` is
//! the standard deviation of that rate's natural log.

use std::collections::BTreeMap;

/// Halvings that pin down a rate's log to a millionth of its range.
const BISECTIONS: usize = 20;
/// A likelihood is summed over this many half standard deviations to either side of its peak.
const STEPS: i32 = 12;
/// The spreads that are tried. Less is not believed, however tidy the reads.
pub const SPREADS: [f64; 7] = [0.8, 0.9, 1.0, 1.2, 1.4, 1.7, 2.0];
/// Some counts are of true variants that have not been found yet. These shares of them are tried.
const STRANGER_SHARES: [f64; 4] = [0.001, 0.003, 0.01, 0.03];
/// Such a variant has any abundance: its median is this many times an error's, with this spread.
const STRANGER: (f64, f64) = (100.0, 3.0);
/// Counts are grouped by their expectation, in steps of this much of its natural log.
const LOG_STEP: f64 = 0.25;

/// About minus the natural log of the chance of `seen` or more, where `median` are expected: the
/// cheapest way to get there by a high rate and by luck together.
pub fn surprise(seen: f64, median: f64, spread: f64) -> f64 {
    if seen <= median {
        return 0.0;
    }
    let median = median.max(f64::MIN_POSITIVE.sqrt());
    let (mut low, mut high) = (0.0, (seen / median).ln());
    for _ in 0..BISECTIONS {
        let excess = (low + high) / 2.0;
        let slope = excess / (spread * spread) + median * f64::exp(excess) - seen;
        *(if slope < 0.0 { &mut low } else { &mut high }) = excess;
    }
    (low / spread).powi(2) / 2.0 + surprise_at_known_rate(seen, median * low.exp())
}

/// The same where the rate is sure, and only luck is left.
pub fn surprise_at_known_rate(seen: f64, mean: f64) -> f64 {
    if seen <= mean { 0.0 } else { seen * (seen / mean).ln() - seen + mean }
}

pub fn median_of(mean: f64, spread: f64) -> f64 {
    mean * (-spread * spread / 2.0).exp()
}

/// The likeliest of `SPREADS` for these pairs of a count and its mean.
pub fn fit_spread(counts: impl Iterator<Item = (u64, f64)>) -> f64 {
    let mut groups: BTreeMap<(u64, i32), f64> = BTreeMap::new();
    for (seen, mean) in counts.filter(|&(_, mean)| mean > 0.0) {
        *groups.entry((seen, (mean.ln() / LOG_STEP).round() as i32)).or_default() += 1.0;
    }
    let mut log_likelihoods = [[0.0; STRANGER_SHARES.len()]; SPREADS.len()];
    for (&(seen, step), &times) in &groups {
        let (seen, mean) = (seen as f64, (f64::from(step) * LOG_STEP).exp());
        let stranger = likelihood(seen, STRANGER.0 * mean, STRANGER.1);
        for (sums, spread) in log_likelihoods.iter_mut().zip(SPREADS) {
            let error = likelihood(seen, median_of(mean, spread), spread);
            for (sum, share) in sums.iter_mut().zip(STRANGER_SHARES) {
                *sum += times * ((1.0 - share) * error + share * stranger).ln();
            }
        }
    }
    let best = log_likelihoods.map(|sums| sums.into_iter().fold(f64::MIN, f64::max));
    let likeliest = (0..SPREADS.len()).rev().max_by(|&a, &b| best[a].total_cmp(&best[b]));
    SPREADS[likeliest.unwrap_or(0)]
}

/// The chance of exactly `seen`, but for a factor that depends on `seen` alone, summed over the
/// rates around the likeliest one.
fn likelihood(seen: f64, median: f64, spread: f64) -> f64 {
    let variance = spread * spread;
    // Newton's method comes down to the mode from above without overshooting.
    let mut excess = (seen / median).ln().max(0.0);
    for _ in 0..BISECTIONS {
        let mean = median * excess.exp();
        excess -= (excess / variance + mean - seen) / (1.0 / variance + mean);
    }
    let step = 0.5 / (1.0 / variance + median * excess.exp()).sqrt();
    let density = |excess: f64| {
        let mean = median * excess.exp();
        let deviance = seen * (seen.max(1.0) / mean).ln() - seen + mean;
        (-excess * excess / (2.0 * variance) - deviance).exp() / spread
    };
    (-STEPS..=STEPS).map(|n| density(excess + f64::from(n) * step) * step).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The chance of exactly `seen`, summed over a fine grid of rates.
    fn plain_chance(seen: u64, median: f64, spread: f64) -> f64 {
        let log_factorial: f64 = (1..=seen).map(|n| (n as f64).ln()).sum();
        let at = |z: f64| {
            let mean = median * (spread * z).exp();
            (seen as f64 * mean.ln() - mean - log_factorial - z * z / 2.0).exp()
        };
        (-400..400).map(|step| at(f64::from(step) / 50.0)).sum::<f64>()
            / (50.0 * std::f64::consts::TAU.sqrt())
    }

    #[test]
    fn surprise_errs_a_little_on_the_safe_side() {
        for (seen, median, spread) in
            [(2, 0.001, 0.8), (8, 0.1, 0.8), (40, 1.0, 1.0), (30, 0.05, 1.4)]
        {
            let tail = 1.0 - (0..seen).map(|n| plain_chance(n, median, spread)).sum::<f64>();
            let shortfall = -tail.ln() - surprise(seen as f64, median, spread);
            assert!((0.0..3.0).contains(&shortfall), "{seen}: {shortfall}");
        }
        assert_eq!(surprise(3.0, 5.0, 1.0), 0.0);
    }

    #[test]
    fn the_spread_is_recovered_beside_a_few_true_variants() {
        for spread in [0.8, 1.2, 1.7] {
            let times =
                |seen| (5000.0 * plain_chance(seen, median_of(1.0, spread), spread)).round();
            let counts = (0..200).flat_map(|seen| vec![(seen, 1.0); times(seen) as usize]);
            assert_eq!(fit_spread(counts.chain([(900, 1.0); 5])), spread);
        }
    }
}
