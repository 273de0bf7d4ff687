//! The causes that could explain a site, and what they say together of each read's true allele.
//!
//! | cause | the molecules have |
//! |---|---|
//! | misreadings, perhaps at a hard place | one allele |
//! | haplotypes or copies | in each kin group one allele, or seldom a mixture |
//! | an unlinked variant, such as heteroplasmy | a mixture of alleles, whatever their group |
//! | a UMI, poly-A or an unstable repeat | each its own, in all groups or in some |
//!
//! Each explanation has a chance beforehand and a likelihood. A read's posterior is the mean over
//! all of them, and nothing overrules it.

use super::hard::Misreadings;
use super::likelihoods::{Likelihoods, Mixture, Part, Shares, present};
use super::model::Model;
use super::phase::LIKELY_KIN;
use super::site::Site;

/// Where there are no kin groups, an allele with this share is as common as a haplotype's.
const HAPLOTYPE_SHARE: f32 = 0.2;
/// The chance beforehand that the molecules have each their own version of a window.
const OWN_VERSIONS: f32 = 1e-4;
/// The correlation of two reads' errors at one place. All reads of a long run lean a little the same
/// way, so no depth tells its length better than about one over this many independent reads would.
const SHARED_LEAN: f64 = 0.1;
/// A group is small below one in this many of the readers, and plain if fewer than one in this many
/// of its own speak for any one other allele.
const SMALL_GROUP_ONE_IN: usize = 8;
const DISSENT_ONE_IN: usize = 5;
/// An explanation with these log-odds against the best one adds nothing.
const NEGLIGIBLE: f64 = -12.0;
/// An allele with these log-odds against the best one is not tried with a hard place.
const HOPELESS: f64 = -60.0;

/// What is known of a site's readers from all other sites.
pub struct Kinship {
    /// For each kin group, each reader's chance of belonging to it.
    pub groups: Vec<Vec<f32>>,
    /// For each reader, the log-chance that it may have a variant which no other has.
    pub alone: Vec<f32>,
}

enum Cause {
    Misread(usize, Misreadings),
    /// The alleles of all readers.
    Unlinked(Shares),
    /// The alleles of each group.
    Linked(Vec<Shares>),
}

/// What a reader's molecule has at a site.
#[derive(Clone, Copy, Default)]
pub struct Posterior {
    /// The chance that it is as it was read.
    pub as_read: f32,
    /// The likeliest other allele, and the chance of that.
    pub allele: usize,
    pub chance: f32,
}

pub struct Explained {
    pub table: Likelihoods,
    pub posteriors: Vec<Posterior>,
    /// The chance that the molecules differ, and the shares of their alleles if they do.
    pub variant: f32,
    pub shares: Shares,
    /// The chance that they differ, but not as haplotypes do.
    pub minority: f32,
    /// The chance that one strand is blind here.
    pub blind: f32,
}

struct Explainer<'a> {
    site: &'a Site<'a>,
    table: &'a Likelihoods,
    groups: &'a [Vec<f32>],
    model: &'a Model,
    /// For each two alleles, the log-chance that haplotypes have the second beside the first.
    variants: Vec<Vec<f32>>,
}

