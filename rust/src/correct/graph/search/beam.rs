//! One walk along a strand: a beam search that is as narrow as the read allows.
//!
//! It first runs with one path. A rival that starts some way behind can only catch up by what that
//! path pays later, so the search runs again, wider, only where that is possible.

use super::super::constants::{
    INDEL_VARIANT, LANDMARK_WEIGHT, LONGEST_INSERTION, MOST_PATHS, NO_FORK_COST, WIDEST_BEAM,
    WITNESSES,
};
use super::super::contexts;
use super::super::history::History;
use super::super::successors::{Choice, Successors};
use super::clip::{Clip, Exit, off_graph, reluctance, tail_at};
use super::event::{Event, Move};
use super::outcome::unaided;
use super::path::Path;
use super::pruning::{Bounds, Payments};
use super::strand::{LOOK, SHARED};
use super::trace::Trace;
use super::walk::Walk;
use crate::graph::{End, Found, TRUSTED_COUNT, weight};
use crate::reads::bases::UNKNOWN;

#[derive(Default)]
pub struct Beam {
    pub trace: Trace,
    pub met_fork: bool,
    /// A measure of all work so far.
    pub steps: usize,
    paths: Vec<Path>,
    children: Vec<Path>,
    mismatches: Vec<(Path, Successors)>,
    clip: Option<Clip>,
    tail: Option<Clip>,
    is_greedy: bool,
    payments: Payments,
    /// Before here, the best path is paying for something that the single path may not have met.
    widest_until: usize,
    /// Of the single path: how far behind the next best was at a position.
    leads: Vec<(usize, f32)>,
}

impl Beam {
    /// Leaves the events in `trace`. Returns where and why the path left the graph, if it did.
    pub fn walk(&mut self, walk: &Walk<'_>) -> Option<(usize, Exit)> {
        self.payments.clear();
        self.leads.clear();
        (self.is_greedy, self.met_fork) = (true, false);
        let mut clip = self.search(walk);
        self.payments.close(clip.map(|clip| clip.position));
        self.is_greedy = false;
        if !walk.is_greedy
            && self.leads.iter().any(|&(position, lead)| lead < self.width(walk, position))
        {
            clip = self.search(walk);
        }
        self.trace
            .settle(clip.map_or_else(|| self.paths[0].last, |clip| clip.last), walk.lists_kept);
        clip.map(|clip| (clip.position, clip.kind))
    }

    /// How far behind a path can be after `position` and still matter.
    fn width(&self, walk: &Walk<'_>, position: usize) -> f32 {
        if self.is_greedy {
            return 0.0;
        }
        if position < self.widest_until {
            return WIDEST_BEAM;
        }
        let horizons = [walk.lookups.model.k, walk.memory()];
        WIDEST_BEAM.min(self.payments.after(position, horizons) + walk.resolution)
    }

    /// The clip that won, if any; else the best path is the first of `paths`.
    fn search(&mut self, walk: &Walk<'_>) -> Option<Clip> {
        let (strand, context, end) = (walk.strand, walk.lookups.model.k - 1, walk.range.end);
        self.trace.clear();
        self.paths.clear();
        self.paths.push(walk.start);
        (self.clip, self.tail) = (None, None);
        self.widest_until = 0;
        let mut position = walk.range.start;
        while position < end {
            if strand.marks[position] & LOOK == 0
                && self.clip.is_none()
                && self.paths.iter().all(|path| path.matched >= context)
            {
                let trusted =
                    strand.marks[position..end].iter().take_while(|&mark| mark & LOOK == 0).count();
                let place = walk.profile.place_before(walk.is_backward, position + trusted);
                self.paths
                    .iter_mut()
                    .for_each(|path| path.follow(&strand.codes[position..][..trusted], place));
                position += trusted;
                continue;
            }
            let run = self.plain_run(walk, position);
            if run > 0 {
                for path in &mut self.paths {
                    path.follow(
                        &strand.codes[position..][..run],
                        path.place.map(|place| place.advanced(run)),
                    );
                }
                position += run;
                continue;
            }
            let following = walk.following(&self.paths[0], position);
            if !self.step_plainly(walk, &following, position) {
                self.step(walk, &following, position);
            }
            if (self.clip.is_some() || self.tail.is_some()) && self.is_clipped(walk, position) {
                break;
            }
            position += 1;
        }
        let position = position.min(end - 1);
        let clip = self.clip.into_iter().chain(self.tail).min_by(|a, b| a.cost.total_cmp(&b.cost));
        let others = self.paths.iter().map(|path| (path.cost, path.last));
        let clip_won =
            clip.filter(|clip| self.paths.first().is_none_or(|best| clip.cost < best.cost));
        let (least, winner) =
            clip_won.map_or_else(|| (self.paths[0].cost, self.paths[0].last), |e| (e.cost, e.last));
        for (cost, loser) in others.chain(clip.map(|clip| (clip.cost, clip.last))) {
            self.trace.lose(position, winner, loser, cost - least);
        }
        clip_won
    }

