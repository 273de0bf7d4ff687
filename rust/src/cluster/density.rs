//! How densely newcomers are linked to a cluster, from a bounded sample of pairs.
//!
//! Many newcomers try for one host at once. Each is compared with the host and with the newcomers
//! ahead of it, and pairs with those that were refused are then left out.

use std::ops::Range;

use super::Pair;
use crate::error::Result;
use crate::reads::bases::mix;
use crate::stop::Stop;

/// Pairs drawn for each of a newcomer's sequences, and the most for one newcomer.
const DRAWS_PER_SEQUENCE: usize = 6;
const MAX_DRAWS: usize = 256;
/// Pairs that a trial can always afford, so that a few newcomers are each measured closely.
const FREE_DRAWS: usize = 1 << 12;

/// The sequences `joining` ask to enter the cluster `host`.
pub struct Application<'a> {
    pub host: u32,
    pub newcomer: u32,
    pub joining: &'a [u32],
}

/// One application, and its place in the list of pairs.
struct Hearing {
    host: u32,
    newcomer: u32,
    host_weight: f64,
    weight: f64,
    with_host: Range<usize>,
    with_newcomers: Range<usize>,
}

#[derive(Clone, Copy)]
struct Draw {
    /// In proportion to the pairs of reads that this pair of sequences stands for.
    weight: f32,
    /// For a pair with another newcomer, that one's hearing.
    hearing: u32,
}

#[derive(Default)]
pub struct Trial {
    hearings: Vec<Hearing>,
    draws: Vec<Draw>,
}

/// What a newcomer would add to its host, as the host now stands.
pub struct Finding<'a> {
    pub host: u32,
    pub newcomer: u32,
    /// The pairs of reads between the two.
    pub pairs: f64,
    /// For each threshold, how many of them are not edges.
    pub missing: &'a [f64],
}

/// Sequences to draw from, each as often as it has reads.
#[derive(Default)]
struct Urn {
    /// A sequence, its hearing, and the weight up to and including it.
    entries: Vec<(u32, u32, u64)>,
}

impl Urn {
    fn add(&mut self, sequences: &[u32], hearing: usize, weights: &[u64]) {
        let mut total = self.total();
        self.entries.extend(sequences.iter().map(|&sequence| {
            total += weights[sequence as usize];
            (sequence, hearing as u32, total)
        }));
    }

    fn total(&self) -> u64 {
        self.entries.last().map_or(0, |entry| entry.2)
    }

    /// A draw from the `slice`th of `slices` equal parts.
    fn draw(&self, slice: usize, slices: usize, random: u64) -> (u32, u32) {
        let share = (slice as f64 + (random >> 11) as f64 / (1u64 << 53) as f64) / slices as f64;
        let point = ((share * self.total() as f64) as u64).min(self.total() - 1);
        let (sequence, hearing, _) =
            self.entries[self.entries.partition_point(|entry| entry.2 <= point)];
        (sequence, hearing)
    }
}

impl Trial {
    /// Choose the pairs to measure. Applications to one host are adjacent, the strongest first.
    pub fn plan(
        applications: &[Application<'_>],
        members: &[Vec<u32>],
        weights: &[u64],
        mut seed: u64,
        stop: &Stop,
    ) -> Result<(Self, Vec<Pair>)> {
        let (mut trial, mut pairs) = (Self::default(), Vec::new());
        let mut random = || {
            seed = seed.wrapping_add(0x9E37_79B9_7F4A_7C15);
            mix(seed)
        };
        let affordable = FREE_DRAWS / applications.len().max(1);
        let [mut host, mut ahead, mut own] = [(); 3].map(|()| Urn::default());
        for rivals in applications.chunk_by(|a, b| a.host == b.host) {
            host.entries.clear();
            host.add(&members[rivals[0].host as usize], 0, weights);
            ahead.entries.clear();
            for application in rivals {
                stop.check()?;
                own.entries.clear();
                own.add(application.joining, 0, weights);
                let draws = (DRAWS_PER_SEQUENCE * own.entries.len()).max(affordable).min(MAX_DRAWS);
                let [with_host, with_newcomers] = [&host, &ahead].map(|others| {
                    let start = pairs.len();
                    let mut push = |first: u32, (second, hearing): (u32, u32), weight: f32| {
                        pairs.push([first, second]);
                        trial.draws.push(Draw { weight, hearing });
                    };
                    if own.entries.len() * others.entries.len() <= draws {
                        for &(first, ..) in &own.entries {
                            for &(second, hearing, _) in &others.entries {
                                let weight = weights[first as usize] as f32
                                    * weights[second as usize] as f32;
                                push(first, (second, hearing), weight);
                            }
                        }
                    } else {
                        for slice in 0..draws {
                            push(
                                own.draw(0, 1, random()).0,
                                others.draw(slice, draws, random()),
                                1.0,
                            );
                        }
                    }
                    start..pairs.len()
                });
                ahead.add(application.joining, trial.hearings.len(), weights);
                trial.hearings.push(Hearing {
                    host: application.host,
                    newcomer: application.newcomer,
                    host_weight: host.total() as f64,
                    weight: own.total() as f64,
                    with_host,
                    with_newcomers,
                });
            }
        }
        Ok((trial, pairs))
    }

    pub fn pairs(&self) -> usize {
        self.draws.len()
    }

    /// Put each application in turn to `admit`, given the scores of the planned pairs.
    pub fn judge(
        &self,
        scores: &[f32],
        thresholds: &[f32],
        stop: &Stop,
        mut admit: impl FnMut(Finding<'_>) -> bool,
    ) -> Result<()> {
        let mut admitted: Vec<bool> = Vec::with_capacity(self.hearings.len());
        let mut missing = vec![0.0; thresholds.len()];
        for rivals in self.hearings.chunk_by(|a, b| a.host == b.host) {
            let mut admitted_weight = 0.0;
            for hearing in rivals {
                stop.check()?;
                let still_counts = |&draw: &usize| admitted[self.draws[draw].hearing as usize];
                for (missing, &threshold) in missing.iter_mut().zip(thresholds) {
                    let share_missing = |draws: &mut dyn Iterator<Item = usize>| {
                        let (below, all) = draws.fold((0.0, 0.0), |(below, all), draw| {
                            let weight = f64::from(self.draws[draw].weight);
                            (
                                below + if scores[draw] < threshold { weight } else { 0.0 },
                                all + weight,
                            )
                        });
                        (all > 0.0).then(|| below / all)
                    };
                    let of_host = share_missing(&mut hearing.with_host.clone()).unwrap_or(1.0);
                    let of_newcomers =
                        share_missing(&mut hearing.with_newcomers.clone().filter(still_counts));
                    *missing = hearing.weight
                        * (of_host * hearing.host_weight
                            + of_newcomers.unwrap_or(of_host) * admitted_weight);
                }
                let pairs = hearing.weight * (hearing.host_weight + admitted_weight);
                let is_admitted = admit(Finding {
                    host: hearing.host,
                    newcomer: hearing.newcomer,
                    pairs,
                    missing: &missing,
                });
                admitted_weight += if is_admitted { hearing.weight } else { 0.0 };
                admitted.push(is_admitted);
            }
        }
        Ok(())
    }
}