pub fn explain(site: &Site<'_>, kinship: &Kinship, model: &Model) -> Explained {
    let table = Likelihoods::of(site, &kinship.alone);
    let variants = site
        .alleles
        .iter()
        .map(|allele| allele.events_to.iter().map(|events| model.priors.variant(events)).collect());
    let (groups, variants) = (&kinship.groups, variants.collect());
    let explainer = Explainer { site, table: &table, groups, model, variants };
    let mut all = explainer.explanations();
    let best = all.iter().map(|(_, weight)| *weight).fold(f64::MIN, f64::max);
    all.retain(|(_, weight)| weight - best > NEGLIGIBLE);
    let total: f64 = all.iter().map(|(_, weight)| (weight - best).exp()).sum();

    let mut chances = vec![vec![0.0; table.readers]; table.own + 1];
    let mut posteriors = vec![Posterior::default(); table.readers];
    let (mut variant, mut shares, mut minority, mut blind) = (0.0, Shares::default(), 0.0, 0.0);
    for (cause, weight) in &all {
        let weight = ((weight - best).exp() / total) as f32;
        let ordinary = match cause {
            Cause::Misread(_, misreadings) => {
                blind += weight * misreadings.blind;
                Some(&misreadings.ordinary)
            }
            Cause::Unlinked(shares) => {
                minority += weight * f32::from(explainer.is_minority(shares));
                None
            }
            Cause::Linked(groups) => {
                minority += weight * f32::from(groups.iter().any(|one| present(one).count() > 1));
                None
            }
        };
        variant += if ordinary.is_none() { weight } else { 0.0 };
        for (allele, row) in explainer.allele_chances(cause) {
            if ordinary.is_none() {
                shares[allele] += weight * row.iter().sum::<f32>() / table.readers as f32;
            }
            for (at, (chance, &as_read)) in row.iter().zip(table.as_read(allele)).enumerate() {
                let as_read = as_read * ordinary.filter(|_| as_read < 1.0).map_or(1.0, |it| it[at]);
                posteriors[at].as_read += weight * chance * as_read;
                chances[allele][at] += weight * chance * (1.0 - as_read);
            }
        }
    }
    for (allele, row) in chances.iter().enumerate() {
        for (posterior, &chance) in posteriors.iter_mut().zip(row) {
            if chance > posterior.chance {
                (posterior.allele, posterior.chance) = (allele, chance);
            }
        }
    }
    let shares = shares.map(|share| share / variant.max(f32::MIN_POSITIVE));
    Explained { table, posteriors, variant, shares, minority, blind }
}

