//! Runs a kernel over a block of clusters, sixteen at a time.

use multiversion::multiversion;
use rayon::prelude::*;

use super::chain::{Chain, LEAST_POWER};
use super::lanes::{Four, Lanes, ONE, WIDTH, ZERO, dot, four, sum, winner};
use super::linear::{Signal, chaste, correct, odds};
use super::parameters::Parameters;
use super::random::Random;
use super::{bayes, naive};
use crate::error::{Result, filled};
use crate::stop::Stop;

const WORST_QUALITY: f32 = 2.0;
const BEST_QUALITY: f32 = 40.0;
/// One cycle in 20,000 has a larger misfit by chance. Beyond it, a cycle weighs less in the fit.
const OUTLIER: f32 = 25.0;

#[derive(Clone, Copy, Debug)]
pub enum Method {
    Linear,
    Naive,
    Bayes,
}

/// Intensities in the order cycle, channel, cluster.
pub struct Clusters<'a> {
    pub values: &'a [f32],
    pub count: usize,
    /// The number of the first in its tile, which with the seed fixes the random draws.
    pub first: usize,
    pub seed: u64,
}

impl Clusters<'_> {
    fn batch(&self, parameters: &Parameters, batch: usize) -> (Signal, Random) {
        let start = batch * WIDTH;
        let width = WIDTH.min(self.count - start);
        let mut values = vec![[ZERO; 4]; parameters.cycles.len()];
        for (lanes, row) in values.as_flattened_mut().iter_mut().zip(self.values.chunks(self.count))
        {
            lanes.0[..width].copy_from_slice(&row[start..start + width]);
        }
        (correct(parameters, values), Random::new(self.seed, self.first + start))
    }
}

/// Letters and Phred scores in the order cluster, cycle; and who passes the chastity filter.
#[derive(Debug, PartialEq)]
pub struct Calls {
    pub bases: Vec<u8>,
    pub qualities: Vec<u8>,
    pub chaste: Vec<bool>,
}

pub fn call(
    parameters: &Parameters,
    clusters: &Clusters<'_>,
    method: Method,
    stop: &Stop,
) -> Result<Calls> {
    let cycles = parameters.cycles.len();
    let mut calls = Calls {
        bases: filled(0, clusters.count * cycles, "the calls")?,
        qualities: filled(0, clusters.count * cycles, "the calls")?,
        chaste: vec![false; clusters.count],
    };
    let batches = (
        calls.bases.par_chunks_mut(WIDTH * cycles),
        calls.qualities.par_chunks_mut(WIDTH * cycles),
        calls.chaste.par_chunks_mut(WIDTH),
    );
    batches.into_par_iter().enumerate().try_for_each(|(batch, (bases, qualities, passed))| {
        stop.check()?;
        let (signal, mut random) = clusters.batch(parameters, batch);
        for (passed, flag) in passed.iter_mut().zip(chaste(&signal).0) {
            *passed = flag > 0.0;
        }
        match method {
            Method::Linear => spell(&signal, &signal.unphased, &odds(&signal), bases, qualities),
            Method::Naive => {
                let chances = naive::decode(&mut Chain::new(parameters, &signal));
                spell(&signal, &chances, &chances, bases, qualities);
            }
            Method::Bayes => {
                let mut chain = Chain::new(parameters, &signal);
                let [annealed, posterior] = bayes::decode(&mut chain, &mut random, stop)?;
                spell(&signal, &annealed, &posterior, bases, qualities);
            }
        }
        Ok(())
    })?;
    Ok(calls)
}

/// Writes the base with the best score, and the quality that the odds give it.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn spell(signal: &Signal, scores: &[Four], odds: &[Four], bases: &mut [u8], qualities: &mut [u8]) {
    let cycles = signal.imaged.len();
    let letters = four!(b => Lanes::all(b"ACGT"[b].into()));
    for (cycle, &imaged) in signal.imaged.iter().enumerate() {
        let called = winner(&scores[cycle]);
        let error = dot(&four!(b => ONE - called[b]), &odds[cycle]) / sum(&odds[cycle]);
        let phred = error.clamp(1e-9, 1.0).ln() * (-10.0 / std::f32::consts::LN_10);
        let quality = (phred * imaged).clamp(WORST_QUALITY, BEST_QUALITY) + 0.5;
        let letter = ZERO.if_below(imaged, dot(&called, &letters), Lanes::all(b'N'.into()));
        for lane in 0..WIDTH.min(bases.len() / cycles) {
            bases[lane * cycles + cycle] = letter.0[lane] as u8;
            qualities[lane * cycles + cycle] = quality.0[lane] as u8;
        }
    }
}

