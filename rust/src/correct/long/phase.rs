//! Kin groups: the reads of one haplotype and one copy of a repeat.
//!
//! 1. The sites at which molecules may differ are the clues.
//! 2. Reads join the group whose alleles fit them, those with most clues first, or start a new one.
//! 3. Each is taken out and placed again, now by the groups' sizes too, so needless groups empty.
//!
//! At a site, a read's kinship comes from the other sites alone. So an error that some reads happen
//! to share cannot make a haplotype of them, and one haplotype in two groups does no harm.

use std::cmp::Reverse;
use std::ops::Range;

use super::explain::{Explained, Kinship};
use super::likelihoods::{log_product, present};
use super::site::Site;

/// A site is a clue if the molecules differ there with at least this chance.
const LEAST_CLUE: f32 = 0.02;
/// The chance that a read does not follow its group at a site, as after recombination.
const STRAY: f32 = 0.005;
/// No one read makes an allele this much less likely for its group than another.
const LEAST_LIKELIHOOD: f32 = 1e-3;
/// At first a read starts a group if it fits none with these odds. Later it has to outweigh the
/// sizes of the groups, against which a haplotype that no other read has weighs as this many reads.
const FIRST_ODDS: f32 = 0.3;
const LONE_READS: f32 = 0.03;
/// A known haplotype that no other read covers at a place weighs as this many reads.
const THIN_READS: f32 = 0.5;
/// The chance that a read is not in the group that all its clues name: it may be a chimera.
const CHIMERA: f32 = 0.003;
/// A molecule among `n` of its kin has a variant of its own this often, over `n`, against how often
/// two haplotypes differ.
const MUTANT: f32 = 0.01;
/// Reads of further haplotypes fit no group, and are judged as of any. This bounds the time.
const MOST_GROUPS: usize = 32;
/// A read with this chance may well be in a group.
pub const LIKELY_KIN: f32 = 0.25;
const SWEEPS: usize = 3;
/// The depth of a group is tracked in bins of this many bases.
const BIN: usize = 64;

/// A member of the pile.
pub struct Stranger {
    pub span: Range<usize>,
    /// The log-odds, by the differences that it alone has, that no read is its kin.
    pub lone_odds: f32,
    /// If none is, how many times as far from the others it is as two haplotypes are.
    pub lone_distance: f32,
}

struct Clue {
    weight: f32,
    /// The shares of its alleles, and where those start in a group's profile.
    shares: Vec<f32>,
    first: usize,
    /// Reader by reader, each allele's likelihood against that of the mixture.
    likelihoods: Vec<f32>,
}

struct Group {
    size: usize,
    depths: Vec<u32>,
    /// For each allele of each clue: its log-likelihood by the members, and its posterior.
    sums: Vec<f32>,
    posteriors: Vec<f32>,
}

pub struct Phase<'a> {
    members: &'a [Stranger],
    clues: Vec<Clue>,
    /// For each site, the number of its clue.
    clue_of: Vec<Option<usize>>,
    /// For each member, its clues and its number among the readers of each.
    seen: Vec<Vec<(usize, usize)>>,
    groups: Vec<Group>,
    homes: Vec<Option<usize>>,
    /// For each member, the likelihood of its clues in each group, and with no kin at all.
    odds: Vec<(Vec<f64>, f64)>,
}