impl Explainer<'_> {
    /// Each with the logarithm of its chance beforehand times its likelihood.
    fn explanations(&self) -> Vec<(Cause, f64)> {
        let (ones, zeros) = (vec![1.0; self.table.readers], vec![0.0; self.table.readers]);
        let mixtures =
            self.mixtures(Part { chances: &ones, otherwise: &zeros }, &Shares::default());
        let weight = |one: &Mixture| one.fit + f64::from(one.chance + self.prior(&one.shares));
        let (pure, mixed) = mixtures.split_at(self.table.own + 1);
        let best_pure = pure.iter().map(weight).fold(f64::MIN, f64::max);
        let mut all = Vec::new();
        for (allele, one) in pure[..self.table.own].iter().enumerate() {
            if weight(one) - best_pure > HOPELESS {
                let misreadings = Misreadings::of(self.site, self.table, allele, self.model);
                let weight = misreadings.fit + f64::from(self.prior(&one.shares));
                all.push((Cause::Misread(allele, misreadings), weight));
            }
        }
        let best = all.iter().map(|(_, weight)| *weight).fold(f64::MIN, f64::max);
        let dependence = 1.0 + SHARED_LEAN * (self.table.readers as f64 - 1.0).max(0.0);
        all.iter_mut().for_each(|(_, weight)| *weight = best + (*weight - best) / dependence);
        let own = &pure[self.table.own];
        all.push((Cause::Unlinked(own.shares), weight(own)));
        for one in mixed {
            let unlinked = f32::from(self.is_minority(&one.shares)) * self.model.priors.minority();
            all.push((Cause::Unlinked(one.shares), weight(one) + f64::from(unlinked)));
        }
        if self.groups.len() > 1 {
            let start = mixtures.iter().max_by(|a, b| a.fit.total_cmp(&b.fit)).unwrap_or(own);
            all.extend(self.linked(start));
        }
        all
    }

    /// Whether a mixture of all readers is one that no haplotypes would make.
    fn is_minority(&self, shares: &Shares) -> bool {
        self.groups.len() > 1 || present(shares).any(|(_, share)| share < HAPLOTYPE_SHARE)
    }

    /// What a part of the readers may have: each allele alone, and then ever richer mixtures.
    /// The other readers have the alleles `elsewhere`.
    fn mixtures(&self, part: Part<'_>, elsewhere: &Shares) -> Vec<Mixture> {
        let weight = |one: &Mixture| {
            one.fit + f64::from(one.chance + self.prior(&joined(&one.shares, elsewhere)))
        };
        let better = |a: &Mixture, b: &Mixture| weight(a).total_cmp(&weight(b));
        let mut found: Vec<_> =
            (0..=self.table.own).map(|one| self.table.pure(one, part)).collect();
        let mut last = found[..self.table.own].iter().copied().max_by(better);
        // "Each its own" is tried at once, since a few alleles at a time can stand in for it.
        found.extend(last.and_then(|best| self.table.with_allele(&best, self.table.own, part)));
        let mut alleles = 0..self.table.own;
        while let Some(known) = last {
            let absent = alleles.clone().filter(|&allele| known.shares[allele] == 0.0);
            let richer = absent.filter_map(|one| self.table.with_allele(&known, one, part));
            last = richer.max_by(better);
            found.extend(last);
            last = last.filter(|richer| weight(richer) > weight(&known));
            alleles.end = self.table.own + 1;
        }
        found
    }

    /// The best alleles for the groups, and each way in which one group could differ from that.
    fn linked(&self, start: &Mixture) -> Vec<(Cause, f64)> {
        /// The groups start from the mixture of all, so those that share an allele can all take it.
        const SWEEPS: usize = 3;
        let major = present(&start.shares).max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |it| it.0);
        let is_open: Vec<bool> = self.groups.iter().map(|it| self.may_differ(it, major)).collect();
        let mut plain = Mixture { shares: Shares::default(), fit: 0.0, chance: 0.0 };
        plain.shares[major] = 1.0;
        let mut states: Vec<_> =
            is_open.iter().map(|&it| if it { *start } else { plain }).collect();
        let mut found = Vec::new();
        for sweep in 0..SWEEPS {
            found.clear();
            let (mut totals, mut has_moved) = (self.likelihoods(&states), false);
            for (group, chances) in self.groups.iter().enumerate().filter(|it| is_open[it.0]) {
                let within = self.table.mixed(&states[group].shares);
                let each = totals.iter().zip(&within).zip(chances);
                let otherwise: Vec<f64> =
                    each.map(|((all, within), chance)| all - f64::from(chance * within)).collect();
                let rest: Vec<f32> = otherwise.iter().map(|&rest| rest as f32).collect();
                let others = states.iter().enumerate().filter(|(other, _)| *other != group);
                let elsewhere =
                    others.fold(Shares::default(), |all, (_, one)| joined(&all, &one.shares));
                let mut best = (f64::MIN, states[group]);
                let old = states[group].shares;
                for state in self.mixtures(Part { chances, otherwise: &rest }, &elsewhere) {
                    states[group] = state;
                    let weight = state.fit + f64::from(self.prior_of_groups(&states));
                    if weight > best.0 {
                        best = (weight, state);
                    }
                    let is_new =
                        !is_open[..group].contains(&true) || !has_same_alleles(&state.shares, &old);
                    if sweep > 0
                        && is_new
                        && present(&joined(&elsewhere, &state.shares)).count() > 1
                    {
                        found.push((states.iter().map(|one| one.shares).collect(), weight));
                    }
                }
                states[group] = best.1;
                has_moved |= !has_same_alleles(&best.1.shares, &old);
                let within = self.table.mixed(&best.1.shares);
                let each = otherwise.iter().zip(&within).zip(chances);
                totals = each
                    .map(|((rest, within), chance)| rest + f64::from(chance * within))
                    .collect();
            }
            if sweep > 0 && !has_moved {
                break;
            }
        }
        found.into_iter().map(|(shares, weight)| (Cause::Linked(shares), weight)).collect()
    }

    /// Whether a group may have another allele than the `major` one. In a deep pile most groups are
    /// small and plainly do not, and trying them would take most of the time.
    fn may_differ(&self, chances: &[f32], major: usize) -> bool {
        let likely: Vec<usize> =
            (0..chances.len()).filter(|&at| chances[at] > LIKELY_KIN).collect();
        let holders = |allele: usize| {
            likely
                .iter()
                .filter(|&&at| self.table.row(allele)[at] > self.table.row(major)[at])
                .count()
        };
        let most = (0..=self.table.own).map(holders).max().unwrap_or(0);
        likely.len() * SMALL_GROUP_ONE_IN >= chances.len() || most * DISSENT_ONE_IN >= likely.len()
    }

    /// Each reader's likelihood, whichever group it is in.
    fn likelihoods(&self, states: &[Mixture]) -> Vec<f64> {
        let mut totals = vec![0.0; self.table.readers];
        for (state, chances) in states.iter().zip(self.groups) {
            let each = self.table.mixed(&state.shares).into_iter().zip(chances);
            totals.iter_mut().zip(each).for_each(|(sum, (a, b))| *sum += f64::from(a * b));
        }
        totals
    }

    /// The log-chance beforehand that a place has just these alleles.
    fn prior(&self, shares: &Shares) -> f32 {
        // Versions of their own are told from the usual one, so that must be paid for too.
        let is_had =
            |&allele: &usize| shares[allele] > 0.0 || allele == 0 && shares[self.table.own] > 0.0;
        let alleles = (0..=self.table.own).filter(is_had);
        let beside_the_earlier = |allele: usize| {
            if allele == self.table.own {
                return OWN_VERSIONS.ln();
            }
            let earlier = alleles.clone().take_while(|&other| other < allele);
            let chances = earlier.map(|other| self.variants[other][allele]);
            chances.reduce(f32::max).unwrap_or(self.site.alleles[allele].prior)
        };
        alleles.clone().map(beside_the_earlier).sum()
    }

    /// The same, and that each group has just its own of them.
    fn prior_of_groups(&self, states: &[Mixture]) -> f32 {
        let all = states.iter().fold(Shares::default(), |all, one| joined(&all, &one.shares));
        let choice = -(present(&all).count() as f32).ln();
        let of_group = |state: &Mixture| match present(&state.shares).count() {
            1 => choice,
            _ => self.model.priors.minority() + state.chance,
        };
        // Any two groups that differ were counted by the chance of the variant.
        self.prior(&all) + states.iter().map(of_group).sum::<f32>() - 2.0 * choice
    }

    /// For each allele of an explanation, each reader's chance of having it.
    fn allele_chances(&self, cause: &Cause) -> Vec<(usize, Vec<f32>)> {
        let readers = self.table.readers;
        let mut rows: Vec<(usize, Vec<f32>)> = match cause {
            Cause::Misread(allele, _) => return vec![(*allele, vec![1.0; readers])],
            Cause::Unlinked(shares) => {
                present(shares).map(|(allele, share)| (allele, vec![share; readers])).collect()
            }
            Cause::Linked(groups) => {
                let all = groups.iter().fold(Shares::default(), |all, one| joined(&all, one));
                let expected = |allele: usize, at: usize| -> f32 {
                    groups.iter().zip(self.groups).map(|(has, kin)| has[allele] * kin[at]).sum()
                };
                let row = |allele| (0..readers).map(|at| expected(allele, at)).collect();
                present(&all).map(|(allele, _)| (allele, row(allele))).collect()
            }
        };
        for at in 0..readers {
            rows.iter_mut().for_each(|(allele, row)| row[at] *= self.table.row(*allele)[at]);
            let total = rows.iter().map(|(_, row)| row[at]).sum::<f32>().max(f32::MIN_POSITIVE);
            rows.iter_mut().for_each(|(_, row)| row[at] /= total);
        }
        rows
    }
}

