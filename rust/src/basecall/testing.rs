//! A small model, clusters drawn from it, and its density written out the slow way.

use super::chain::{Chain, LEAST_POWER};
use super::lanes::{Four, WIDTH, ZERO, four};
use super::parameters::{Band, Cycle, Parameters};
use super::random::Random;

pub const CYCLES: usize = 20;

/// No crosstalk, and a tenth of the templates one base ahead.
pub fn parameters() -> Parameters {
    let cycle = Cycle {
        unmix: four!(a => four!(b => f32::from(a == b))),
        precision: four!(a => four!(b => if a == b { 80.0 + 10.0 * a as f32 } else { -8.0 })),
        offset: [0.0; 4],
        carry: 0.0,
        drift: 0.04,
    };
    let band = |position: usize, behind: f32, here: f32| {
        let weight = |at| f32::from(at == position) * here + f32::from(at + 1 == position) * behind;
        Band::of(&(0..CYCLES).map(weight).collect::<Vec<_>>())
    };
    Parameters {
        cycles: vec![cycle; CYCLES],
        phasing: (0..=CYCLES).map(|position| band(position, 0.1, 0.9)).collect(),
        unphasing: (0..CYCLES).map(|position| band(position, 0.0, 1.0)).collect(),
    }
}

/// Intensities, and the true letters in the order cluster, cycle.
pub fn clusters(model: &Parameters, overlap: f32, noise: f32, seed: u64) -> (Vec<Four>, Vec<u8>) {
    let mut random = Random::new(seed, 0);
    let mut values = vec![[ZERO; 4]; CYCLES];
    values.as_flattened_mut().fill_with(|| random.normal() * noise);
    let mut truth = vec![0; WIDTH * CYCLES];
    for (position, band) in model.phasing.iter().enumerate() {
        let (own, other) = (random.uniform() * 4.0, random.uniform() * 4.0);
        for lane in 0..WIDTH {
            for (cycle, share) in band.cycles().zip(&band.weights) {
                values[cycle][own.0[lane] as usize].0[lane] += share * (1.0 - overlap);
                values[cycle][other.0[lane] as usize].0[lane] += share * overlap;
            }
            if position < CYCLES {
                truth[lane * CYCLES + position] = b"ACGT"[own.0[lane] as usize];
            }
        }
    }
    (values, truth)
}

/// −ln of the joint density (2.14) of one cluster, but for a constant.
pub fn slow_cost(chain: &Chain<'_>, lane: usize) -> f64 {
    let mut cost = 0.0;
    for (cycle, parameters) in chain.parameters.cycles.iter().enumerate() {
        let mut phased = [0.0; 4];
        for (band, template) in chain.parameters.phasing.iter().zip(&chain.templates) {
            for (_, share) in band.cycles().zip(&band.weights).filter(|(at, _)| *at == cycle) {
                phased = four!(b => phased[b] + f64::from(share * template[b].0[lane]));
            }
        }
        let brightness = f64::from(chain.brightness[cycle].0[lane]);
        let power = phased.iter().map(|x| x * x).sum::<f64>() + f64::from(LEAST_POWER);
        let variance = power * brightness.powi(2) * f64::from(chain.noise.0[lane]);
        let observed = chain.signal.observed[cycle].map(|value| f64::from(value.0[lane]));
        let gap = four!(b => observed[b] - brightness * phased[b]);
        let terms = four!(a => four!(b => gap[a] * gap[b] * f64::from(parameters.precision[a][b])));
        let misfit: f64 = terms.as_flattened().iter().sum();
        let imaged = f64::from(chain.signal.imaged[cycle].0[lane]);
        cost += imaged * (misfit / (2.0 * variance) + 2.0 * variance.ln());
        if cycle > 0 {
            let before = f64::from(chain.brightness[cycle - 1].0[lane]);
            let deviation = before * f64::from(parameters.drift);
            cost += ((brightness - before) / deviation).powi(2) / 2.0 + deviation.ln();
        }
    }
    cost
}
