//! The hidden state of sixteen clusters under the BayesCall model (2.4.1), and the step that both
//! decoders take: the chances of one position, given everything else.
//!
//! Beyond the thesis, a cluster has a noise level of its own, and a share `overlap` of its light
//! may come from a second sequence. A position's state is thus a pair of bases.

use multiversion::multiversion;

use super::lanes::{Four, Lanes, ONE, ZERO, dot, four, product, ranked, sum, winner};
use super::linear::Signal;
use super::parameters::Parameters;

/// Keeps the noise above zero where no template is left.
pub const LEAST_POWER: f32 = 1e-3;
/// The overlap is first guessed from this many cycles, which phasing has barely touched.
const EARLY_CYCLES: usize = 15;
/// The cluster's own sequence is the brighter of the two.
const MOST_OVERLAP: f32 = 0.49;
/// An overlap under this many standard errors of one cycle is taken for none: a fainter second
/// sequence would only be fitted to the noise, and make the calls look surer than they are.
const OVERLAP_EVIDENCE: f32 = 2.0;
/// The tile's noise level weighs as much as this many of the cluster's own cycles.
const NOISE_PRIOR_CYCLES: f32 = 2.0;

/// `[own base][other sequence's base]`.
pub type Pairs = [Four; 4];

pub struct Chain<'a> {
    pub parameters: &'a Parameters,
    pub signal: &'a Signal,
    /// At each position, the share of the light that each base has.
    pub templates: Vec<Four>,
    /// In each cycle, the same after phasing.
    pub phased: Vec<Four>,
    pub brightness: Vec<Lanes>,
    /// The noise's variance, relative to the tile's.
    pub noise: Lanes,
    pub overlap: Lanes,
    /// The two sides of the normal equation for the overlap, gathered over a sweep.
    overlap_sums: [Lanes; 2],
}

impl<'a> Chain<'a> {
    /// Starts from the hybrid's calls, with its runners-up as the second sequence.
    pub fn new(parameters: &'a Parameters, signal: &'a Signal) -> Self {
        let cycles = signal.observed.len();
        let mut chain = Self {
            parameters,
            signal,
            templates: vec![[ZERO; 4]; parameters.phasing.len()],
            phased: vec![[ZERO; 4]; cycles],
            brightness: vec![ONE; cycles],
            noise: ONE,
            overlap: ZERO,
            overlap_sums: [ZERO; 2],
        };
        start(&mut chain);
        chain
    }

    #[inline(always)]
    fn set_template(&mut self, position: usize, template: Four) {
        let change = four!(b => template[b] - self.templates[position][b]);
        self.templates[position] = template;
        let band = &self.parameters.phasing[position];
        for (phased, &share) in self.phased[band.cycles()].iter_mut().zip(&band.weights) {
            *phased = four!(b => phased[b] + change[b] * share);
        }
    }

    /// Gives a position these chances, or this one pair.
    #[inline(always)]
    pub fn assign(&mut self, position: usize, pairs: &Pairs) {
        let own = four!(b => sum(&pairs[b]));
        let other = four!(b => sum(&four!(a => pairs[a][b])));
        self.set_template(position, four!(b => own[b] + (other[b] - own[b]) * self.overlap));
    }

    /// −ln of the likelihood of each pair at a position, but for a constant, over all the cycles
    /// that show it. Also the gradient and the curvature of the squared error in its template.
    #[inline(always)]
    pub fn costs(&self, position: usize) -> (Pairs, Four, Lanes) {
        let band = &self.parameters.phasing[position];
        let (template, inverse_noise) = (&self.templates[position], ONE / self.noise);
        // Each pair's sum of misfit / power is kept as one fraction, to divide only once.
        let (mut above, mut below) = ([[ZERO; 4]; 4], [[ONE; 4]; 4]);
        let (mut gradient, mut curvature) = ([ZERO; 4], ZERO);
        for (cycle, &share) in band.cycles().zip(&band.weights) {
            let precision = &self.parameters.cycles[cycle].precision;
            let (imaged, phased) = (self.signal.imaged[cycle], &self.phased[cycle]);
            let dimming = ONE / self.brightness[cycle];
            let rest = four!(b => phased[b] - template[b] * share);
            let gap = four!(b => self.signal.observed[cycle][b] * dimming - rest[b]);
            let pull = product(precision, &gap);

            let weight = imaged * inverse_noise;
            let other = self.overlap * imaged * share;
            let own = imaged * share - other;
            let both = own * other * 2.0;
            let misfit = dot(&gap, &pull);
            let own_misfit =
                four!(b => (misfit + own * (own * precision[b][b] - pull[b] * 2.0)) * weight);
            let other_misfit =
                four!(b => other * (other * precision[b][b] - pull[b] * 2.0) * weight);
            let joint = both * weight;
            // Twice the power, which is near 1, so that a long product stays in range.
            let power = (dot(&rest, &rest) + own * own + other * other + LEAST_POWER) * 2.0;
            let own_power = four!(b => power + own * rest[b] * 4.0);
            let other_power = four!(b => other * rest[b] * 4.0);
            for a in 0..4 {
                for b in 0..4 {
                    let misfit = own_misfit[a] + other_misfit[b] + joint * precision[a][b];
                    let same = if a == b { 2.0 } else { 0.0 };
                    let power = own_power[a] + other_power[b] + both * same;
                    above[a][b] = above[a][b] * power + misfit * below[a][b];
                    below[a][b] = below[a][b] * power;
                }
            }

            let leverage = weight * share / (dot(phased, phased) + LEAST_POWER);
            gradient = four!(b => gradient[b] + pull[b] * leverage);
            curvature += leverage * share;
        }
        for (above, below) in above.as_flattened_mut().iter_mut().zip(below.as_flattened()) {
            *above = (*above / *below + below.ln() * 2.0).min(Lanes::all(1e30));
        }
        (above, gradient, curvature)
    }

