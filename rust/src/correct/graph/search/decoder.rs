//! A whole read: walks outwards from an anchor and back through it, and again for what is left.

use std::ops::Range;

use super::super::constants::{
    CERTAIN, EDIT_RESOLUTION, LEAN_TO_THE_READ, NO_FORK_COST, NOTABLE_GAIN, OFF_GRAPH,
    QUALITY_RESOLUTION, RESCUE_MARGIN, SECOND_OPINION_DEPTH, SHORT_PATH, STEPS_PER_BASE,
};
use super::super::history::{History, LONGEST_CONTEXT};
use super::super::landmarks::Landmark;
use super::super::lookups::Lookups;
use super::super::model::Recent;
use super::super::thin_copies::{Sign, is_well_read, signs_among};
use super::anchor::{Anchor, Anchors};
use super::beam::Beam;
use super::clip::{Exit, off_graph};
use super::event::{Event, Move};
use super::far_side::spare_alleles_at_ends;
use super::gaps::Gaps;
use super::linked::spare_linked;
use super::other_dna::{spare_other_dna, spare_pieces};
use super::outcome::{Outcome, unaided};
use super::path::Path;
use super::profile::Profile;
use super::strand::{LOOK, LOOK_BOTH_WAYS, Strand};
use super::walk::Walk;
use crate::graph::{End, Found, THIN_COUNT, weight};
use crate::reads::Read;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Care {
    /// Only a path is wanted, with no rivals.
    Path,
    /// Margins are exact as far as it takes to choose the edits.
    Edits,
    /// Margins are exact up to Q43, also for the bases that are kept.
    Qualities,
}

/// The bases that one anchor is to explain.
struct Region {
    open: Range<usize>,
    anchor: Range<usize>,
    weakness: f32,
    /// The path so far. Like the anchor, it may begin in bases that are already decided.
    covered: Range<usize>,
    exits: [Option<Exit>; 2],
}

pub struct Decoder<'a> {
    lookups: &'a Lookups<'a>,
    care: Care,
    lists_kept: bool,
    profile: Profile,
    /// The read, and its reverse complement once that is needed.
    strands: [Strand; 2],
    has_reverse: bool,
    mate: Option<Landmark>,
    beam: Beam,
    anchors: Anchors,
    gaps: Gaps,
    found: Vec<Event>,
    pub outcome: Outcome,
}

impl<'a> Decoder<'a> {
    pub fn new(lookups: &'a Lookups<'a>, care: Care) -> Self {
        let (strands, beam, anchors) = Default::default();
        let (profile, found, outcome) = Default::default();
        Self {
            lookups,
            care,
            lists_kept: care == Care::Qualities,
            profile,
            strands,
            has_reverse: false,
            mate: None,
            beam,
            anchors,
            gaps: Gaps::default(),
            found,
            outcome,
        }
    }

    pub fn levels(&self) -> &[u8] {
        &self.strands[0].levels
    }

    pub fn codes(&self) -> &[u8] {
        &self.profile.codes
    }

    /// The bases of the last read that are lesser siblings and were kept, as in
    /// `Profile::rivalries`.
    pub fn kept_lessers(&self) -> impl Iterator<Item = (usize, Found, End)> {
        self.profile.rivalries().filter(|&(position, found, end)| {
            found.entry.is_lesser(end) && !self.outcome.may_edit(position)
        })
    }

    /// The signs of a thin copy in `read`, which was the last.
    pub fn signs(&self, read: &Read<'_>) -> Vec<Sign> {
        let mut signs: Vec<Sign> = Vec::new();
        for (position, found, _) in self.kept_lessers() {
            if found.entry.count() < THIN_COUNT
                && is_well_read(self.lookups.model, read, position)
                && signs.iter().all(|sign| sign.position != position)
            {
                signs.push(Sign { position, is_shared: true });
            }
        }
        signs.extend(signs_among(self.lookups.model, read, &self.outcome.events));
        signs
    }

    /// Look at a read, and take it as it is.
    pub fn accept(&mut self, read: &Read<'_>) {
        self.profile.set(&self.lookups.kmers, self.lookups.model.k, read.bases);
        self.strands[0].set(read, &self.profile, self.lookups.model);
        self.outcome.reset(&self.strands[0].levels, false);
    }

