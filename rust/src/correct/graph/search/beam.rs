//! One walk along a strand: a beam search that is as narrow as the read allows.
//!
//! It first runs with one path. A rival that starts some way behind can only catch up by what that
//! path pays later, so the search runs again, wider, only where that is possible.

use super::super::calibration::weight;
use super::super::history::History;

use super::escape::{Escape, Exit, off_graph, reluctance, tail_at};
use super::event::{Event, Move};
use super::fan::{Fan, UNREAL};
use super::lookahead::Lookahead;
use super::path::Path;
use super::pruning::{Bounds, Payments};
use super::strand::{LOOK, SOLID};
use super::trace::Trace;
use super::walk::Walk;
use crate::reads::bases::UNKNOWN;

const MOST_PATHS: usize = 12;
const WIDEST: f32 = 14.0;
/// Real indels are about seven times rarer than real substitutions.
const INDEL_VARIANT: f32 = 2.0;
const LONGEST_INSERTION: usize = 2;

const LN_3: f32 = 1.098_612_3;

#[derive(Default)]
pub struct Beam {
    pub trace: Trace,
    pub met_fork: bool,
    /// A measure of all work so far.
    pub steps: usize,
    paths: Vec<Path>,
    children: Vec<Path>,
    mismatches: Vec<(Path, Fan)>,
    escape: Option<Escape>,
    tail: Option<Escape>,
    is_greedy: bool,
    lookahead: Lookahead,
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
        let mut escape = self.search(walk);
        self.payments.close(escape.map(|escape| escape.position));
        self.is_greedy = false;
        if !walk.is_draft
            && self.leads.iter().any(|&(position, lead)| lead < self.width(walk, position))
        {
            escape = self.search(walk);
        }
        self.trace.settle(
            escape.map_or_else(|| self.paths[0].last, |escape| escape.last),
            walk.lists_kept,
        );
        escape.map(|escape| (escape.position, escape.kind))
    }

    /// How far behind a path can be after `position` and still matter.
    fn width(&self, walk: &Walk<'_>, position: usize) -> f32 {
        if self.is_greedy {
            return 0.0;
        }
        if position < self.widest_until {
            return WIDEST;
        }
        let horizons = [walk.lookups.model.k, walk.memory()];
        WIDEST.min(self.payments.after(position, horizons) + walk.resolution)
    }

    /// The escape that won, if any; else the best path is the first of `paths`.
    fn search(&mut self, walk: &Walk<'_>) -> Option<Escape> {
        let (strand, context, end) = (walk.strand, walk.lookups.model.k - 1, walk.range.end);
        self.trace.clear();
        self.paths.clear();
        self.paths.push(walk.start);
        (self.escape, self.tail) = (None, None);
        self.lookahead.forget();
        self.widest_until = 0;
        let (mut position, mut is_prefetched) = (walk.range.start, false);
        while position < end {
            if strand.marks[position] & LOOK == 0
                && self.escape.is_none()
                && self.paths.iter().all(|path| path.clean >= context)
            {
                let trusted =
                    strand.marks[position..end].iter().take_while(|&mark| mark & LOOK == 0).count();
                self.paths
                    .iter_mut()
                    .for_each(|path| path.follow(&strand.codes[position..][..trusted]));
                (position, is_prefetched) = (position + trusted, false);
                continue;
            }
            let is_escaping = self.escape.is_some() || self.tail.is_some();
            let mut clear = 0;
            if self.looks_ahead(walk) {
                clear = self.lookahead.clear_run(walk, &self.paths[0], position);
            } else {
                if !std::mem::replace(&mut is_prefetched, true) {
                    walk.prefetch_next(&self.paths[0], position);
                }
                walk.prefetch_far(&self.paths[0], position);
            }
            if clear > 0 && !is_escaping {
                self.make_choices(position + clear);
                self.paths[0].follow(&strand.codes[position..][..clear]);
                position += clear;
                continue;
            }
            if clear > 0 {
                self.make_choices(position + 1);
                let path = &mut self.paths[0];
                let (_, surcharge) = path.doubt_at(walk.lookups.model, strand.doubts[position]);
                *path = path.matching(strand.codes[position], surcharge);
            } else if !self.step_plainly(walk, position) {
                self.step(walk, position);
            }
            if (self.escape.is_some() || self.tail.is_some()) && self.has_escaped(walk, position) {
                break;
            }
            position += 1;
        }
        let position = position.min(end - 1);
        let escape =
            self.escape.into_iter().chain(self.tail).min_by(|a, b| a.cost.total_cmp(&b.cost));
        let others = self.paths.iter().map(|path| (path.cost, path.last));
        let escape_won =
            escape.filter(|escape| self.paths.first().is_none_or(|best| escape.cost < best.cost));
        let (least, winner) = escape_won
            .map_or_else(|| (self.paths[0].cost, self.paths[0].last), |e| (e.cost, e.last));
        for (cost, loser) in others.chain(escape.map(|escape| (escape.cost, escape.last))) {
            self.trace.lose(position, winner, loser, cost - least);
        }
        escape_won
    }

    fn looks_ahead(&self, walk: &Walk<'_>) -> bool {
        self.is_greedy && !walk.lists_kept
    }

    /// Take the lone path through the forks before `end` that need no step.
    #[inline(always)]
    fn make_choices(&mut self, end: usize) {
        while let Some(choice) = self.lookahead.choice_before(end) {
            self.paths[0].cost += choice.cost;
            self.payments.add(choice.position, choice.cost, true);
            self.leads.push((choice.position, choice.lead));
            self.met_fork = true;
        }
    }

    /// Charge the escape for the base at `position`, and say whether the walk is decided for it.
    fn has_escaped(&mut self, walk: &Walk<'_>, position: usize) -> bool {
        let Some(best) = self.paths.first() else { return true };
        if let Some(escape) = &mut self.escape {
            escape.cost += off_graph(walk.strand.doubts[position]);
            let behind = escape.cost - best.cost;
            if behind.abs() > WIDEST
                || (position >= escape.resume && walk.strand.marks[position] & SOLID != 0)
            {
                if behind < 0.0 {
                    return true;
                }
                self.trace.lose(position, best.last, escape.last, behind);
                self.escape = None;
            }
        }
        self.tail.is_some_and(|tail| tail.cost + WIDEST < best.cost)
    }

    /// The common case: one path, after which other reads show this read's base and no real other.
    #[inline(always)]
    fn step_plainly(&mut self, walk: &Walk<'_>, position: usize) -> bool {
        let (&[path], base) = (&self.paths[..], walk.strand.codes[position]) else { return false };
        let (entries, end) = walk.lookups.after(path.history);
        let (own, (doubt, surcharge)) = (
            entries[usize::from(base & 3)],
            path.doubt_at(walk.lookups.model, walk.strand.doubts[position]),
        );
        let enough =
            u32::from(path.clean >= walk.lookups.model.k - 1) + if walk.lists_kept { 3 } else { 1 };
        if (own.count() < enough) | (base == UNKNOWN) {
            return false;
        }
        if entries.iter().fold(0u32, |sum, entry| sum.wrapping_add(entry.0)) != own.0 {
            let lead = weight(doubt) + UNREAL;
            if own.is_fork(end)
                || own.is_lesser(end)
                || own.count() < enough + 2
                || lead < self.width(walk, position)
            {
                return false;
            }
            self.leads.extend(self.is_greedy.then_some((position, lead)));
        }

        self.paths[0] = path.matching(base, surcharge);
        true
    }

    /// Extend every path over the base at `position` in every way, and keep the best.
    #[inline(never)]
    fn step(&mut self, walk: &Walk<'_>, position: usize) {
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
            self.match_or_substitute(walk, self.paths[number], position, number == 0, &mut bounds);
        }
        while let Some((path, fan)) = self.mismatches.pop() {
            self.insert_or_delete(walk, path, &fan, position, &mut bounds);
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
            self.leads
                .extend((second - best.cost < WIDEST).then_some((position, second - best.cost)));
            self.payments.add(position, best.cost - before.cost, best.last == before.last);
        }
        self.select(walk, position, bounds.width);
    }

    fn match_or_substitute(
        &mut self,
        walk: &Walk<'_>,
        path: Path,
        position: usize,
        is_best: bool,
        bounds: &mut Bounds,
    ) {
        let (model, read) = (walk.lookups.model, walk.strand.codes[position]);
        let (doubt, surcharge) = path.doubt_at(walk.lookups.model, walk.strand.doubts[position]);
        let (misreading, counted) = (weight(doubt), weight(walk.strand.doubts[position]));
        let own = (path.clean >= model.k - 1 && read < UNKNOWN).then_some((read.into(), counted));
        let Some(fan) = walk.lookups.fan(path.history, position - walk.known_from, own) else {
            return self.offer_escape(
                walk,
                &path,
                position,
                Exit::Gap,
                reluctance(&walk.strand.doubts[position..]) / 2.0,
            );
        };
        self.met_fork |= fan.is_fork;
        if is_best && !self.is_greedy && !fan.has(read) {
            (bounds.width, self.widest_until) = (WIDEST, position + model.k / 2);
        }
        let child = |base: u8| path.matching(base, surcharge + fan.costs[usize::from(base)]);
        if fan.has(read) {
            self.children.extend(Some(child(read)).filter(|child| bounds.admit(child.cost)));
            if walk.lists_kept && is_best {
                let against = fan.disagreement(model, read.into(), UNKNOWN);
                self.trace.kept.push((position, misreading + against - LN_3));
            }
        }
        let is_top = fan.top == usize::from(read);
        for base in (0..4).filter(|&base| base != read && fan.has(base)) {
            let cost = path.cost + surcharge + fan.costs[usize::from(base)];
            // A read that shows the top sibling needs no other as a stand-in.
            if !bounds.allows(cost + if is_top { misreading } else { 0.0 }) {
                continue;
            }
            let rightly = fan.disagreement(model, base.into(), read);
            let cost = cost + if is_top { misreading } else { rightly.min(misreading) };
            if bounds.admit(cost) {
                let margin = walk.witnessed(position, &fan, rightly) - misreading;
                let last = self
                    .trace
                    .add(path.last, Event::new(position, Move::Substitute, base, 0, margin));
                self.children.push(Path {
                    cost,
                    last,
                    clean: 0,
                    recent: path.recent.then(misreading < rightly),
                    ..child(base)
                });
            }
        }
        if !is_top {
            if let Some(cost) = walk.strand.junction_at(position) {
                self.offer_escape(walk, &path, position, Exit::Junction, cost);
            }
            if !fan.has(read) {
                self.offer_escape(
                    walk,
                    &path,
                    position,
                    Exit::Foreign,
                    model.moves.exit[usize::from(walk.is_backward)]
                        + reluctance(&walk.strand.doubts[position..]),
                );
            }
            let codes = &walk.strand.codes[..walk.strand.len()];
            if let Some((number, cost)) =
                tail_at(&model.moves, codes, position, path.clean).filter(|_| !walk.is_backward)
            {
                self.offer_escape(walk, &path, position, Exit::Tail(number), cost);
            }
            if model.moves.overcall[0].min(model.moves.undercall[0]).is_finite() {
                self.mismatches.push((path, fan));
            }
        }
    }

    fn offer_escape(
        &mut self,
        walk: &Walk<'_>,
        path: &Path,
        position: usize,
        kind: Exit,
        cost: f32,
    ) {
        let resume = position + (walk.lookups.model.k - 1).saturating_sub(path.clean);
        let new = Escape { kind, cost: path.cost + cost, last: path.last, position, resume };
        let slot = if matches!(kind, Exit::Tail(_)) { &mut self.tail } else { &mut self.escape };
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
        fan: &Fan,
        position: usize,
        bounds: &mut Bounds,
    ) {
        let (model, read) = (walk.lookups.model, walk.strand.codes[position]);
        let rightly = fan.disagreement(model, fan.top, read) + INDEL_VARIANT;
        let mut afford =
            |path: Path, kind: Move, base: u8, run: usize, misreading: f32, bounds: &mut Bounds| {
                let cost = path.cost + rightly.min(misreading);
                (misreading.is_finite() && bounds.allows(cost)).then(|| {
                    let last = self.trace.add(
                        path.last,
                        Event::new(position, kind, base, run, rightly - misreading),
                    );
                    Path { cost, last, clean: 0, ..path }
                })
            };
        let run = fan.run.of(read.into());
        let deletion = afford(path, Move::Delete, 0, run, model.moves.overcall[run], bounds);
        self.children.extend(deletion.filter(|child| bounds.admit(child.cost)));

        let (mut path, mut top, mut transition, mut run) =
            (path, fan.top, fan.costs[fan.top], fan.run);
        for _ in 0..LONGEST_INSERTION {
            (path.history, path.cost) = (path.history.then(top as u8), path.cost + transition);
            let misreading = model.moves.undercall[run.of(top)];
            let Some(longer) =
                afford(path, Move::Insert, top as u8, run.of(top), misreading, bounds)
            else {
                break;
            };
            let Some(next) = walk.lookups.fan(longer.history, position - walk.known_from, None)
            else {
                break;
            };
            if next.has(read) {
                let child = longer.matching(read, next.costs[usize::from(read)]);
                self.children.extend(bounds.admit(child.cost).then_some(child));
            }
            if next.top == usize::from(read) {
                break;
            }
            (path, top, transition, run) = (longer, next.top, next.costs[next.top], next.run);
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
                match (self.paths.len(), child.clean) {
                    _ if self.looks_ahead(walk) => {}
                    (1, 0 | 1) => walk.prefetch_next(child, position + 1),
                    _ => walk.prefetch_after(child.history.recent()),
                }
            } else if behind < WIDEST {
                self.trace.lose(position, self.children[0].last, child.last, behind);
            }
        }
    }
}
