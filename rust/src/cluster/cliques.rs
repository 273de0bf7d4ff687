//! γ-quasi-cliques that merge as the threshold falls (Algorithm 4), without a list of all edges.
//!
//! Every sequence has one home cluster, named after its best-ranked member. Known edges suggest
//! merges, and sampled pairs decide them. The caller measures the pairs: `propose_merges` and
//! `propose_guests` are each followed by their `settle_` call with the scores.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::Pair;
use super::density::{Application, Finding, Trial};
use crate::error::{Error, Result};
use crate::stop::Stop;

/// Hosts that a cluster may try at one threshold.
const TRIES: usize = 3;
const NOBODY: u32 = u32::MAX;
/// Keeps rounding from refusing a density of exactly γ.
const TOLERANCE: f64 = 1e-9;

/// A measured pair from two homes. `from` ranks after `to`.
#[derive(Clone, Copy)]
struct Link {
    from: u32,
    to: u32,
    score: f32,
}

pub struct Cliques {
    /// The current threshold and those to come, falling.
    thresholds: Vec<f32>,
    gamma: f64,
    weights: Vec<u64>,
    homes: Vec<u32>,
    /// These four are by cluster, and are stale or empty for one that has joined another.
    members: Vec<Vec<u32>>,
    sizes: Vec<u64>,
    /// Pairs of reads that are not edges, by threshold from the lowest; empty means none.
    missing: Vec<Vec<f64>>,
    refused_by: Vec<[u32; TRIES]>,
    links: Vec<Link>,
    trial: Trial,
    trials: u64,
}

impl Cliques {
    /// Identical reads are all linked, so each sequence starts as a clique of `weights[i]` reads.
    pub fn new(weights: Vec<u64>, thresholds: Vec<f32>, gamma: f64) -> Self {
        let count = weights.len();
        Self {
            thresholds,
            gamma,
            homes: (0..count as u32).collect(),
            members: (0..count as u32).map(|sequence| vec![sequence]).collect(),
            sizes: weights.clone(),
            weights,
            missing: vec![Vec::new(); count],
            refused_by: vec![[NOBODY; TRIES]; count],
            links: Vec::new(),
            trial: Trial::default(),
            trials: 0,
        }
    }

    pub fn homes(&self) -> &[u32] {
        &self.homes
    }

    /// Keep those of the measured pairs that are edges at this threshold or a later one.
    pub fn link(&mut self, pairs: &[Pair], scores: &[f32]) {
        let lowest = self.thresholds[self.thresholds.len() - 1];
        let edges = pairs.iter().zip(scores).filter(|&(_, &score)| score >= lowest);
        self.links.extend(edges.map(|(&[a, b], &score)| Link {
            from: a.max(b),
            to: a.min(b),
            score,
        }));
    }

    /// The pairs that would decide the next merges; none when no merge is left to try.
    pub fn propose_merges(&mut self, stop: &Stop) -> Result<Vec<Pair>> {
        let homes = &self.homes;
        self.links.retain(|link| homes[link.from as usize] != homes[link.to as usize]);
        let mut wishes = self.wishes();
        wishes.par_sort_unstable_by_key(|&(strength, host, newcomer)| {
            (Reverse(strength), host, newcomer)
        });
        // The strongest wishes go first. A cluster that would both host and move waits its turn.
        let (mut hosts, mut moves) = (vec![false; homes.len()], vec![false; homes.len()]);
        wishes.retain(|&(_, host, newcomer)| {
            let is_free = !moves[host as usize] && !hosts[newcomer as usize];
            hosts[host as usize] |= is_free;
            moves[newcomer as usize] = is_free;
            is_free
        });
        wishes.par_sort_by_key(|&(_, host, _)| host);
        let apply = |&(_, host, newcomer)| Application {
            host,
            newcomer,
            joining: &self.members[newcomer as usize],
        };
        let applications: Vec<_> = wishes.iter().map(apply).collect();
        self.trials += 1;
        let pairs;
        (self.trial, pairs) =
            Trial::plan(&applications, &self.members, &self.weights, self.trials, stop)?;
        Ok(pairs)
    }

    /// For each cluster, the better-ranked one that it would most like to join, and how much.
    fn wishes(&self) -> Vec<((bool, u32), u32, u32)> {
        let mut best = vec![None; self.homes.len()];
        for link in self.links.iter().filter(|link| link.score >= self.thresholds[0]) {
            let (a, b) = (self.homes[link.from as usize], self.homes[link.to as usize]);
            let (host, newcomer) = (a.min(b), a.max(b));
            let refused_by = &self.refused_by[newcomer as usize];
            if refused_by[TRIES - 1] == NOBODY && !refused_by.contains(&host) {
                // A representative's own edges speak for its cluster; a short member's may not.
                // Positive floats sort as their bits do.
                let strength = (link.from == newcomer, link.score.to_bits());
                let wish = Some((strength, self.sizes[host as usize], Reverse(host)));
                best[newcomer as usize] = wish.max(best[newcomer as usize]);
            }
        }
        let wish = |(best, newcomer): (Option<_>, u32)| {
            best.map(|(strength, _, Reverse(host))| (strength, host, newcomer))
        };
        best.into_iter().zip(0..).filter_map(wish).collect()
    }