    /// Leaves its result in `outcome`.
    pub fn decode(&mut self, read: &Read<'_>) {
        self.decode_beside(read, || None);
    }

    /// The same for a read whose `mate` may have a landmark.
    pub fn decode_beside(&mut self, read: &Read<'_>, mate: impl FnOnce() -> Option<Landmark>) {
        let model = self.lookups.model;
        self.accept(read);
        self.mate = self.profile.has_fork.then(mate).flatten();
        (self.has_reverse, self.beam.steps) = (false, 0);
        let region = self.attempt(0..0);
        if let Some(region) =
            region.filter(|region| self.care != Care::Path && self.may_be_astray(region))
        {
            self.attempt_again(region.anchor);
        }
        if self.care != Care::Path {
            self.gaps.mend(self.lookups, &self.strands[0], &mut self.outcome);
            spare_alleles_at_ends(self.lookups, &self.strands[0], &mut self.outcome.events);
        }
        let Outcome { events, exits, .. } = &mut self.outcome;
        spare_other_dna(events, exits, &self.strands[0].levels, &model.moves);
        spare_pieces(events, exits, &self.strands[0].levels, &self.profile, model);
        spare_linked(events, &self.strands[0].levels, &self.profile, model);
    }

    /// From an anchor outside the first; the better outcome stays.
    fn attempt_again(&mut self, first_anchor: Range<usize>) {
        let first = std::mem::take(&mut self.outcome);
        self.attempt(first_anchor);
        let loser = if self.outcome.cost < first.cost {
            first
        } else {
            std::mem::replace(&mut self.outcome, first)
        };
        self.outcome.concede(&loser);
    }

    /// Whether the anchor may hold an error that other reads share, or that makes it a k-mer of
    /// another place. It may if that would be cheaper than what was paid around it.
    fn may_be_astray(&self, region: &Region) -> bool {
        let (anchor, model) = (&region.anchor, self.lookups.model);
        let is_short = region.covered.len() < SHORT_PATH * model.k;
        if region.weakness > 0.0 && is_short {
            return true;
        }
        if !((is_short && model.depth >= SECOND_OPINION_DEPTH) || self.profile.has_fork) {
            return false;
        }
        let worst = self.levels()[anchor.clone()].iter().copied().max().unwrap_or(0);
        let reach = 2 * self.lookups.model.k;
        let (around, levels) =
            (anchor.start.saturating_sub(reach)..anchor.end + reach, self.levels());
        let paid = self.outcome.paid(&around, levels) - self.outcome.paid(anchor, levels);
        paid > weight(worst) + NO_FORK_COST
            || self.outcome.exits.iter().any(|exit| around.contains(&exit.0))
    }

    /// Decode the whole read, from a first anchor outside `avoided`, and return its region.
    fn attempt(&mut self, mut avoided: Range<usize>) -> Option<Region> {
        let length = self.strands[0].len();
        self.outcome.reset(&self.strands[0].levels, self.lists_kept);
        let (mut next, mut waiting, mut first) = (Some(0..length), Vec::new(), None);
        while let Some(open) = next.take().or_else(|| waiting.pop()) {
            if self.beam.steps > STEPS_PER_BASE * length {
                self.outcome.reset(&self.strands[0].levels, self.lists_kept);
                break;
            }
            if let Some(region) = self.explain(open.clone(), std::mem::take(&mut avoided)) {
                let covered = region.covered.clone();
                let new = covered.start.max(open.start)..covered.end.min(open.end);
                self.outcome.explained += new.len();
                self.outcome.cost += self.outcome.paid(&new, self.levels())
                    + self.lookups.model.place_cost
                    + region.weakness
                    - OFF_GRAPH * new.len() as f32;
                first.get_or_insert(region);
                waiting.extend(
                    [open.start..covered.start, covered.end..open.end]
                        .into_iter()
                        .filter(|rest| !rest.is_empty()),
                );
            } else {
                self.outcome.unexplained.push(open);
            }
        }
        first
    }

