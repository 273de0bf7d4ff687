//! Settling reads by their placement alone: where every mismatch is an error beyond dispute, and
//! other reads vouch for the path at every fork. Any doubt sends a read to the search.

use super::constants::{
    CONFIDENT_WEIGHT, EDIT_MARGIN, EDIT_RESOLUTION, ISOLATION, MOST_REPAIRS, OFF_GRAPH,
    SAFE_MARGIN, SETTLING_DEPTH, THIN_DEPTH, VOUCHED_WEIGHT, WITNESSES,
};
use super::contexts::{self, Order};
use super::history::History;
use super::lookups::Lookups;
use super::search::{Event, Move};
use super::successors::Choice;
use crate::graph::hashed::Key;
use crate::graph::{BATCH, Mismatch, Placement, Placer, weight};
use crate::reads::Read;
use crate::reads::bases::{LETTERS, code, kmer_mask};

/// Why a placement settles nothing.
enum Doubt {
    /// At a fork, the reads that have the same long context all go on with this other base.
    Misread(Mismatch),
    Other,
}

/// Give `settled` the number and the edits, in order, of each read that needs no search.
pub fn settle_each(
    lookups: &Lookups<'_>,
    reads: &[Read<'_>],
    settled: &mut dyn FnMut(usize, &[Event]),
) {
    let Some((mut placer, mut second_placer)) =
        Placer::new(&lookups.kmers).zip(Placer::new(&lookups.kmers))
    else {
        return;
    };
    let (mut settler, mut checks, mut ends) = (Settler::new(lookups), Vec::new(), Vec::new());
    for (first, reads) in (0..).step_by(BATCH).zip(reads.chunks(BATCH)) {
        let placements = placer.place_all(reads, false);
        checks.clear();
        ends.clear();
        for (read, placement) in reads.iter().zip(&mut *placements) {
            let start = checks.len();
            settler.choose_checks(read, placement, &mut checks);
            ends.push(start..checks.len());
        }
        for (number, ((read, placement), range)) in
            (first..).zip(reads.iter().zip(placements).zip(&ends))
        {
            let verdict = settler.settle(read, placement, &checks[range.clone()]);
            // An error near the seed may have made it a k-mer of another copy, so the other end
            // gets a try.
            if verdict.is_ok()
                || settler.settle_again(read, &mut second_placer, verdict, false)
                || (!placement.forks.is_empty()
                    && lookups.model.depth >= THIN_DEPTH
                    && settler.settle_again(read, &mut second_placer, Ok(()), true))
            {
                settled(number, &settler.events);
            }
        }
    }
}

/// Count the `repairs` among the mismatches of a read that was placed with them made.
fn add_repairs(
    placement: &mut Placement,
    read: &Read<'_>,
    repairs: &[Mismatch],
) -> Result<(), Doubt> {
    for repair in repairs {
        let is_undone = code(read.bases[repair.position]) == repair.base
            || placement.mismatches.iter().any(|other| other.position == repair.position);
        if is_undone {
            return Err(Doubt::Other);
        }
        placement.mismatches.push(*repair);
    }
    Ok(())
}

struct Settler<'a> {
    lookups: &'a Lookups<'a>,
    /// Those that enough reads span.
    orders: &'a [Order],
    /// Whether a read may leave its path by other than a crowd of mismatches.
    has_other_moves: bool,
    events: Vec<Event>,
    repairs: Vec<Mismatch>,
    letters: Vec<u8>,
}

/// A fork to ask the other reads about.
#[derive(Clone, Copy)]
struct Check {
    is_reverse: bool,
    position: usize,
    /// The weight of the read's base there.
    misreading: f32,
    /// Of its longest context, if it has one.
    key: Option<Key>,
}

impl<'a> Settler<'a> {
    fn new(lookups: &'a Lookups<'a>) -> Self {
        let (model, orders) =
            (lookups.model, lookups.contexts.as_ref().map_or(&[][..], |contexts| contexts.orders));
        let orders =
            &orders[..orders.partition_point(|order| order.share * model.depth >= SETTLING_DEPTH)];
        let has_other_moves = model.moves.has_indels() || !model.moves.tails.is_empty();
        Self {
            lookups,
            orders,
            has_other_moves,
            events: Vec::new(),
            repairs: Vec::new(),
            letters: Vec::new(),
        }
    }

