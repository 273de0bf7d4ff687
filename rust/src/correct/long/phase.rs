//! Which neighbours are the target's kin: of its own haplotype and its own copy of a repeat.
//!
//! Sites and neighbours pass their beliefs to each other for two rounds (belief propagation). A
//! site is always judged by what the other sites say, so an error that some reads happen to share
//! cannot make a haplotype of them.

use super::explain::Explanations;
use super::model::Model;
use super::neighbours::Neighbour;
use super::site::Site;

const ROUNDS: usize = 2;
/// The log-odds against being kin of a neighbour whose alignment is broken off.
const BROKEN: f32 = 1.5;
/// A near stranger, such as the other haplotype among several copies of a repeat, differs from the
/// target at only this share of the sites.
const NEAR_SHARE: f32 = 0.1;
/// The odds beforehand of a near stranger, and of a target with no kin, against those of kin.
const RARE_ODDS: f32 = 0.05;
/// How far a target with no kin may be from its neighbours, in substitutions a base: as far as
/// another haplotype, or as another strain or copy.
const LONE_DIVERGENCES: [f32; 2] = [1e-3, 1e-2];
/// The log-odds a base that mark a distant neighbour: those of about three differences in 1,000.
const DISTANT_EVIDENCE: f32 = 0.015;
/// A shorter overlap needs the evidence of this many bases, since sites cluster by chance.
const SHORTEST_DISTANT: usize = 2000;
/// No neighbour is surer than this to be kin, or not to be: it may be a chimera.
const SUREST: f32 = 0.99;

/// The log-odds, against being kin, that a neighbour is a stranger and that it is a near stranger.
#[derive(Clone, Copy, Default)]
struct Belief {
    stranger: f32,
    near_stranger: f32,
}

impl Belief {
    /// From one site's odds of stranger to kin.
    fn from_odds(odds: f32) -> Self {
        Self { stranger: odds.ln(), near_stranger: (NEAR_SHARE * (odds - 1.0)).ln_1p() }
    }

    fn plus(self, other: Self, sign: f32) -> Self {
        Self {
            stranger: self.stranger + sign * other.stranger,
            near_stranger: self.near_stranger + sign * other.near_stranger,
        }
    }

    fn chance(self, lone_odds: f32) -> f32 {
        let odds = self.stranger.exp() + RARE_ODDS * self.near_stranger.exp() + lone_odds;
        (1.0 / (1.0 + odds)).clamp(1.0 - SUREST, SUREST)
    }
}

pub struct Phase {
    beliefs: Vec<Belief>,
    lone_odds: Vec<f32>,
    /// Each neighbour's chance of being kin by all sites.
    chances: Vec<f32>,
    /// What each site has added to the beliefs about its neighbours; empty if it adds nothing.
    evidence: Vec<Vec<Belief>>,
}

impl Phase {
    pub fn new(
        sites: &[(Site, Explanations)],
        neighbours: &[Neighbour<'_>],
        model: &Model,
    ) -> Self {
        let belief = |neighbour: &Neighbour<'_>| Belief {
            stranger: if neighbour.is_broken { BROKEN } else { 0.0 },
            near_stranger: 0.0,
        };
        let mut phase = Self {
            beliefs: Vec::new(),
            // Under rates that are guessed too low, every read would seem to have no kin.
            lone_odds: lone_odds(if model.is_guess { &[] } else { sites }, neighbours),
            chances: Vec::new(),
            evidence: vec![Vec::new(); sites.len()],
        };
        for round in 0..=ROUNDS {
            phase.beliefs = neighbours.iter().map(belief).collect();
            for ((site, _), evidence) in sites.iter().zip(&phase.evidence) {
                for (&neighbour, &more) in site.neighbours.iter().zip(evidence) {
                    phase.beliefs[neighbour] = phase.beliefs[neighbour].plus(more, 1.0);
                }
            }
            let beliefs = phase.beliefs.iter().zip(&phase.lone_odds);
            phase.chances = beliefs.map(|(belief, &lone)| belief.chance(lone)).collect();
            // All sites speak at once, or an error at the first would set the phase of the rest.
            for (number, (site, explanations)) in sites.iter().enumerate() {
                if round < ROUNDS && !site.is_unanimous {
                    // At first all neighbours count alike, so that only the target can say which
                    // side of a site it is on.
                    let kinship = match round {
                        0 => vec![0.5; site.neighbours.len()],
                        _ => phase.kinship(number, site),
                    };
                    let odds = explanations.stranger_odds(&kinship);
                    phase.evidence[number] = odds.into_iter().map(Belief::from_odds).collect();
                }
            }
        }
        phase
    }

    /// Whether a neighbour differs from the target at far more sites than a haplotype commonly
    /// does.
    pub fn is_distant(&self, number: usize, neighbour: &Neighbour<'_>) -> bool {
        let evidence = self.beliefs[number].near_stranger;
        evidence > DISTANT_EVIDENCE * neighbour.span.len().max(SHORTEST_DISTANT) as f32
    }

    /// For each neighbour of a site, the chance that it is kin by all other sites.
    pub fn kinship(&self, number: usize, site: &Site) -> Vec<f32> {
        let chance = |(at, &neighbour): (usize, &usize)| match self.evidence[number].get(at) {
            Some(&own) => self.beliefs[neighbour].plus(own, -1.0).chance(self.lone_odds[neighbour]),
            None => self.chances[neighbour],
        };
        site.neighbours.iter().enumerate().map(chance).collect()
    }
}

/// For each neighbour, the odds that it is a stranger because the target has no kin there at all.
/// One by one, the target's substitutions then look like errors; but they are too many for their
/// qualities.
fn lone_odds(sites: &[(Site, Explanations)], neighbours: &[Neighbour<'_>]) -> Vec<f32> {
    let none_seen = |neighbour: &Neighbour<'_>| {
        LONE_DIVERGENCES.map(|divergence| -divergence * neighbour.span.len() as f32)
    };
    let mut log_odds: Vec<[f32; 2]> = neighbours.iter().map(none_seen).collect();
    for (site, _) in sites {
        let Some(odds) = site.lone_substitution_odds() else { continue };
        let gains = LONE_DIVERGENCES.map(|divergence| (divergence / 3.0 * odds).ln_1p());
        for &neighbour in &site.neighbours {
            log_odds[neighbour].iter_mut().zip(gains).for_each(|(sum, gain)| *sum += gain);
        }
    }
    log_odds.iter().map(|[near, far]| RARE_ODDS * (near.exp() + far.exp())).collect()
}
