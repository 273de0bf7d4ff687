//! Calls by matrix inversion: Bustard (2.3) and the hybrid (2.6.1), which differ only in their
//! parameters.

use multiversion::multiversion;

use super::lanes::{Four, Lanes, ONE, ZERO, dot, four, largest, product, ranked, sum};
use super::parameters::Parameters;

/// The vendor's filter: at most one of the first 25 cycles may have a chastity under 0.6.
const CHASTITY_CYCLES: usize = 25;
const LEAST_CHASTITY: f32 = 0.6;
/// A call's quality is judged by the cycles this near to it.
const NEARBY: usize = 6;

/// Sixteen clusters after the linear corrections, each scaled to a brightness near 1.
pub struct Signal {
    /// 1 or 0, for each cycle.
    pub imaged: Vec<Lanes>,
    /// The concentrations in each cycle.
    pub observed: Vec<Four>,
    /// The concentrations at each position.
    pub unphased: Vec<Four>,
    /// What each cluster was divided by.
    pub scale: Lanes,
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn correct(parameters: &Parameters, mut values: Vec<Four>) -> Signal {
    let mut imaged = Vec::with_capacity(values.len());
    let (mut previous, mut total, mut count) = ([ZERO; 4], ZERO, ZERO);
    for (value, cycle) in values.iter_mut().zip(&parameters.cycles) {
        let seen = ZERO.if_below(largest(&four!(b => value[b].max(ZERO - value[b]))), ONE, ZERO);
        let fresh = four!(b => (value[b] - previous[b] * cycle.carry - cycle.offset[b]) * seen);
        previous = *value;
        *value = product(&cycle.unmix, &fresh);
        total += dot(value, value).sqrt();
        count += seen;
        imaged.push(seen);
    }
    let scale = (total / count).clamp(1e-15, 1e15);
    let inverse = ONE / scale;
    for value in &mut values {
        *value = four!(b => (value[b] * inverse).clamp(-1e3, 1e3));
    }
    let mut unphased = Vec::with_capacity(values.len());
    for band in &parameters.unphasing {
        let mut total = [ZERO; 4];
        for (value, &weight) in values[band.cycles()].iter().zip(&band.weights) {
            total = four!(b => total[b] + value[b] * weight);
        }
        unphased.push(total);
    }
    Signal { imaged, observed: values, unphased, scale }
}

/// 1 for the clusters that pass the vendor's filter.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn chaste(signal: &Signal) -> Lanes {
    let mut failures = ZERO;
    for (values, &imaged) in signal.unphased.iter().zip(&signal.imaged).take(CHASTITY_CYCLES) {
        let [first, second, ..] = ranked(values);
        let needed = (first + second.max(ZERO)) * LEAST_CHASTITY;
        failures += first.if_below(needed, ONE, ONE - imaged);
    }
    failures.if_below(Lanes::all(1.5), ONE, ZERO)
}

/// The odds of each base at each position. The thesis gives these methods no qualities, so the
/// dark channels of nearby cycles stand for the noise, as in Student's t.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn odds(signal: &Signal) -> Vec<Four> {
    let length = signal.unphased.len();
    // Running totals of the cycles, the lit channel's height, and the dark channels' scatter.
    let mut totals = Vec::with_capacity(length + 1);
    let mut running = [ZERO; 3];
    totals.push(running);
    for (values, &imaged) in signal.unphased.iter().zip(&signal.imaged) {
        let top = largest(values);
        let dark = (sum(values) - top) * (1.0 / 3.0);
        let scatter = (dot(values, values) - top * top - dark * dark * 3.0).max(ZERO);
        running[0] += imaged;
        running[1] += (top - dark) * imaged;
        running[2] += scatter * imaged;
        totals.push(running);
    }
    let mut odds = Vec::with_capacity(length);
    for (position, values) in signal.unphased.iter().enumerate() {
        let from = &totals[position.saturating_sub(NEARBY)];
        let to = &totals[length.min(position + NEARBY + 1)];
        let count = (to[0] - from[0]).max(ONE);
        let steepness = (to[1] - from[1]) * 2.0 / (count * (to[2] - from[2] + 1e-4));
        let top = largest(values);
        odds.push(four!(b => (ZERO - count * ((top - values[b]) * steepness + 1.0).ln()).exp()));
    }
    odds
}