/// One draw of every cluster's hidden state, for the E step. The cluster is the last index.
#[derive(Default)]
pub struct Draws {
    /// By position and base.
    pub templates: Vec<f32>,
    /// By cycle: the brightness, the inverse of the noise's scale, and the two sums of `smooth`.
    pub cycles: Vec<f32>,
    /// The noise level.
    pub clusters: Vec<f32>,
}

pub fn draw(parameters: &Parameters, clusters: &Clusters<'_>, stop: &Stop) -> Result<Draws> {
    let one_batch = |batch| {
        let (signal, mut random) = clusters.batch(parameters, batch);
        let mut chain = Chain::new(parameters, &signal);
        let steps = bayes::burn_in(&mut chain, &mut random, stop)?;
        let by_cycle = steps.iter().enumerate().flat_map(|(cycle, &[step, expected])| {
            let (phased, brightness) =
                (&chain.phased[cycle], chain.brightness[cycle] * signal.scale);
            let power = (dot(phased, phased) + LEAST_POWER) * brightness * brightness;
            let excess = (chain.misfit(cycle) / (chain.noise * OUTLIER)).max(ONE);
            let weight =
                signal.imaged[cycle] / (power * chain.noise * excess).max(Lanes::all(1e-20));
            [brightness, weight, step, expected]
        });
        let by_cycle = by_cycle.collect();
        Ok([chain.templates.into_flattened(), by_cycle, vec![chain.noise]])
    };
    let batches: Vec<[Vec<Lanes>; 3]> = (0..clusters.count.div_ceil(WIDTH))
        .into_par_iter()
        .map(one_batch)
        .collect::<Result<_>>()?;
    let [templates, cycles, each] = [0, 1, 2].map(|part| {
        let rows = batches.first().map_or(0, |batch| batch[part].len());
        let mut joined = Vec::with_capacity(rows * clusters.count + WIDTH);
        for row in 0..rows {
            batches.iter().for_each(|batch| joined.extend_from_slice(&batch[part][row].0));
            joined.truncate((row + 1) * clusters.count);
        }
        joined
    });
    Ok(Draws { templates, cycles, clusters: each })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::testing::{CYCLES, clusters, parameters};
    use super::*;

    const METHODS: [Method; 3] = [Method::Linear, Method::Naive, Method::Bayes];

    fn called(values: &[Four], lanes: std::ops::Range<usize>, method: Method) -> Calls {
        let rows = values.as_flattened().iter();
        let values: Vec<f32> = rows.flat_map(|row| row.0[lanes.clone()].to_vec()).collect();
        let block = Clusters { values: &values, count: lanes.len(), first: lanes.start, seed: 1 };
        call(&parameters(), &block, method, &Stop::default()).unwrap()
    }

    #[test]
    fn clean_clusters_are_read_rightly_even_under_an_overlap() {
        for (method, overlap) in METHODS.into_iter().flat_map(|m| [(m, 0.0), (m, 0.3)]) {
            let (values, truth) = clusters(&parameters(), overlap, 0.02, 3);
            assert_eq!(called(&values, 0..WIDTH, method).bases, truth, "{method:?} {overlap}");
        }
    }

    #[test]
    fn a_cluster_is_called_alike_in_any_batch() {
        let (values, _) = clusters(&parameters(), 0.2, 0.2, 4);
        for method in METHODS {
            let (all, some) = (called(&values, 0..WIDTH, method), called(&values, 5..8, method));
            assert_eq!(all.bases[5 * CYCLES..8 * CYCLES], some.bases);
            assert_eq!(all.qualities[5 * CYCLES..8 * CYCLES], some.qualities);
        }
    }

    #[test]
    fn chastity_fails_two_equal_sequences_and_passes_one() {
        for (overlap, passes) in [(0.0, true), (0.5, false)] {
            let (values, _) = clusters(&parameters(), overlap, 0.02, 5);
            assert_eq!(called(&values, 0..WIDTH, Method::Linear).chaste, [passes; WIDTH]);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(16))]
        #[test]
        fn any_values_give_letters_and_only_blank_cycles_give_n(
            values in prop::collection::vec(
                prop_oneof![Just([0f32; 4]), any::<[f32; 4]>(), prop::array::uniform4(-1f32..1.0)],
                CYCLES,
            )
        ) {
            let lanes: Vec<Four> = values.iter().map(|cycle| cycle.map(Lanes::all)).collect();
            for method in METHODS {
                let calls = called(&lanes, 0..1, method);
                for (cycle, base) in values.iter().zip(calls.bases) {
                    let allowed: &[u8] = if *cycle == [0.0; 4] { b"N" } else { b"ACGT" };
                    prop_assert!(allowed.contains(&base));
                }
                prop_assert!(calls.qualities.iter().all(|quality| (2..=40).contains(quality)));
            }
        }
    }
}