    /// Append the forks that need a check, and ask for their contexts' memory. One check vouches
    /// for all but the poorest bases of its context too.
    #[inline(always)]
    fn choose_checks(&self, read: &Read<'_>, placement: &mut Placement, checks: &mut Vec<Check>) {
        if placement.forks.is_empty() {
            return;
        }
        placement.forks.sort_unstable();
        let (model, path) = (self.lookups.model, &placement.path);
        let mut vouched_from = [usize::MAX; 2];
        for &(is_reverse, position) in placement.forks.iter().rev() {
            let misreading = weight(
                model
                    .calibration
                    .level(read, if is_reverse { path.len() - 1 - position } else { position }),
            );
            let vouched_from = &mut vouched_from[usize::from(is_reverse)];
            if position >= *vouched_from && misreading >= VOUCHED_WEIGHT {
                continue;
            }
            let order = self.orders.iter().rfind(|order| order.length <= position);
            let key = order.zip(self.lookups.contexts.as_ref()).map(|(order, contexts)| {
                let key = contexts::key(
                    History::of(path, is_reverse, position, order.length),
                    order.length,
                    0,
                );
                contexts.view.prefetch(key);
                *vouched_from = (position - order.length + model.k - 1).min(*vouched_from);
                key
            });
            checks.push(Check { is_reverse, position, misreading, key });
        }
    }

    /// An error at a fork leads a read into another copy, so it is mended and placed again.
    /// `verdict` is that of the last try, or `Ok` if there was none.
    #[inline(never)]
    fn settle_again(
        &mut self,
        read: &Read<'_>,
        placer: &mut Placer<'_>,
        mut verdict: Result<(), Doubt>,
        is_from_end: bool,
    ) -> bool {
        let mut checks = Vec::new();
        self.repairs.clear();
        loop {
            match verdict {
                Err(Doubt::Misread(repair)) if self.repairs.len() < MOST_REPAIRS => {
                    self.repairs.push(repair)
                }
                Err(_) => return false,
                Ok(()) => {}
            }
            self.letters.clear();
            self.letters.extend_from_slice(read.bases);
            self.repairs.iter().for_each(|repair| {
                self.letters[repair.position] = LETTERS[usize::from(repair.base)]
            });
            let placement = placer.place(&self.letters, is_from_end);
            checks.clear();
            self.choose_checks(read, placement, &mut checks);
            verdict = add_repairs(placement, read, &self.repairs)
                .and_then(|()| self.settle(read, placement, &checks));
            if verdict.is_ok() {
                return true;
            }
        }
    }

    /// Leaves the read's edits in `events`.
    #[inline(always)]
    fn settle(
        &mut self,
        read: &Read<'_>,
        placement: &mut Placement,
        checks: &[Check],
    ) -> Result<(), Doubt> {
        self.events.clear();
        if !checks.is_empty() {
            self.weigh_forks(read, placement, checks)?;
        }
        if !(placement.is_whole && placement.is_sound) || placement.path.has_unknown {
            return Err(Doubt::Other);
        }
        if !placement.mismatches.is_empty() {
            placement.mismatches.sort_unstable_by_key(|mismatch| mismatch.position);
            self.weigh_mismatches(read, placement).ok_or(Doubt::Other)?;
        }
        Ok(())
    }

