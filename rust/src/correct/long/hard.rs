//! Hard places: those where one misreading is commoner than its kind and the qualities foretell.
//!
//! The odds of that misreading are multiplied by a factor, on one strand or on both. So poor
//! readings still show it more than good ones, which a true allele does not care about; and a long
//! gap, whose odds are next to nothing, stays out of reach.

use super::likelihoods::{Likelihoods, log_product};
use super::model::Model;
use super::priors::either;
use super::site::Site;

/// The density beforehand of a factor's logarithm is this, over the factor to a power.
const FACTOR_DENSITY: f32 = 0.5;
const ONE_STRAND_POWER: f32 = 2.0;
const BOTH_STRANDS_POWER: f32 = 3.0;
/// A blind strand's factor may be anything up to about e to this power.
const BLIND_RANGE: f32 = 7.0;
const HIGHEST_FACTOR: f32 = 1e5;
/// However hard a place is, a misreading has at most these odds against the right reading: on one
/// strand, and on both, where only its being the rarer tells it from the truth.
const HIGHEST_ODDS: [f32; 2] = [3.0, 0.7];
/// Fewer misreadings than this, or a smaller factor, are nothing unusual.
const FEWEST_MISREADINGS: f32 = 1.5;
const LEAST_FACTOR: f32 = 1.2;
const FITTING_ROUNDS: usize = 4;

/// All readers as misreadings of one allele.
pub struct Misreadings {
    /// The log-likelihood, summed over all that the place could be like.
    pub fit: f64,
    /// For each reader, the part of its likelihood that it would have at an ordinary place.
    pub ordinary: Vec<f32>,
    /// The chance that one strand is blind here.
    pub blind: f32,
}

/// The readers of some strands at one factor.
struct Hardness {
    factor: f32,
    /// The log-odds against an ordinary place, but for the factor's density.
    odds: f32,
}

impl Misreadings {
    pub fn of(site: &Site<'_>, table: &Likelihoods, allele: usize, model: &Model) -> Self {
        let mut row = table.row(allele).to_vec();
        let fit = log_product(row.iter().copied());
        let mut found = Self { fit, ordinary: vec![1.0; row.len()], blind: 0.0 };
        for (rival, events) in site.alleles[allele].events_to.iter().enumerate() {
            if events.len() != 1 {
                continue;
            }
            let usual: Vec<f32> = site
                .readers
                .iter()
                .map(|one| model.log_odds_of(&events[0], one.read).exp())
                .collect();
            let misreading = Misreading { usual: &usual, right: &row, wrong: table.row(rival) };
            let on = |is_reverse: Option<bool>| {
                let is_on =
                    move |&at: &usize| is_reverse != Some(!site.readers[at].read.is_reverse);
                (0..usual.len()).filter(is_on)
            };
            let strands = [Some(false), Some(true), None].map(|strand| {
                misreading.fitted(on(strand), HIGHEST_ODDS[usize::from(strand.is_none())])
            });
            let density =
                |one: &Hardness, power: f32| FACTOR_DENSITY.ln() - power * one.factor.ln();
            let blind = model.priors.blind_strand() - BLIND_RANGE.ln();
            let [forward, reverse] = [0, 1].map(|strand| {
                strands[strand].odds + either(density(&strands[strand], ONE_STRAND_POWER), blind)
            });
            let both = strands[2].odds + density(&strands[2], BOTH_STRANDS_POWER);
            let apart = either(0.0, either(forward, reverse));
            let all = either(apart, both);
            found.fit += f64::from(all);
            found.blind += (either(strands[0].odds, strands[1].odds) + blind - all).exp();
            let factors = [(0, forward), (1, reverse)].map(|(strand, odds)| match both > apart {
                true => strands[2].factor,
                false if odds >= forward.max(reverse).max(0.0) => strands[strand].factor,
                false => 1.0,
            });
            for (at, reader) in site.readers.iter().enumerate() {
                let odds = raised(
                    usual[at],
                    factors[usize::from(reader.read.is_reverse)],
                    HIGHEST_ODDS[usize::from(both > apart)],
                );
                let more = (odds - usual[at]) * table.row(rival)[at];
                found.ordinary[at] *= row[at] / (row[at] + more);
                row[at] = (row[at] + more) * (1.0 + usual[at]) / (1.0 + odds);
            }
        }
        found
    }
}

/// For each reader: the usual odds of one misreading, and the likelihoods of the two alleles.
struct Misreading<'a> {
    usual: &'a [f32],
    right: &'a [f32],
    wrong: &'a [f32],
}

impl Misreading<'_> {
    fn fitted(&self, readers: impl Iterator<Item = usize> + Clone, highest: f32) -> Hardness {
        let (mut factor, mut seen) = (1.0, 0.0);
        for _ in 0..FITTING_ROUNDS {
            let mut expected = f32::MIN_POSITIVE;
            seen = 0.0;
            for at in readers.clone() {
                let odds = raised(self.usual[at], factor, highest);
                let all = self.right[at] + (odds - self.usual[at]) * self.wrong[at];
                seen += (odds * self.wrong[at] / all).min(1.0);
                expected += odds / (1.0 + odds);
            }
            factor = (factor * seen / expected).min(HIGHEST_FACTOR);
            if seen < FEWEST_MISREADINGS || factor < LEAST_FACTOR {
                return Hardness { factor: 1.0, odds: f32::NEG_INFINITY };
            }
        }
        let gains = readers.map(|at| {
            let (usual, odds) = (self.usual[at], raised(self.usual[at], factor, highest));
            (1.0 + (odds - usual) * self.wrong[at] / self.right[at]) * (1.0 + usual) / (1.0 + odds)
        });
        // So many misreadings tell the factor's logarithm to within this width.
        let width = (std::f32::consts::TAU / seen).sqrt();
        Hardness { factor, odds: log_product(gains) as f32 + width.ln() }
    }
}

fn raised(odds: f32, factor: f32, highest: f32) -> f32 {
    (odds * factor).min(highest).max(odds)
}