    /// The chance of each pair at a position. What it says of the overlap is noted.
    #[inline(always)]
    pub fn chances(&mut self, position: usize, temperature: f32) -> Pairs {
        let (mut pairs, gradient, curvature) = self.costs(position);
        let (mut least, mut total) = (pairs[0][0], ZERO);
        for cost in pairs.as_flattened() {
            least = least.min(*cost);
        }
        for pair in pairs.as_flattened_mut() {
            *pair = ((least - *pair) * (1.0 / temperature)).exp();
            total += *pair;
        }
        let inverse = ONE / total;
        let cycles = &self.parameters.cycles;
        let precision = &cycles[position.min(cycles.len() - 1)].precision;
        let [mut along, mut length] = self.overlap_sums;
        for a in 0..4 {
            for b in 0..4 {
                pairs[a][b] = pairs[a][b] * inverse;
                let toward = precision[a][a] - precision[a][b];
                let distance = toward + precision[b][b] - precision[a][b];
                along += pairs[a][b] * (gradient[b] - gradient[a] + curvature * toward);
                length += pairs[a][b] * curvature * distance;
            }
        }
        self.overlap_sums = [along, length];
        pairs
    }

    /// A cycle's squared error over its variance, at the tile's noise level: 4 on average.
    #[inline(always)]
    pub fn misfit(&self, cycle: usize) -> Lanes {
        let (phased, dimming) = (&self.phased[cycle], ONE / self.brightness[cycle]);
        let gap = four!(b => self.signal.observed[cycle][b] * dimming - phased[b]);
        let pull = product(&self.parameters.cycles[cycle].precision, &gap);
        dot(&gap, &pull) * self.signal.imaged[cycle] / (dot(phased, phased) + LEAST_POWER)
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn start(chain: &mut Chain<'_>) {
    let signal = chain.signal;
    let (mut second, mut both) = (ZERO, Lanes::all(1e-6));
    for values in signal.unphased.iter().take(EARLY_CYCLES) {
        let ranks = ranked(values);
        // Noise alone leaves as wide a gap below the third channel as above it.
        second += (ranks[1] - ranks[2]) - (ranks[2] - ranks[3]);
        both += ranks[0] + ranks[1] - ranks[2] * 2.0;
    }
    // In one cycle of four the two sequences agree, and the second is not seen.
    chain.overlap = (second / both * (4.0 / 3.0)).clamp(0.0, 0.45);
    for position in 0..chain.templates.len() {
        let mut template = [Lanes::all(0.25); 4];
        if let Some(values) = signal.unphased.get(position) {
            let own = winner(values);
            let ranks = ranked(values);
            let runner_up = winner(&four!(b => values[b] - own[b] * 1e9));
            let shown = ((ranks[1] - ranks[2]) / (ranks[0] + ranks[1] - ranks[2] * 2.0))
                .max(ZERO)
                .min(chain.overlap);
            template = four!(b => own[b] + (runner_up[b] - own[b]) * shown);
        }
        chain.set_template(position, template);
    }
}

/// After a sweep: the overlap that it points to.
pub fn update_overlap(chain: &mut Chain<'_>) {
    let [along, length] = std::mem::replace(&mut chain.overlap_sums, [ZERO; 2]);
    let overlap = (along / length).clamp(0.0, MOST_OVERLAP);
    let evidence = overlap * (length / chain.phased.len() as f32).sqrt();
    chain.overlap = Lanes::all(OVERLAP_EVIDENCE).if_below(evidence, overlap, ZERO);
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn update_noise(chain: &mut Chain<'_>) {
    let mut cycles = Lanes::all(NOISE_PRIOR_CYCLES);
    let mut misfit = cycles * 4.0;
    for cycle in 0..chain.phased.len() {
        misfit += chain.misfit(cycle);
        cycles += chain.signal.imaged[cycle];
    }
    chain.noise = (misfit / (cycles * 4.0)).clamp(1e-2, 1e6);
}

#[cfg(test)]
mod tests {
    use super::super::brightness::smooth;
    use super::super::linear::correct;
    use super::super::testing::{CYCLES, clusters, parameters, slow_cost};
    use super::*;

    #[test]
    fn costs_match_the_density_of_the_whole_read() {
        let parameters = parameters();
        let (mut values, _) = clusters(&parameters, 0.3, 0.1, 1);
        values[7] = [ZERO; 4];
        let signal = correct(&parameters, values);
        let mut chain = Chain::new(&parameters, &signal);
        smooth(&mut chain, None);
        update_noise(&mut chain);
        for position in [0, 7, 8, CYCLES - 1, CYCLES] {
            let (fast, ..) = chain.costs(position);
            let slow: [[f64; 4]; 4] = four!(a => four!(b => {
                let mut pairs = [[ZERO; 4]; 4];
                pairs[a][b] = ONE;
                chain.assign(position, &pairs);
                slow_cost(&chain, 5)
            }));
            for (quick, exact) in fast.as_flattened().iter().zip(slow.as_flattened()) {
                let difference = f64::from(quick.0[5] - fast[0][0].0[5]);
                assert!((difference - (exact - slow[0][0])).abs() < 0.01, "position {position}");
            }
        }
    }
}
