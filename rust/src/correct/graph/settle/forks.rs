//! Whether other reads vouch for a placed read's path at its forks.

use super::super::constants::{
    EDIT_MARGIN, LANDMARK_WEIGHT, SETTLING_DEPTH, THIN_DEPTH, VOUCHED_WEIGHT, WITNESSES,
};
use super::super::contexts::{self, Order};
use super::super::history::History;
use super::super::landmarks::Landmark;
use super::super::lookups::Lookups;
use super::super::one_strand::MOTIFS;
use super::super::successors::Choice;
use crate::graph::hashed::Key;
use crate::graph::{End, Fork, Mismatch, Placement, THIN_COUNT, weight};
use crate::reads::Read;

/// Why a placement settles nothing.
pub enum Doubt {
    /// At a fork, the reads that have the same long context all go on with this other base.
    Misread(Mismatch),
    Other,
}

/// A fork to ask the other reads about.
#[derive(Clone, Copy)]
pub struct Check {
    fork: Fork,
    /// The weight of the read's base there.
    misreading: f32,
    /// Of its longest context, if it has one.
    key: Option<Key>,
}

pub struct Forks<'a> {
    lookups: &'a Lookups<'a>,
    /// Those that enough reads span.
    orders: &'a [Order],
}

impl<'a> Forks<'a> {
    pub fn new(lookups: &'a Lookups<'a>) -> Self {
        let orders = lookups.contexts.as_ref().map_or(&[][..], |contexts| contexts.orders);
        let spanned =
            orders.partition_point(|order| order.share * lookups.model.depth >= SETTLING_DEPTH);
        Self { lookups, orders: &orders[..spanned] }
    }

    /// Append the forks that need a check, and ask for their contexts' memory. One check vouches
    /// for all but the poorest bases of its context too.
    #[inline(always)]
    pub fn choose_checks(
        &self,
        read: &Read<'_>,
        placement: &mut Placement,
        checks: &mut Vec<Check>,
    ) {
        if placement.forks.is_empty() {
            return;
        }
        placement.forks.sort_unstable();
        let (model, path) = (self.lookups.model, &placement.path);
        let mut vouched_from = [usize::MAX; 2];
        for &fork @ Fork { is_reverse, position, .. } in placement.forks.iter().rev() {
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
            checks.push(Check { fork, misreading, key });
        }
    }

    /// At each fork, and from both sides, other reads must vouch for the path's base.
    #[inline(never)]
    pub fn weigh(
        &self,
        read: &Read<'_>,
        placement: &Placement,
        checks: &[Check],
    ) -> Result<(), Doubt> {
        let (model, path) = (self.lookups.model, &placement.path);
        let run_before = |&Fork { is_reverse, position, .. }: &Fork| {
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
        if self.has_doubtful_lesser(placement) {
            return Err(Doubt::Other);
        }
        let is_vouched = |check: &Check| {
            let Fork { is_reverse, position, after } = check.fork;
            let base = path.base(is_reverse, position);
            let witnesses = match check.key.zip(self.lookups.contexts.as_ref()) {
                Some((key, contexts)) => contexts.witnesses(key, base),
                None => Choice::witnesses(
                    &self.lookups.kmers.following(path.before(is_reverse, position), after),
                    base,
                    true,
                ),
            };
            Choice::of(witnesses, check.misreading).is_some_and(|choice| choice.lead > -EDIT_MARGIN)
        };
        if checks.iter().all(is_vouched) { Ok(()) } else { self.weigh_all(read, placement) }
    }

    /// Whether the path takes a poor base at a fork, where the reads that share its longest context
    /// are divided, and enough pairs with the `mate`'s landmark all have another.
    #[inline(never)]
    pub fn mate_objects(
        &self,
        read: &Read<'_>,
        placement: &Placement,
        mate: impl FnOnce() -> Option<Landmark>,
    ) -> bool {
        let (model, path) = (self.lookups.model, &placement.path);
        let Some(contexts) = &self.lookups.contexts else { return false };
        let is_divided = |position: usize| {
            self.orders.iter().rfind(|order| order.length <= position).is_none_or(|order| {
                let history = History::of(path, false, position, order.length);
                let key = contexts::key(history, order.length, 0);
                let (own, total) = contexts.witnesses(key, path.base(false, position));
                total - own >= WITNESSES
            })
        };
        let misreading = |fork: &Fork| weight(model.calibration.level(read, fork.position));
        let is_contested = |fork: &&Fork| {
            !fork.is_reverse && misreading(fork) < LANDMARK_WEIGHT && is_divided(fork.position)
        };
        let is_overturned = |fork: &Fork, mate: Landmark| {
            let history = History::of(path, false, fork.position, 1);
            let key = mate.key(history, model.k, 0);
            let (0, pairs @ 1..) = contexts.witnesses(key, path.base(false, fork.position)) else {
                return false;
            };
            let following = self.lookups.kmers.following(history.recent(), fork.after);
            let lasting =
                mate.chance_of_both(following.iter().map(|found| found.entry.count()).sum());
            (pairs as f32 / contexts::unseen(pairs as f32, lasting)).ln() > misreading(fork)
        };
        let mut contested = placement.forks.iter().filter(is_contested).peekable();
        let mate = contested.peek().and_then(|_| mate());
        mate.is_some_and(|mate| contested.any(|fork| is_overturned(fork, mate)))
    }

    /// Whether the path has a base that may be an error of one strand, or a sign of a thin copy.
    fn has_doubtful_lesser(&self, placement: &Placement) -> bool {
        let (model, path) = (self.lookups.model, &placement.path);
        let is_doubtful = |&Fork { is_reverse, position, after }: &Fork| {
            let before = path.before(is_reverse, position);
            let following = self.lookups.kmers.following(before, after);
            let entry = following[usize::from(path.base(is_reverse, position))].entry;
            let (end, in_read) = (
                End::after(before, model.k),
                if is_reverse { path.len() - 1 - position } else { position },
            );
            (model.has_thin_copies() && entry.is_lesser(end) && entry.count() < THIN_COUNT)
                || model
                    .prone_motifs
                    .blame(entry, end, path.before(false, in_read) as usize % MOTIFS)
                    .is_some()
        };
        (model.has_thin_copies() || model.prone_motifs.0.is_some())
            && placement.forks.iter().any(is_doubtful)
    }

    /// Each by the longest context that other reads have, which finds the fork that is at fault.
    #[cold]
    fn weigh_all(&self, read: &Read<'_>, placement: &Placement) -> Result<(), Doubt> {
        let (Some(contexts), model, path) =
            (&self.lookups.contexts, self.lookups.model, &placement.path)
        else {
            return Err(Doubt::Other);
        };
        let (mut verdict, mut weakest) = (Ok(()), f32::INFINITY);
        for &Fork { is_reverse, position, .. } in &placement.forks {
            let history = History::of(path, is_reverse, position, position);
            for order in self.orders.iter().take_while(|order| order.length <= position) {
                contexts.view.prefetch(contexts::key(history, order.length, 0));
            }
        }
        for &Fork { is_reverse, position, after } in &placement.forks {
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
                    &self.lookups.kmers.following(history.recent(), after),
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
}