    /// Decode from the best anchor that reaches into `open`, and return how far that got.
    fn explain(&mut self, open: Range<usize>, avoided: Range<usize>) -> Option<Region> {
        let (k, strand) = (self.lookups.model.k, &self.strands[0]);
        let span = open.start.saturating_sub(k - 1)..strand.len().min(open.end + k - 1);
        let exact = self.anchors.find(self.lookups, strand, &self.profile, span, &avoided);
        let is_exact = exact.is_some();
        let Anchor { bases: anchor, weakness } = exact.or_else(|| {
            let anchor = self.anchors.rescue(
                self.lookups,
                &self.strands[0],
                open.clone(),
                &mut self.found,
            )?;
            self.replace(open.clone(), false);
            Some(anchor)
        })?;
        let mut region = Region {
            open: open.clone(),
            covered: anchor.clone(),
            anchor: anchor.clone(),
            weakness,
            exits: [None; 2],
        };
        if self.lists_kept {
            self.outcome.kept[anchor.start.max(open.start)..anchor.end.min(open.end)].fill(CERTAIN);
        }

        let backward = anchor.start + anchor.end > open.start + open.end;
        let met_fork = self.sweep(&mut region, backward, false);
        let beyond = if backward {
            anchor.start - region.covered.start
        } else {
            region.covered.end - anchor.end
        };
        let spelling = |decoder: &Self| {
            decoder.outcome.events[decoder.outcome.within(&anchor)].iter().fold(
                0u64,
                |all, event| {
                    all.wrapping_mul(1 << 20 | 1)
                        .wrapping_add(u64::from(event.place) << 2 | u64::from(event.base))
                },
            )
        };
        let before = spelling(self);
        self.sweep(&mut region, !backward, true);
        let gained = region.covered.len() - beyond - k;
        let has_longer_context =
            met_fork && self.lookups.contexts.is_some() && gained > NOTABLE_GAIN;
        if spelling(self) != before || (beyond < k - 1 && gained > 0) || has_longer_context {
            self.sweep(&mut region, backward, true);
        }

        if !is_exact && self.advantage(&region.covered) < RESCUE_MARGIN {
            self.found.clear();
            self.replace(open.clone(), false);
            if self.lists_kept {
                open.for_each(|position| {
                    self.outcome.kept[position] = unaided(self.strands[0].levels[position])
                });
            }
            return None;
        }
        let ends = [region.covered.end, region.covered.start.saturating_sub(1)];
        self.outcome
            .exits
            .extend((0..2).filter_map(|way| Some((ends[way], way == 1, region.exits[way]?))));
        Some(region)
    }

    /// How much likelier the path makes these bases than chance does.
    fn advantage(&self, covered: &Range<usize>) -> f32 {
        let by_chance: f32 =
            self.levels()[covered.clone()].iter().map(|&level| off_graph(level)).sum();
        by_chance - self.outcome.paid(covered, self.levels()) - self.lookups.model.place_cost
    }

    /// Walk to the end of the region: from the anchor, or `through` it. Says if a fork was met.
    fn sweep(&mut self, region: &mut Region, backward: bool, through: bool) -> bool {
        let (k, length) = (self.lookups.model.k, self.strands[0].len());
        let turn = |range: &Range<usize>| {
            if backward { length - range.end..length - range.start } else { range.clone() }
        };
        let (open, anchor, covered) =
            (turn(&region.open), turn(&region.anchor), turn(&region.covered));
        let from = if through { anchor.start } else { anchor.end }
            .max(covered.start + k - 1)
            .max(open.start);
        if from >= open.end {
            return false;
        }
        let look = LOOK << u8::from(backward);
        let is_trusted =
            self.strands[0].marks[turn(&(from..open.end))].iter().fold(0, |all, mark| all | mark)
                & look
                == 0
                && self.outcome.within(&turn(&(from + 1 - k..from))).is_empty();
        let exit =
            if is_trusted { None } else { self.walk(backward, covered.start, from..open.end) };
        let end = exit.map_or(open.end, |(position, _)| position);
        if !is_trusted {
            self.found.clone_from(&self.beam.trace.events);
            // A walk that ends inside the anchor leaves the rest of the anchor as it was.
            let stale = if end < anchor.end {
                self.outcome.events[self.outcome.within(&turn(&(end..anchor.end.min(open.end))))]
                    .to_vec()
            } else {
                vec![]
            };
            let stale =
                stale.into_iter().map(|event| if backward { event.flipped(length) } else { event });
            self.found.extend(stale);
            self.found.sort_by_key(|event| event.place);
            self.replace(from..open.end, backward);
        }
        if self.lists_kept {
            self.outcome.kept[turn(&(from..end))].fill(CERTAIN);
            for &(position, margin) in
                self.beam.trace.kept.iter().filter(|&&(position, _)| position < end && !is_trusted)
            {
                let kept = &mut self.outcome.kept[turn(&(position..position + 1)).start];
                *kept = kept.min(margin - LEAN_TO_THE_READ);
            }
        }
        region.covered = turn(&(covered.start..end.max(anchor.end)));
        region.exits[usize::from(backward)] =
            exit.filter(|_| end >= anchor.end).map(|(_, kind)| kind);
        !is_trusted && self.beam.met_fork
    }