    /// How many bases from `position` on all paths can follow along their unitigs with nothing to
    /// decide. The single path also passes siblings that are mere misreadings.
    #[inline(always)]
    fn plain_run(&self, walk: &Walk<'_>, position: usize) -> usize {
        let Some(text) =
            walk.lookups.kmers.text().filter(|_| self.clip.is_none() && self.tail.is_none())
        else {
            return 0;
        };
        let (bases, is_lenient) = (
            walk.profile.strands.word(walk.is_backward, position),
            self.is_greedy && !walk.lists_kept,
        );
        let mut run = walk.range.end - position;
        for path in &self.paths {
            let Some(place) = path.place else { return 0 };
            run = run.min(text.matching_run(place, bases, |block| {
                if is_lenient { block.unsound } else { block.with_entry }
            }));
            if run == 0 {
                return 0;
            }
        }
        walk.profile.known_run(walk.is_backward, position, run)
    }

    /// Charge the clip for the base at `position`, and say whether the walk is decided for it.
    fn is_clipped(&mut self, walk: &Walk<'_>, position: usize) -> bool {
        let Some(best) = self.paths.first() else { return true };
        if let Some(clip) = &mut self.clip {
            clip.cost += off_graph(walk.strand.levels[position]);
            let behind = clip.cost - best.cost;
            if behind.abs() > WIDEST_BEAM
                || (position >= clip.resume && walk.strand.marks[position] & SHARED != 0)
            {
                if behind < 0.0 {
                    return true;
                }
                self.trace.lose(position, best.last, clip.last, behind);
                self.clip = None;
            }
        }
        self.tail.is_some_and(|tail| tail.cost + WIDEST_BEAM < best.cost)
    }

    /// The common case: one path, after which other reads show this read's base and no real other.
    #[inline(always)]
    fn step_plainly(&mut self, walk: &Walk<'_>, following: &[Found; 4], position: usize) -> bool {
        let (&[path], base) = (&self.paths[..], walk.strand.codes[position]) else { return false };
        let (model, own) = (walk.lookups.model, following[usize::from(base & 3)]);
        let (level, surcharge) = path.level_at(model, walk.strand.levels[position]);
        let is_counted =
            walk.own_sighting(&path, position).is_some_and(|own| own.0 == usize::from(base));
        let (witnesses, total) = Choice::witnesses(following, base, is_counted);
        // A quality needs more witnesses than an edit does.
        let enough = if walk.lists_kept { TRUSTED_COUNT } else { 1 };
        if (witnesses < enough) | (base == UNKNOWN) {
            return false;
        }
        let (end, mut cost) = (End::after(path.history.recent(), model.k), surcharge);
        if own.entry.is_fork(end) {
            let Some(choice) = self.choice(walk, &path, position, (witnesses, total)) else {
                return false;
            };
            cost += choice.cost;
            self.payments.add(position, choice.cost, true);
            self.leads.push((position, choice.lead));
            self.met_fork = true;
        } else if total > witnesses {
            let lead = weight(level) + NO_FORK_COST;
            if own.entry.is_lesser(end)
                || witnesses < enough + WITNESSES - 1
                || lead < self.width(walk, position)
            {
                return false;
            }
            self.leads.extend(self.is_greedy.then_some((position, lead)));
        }
        self.paths[0] = path.matching(base, own.place, cost);
        true
    }

    /// For the single path at a fork: bounds from the bare counts after its longest context, where
    /// they leave no doubt. `of_kmers` is what the k-mers alone count.
    fn choice(
        &self,
        walk: &Walk<'_>,
        path: &Path,
        position: usize,
        of_kmers: (u32, u32),
    ) -> Option<Choice> {
        if !self.is_greedy
            || walk.lists_kept
            || walk.lookups.model.moves.slips_after(path.history.run().length.into())
        {
            return None;
        }
        let of_context = walk.lookups.contexts.as_ref().and_then(|contexts| {
            let key = contexts::key(
                path.history,
                contexts.longest(position - walk.known_from)?.length,
                0,
            );
            Some(contexts.witnesses(key, walk.strand.codes[position]))
        });
        let (own, total) = of_context.unwrap_or(of_kmers);
        let misreading = weight(walk.strand.levels[position]);
        let is_for_the_mate = walk.mate.is_some() && own < total && misreading < LANDMARK_WEIGHT;
        Choice::of((own, total), misreading)
            .filter(|choice| choice.lead > walk.resolution && !is_for_the_mate)
    }

