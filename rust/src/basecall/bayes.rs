//! BayesCall (2.4.2): simulated annealing and posterior sampling, by Gibbs sweeps.

use multiversion::multiversion;

use super::brightness::smooth;
use super::chain::{Chain, update_noise, update_overlap};
use super::lanes::{Four, Lanes, ONE, ZERO, four, sum};
use super::random::Random;
use crate::error::Result;
use crate::stop::Stop;

const BURN_IN_SWEEPS: usize = 5;
const ANNEALING_SWEEPS: usize = 10;
const SAMPLING_SWEEPS: usize = 30;

/// Moves the chain to a draw from the posterior. Returns the brightness steps that `smooth` gives.
pub fn burn_in(chain: &mut Chain<'_>, random: &mut Random, stop: &Stop) -> Result<Vec<[Lanes; 2]>> {
    smooth(chain, None);
    for _ in 0..BURN_IN_SWEEPS {
        stop.check()?;
        sweep(chain, random, 1.0, &mut []);
        update_overlap(chain);
    }
    Ok(smooth(chain, Some((random, 1.0))))
}

/// The odds of each base at each position: from the end of annealing, and from the posterior.
pub fn decode(chain: &mut Chain<'_>, random: &mut Random, stop: &Stop) -> Result<[Vec<Four>; 2]> {
    burn_in(chain, random, stop)?;
    let mut posterior = vec![[ZERO; 4]; chain.templates.len()];
    let mut annealed = posterior.clone();
    for _ in 0..SAMPLING_SWEEPS {
        stop.check()?;
        sweep(chain, random, 1.0, &mut posterior);
        update_overlap(chain);
    }
    for left in (1..=ANNEALING_SWEEPS).rev() {
        stop.check()?;
        let totals = if left == 1 { &mut annealed[..] } else { &mut [] };
        sweep(chain, random, left as f32 / ANNEALING_SWEEPS as f32, totals);
    }
    Ok([annealed, posterior])
}

/// Draws the brightness and then each position anew, and adds its bases' chances to `totals`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn sweep(chain: &mut Chain<'_>, random: &mut Random, temperature: f32, totals: &mut [Four]) {
    if temperature == 1.0 {
        update_noise(chain);
    }
    smooth(chain, Some((random, temperature)));
    for position in 0..chain.templates.len() {
        let mut pairs = chain.chances(position, temperature);
        if let Some(total) = totals.get_mut(position) {
            *total = four!(b => total[b] + sum(&pairs[b]));
        }
        // Just under 1, so that rounding in the chances cannot leave a draw with no pair.
        let target = random.uniform() * 0.999_99;
        let (mut reached, mut open) = (ZERO, ONE);
        for pair in pairs.as_flattened_mut() {
            reached += *pair;
            *pair = target.if_below(reached, open, ZERO);
            open = open - *pair;
        }
        chain.assign(position, &pairs);
    }
}
