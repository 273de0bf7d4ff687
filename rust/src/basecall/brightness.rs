//! A cluster's brightness in each cycle, given its bases: a random walk (2.6) seen through noise.

use multiversion::multiversion;

use super::chain::{Chain, LEAST_POWER};
use super::lanes::{Lanes, ONE, ZERO, dot, product};
use super::random::Random;

/// Relative to the cluster's mean. The noise shrinks with the brightness and must not vanish.
const DIMMEST: f32 = 0.1;
const BRIGHTEST: f32 = 1e3;
const GOLDEN: f32 = 0.618_034;
/// The search looks this far to either side, and narrows that to under 1% of the brightness.
const SEARCH_SPAN: f32 = 0.25;
const SEARCH_STEPS: usize = 9;

/// Sets every cycle's brightness by a Kalman smoother, with the variances held at their last
/// values: to the mean, or to a draw at a temperature.
///
/// Returns, for each cycle, the squared step and its expectation, both over the drift's variance.
/// Their ratio is MacKay's update of that variance.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn smooth(chain: &mut Chain<'_>, mut draw: Option<(&mut Random, f32)>) -> Vec<[Lanes; 2]> {
    let cycles = chain.phased.len();
    let mut filtered = Vec::with_capacity(cycles);
    // The prior on the first cycle is as good as flat.
    let (mut mean, mut variance, mut before) = (ONE, Lanes::all(100.0), ZERO);
    for (cycle, parameters) in chain.parameters.cycles.iter().enumerate() {
        let (phased, last) = (&chain.phased[cycle], chain.brightness[cycle]);
        let pull = product(&parameters.precision, phased);
        let power = (dot(phased, phased) + LEAST_POWER) * last * last;
        let weight = chain.signal.imaged[cycle] / (power * chain.noise);
        let step = before * before * (parameters.drift * parameters.drift);
        let prior = ONE / (variance + step);
        variance = ONE / (prior + dot(&pull, phased) * weight);
        mean = (mean * prior + dot(&pull, &chain.signal.observed[cycle]) * weight) * variance;
        filtered.push([mean, variance, step]);
        before = last;
    }
    let mut steps = vec![[ZERO; 2]; cycles];
    let mut value = mean;
    for cycle in (0..cycles).rev() {
        let [here, spread, _] = filtered[cycle];
        let mut freedom = spread;
        if let Some(&[_, _, step]) = filtered.get(cycle + 1) {
            let inverse = ONE / (spread + step);
            let (gain, surprise) = (spread * inverse, (mean - here) * inverse);
            steps[cycle + 1] =
                [surprise * surprise * step, step * inverse * (ONE - variance * inverse)];
            freedom = gain * step;
            value = here + (value - here) * gain;
            mean = here + (mean - here) * gain;
            variance = freedom + variance * gain * gain;
        }
        if let Some((random, temperature)) = &mut draw {
            value += random.normal() * (freedom * *temperature).sqrt();
        }
        chain.brightness[cycle] = value.clamp(DIMMEST, BRIGHTEST);
    }
    steps
}

/// −ln of the posterior of one cycle's brightness x: `a/x² + b/x + c ln x + d x² + e x`.
struct Posterior([Lanes; 5]);

impl Posterior {
    #[inline(always)]
    fn of(chain: &Chain<'_>, cycle: usize) -> Self {
        let (cycles, imaged) = (&chain.parameters.cycles, chain.signal.imaged[cycle]);
        let (observed, phased) = (&chain.signal.observed[cycle], &chain.phased[cycle]);
        let pull = product(&cycles[cycle].precision, observed);
        let weight = imaged / ((dot(phased, phased) + LEAST_POWER) * chain.noise);
        let mut a = dot(&pull, observed) * weight * 0.5;
        let mut b = ZERO - dot(&pull, phased) * weight;
        let (mut c, mut d, mut e) = (imaged * 4.0, ZERO, ZERO);
        if cycle > 0 {
            let before = chain.brightness[cycle - 1];
            let slope = ONE / (before * cycles[cycle].drift.powi(2));
            (d, e) = (slope / before * 0.5, ZERO - slope);
        }
        if let Some(&after) = chain.brightness.get(cycle + 1) {
            let slope = after / cycles[cycle + 1].drift.powi(2);
            (a, b, c) = (a + slope * after * 0.5, b - slope, c + 1.0);
        }
        Self([a, b, c, d, e])
    }

    /// The cost at `x` less that at `near`, in a form that loses no digits.
    #[inline(always)]
    fn rise(&self, x: Lanes, near: Lanes) -> Lanes {
        let [a, b, c, d, e] = self.0;
        let (inverse, total) = (ONE / (x * near), x + near);
        let slope = d * total + e - (a * total * inverse + b) * inverse;
        (x - near) * slope + c * (x * x * inverse).ln()
    }
}

/// Sets one cycle's brightness to its most probable value, by golden-section search (2.24).
#[inline(always)]
pub fn search(chain: &mut Chain<'_>, cycle: usize) {
    let (posterior, near) = (Posterior::of(chain, cycle), chain.brightness[cycle]);
    // The bracket runs from `from` to `to`, in either direction; `best` is nearer to `from`.
    let (mut from, mut to) = (near * (1.0 - SEARCH_SPAN), near * (1.0 + SEARCH_SPAN));
    let mut best = to + (from - to) * GOLDEN;
    let mut least = posterior.rise(best, near);
    for _ in 0..SEARCH_STEPS {
        let probe = from + (to - from) * GOLDEN;
        let cost = posterior.rise(probe, near);
        (from, to) = (cost.if_below(least, best, probe), cost.if_below(least, to, from));
        best = cost.if_below(least, probe, best);
        least = cost.min(least);
    }
    chain.brightness[cycle] = least.if_below(ZERO, best, near).clamp(DIMMEST, BRIGHTEST);
}

#[cfg(test)]
mod tests {
    use super::super::linear::correct;
    use super::super::testing::{CYCLES, clusters, parameters, slow_cost};
    use super::*;

    #[test]
    fn the_search_finds_what_a_fine_grid_finds() {
        let parameters = parameters();
        let signal = correct(&parameters, clusters(&parameters, 0.0, 0.1, 2).0);
        let mut chain = Chain::new(&parameters, &signal);
        smooth(&mut chain, None);
        for cycle in [0, 9, CYCLES - 1] {
            let start = chain.brightness[cycle] * 1.15;
            let mut cost_at = |value: f32| {
                chain.brightness[cycle] = Lanes::all(value);
                (slow_cost(&chain, 2), value)
            };
            let grid = (700..1300).map(|step| cost_at(start.0[2] * step as f32 / 1000.0));
            let (_, best) = grid.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
            chain.brightness[cycle] = start;
            search(&mut chain, cycle);
            assert!((chain.brightness[cycle].0[2] / best - 1.0).abs() < 0.005, "cycle {cycle}");
        }
    }
}
