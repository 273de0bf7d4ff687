//! The reads of one draft, and what they say of each of its bases.

use std::collections::BTreeMap;
use std::ops::Range;

use super::place::Placement;
use crate::align::wavefront::{Kind, Step};
use crate::correct::long::consensus::Ballot;
use crate::correct::long::gaps::gather;
use crate::denoise::rates::{Event, Slip};
use crate::denoise::sequence::Ends;
use crate::denoise::unique::{Column, Sightings, Unique};
use crate::reads::bases::UNKNOWN;

pub type Member<'a> = (&'a Unique, &'a Placement);

/// What a read has in place of `lost` bases of the draft.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Change<'a> {
    at: usize,
    lost: usize,
    new: &'a [u8],
}

/// The members that have one change, each with the difference as it shows it.
pub type Carriers<'a> = Vec<(usize, &'a [Step])>;

pub struct Pile<'a> {
    pub draft: &'a [u8],
    pub members: Vec<Member<'a>>,
    pub changes: BTreeMap<Change<'a>, Carriers<'a>>,
}

/// The reads that vote on a consensus, at most. More change no vote that is worth winning.
const MOST_VOTERS: usize = 500;

impl<'a> Pile<'a> {
    pub fn new(draft: &'a [u8], members: Vec<Member<'a>>) -> Self {
        let mut changes: BTreeMap<Change, Carriers> = BTreeMap::new();
        for (member, &(read, placement)) in members.iter().enumerate() {
            for difference in placement.differences() {
                let Step { target, query, kind } = difference[0];
                let unless = |other: Kind| if kind == other { 0 } else { difference.len() };
                let new = &read.codes[query as usize..][..unless(Kind::Deletion)];
                if !new.contains(&UNKNOWN) {
                    let change = Change { at: target as usize, lost: unless(Kind::Insertion), new };
                    changes.entry(change).or_default().push((member, difference));
                }
            }
        }
        Self { draft, members, changes }
    }

    pub fn reads(&self) -> u64 {
        self.members.iter().map(|(read, _)| read.seen.reads).sum()
    }

    fn reads_of(&self, carriers: &Carriers) -> u64 {
        carriers.iter().map(|&(member, _)| self.members[member].0.seen.reads).sum()
    }

    /// What most reads have: the draft with their changes, as far as half of them go.
    pub fn consensus(&self) -> Vec<u8> {
        let each_read =
            |member: &Member<'a>| std::iter::repeat_n(*member, member.0.seen.reads as usize);
        let all = self.members.iter().flat_map(each_read);
        let voters: Vec<Member> =
            all.step_by((self.reads() as usize).div_ceil(MOST_VOTERS)).collect();
        let spanning = spanning(self.draft.len(), voters.iter().map(|&(_, on)| (on, 1)));
        let is_spanned = |reads: &u64| 2 * reads > voters.len() as u64;
        let start = spanning.iter().position(is_spanned).unwrap_or(0);
        let end = spanning.iter().rposition(is_spanned).map_or(0, |last| last + 1);
        let (mut ballot, mut differences) = (Ballot::new(&self.draft[start..end]), Vec::new());
        for (read, on) in &voters {
            gather(self.draft, &read.codes, &on.steps, &mut differences);
            differences.retain(|it| it.in_truth().start >= start && it.in_truth().end <= end);
            differences.iter_mut().for_each(|it| it.at -= start as u32);
            ballot.add(&differences, &read.codes);
        }
        let (middle, _) = ballot.count(|at| spanning[start + at] as u32);
        let mut before = self.beyond(|read, on| {
            (on.on_draft.start == 0).then(|| read[..on.on_read.start].iter().rev())
        });
        before.reverse();
        let length = self.draft.len();
        let after = self
            .beyond(|read, on| (on.on_draft.end == length).then(|| read[on.on_read.end..].iter()));
        [before, middle, after].concat()
    }

    /// The bases past one end of the draft that most reads have, from that end outwards.
    fn beyond<I: Iterator<Item = &'a u8>>(
        &self,
        overhang: impl Fn(&'a [u8], &Placement) -> Option<I>,
    ) -> Vec<u8> {
        let of_member =
            |&(read, on): &Member<'a>| Some((overhang(&read.codes, on)?, read.seen.reads));
        let (mut overhangs, reads): (Vec<_>, _) =
            (self.members.iter().filter_map(of_member).collect(), self.reads());
        let next = || {
            let mut votes = [0; UNKNOWN as usize + 1];
            for (overhang, reads) in &mut overhangs {
                overhang.next().into_iter().for_each(|&base| votes[usize::from(base)] += *reads);
            }
            (0..UNKNOWN).find(|&base| 2 * votes[usize::from(base)] > reads)
        };
        std::iter::from_fn(next).collect()
    }