    pub fn settle_merges(&mut self, scores: &[f32], stop: &Stop) -> Result<()> {
        let rising: Vec<f32> = self.thresholds.iter().rev().copied().collect();
        self.take_trial(scores)?.judge(scores, &rising, stop, |finding| {
            let is_dense = self.is_dense(&finding);
            if is_dense {
                self.merge(&finding);
            } else {
                let refused_by = &mut self.refused_by[finding.newcomer as usize];
                refused_by.rotate_right(1);
                refused_by[0] = finding.host;
            }
            is_dense
        })
    }

    /// Whether the union is a γ-quasi-clique. That alone would let a large cluster swallow any
    /// small one that touches it, so the pairs between the two must also be a `bridge`.
    fn is_dense(&self, finding: &Finding<'_>) -> bool {
        let (now, both) =
            (self.thresholds.len() - 1, [finding.host as usize, finding.newcomer as usize]);
        let size: f64 = both.iter().map(|&cluster| self.sizes[cluster] as f64).sum();
        let smaller = self.sizes[both[0]].min(self.sizes[both[1]]);
        let within: f64 = both.iter().filter_map(|&cluster| self.missing[cluster].get(now)).sum();
        reaches(self.gamma, within + finding.missing[now], size * (size - 1.0) / 2.0)
            && reaches(self.gamma * bridge(smaller), finding.missing[now], finding.pairs)
    }

    fn merge(&mut self, finding: &Finding<'_>) {
        let (host, newcomer) = (finding.host as usize, finding.newcomer as usize);
        let joining = std::mem::take(&mut self.members[newcomer]);
        joining.iter().for_each(|&sequence| self.homes[sequence as usize] = finding.host);
        self.members[host].extend(joining);
        self.sizes[host] += self.sizes[newcomer];
        let brought = std::mem::take(&mut self.missing[newcomer]);
        let missing = &mut self.missing[host];
        missing.resize(finding.missing.len(), 0.0);
        for added in [&brought, finding.missing] {
            missing.iter_mut().zip(added).for_each(|(sum, more)| *sum += more);
        }
    }

    /// The pairs that would decide which sequences also belong to a cluster that they have an edge to.
    pub fn propose_guests(&mut self, stop: &Stop) -> Result<Vec<Pair>> {
        let edges = self.links.iter().filter(|link| link.score >= self.thresholds[0]);
        let mut visits: Vec<(u32, u32)> = edges
            .flat_map(|link| [(link.to, link.from), (link.from, link.to)])
            .map(|(member, guest)| (self.homes[member as usize], guest))
            .filter(|&(host, guest)| host != self.homes[guest as usize])
            .collect();
        visits.par_sort_unstable();
        visits.dedup();
        let applications: Vec<_> = visits
            .iter()
            .map(|(host, guest)| Application {
                host: *host,
                newcomer: *guest,
                joining: std::slice::from_ref(guest),
            })
            .collect();
        self.trials += 1;
        let pairs;
        (self.trial, pairs) =
            Trial::plan(&applications, &self.members, &self.weights, self.trials, stop)?;
        Ok(pairs)
    }

    /// Each guest and its host. A guest has edges to γ of the cluster, which so stays a quasi-clique.
    pub fn settle_guests(&mut self, scores: &[f32], stop: &Stop) -> Result<Vec<Pair>> {
        let mut guests = Vec::new();
        self.take_trial(scores)?.judge(scores, &self.thresholds[..1], stop, |finding| {
            let belongs = reaches(self.gamma, finding.missing[0], finding.pairs);
            guests.extend(belongs.then_some([finding.newcomer, finding.host]));
            belongs
        })?;
        Ok(guests)
    }

    pub fn lower_threshold(&mut self) {
        self.thresholds.remove(0);
        self.refused_by.fill([NOBODY; TRIES]);
    }

    fn take_trial(&mut self, scores: &[f32]) -> Result<Trial> {
        match self.trial.pairs() {
            pairs if pairs == scores.len() => Ok(std::mem::take(&mut self.trial)),
            pairs => Err(Error::Argument(format!("{} scores for {pairs} pairs", scores.len()))),
        }
    }
}

/// The share of γ that the pairs between two clusters must reach. A lone read with few edges has
/// mostly just more errors than the rest; many reads that keep to themselves are another organism.
fn bridge(smaller_size: u64) -> f64 {
    2.0 / 3.0 * smaller_size as f64 / (smaller_size as f64 + 3.0)
}

fn reaches(density: f64, missing: f64, pairs: f64) -> bool {
    missing <= (1.0 - density + TOLERANCE) * pairs
}
