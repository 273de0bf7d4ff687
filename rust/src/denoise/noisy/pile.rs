//! The reads of one draft, and what they say of each of its bases.

use std::collections::BTreeMap;
use std::ops::Range;

use super::place::Placement;
use crate::align::wavefront::{Kind, Step};
use crate::denoise::rates::{Event, Slip};
use crate::denoise::sequence::Ends;
use crate::denoise::unique::{Column, Sightings, Unique};
use crate::reads::bases::UNKNOWN;

pub type Member<'a> = (&'a Unique, &'a Placement);

/// What a read has in place of `lost` bases of the draft.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Change<'a> {
    pub at: usize,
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

/// The reads that span one base, and those that have something else there or before it.
#[derive(Clone, Copy, Default)]
struct Votes {
    spanning: u64,
    /// For each base, and for none.
    instead: [u64; NO_BASE + 1],
    inserting: u64,
}

const NO_BASE: usize = 4;

impl Votes {
    fn agreeing(&self) -> u64 {
        self.spanning - self.instead.iter().sum::<u64>()
    }
}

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

    /// For each base, and for the space after the last.
    fn votes(&self) -> Vec<Votes> {
        let mut votes = vec![Votes::default(); self.draft.len() + 1];
        for (read, placement) in &self.members {
            votes[placement.on_draft.clone()]
                .iter_mut()
                .for_each(|it| it.spanning += read.seen.reads);
        }
        for (&Change { at, lost, new }, carriers) in &self.changes {
            let (reads, choice) =
                (self.reads_of(carriers), new.first().map_or(NO_BASE, |&b| b.into()));
            votes[at].inserting += reads * u64::from(lost == 0);
            votes[at..at + lost].iter_mut().for_each(|it| it.instead[choice] += reads);
        }
        votes
    }

    /// What most reads have: the draft with their changes, as far as half of them go.
    pub fn consensus(&self) -> Vec<u8> {
        let (votes, reads) = (self.votes(), self.reads());
        let is_spanned = |at: &usize| 2 * votes[*at].spanning > reads;
        let start = (0..self.draft.len()).find(is_spanned).unwrap_or(0);
        let end = (0..self.draft.len()).rfind(is_spanned).map_or(0, |last| last + 1);
        let mut codes = self.beyond(|read, on| {
            (on.on_draft.start == 0).then(|| read[..on.on_read.start].iter().rev())
        });
        codes.reverse();
        for (at, here) in votes.iter().enumerate().take(end).skip(start) {
            if 2 * here.inserting > here.spanning {
                let none = Change { at, lost: 0, new: &[] };
                let insertions = self.changes.range(none..Change { lost: 1, ..none });
                codes.extend(
                    insertions.max_by_key(|it| self.reads_of(it.1)).map_or(&[][..], |it| it.0.new),
                );
            }
            let rival = (0..=NO_BASE).max_by_key(|&choice| here.instead[choice]).unwrap_or(0);
            match here.instead[rival] > here.agreeing() || self.draft[at] == UNKNOWN {
                true => codes.extend((rival != NO_BASE).then_some(rival as u8)),
                false => codes.push(self.draft[at]),
            }
        }
        let length = self.draft.len();
        codes.extend(
            self.beyond(|read, on| {
                (on.on_draft.end == length).then(|| read[on.on_read.end..].iter())
            }),
        );
        codes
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
        let lead = |here: &Votes| {
            let of_base =
                here.agreeing().saturating_sub(here.instead.into_iter().max().unwrap_or(0));
            of_base.min(here.spanning.saturating_sub(2 * here.inserting))
        };
        self.votes()[..self.draft.len()].iter().map(lead).min().unwrap_or(0)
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