    /// By how many reads the draft wins its closest vote.
    pub fn least_lead(&self) -> u64 {
        let members = self.members.iter().map(|&(read, on)| (on, read.seen.reads));
        let (spanning, mut dissent) =
            (spanning(self.draft.len(), members), vec![[0; 2]; self.draft.len() + 1]);
        for (&Change { at, lost, .. }, carriers) in &self.changes {
            // The base has one vote, and the space before it another.
            let (reads, vote) = (self.reads_of(carriers), usize::from(lost == 0));
            dissent[at..at + lost.max(1)].iter_mut().for_each(|votes| votes[vote] += reads);
        }
        let lead =
            |(all, against): (&u64, [u64; 2])| all.saturating_sub(2 * against[0].max(against[1]));
        spanning.iter().zip(dissent).map(lead).min().unwrap_or(0)
    }

    /// The draft as if it had been read: each read counts at the bases where it agrees.
    pub fn as_unique(&self) -> Unique {
        let (mut seen, mut stretches) = (Sightings::default(), Vec::new());
        for (read, placement) in &self.members {
            stretches.clear();
            stretches.extend(agreeing_stretches(placement));
            seen.take_in(&read.seen, self.draft.len(), &stretches);
        }
        let wholes = self.members.iter().filter(|(read, _)| read.is_whole()).count();
        seen.ends = if 2 * wholes > self.members.len() { Ends::BOTH } else { Ends::default() };
        Unique::new(self.draft.into(), seen)
    }

    /// One change as an error of the draft, which is the unique `variant`.
    pub fn slip(&self, variant: usize, carriers: &[(usize, &[Step])]) -> Option<Slip> {
        let &(first, difference) = carriers.first()?;
        let at = (difference[0].target as usize).min(self.draft.len() - 1);
        let mut reads: Vec<(usize, Column)> = Vec::new();
        for &(member, difference) in carriers {
            let read = self.members[member].0;
            let read_at = (difference[0].query as usize).min(read.codes.len() - 1);
            reads.extend(read.seen.tallies.iter().map(|tally| (tally.run, tally.column(read_at))));
        }
        let event = Event::of(difference, self.draft, &self.members[first].0.codes);
        (self.draft[at] != UNKNOWN).then_some(Slip { variant, at, event, reads })
    }
}

/// The reads that span each base of a draft.
fn spanning<'a>(length: usize, placed: impl Iterator<Item = (&'a Placement, u64)>) -> Vec<u64> {
    let mut all = vec![0; length];
    placed.for_each(|(on, reads)| all[on.on_draft.clone()].iter_mut().for_each(|n| *n += reads));
    all
}

/// The read's stretches between its steps, each with its start in the draft.
fn agreeing_stretches(placement: &Placement) -> impl Iterator<Item = (Range<usize>, usize)> {
    let after = |step: &Step| {
        let on_read = step.query as usize + usize::from(step.kind != Kind::Deletion);
        (on_read, step.target as usize + usize::from(step.kind != Kind::Insertion))
    };
    let starts = [(placement.on_read.start, placement.on_draft.start)]
        .into_iter()
        .chain(placement.steps.iter().map(after));
    let ends =
        placement.steps.iter().map(|step| step.query as usize).chain([placement.on_read.end]);
    starts.zip(ends).map(|((start, on_draft), end)| (start..end, on_draft))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::align::wavefront::Wavefront;
    use crate::denoise::noisy::place::place;
    use crate::denoise::testing::{Luck, unique};

    /// With 3% of errors, between random adapters.
    fn misread(gene: &[u8], luck: &mut Luck) -> Unique {
        let mut codes = luck.codes(30);
        for &base in gene {
            match (100.0 * luck.uniform()) as u32 {
                0 => {}
                1 => codes.push(base ^ 2),
                2 => codes.extend([base, base ^ 1]),
                _ => codes.push(base),
            }
        }
        codes.extend(luck.codes(30));
        unique(&codes, 1, Ends::START)
    }

    #[test]
    fn a_short_and_wrong_draft_becomes_the_gene_and_each_read_agrees_with_most_of_it() {
        for mut luck in (0..10).map(Luck) {
            let gene = luck.codes(400);
            let reads: Vec<Unique> = (0..40).map(|_| misread(&gene, &mut luck)).collect();
            let mut draft = reads[0].codes[40..400].to_vec();
            let mut agreeing = 0;
            for _ in 0..4 {
                let lay = |read| place(&draft, read, &mut Wavefront::default()).unwrap();
                let placements: Vec<Placement> = reads.iter().map(lay).collect();
                let pile = Pile::new(&draft, reads.iter().zip(&placements).collect());
                let seen = pile.as_unique().seen;
                agreeing = (0..draft.len()).map(|at| seen.at_least(0, at)).sum();
                draft = pile.consensus();
            }
            assert_eq!(draft, gene);
            assert!((0.965..0.99).contains(&(agreeing as f64 / (40.0 * 400.0))), "{agreeing}");
        }
    }
}