    /// Extend every path over the base at `position` in every way, and keep the best. The first
    /// path has the k-mers `following` after it.
    #[inline(never)]
    fn step(&mut self, walk: &Walk<'_>, following: &[Found; 4], position: usize) {
        let before = self.paths[0];

        self.steps += self.paths.len();
        self.children.clear();
        self.mismatches.clear();
        let mut bounds = Bounds {
            width: self.width(walk, position),
            least: f32::INFINITY,
            untried: f32::INFINITY,
        };
        for number in 0..self.paths.len() {
            let path = self.paths[number];
            let following = if number == 0 { following } else { &walk.following(&path, position) };
            self.match_or_substitute(walk, path, following, position, number == 0, &mut bounds);
        }
        while let Some((path, successors)) = self.mismatches.pop() {
            self.insert_or_delete(walk, path, &successors, position, &mut bounds);
        }
        for next in 1..self.children.len() {
            // An insertion sort, as the children come nearly in order.
            let mut place = next;
            while place > 0 && self.children[place].cost < self.children[place - 1].cost {
                self.children.swap(place, place - 1);
                place -= 1;
            }
        }
        if let (true, Some(best)) = (self.is_greedy, self.children.first()) {
            let second = self
                .children
                .get(1)
                .map_or(bounds.untried, |second| second.cost.min(bounds.untried));
            self.leads.extend(
                (second - best.cost < WIDEST_BEAM).then_some((position, second - best.cost)),
            );
            self.payments.add(position, best.cost - before.cost, best.last == before.last);
        }
        self.select(walk, position, bounds.width);
    }

    fn match_or_substitute(
        &mut self,
        walk: &Walk<'_>,
        path: Path,
        following: &[Found; 4],
        position: usize,
        is_best: bool,
        bounds: &mut Bounds,
    ) {
        let (model, read) = (walk.lookups.model, walk.strand.codes[position]);
        let (level, surcharge) = path.level_at(walk.lookups.model, walk.strand.levels[position]);
        let misreading = weight(level);
        let own = walk.own_sighting(&path, position);
        let end = End::after(path.history.recent(), model.k);
        // The mate may overturn a poor base, or vouch for a rare one.
        let mate = walk.mate.filter(|_| {
            misreading < LANDMARK_WEIGHT || following[usize::from(read & 3)].entry.is_lesser(end)
        });
        let Some(successors) =
            walk.lookups.weighed(following, path.history, position - walk.known_from, own, mate)
        else {
            return self.offer_clip(
                walk,
                &path,
                position,
                Exit::Gap,
                reluctance(&walk.strand.levels[position..]) / 2.0,
            );
        };
        self.met_fork |= successors.is_fork;
        if is_best && !self.is_greedy && !successors.has(read) {
            (bounds.width, self.widest_until) = (WIDEST_BEAM, position + model.k / 2);
        }
        let child = |base: u8| {
            path.matching(
                base,
                successors.places[usize::from(base)],
                surcharge + successors.costs[usize::from(base)],
            )
        };
        if successors.has(read) {
            self.children.extend(Some(child(read)).filter(|child| bounds.admit(child.cost)));
            if walk.lists_kept && is_best {
                let against = successors.disagreement(model, read.into(), UNKNOWN);
                self.trace.kept.push((position, unaided(level) + against));
            }
        }
        let is_top = successors.top == usize::from(read);
        for base in (0..4).filter(|&base| base != read && successors.has(base)) {
            let cost = path.cost + surcharge + successors.costs[usize::from(base)];
            // A read that shows the top sibling needs no other as a stand-in.
            if !bounds.allows(cost + if is_top { misreading } else { 0.0 }) {
                continue;
            }
            let rightly = successors.disagreement(model, base.into(), read);
            let paid = if is_top { misreading } else { rightly.min(misreading) };
            let cost = cost + paid;
            if bounds.admit(cost) {
                let margin = walk.witnessed(position, &successors, rightly) - misreading;
                let event = Event::new(position, Move::Substitute, base, 0, margin);
                let last =
                    self.trace.add(path.last, Event { as_error: misreading - paid, ..event });
                self.children.push(Path {
                    cost,
                    last,
                    matched: 0,
                    recent: path.recent.then(misreading < rightly),
                    ..child(base)
                });
            }
        }
        if !is_top {
            if let Some(cost) = walk.strand.junction_at(position) {
                self.offer_clip(walk, &path, position, Exit::Junction, cost);
            }
            if !successors.has(read) {
                self.offer_clip(
                    walk,
                    &path,
                    position,
                    Exit::Foreign,
                    model.moves.exit[usize::from(walk.is_backward)]
                        + reluctance(&walk.strand.levels[position..]),
                );
            }
            if let Some((number, cost)) =
                tail_at(&model.moves, &walk.strand.codes, position, path.matched)
                    .filter(|_| !walk.is_backward)
            {
                self.offer_clip(walk, &path, position, Exit::Tail(number), cost);
            }
            if model.moves.has_indels() {
                self.mismatches.push((path, successors));
            }
        }
    }