fn joined(first: &Shares, second: &Shares) -> Shares {
    std::array::from_fn(|allele| first[allele] + second[allele])
}

fn has_same_alleles(first: &Shares, second: &Shares) -> bool {
    first.iter().zip(second).all(|(a, b)| (*a > 0.0) == (*b > 0.0))
}

#[cfg(test)]
mod tests {
    use super::super::phase::mutant;
    use super::super::testing::*;
    use super::*;

    /// Each reader's chance of being as it was read. `homes` are the readers' sure groups.
    fn as_read(
        records: &[Record],
        is_reverse: impl Fn(usize) -> bool,
        homes: &[usize],
    ) -> Vec<f32> {
        let reads = on_strands(records, &is_reverse);
        let site = site_of(std::str::from_utf8(&records[0].0).unwrap(), &reads, is_reverse);
        let group =
            |group| homes.iter().map(|&home| if home == group { 0.998 } else { 0.002 }).collect();
        let groups = (0..homes.iter().max().map_or(0, |last| last + 1)).map(group).collect();
        let kinship = Kinship { groups, alone: vec![mutant(records.len()).ln(); records.len()] };
        let explained = explain(&site, &kinship, &guessed_model());
        explained.posteriors.iter().map(|posterior| posterior.as_read).collect()
    }