    fn walk(
        &mut self,
        backward: bool,
        known_from: usize,
        range: Range<usize>,
    ) -> Option<(usize, Exit)> {
        if backward && !std::mem::replace(&mut self.has_reverse, true) {
            let [forward, reverse] = &mut self.strands;
            reverse.set_reverse_of(forward);
        }
        let known_from = known_from.max(range.start.saturating_sub(LONGEST_CONTEXT));
        let start = self.path_over(backward, known_from..range.start);
        let (lookups, strand) = (self.lookups, &self.strands[usize::from(backward)]);
        let (lists_kept, is_greedy) = (self.lists_kept, self.care == Care::Path);
        let resolution = if lists_kept { QUALITY_RESOLUTION } else { EDIT_RESOLUTION };
        self.beam.walk(&Walk {
            lookups,
            profile: &self.profile,
            strand,
            is_backward: backward,
            mate: self.mate.filter(|_| !backward),
            start,
            known_from,
            range,
            resolution,
            lists_kept,
            is_greedy,
        })
    }

    /// The path as it is decided over a range of a strand.
    fn path_over(&self, backward: bool, range: Range<usize>) -> Path {
        let (strand, length) = (&self.strands[usize::from(backward)], self.strands[0].len());
        let events = &self.outcome.events[self.outcome.within(&if backward {
            length - range.end..length - range.start
        } else {
            range.clone()
        })];
        let (mut history, mut done) = (History::default(), range.start);
        for number in 0..events.len() {
            let event = if backward {
                events[events.len() - 1 - number].flipped(length)
            } else {
                events[number]
            };
            history = history.then_all(&strand.codes[done..event.position()]);
            history = if event.kind == Move::Delete { history } else { history.then(event.base) };
            done = event.position() + usize::from(event.kind != Move::Insert);
        }
        let follows_the_read = range.end - done >= self.lookups.model.k;
        Path {
            place: self.profile.place_before(backward, range.end).filter(|_| follows_the_read),
            history: history.then_all(&strand.codes[done..range.end]),
            cost: 0.0,
            last: 0,
            matched: range.end - done,
            recent: Recent::default(),
        }
    }

    /// Put `found` in place of the events that a walk over `range` of a strand decides.
    fn replace(&mut self, range: Range<usize>, backward: bool) {
        let length = self.strands[0].len();
        let mut places = 2 * range.start..2 * range.end;
        if backward {
            self.found.reverse();
            self.found.iter_mut().for_each(|event| *event = event.flipped(length));
            places = 2 * length + 1 - places.end..2 * length + 1 - places.start;
        }
        // No later walk may pass over these bases on trust.
        for event in &self.found {
            for position in (event.place as usize - 1) / 2..=event.position() {
                self.strands[0].marks[position] |= LOOK_BOTH_WAYS;
                if self.has_reverse {
                    self.strands[1].marks[length - 1 - position] |= LOOK_BOTH_WAYS;
                }
            }
        }
        let [first, end] = [places.start, places.end].map(|place| {
            self.outcome.events.partition_point(|event| (event.place as usize) < place)
        });
        self.outcome.events.splice(first..end, self.found.drain(..));
    }
}