    /// At each fork, and from both sides, other reads must vouch for the path's base.
    #[inline(never)]
    fn weigh_forks(
        &self,
        read: &Read<'_>,
        placement: &Placement,
        checks: &[Check],
    ) -> Result<(), Doubt> {
        let (model, path) = (self.lookups.model, &placement.path);
        let run_before = |&(is_reverse, position): &(bool, usize)| {
            History::of(path, is_reverse, position, 1).run().length
        };
        if model.depth < THIN_DEPTH {
            return Err(Doubt::Other);
        }
        if model.moves.slips()
            && placement.forks.iter().any(|fork| model.moves.slips_after(run_before(fork).into()))
        {
            return Err(Doubt::Other);
        }
        let is_vouched = |check: &Check| {
            let base = path.base(check.is_reverse, check.position);
            let witnesses = match check.key.zip(self.lookups.contexts.as_ref()) {
                Some((key, contexts)) => contexts.witnesses(key, base),
                None => Choice::witnesses(
                    &self
                        .lookups
                        .kmers
                        .following(path.before(check.is_reverse, check.position), None),
                    base,
                    true,
                ),
            };
            Choice::of(witnesses, check.misreading).is_some_and(|choice| choice.lead > -EDIT_MARGIN)
        };
        if checks.iter().all(is_vouched) { Ok(()) } else { self.weigh_all_forks(read, placement) }
    }

    /// Each by the longest context that other reads have, which finds the fork that is at fault.
    #[cold]
    fn weigh_all_forks(&self, read: &Read<'_>, placement: &Placement) -> Result<(), Doubt> {
        let (Some(contexts), model, path) =
            (&self.lookups.contexts, self.lookups.model, &placement.path)
        else {
            return Err(Doubt::Other);
        };
        let (mut verdict, mut weakest) = (Ok(()), f32::INFINITY);
        for &(is_reverse, position) in &placement.forks {
            let (base, history) = (
                path.base(is_reverse, position),
                History::of(path, is_reverse, position, position),
            );
            let in_read = if is_reverse { path.len() - 1 - position } else { position };
            let misreading = weight(model.calibration.level(read, in_read));
            let mut keys = self
                .orders
                .iter()
                .rev()
                .filter(|order| order.length <= position)
                .map(|order| contexts::key(history, order.length, 0))
                .peekable();
            let has_context = keys.peek().is_some();
            let seen = keys
                .map(|key| (key, contexts.witnesses(key, base)))
                .find(|(_, (_, total))| *total >= WITNESSES);
            let witnesses = match seen {
                Some((_, witnesses)) => witnesses,
                None if has_context => (0, 0),
                None => Choice::witnesses(
                    &self.lookups.kmers.following(history.recent(), None),
                    base,
                    true,
                ),
            };
            if Choice::of(witnesses, misreading).is_some_and(|choice| choice.lead > -EDIT_MARGIN) {
                continue;
            }
            match seen
                .filter(|_| witnesses.0 == 0 && misreading < weakest)
                .and_then(|(key, _)| contexts.commonest(key))
            {
                Some(other) => {
                    let base = if is_reverse { 3 - other } else { other };
                    verdict = Err(Doubt::Misread(Mismatch {
                        position: in_read,
                        base,
                        is_backward: is_reverse,
                        after: None,
                    }));
                    weakest = misreading;
                }
                None => verdict = verdict.and(Err(Doubt::Other)),
            }
        }
        verdict
    }

    #[inline(never)]
    fn weigh_mismatches(&mut self, read: &Read<'_>, placement: &Placement) -> Option<()> {
        let (model, length, all) = (self.lookups.model, read.bases.len(), &placement.mismatches);
        let misreading =
            |mismatch: &Mismatch| weight(model.calibration.level(read, mismatch.position));
        for (number, mismatch) in all.iter().enumerate() {
            let (position, own_weight) = (mismatch.position, misreading(mismatch));
            let (before, after) = (all[..number].last(), all.get(number + 1));
            let within = |other: Option<&Mismatch>, span: usize| {
                other.is_some_and(|other| other.position.abs_diff(position) <= span)
            };
            let may_be_other_dna = (within(after, ISOLATION)
                && after.map_or(0.0, misreading).min(own_weight) >= CONFIDENT_WEIGHT)
                || model
                    .moves
                    .junctions
                    .iter()
                    .any(|junction| junction.position_in(read) == Some(position));
            let (onward, rest) = if mismatch.is_backward {
                (&all[..=number], position + 1)
            } else {
                (&all[number..], length - position)
            };
            if may_be_other_dna
                || (self.has_other_moves && (rest <= ISOLATION || within(after, ISOLATION)))
            {
                return None;
            }
            if self.may_be_misled(read, placement, position, own_weight) {
                return None;
            }
            // A poor base costs less off the graph, but at least half as much as a good one.
            let clip =
                model.moves.exit[usize::from(mismatch.is_backward)] + OFF_GRAPH / 2.0 * rest as f32;
            let over_clip = clip - onward.iter().map(misreading).sum::<f32>();
            let follows_the_read =
                !within(if mismatch.is_backward { after } else { before }, model.k - 1);
            let margin = self.margin(read, placement, mismatch, own_weight, follows_the_read)?;
            // Near forks, another copy may explain the read about as well.
            if over_clip < EDIT_MARGIN || (!placement.forks.is_empty() && margin < EDIT_RESOLUTION)
            {
                return None;
            }
            let event =
                Event::new(position, Move::Substitute, mismatch.base, 0, margin.min(over_clip));
            self.events.extend((margin >= EDIT_MARGIN).then_some(event));
        }
        Some(())
    }