impl<'a> Phase<'a> {
    pub fn new(sites: &[(Site<'_>, Explained)], members: &'a [Stranger]) -> Self {
        let (mut clues, mut clue_of) = (Vec::new(), vec![None; sites.len()]);
        let (mut seen, mut alleles) = (vec![Vec::new(); members.len()], 0);
        for (number, (site, explained)) in sites.iter().enumerate() {
            if let Some(clue) = Clue::of(explained, alleles) {
                for (at, reader) in site.readers.iter().enumerate() {
                    seen[reader.member].push((clues.len(), at));
                }
                (clue_of[number], alleles) = (Some(clues.len()), alleles + clue.shares.len());
                clues.push(clue);
            }
        }
        let (groups, homes, odds) = (Vec::new(), vec![None; members.len()], Vec::new());
        let mut phase = Self { members, clues, clue_of, seen, groups, homes, odds };
        let mut order: Vec<usize> = (0..members.len()).collect();
        order.sort_by_key(|&member| Reverse(phase.seen[member].len()));
        for sweep in 0..SWEEPS {
            order.iter().for_each(|&member| phase.place(member, sweep == 0));
        }
        phase.odds = (0..members.len()).map(|member| phase.weigh(member)).collect();
        phase
    }

    fn place(&mut self, member: usize, is_first: bool) {
        if let Some(home) = self.homes[member] {
            self.count(member, home, -1);
        }
        let span = bins(&self.members[member].span);
        let weight = |group: &Group| {
            let depth = group.depths[span.clone()].iter().copied().max().unwrap_or(0);
            // At first the size only settles a tie.
            let power = if is_first { 0.01 } else { 1.0 };
            self.evidence(member, group) + power * f64::from(depth).ln()
        };
        let taken = self.groups.iter().enumerate().filter(|(_, group)| group.size > 0);
        let best = taken.map(|(at, group)| (at, weight(group))).max_by(|a, b| a.1.total_cmp(&b.1));
        let least = f64::from(if is_first { FIRST_ODDS } else { LONE_READS }).ln();
        let home = best.filter(|(_, weight)| *weight > least).map(|(at, _)| at);
        self.homes[member] = home.or_else(|| self.empty_group());
        if let Some(home) = self.homes[member] {
            self.count(member, home, 1);
        }
    }

    fn empty_group(&mut self) -> Option<usize> {
        if self.groups.len() < MOST_GROUPS && self.groups.iter().all(|group| group.size > 0) {
            let posteriors: Vec<f32> = self.clues.iter().flat_map(|it| it.shares.clone()).collect();
            let length = self.members.iter().map(|one| bins(&one.span).end).max().unwrap_or(0);
            let (depths, sums) = (vec![0; length], vec![0.0; posteriors.len()]);
            self.groups.push(Group { size: 0, depths, sums, posteriors });
        }
        self.groups.iter().position(|group| group.size == 0)
    }

    /// Add a member to a group, or take it out.
    fn count(&mut self, member: usize, group: usize, sign: i32) {
        let group = &mut self.groups[group];
        group.size = group.size.wrapping_add_signed(sign as isize);
        for depth in &mut group.depths[bins(&self.members[member].span)] {
            *depth = depth.wrapping_add_signed(sign);
        }
        for &(clue, reader) in &self.seen[member] {
            let (clue, alleles) = (&self.clues[clue], self.clues[clue].alleles());
            clue.add(reader, sign as f32, &mut group.sums[alleles.clone()]);
            clue.posteriors(&group.sums[alleles.clone()], &mut group.posteriors[alleles]);
        }
    }

    /// The log-odds of a member's clues in a group that does not hold it, against no group.
    fn evidence(&self, member: usize, group: &Group) -> f64 {
        log_product(self.seen[member].iter().map(|&(clue, reader)| {
            self.clues[clue].odds(reader, &group.posteriors[self.clues[clue].alleles()])
        }))
    }

    fn weigh(&mut self, member: usize) -> (Vec<f64>, f64) {
        let home = self.homes[member];
        home.inspect(|&home| self.count(member, home, -1));
        let evidence: Vec<f64> = self.groups.iter().map(|it| self.evidence(member, it)).collect();
        home.inspect(|&home| self.count(member, home, 1));
        let lone = f64::from(self.members[member].lone_odds);
        let best = evidence.iter().copied().fold(lone, f64::max);
        (evidence.iter().map(|odds| (odds - best).exp()).collect(), (lone - best).exp())
    }

    /// For a site's readers, by all other sites.
    pub fn kinship(&self, number: usize, site: &Site<'_>) -> Kinship {
        let (position, readers) = (site.window.start, site.readers.len());
        let sizes: Vec<f32> = self.groups.iter().map(|it| it.depth(position) as f32).collect();
        let all = sizes.iter().sum::<f32>();
        let mut groups = vec![vec![0.0; readers]; self.groups.len()];
        let (mut alone, mut chances) = (Vec::with_capacity(readers), vec![0.0; sizes.len()]);
        for (at, reader) in site.readers.iter().enumerate() {
            let clue = self.clue_of[number].map(|clue| (&self.clues[clue], at));
            alone.push(self.belonging(reader.member, position, clue, &mut chances));
            let loose = (1.0 - chances.iter().sum::<f32>()).max(0.0) + CHIMERA;
            for ((group, chance), size) in groups.iter_mut().zip(&chances).zip(&sizes) {
                group[at] = (chance + loose * size / all) / (1.0 + CHIMERA);
            }
        }
        // A group that no reader is likely in foretells nothing, so the others share it out.
        groups.retain(|group| group.iter().any(|&chance| chance > LIKELY_KIN));
        for at in 0..readers {
            let told: f32 = groups.iter().map(|group| group[at]).sum();
            groups.iter_mut().for_each(|group| group[at] /= told);
        }
        Kinship { groups, alone }
    }

    /// The log-chance that a member may have a variant at a position which no other read has.
    pub fn alone(&self, member: usize, position: usize) -> f32 {
        self.belonging(member, position, None, &mut [0.0; MOST_GROUPS])
    }

    /// The same, with each group's chance of having it and others, all without a reader's clue.
    fn belonging(
        &self,
        member: usize,
        position: usize,
        without: Option<(&Clue, usize)>,
        chances: &mut [f32],
    ) -> f32 {
        let ((odds, lone), mut weights) = (&self.odds[member], [0.0; MOST_GROUPS]);
        let (lone, mut thin, mut others) = (lone * f64::from(LONE_READS), 0.0, 0);
        for (number, group) in self.groups.iter().enumerate() {
            let is_home = self.homes[member] == Some(number);
            let kin = group.depth(position).saturating_sub(u32::from(is_home));
            if kin == 0 && !(is_home && group.size > 1) {
                continue;
            }
            let own = without.map_or(1.0, |(clue, reader)| clue.odds_in(group, reader, is_home));
            let odds = odds[number] / f64::from(own);
            (weights[number], others) = (odds * f64::from(kin), others + kin);
            thin += if kin == 0 { odds * f64::from(THIN_READS) } else { 0.0 };
        }
        let total = (weights.iter().sum::<f64>() + lone + thin).max(f64::MIN_POSITIVE);
        chances.iter_mut().zip(weights).for_each(|(chance, w)| *chance = (w / total) as f32);
        let distance = f64::from(self.members[member].lone_distance);
        (((lone * distance + thin) / total) as f32 + mutant(others as usize)).ln()
    }
}

/// The chance that a molecule beside so many others may have a variant of its own.
pub fn mutant(others: usize) -> f32 {
    MUTANT / others.max(1) as f32
}

impl Group {
    fn depth(&self, position: usize) -> u32 {
        self.depths.get(position / BIN).copied().unwrap_or(0)
    }
}

impl Clue {
    fn of(explained: &Explained, first: usize) -> Option<Self> {
        let (table, weight) = (&explained.table, explained.variant);
        let mixed = (weight >= LEAST_CLUE).then(|| table.mixed(&explained.shares))?;
        let is_held = |(_, share): &(usize, f32)| share * table.readers as f32 >= 0.5;
        let (alleles, shares): (Vec<_>, Vec<_>) =
            present(&explained.shares).filter(is_held).unzip();
        let mut likelihoods = Vec::with_capacity(table.readers * alleles.len());
        for (at, mixed) in mixed.iter().enumerate() {
            likelihoods.extend(alleles.iter().map(|&allele| table.row(allele)[at] / mixed));
        }
        (alleles.len() > 1).then_some(Self { weight, shares, first, likelihoods })
    }

    fn alleles(&self) -> Range<usize> {
        self.first..self.first + self.shares.len()
    }

    fn of_reader(&self, reader: usize) -> &[f32] {
        &self.likelihoods[reader * self.shares.len()..][..self.shares.len()]
    }

    fn add(&self, reader: usize, sign: f32, sums: &mut [f32]) {
        let each = sums.iter_mut().zip(self.of_reader(reader));
        each.for_each(|(sum, likelihood)| *sum += sign * (likelihood + LEAST_LIKELIHOOD).ln());
    }

    fn posteriors(&self, sums: &[f32], out: &mut [f32]) {
        let best = sums.iter().copied().fold(f32::MIN, f32::max);
        for ((posterior, sum), share) in out.iter_mut().zip(sums).zip(&self.shares) {
            *posterior = share * (sum - best).exp();
        }
        let total: f32 = out.iter().sum();
        out.iter_mut().for_each(|posterior| *posterior /= total);
    }

    /// Those of a reader's version among kin with these alleles, against among any reads.
    fn odds(&self, reader: usize, posteriors: &[f32]) -> f32 {
        let each = self.of_reader(reader).iter().zip(posteriors);
        let follows = self.weight * (1.0 - STRAY);
        follows * each.map(|(likelihood, chance)| likelihood * chance).sum::<f32>() + 1.0 - follows
    }

    /// The same in a group, without the reader's own part in it.
    fn odds_in(&self, group: &Group, reader: usize, is_home: bool) -> f32 {
        let mut posteriors = group.posteriors[self.alleles()].to_vec();
        if is_home {
            let mut sums = group.sums[self.alleles()].to_vec();
            self.add(reader, -1.0, &mut sums);
            self.posteriors(&sums, &mut posteriors);
        }
        self.odds(reader, &posteriors)
    }
}

fn bins(span: &Range<usize>) -> Range<usize> {
    span.start / BIN..span.end.div_ceil(BIN)
}

#[cfg(test)]
mod tests {
    use super::super::explain::explain;
    use super::super::testing::*;
    use super::*;

    /// Each read has `A` or `G` at each site. Gives the homes, and the kinship at the first site.
    fn phased(reads: &[&str]) -> (Vec<Option<usize>>, Kinship) {
        let version =
            |read: &&str, site: usize| well_read(&[b'G', b'C', read.as_bytes()[site], b'T', b'G']);
        let column = |site| reads.iter().map(|read| version(read, site)).collect::<Vec<_>>();
        let stores: Vec<_> =
            (0..reads[0].len()).map(|site| on_strands(&column(site), is_odd)).collect();
        let unphased =
            Kinship { groups: Vec::new(), alone: vec![mutant(reads.len()).ln(); reads.len()] };
        let sites: Vec<_> = stores
            .iter()
            .map(|store| site_of("GCATG", store, is_odd))
            .map(|site| (explain(&site, &unphased, &guessed_model()), site))
            .map(|(explained, site)| (site, explained))
            .collect();
        let stranger = |_| Stranger { span: 0..100, lone_odds: 0.0, lone_distance: 1.0 };
        let members: Vec<_> = reads.iter().map(stranger).collect();
        let phase = Phase::new(&sites, &members);
        (phase.homes.clone(), phase.kinship(0, &sites[0].0))
    }

    #[test]
    fn each_haplotype_is_a_group_however_rare() {
        let (homes, _) = phased(&[&["AAAAAA"; 200][..], &["GGGAAA"; 30], &["AAAGGG"; 4]].concat());
        let sizes: Vec<usize> = homes.chunk_by(|a, b| a == b).map(<[_]>::len).collect();
        assert_eq!(sizes, [200, 30, 4]);
        assert_ne!(homes[0], homes[233]);
    }

    #[test]
    fn one_misread_site_does_not_move_a_read() {
        let (homes, kinship) = phased(&[&["AAAA"; 10][..], &["GGGG"; 10], &["GAAA"]].concat());
        assert_eq!(homes[20], homes[0]);
        assert!(kinship.groups.iter().any(|group| group[0] > 0.99 && group[20] > 0.99));
    }

    #[test]
    fn a_site_says_nothing_of_who_is_kin_at_itself() {
        let (_, kinship) = phased(&[["A"; 10], ["G"; 10]].concat());
        assert_eq!(kinship.groups.len(), 2);
        assert!(kinship.groups.iter().flatten().all(|chance| (0.45..0.55).contains(chance)));
    }
}