    fn offer_clip(&mut self, walk: &Walk<'_>, path: &Path, position: usize, kind: Exit, cost: f32) {
        let resume = position + (walk.lookups.model.k - 1).saturating_sub(path.matched);
        let new = Clip { kind, cost: path.cost + cost, last: path.last, position, resume };
        let slot = if matches!(kind, Exit::Tail(_)) { &mut self.tail } else { &mut self.clip };
        let old = *slot.get_or_insert(new);
        let (winner, loser) = if new.cost < old.cost { (new, old) } else { (old, new) };
        *slot = Some(winner);
        if winner.kind == Exit::Gap {
            self.trace.lose(position, winner.last, loser.last, loser.cost - winner.cost);
        }
    }

    fn insert_or_delete(
        &mut self,
        walk: &Walk<'_>,
        path: Path,
        successors: &Successors,
        position: usize,
        bounds: &mut Bounds,
    ) {
        let (model, read) = (walk.lookups.model, walk.strand.codes[position]);
        let level = walk.strand.levels[position];
        let rightly = successors.disagreement(model, successors.top, read) + INDEL_VARIANT;
        let mut afford =
            |path: Path, kind: Move, base: u8, run: usize, misreading: f32, bounds: &mut Bounds| {
                let cost = path.cost + rightly.min(misreading);
                (misreading.is_finite() && bounds.allows(cost)).then(|| {
                    let last = self.trace.add(
                        path.last,
                        Event::new(position, kind, base, run, rightly - misreading),
                    );
                    Path { cost, last, matched: 0, ..path }
                })
            };
        let run = successors.run.of(read.into());
        let deletion =
            afford(path, Move::Delete, 0, run, model.moves.overcall_at(run, level), bounds);
        self.children.extend(deletion.filter(|child| bounds.admit(child.cost)));

        let (mut path, mut next) = (path, *successors);
        for _ in 0..LONGEST_INSERTION {
            let (top, run) = (next.top, next.run.of(next.top));
            (path.history, path.place) = (path.history.then(top as u8), next.places[top]);
            path.cost += next.costs[top];
            let Some(longer) = afford(
                path,
                Move::Insert,
                top as u8,
                run,
                model.moves.undercall_at(run, level),
                bounds,
            ) else {
                break;
            };
            let Some(after) = walk.lookups.successors(
                longer.history,
                longer.place,
                position - walk.known_from,
                walk.own_sighting(&longer, position),
            ) else {
                break;
            };
            (path, next) = (longer, after);
            if next.has(read) {
                let child = longer.matching(
                    read,
                    next.places[usize::from(read)],
                    next.costs[usize::from(read)],
                );
                self.children.extend(bounds.admit(child.cost).then_some(child));
            }
            if next.top == usize::from(read) {
                break;
            }
        }
    }

    /// Make the best of the sorted children the paths. Of two with the same future, one is enough.
    fn select(&mut self, walk: &Walk<'_>, position: usize, width: f32) {
        let (memory, most) = (walk.memory(), if self.is_greedy { 1 } else { MOST_PATHS });
        let mask = History([!0; 4]).last(memory).0;
        self.paths.clear();
        for child in &self.children {
            let is_twin = |path: &&Path| {
                (0..4).fold(0, |all, i| all | (path.history.0[i] ^ child.history.0[i]) & mask[i])
                    == 0
            };
            let behind = child.cost - self.children[0].cost;
            if let Some(twin) = self.paths.iter().find(is_twin) {
                // Two ways to spell the same bases are no rivals.
                if twin.history != child.history {
                    self.trace.lose(position, twin.last, child.last, child.cost - twin.cost);
                }
            } else if behind <= width && self.paths.len() < most {
                self.paths.push(*child);
            } else if behind < WIDEST_BEAM {
                self.trace.lose(position, self.children[0].last, child.last, behind);
            }
        }
    }
}