    /// Whether a poorer base at a fork nearby may have led out of a copy that has the read's base at
    /// `position`. The k-mer after the fork tells, if the read is long enough to have it.
    fn may_be_misled(
        &self,
        read: &Read<'_>,
        placement: &Placement,
        position: usize,
        misreading: f32,
    ) -> bool {
        let (model, path) = (self.lookups.model, &placement.path);
        placement.forks.iter().any(|&(is_reverse, on_strand)| {
            let fork = if is_reverse { path.len() - 1 - on_strand } else { on_strand };
            let (distance, end) = (fork.abs_diff(position), on_strand + 1 + model.k);
            let has_other_copy = || {
                let change = u64::from(path.base(false, position) ^ code(read.bases[position]));
                let kmer = path.before(is_reverse, end) ^ change << (2 * (model.k - distance));
                self.lookups.kmers.find(kmer & kmer_mask(model.k)).entry.count() > 1
            };
            is_reverse == (fork > position)
                && (1..model.k).contains(&distance)
                && weight(model.calibration.level(read, fork)) < misreading + EDIT_MARGIN
                && (end > path.len() || has_other_copy())
        })
    }

    /// The log-odds of the edit against the read being right, unless only a search can tell.
    fn margin(
        &self,
        read: &Read<'_>,
        placement: &Placement,
        mismatch: &Mismatch,
        misreading: f32,
        follows_the_read: bool,
    ) -> Option<f32> {
        let (model, path, is_reverse) = (self.lookups.model, &placement.path, mismatch.is_backward);
        let on_strand = |base: u8| if is_reverse { 3 - base } else { base };
        let position =
            if is_reverse { path.len() - 1 - mismatch.position } else { mismatch.position };
        let (as_read, base) =
            (on_strand(code(read.bases[mismatch.position])), usize::from(on_strand(mismatch.base)));
        let is_fork = placement.forks.contains(&(is_reverse, position));
        let history = History::of(path, is_reverse, position, if is_fork { position } else { 1 });
        let own = follows_the_read.then_some((as_read.into(), misreading));
        let successors = self.lookups.successors(
            history,
            mismatch.after,
            if is_fork { position } else { 0 },
            own,
        );
        let successors = successors.filter(|successors| successors.top == base)?;
        // A path that keeps the read's base may pay more later, but never less.
        let over_keeping =
            successors.costs[usize::from(as_read)] - successors.costs[base] - misreading;
        let mut rightly = successors.disagreement(model, base, as_read);
        if rightly - misreading < SAFE_MARGIN {
            // Reads that show the base only in later k-mers may be of another copy.
            let is_shared = [model.k / 2, model.k - 1].into_iter().any(|beyond| {
                let beyond = beyond.min(path.len() - 1 - position);
                let kmer = path.before(is_reverse, position + beyond + 1)
                    ^ (base as u64 ^ u64::from(as_read)) << (2 * beyond);
                self.lookups.kmers.find(kmer & kmer_mask(model.k)).entry.count()
                    > successors.siblings.counts[usize::from(as_read)] + 1
            });
            if is_shared {
                return None;
            }
            rightly = successors.witnessed(model, as_read, rightly, 0, || 0);
        }
        (over_keeping >= EDIT_MARGIN).then_some(over_keeping.min(rightly - misreading))
    }
}
