//! naiveBayesCall (2.6.2): from the hybrid's calls, decide each base and then its brightness, from
//! the first cycle to the last.

use multiversion::multiversion;

use super::brightness::{search, smooth};
use super::chain::{Chain, update_noise, update_overlap};
use super::lanes::{Four, ZERO, four, sum};

/// The thesis makes one. The later ones know the cluster's own noise and overlap.
const PASSES: usize = 3;
/// A pass takes the neighbours and the brightness as known, and so overstates log-odds by about a
/// tenth.
const TEMPERATURE: f32 = 1.1;

/// The chance of each base at each position.
pub fn decode(chain: &mut Chain<'_>) -> Vec<Four> {
    let mut chances = vec![[ZERO; 4]; chain.templates.len()];
    smooth(chain, None);
    for _ in 0..PASSES {
        update_noise(chain);
        pass(chain, &mut chances);
        update_overlap(chain);
    }
    chances
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn pass(chain: &mut Chain<'_>, chances: &mut [Four]) {
    for (position, chance) in chances.iter_mut().enumerate() {
        let pairs = chain.chances(position, TEMPERATURE);
        *chance = four!(b => sum(&pairs[b]));
        // Its neighbours see a doubtful base as doubtful, so that one error does not cause more.
        chain.assign(position, &pairs);
        if position < chain.brightness.len() {
            search(chain, position);
        }
    }
}