    fn last_as_read(counts: &[(&str, usize, u8)]) -> f32 {
        *as_read(&versions(counts), is_odd, &[]).last().unwrap()
    }

    #[test]
    fn an_unlinked_allele_stays_if_it_is_far_commoner_than_errors() {
        assert!(last_as_read(&[("GCATG", 400, GOOD), ("GCGTG", 12, GOOD)]) > 0.99);
        assert!(last_as_read(&[("GCATG", 400, GOOD), ("GCGTG", 1, GOOD)]) < 0.01);
        assert!(last_as_read(&[("GCATG", 400, POOR), ("GCGTG", 12, POOR)]) < 0.01);
    }

    #[test]
    fn an_allele_that_is_read_worse_than_its_rival_stays() {
        assert!(last_as_read(&[("GCAACAGC", 400, GOOD), ("GCAAAAGC", 170, b'7')]) > 0.99);
    }

    #[test]
    fn what_one_strand_alone_shows_is_its_error() {
        let records = versions(&[("GCATG", 34, GOOD), ("GCGTG", 14, GOOD)]);
        assert!(as_read(&records, |at| at >= 28, &[])[47] < 0.05);
        assert!(as_read(&records, is_odd, &[])[47] > 0.99);
    }

    #[test]
    fn no_hard_place_explains_an_exon() {
        let records = versions(&[("GCATG", 40, GOOD), ("GCTAGCCATGTACGATCATG", 4, POOR)]);
        assert!(as_read(&records, |at| at >= 40, &[])[43] > 0.99);
    }

    #[test]
    fn a_read_takes_the_allele_of_its_kin() {
        let records = versions(&[("GCATG", 12, GOOD), ("GCGTG", 12, GOOD), ("GCGTG", 1, POOR)]);
        let homes = |last| [vec![0; 12], vec![1; 12], vec![last]].concat();
        assert!(as_read(&records, is_odd, &homes(0))[24] < 0.2);
        assert!(as_read(&records, is_odd, &homes(1))[24] > 0.99);
    }

    #[test]
    fn every_molecule_keeps_its_own_umi() {
        let mut random = Random(1);
        let umi = |_| well_read(&[b"GC", &random.dna(10)[..], b"TG"].concat());
        let records: Vec<_> = (0..60).map(umi).collect();
        assert!(as_read(&records, is_odd, &[]).iter().all(|&chance| chance > 0.9));
    }

    #[test]
    fn every_molecule_keeps_its_own_length_of_an_unstable_repeat() {
        let with_units =
            |units: usize| well_read(format!("CT{}TC", "GAA".repeat(units)).as_bytes());
        let records: Vec<_> = [10; 20].into_iter().chain(40..55).map(with_units).collect();
        assert!(as_read(&records, is_odd, &[]).iter().all(|&chance| chance > 0.9));
    }
}
