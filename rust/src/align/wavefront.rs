//! Edit-distance alignment of similar sequences, in time that follows their differences.
//!
//! For each number of edits, a front holds the furthest point that each diagonal reaches
//! (Ukkonen 1985, Myers 1986). Equal stretches are skipped eight bases at a time. Within a repeat,
//! a gap goes as far right as it can.
//!
//! `align` and `extend` drop the diagonals that fall far behind. `fewest_edits` keeps them all, so
//! it is exact, and its time and memory go with the square of the edits.

use super::ends::common_prefix;
use crate::error::{Result, reserve};

/// What the query has in place of the target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Substitution,
    /// A base of the query that goes before the target's position.
    Insertion,
    Deletion,
}

/// One edit, with the positions in both sequences at which it starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    pub target: u32,
    pub query: u32,
    pub kind: Kind,
}

impl Step {
    /// Whether `next` makes the same gap one base longer.
    pub fn is_one_gap_with(&self, next: &Self) -> bool {
        match (self.kind, next.kind) {
            (Kind::Insertion, Kind::Insertion) => self.target == next.target,
            (Kind::Deletion, Kind::Deletion) => self.query == next.query,
            _ => false,
        }
    }
}

/// Where an exact alignment ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Until {
    BothEnd,
    /// What the other sequence has left is free. Of equally good ends, it has the least left.
    EitherEnds,
}

/// How far behind the best a diagonal may fall, in bases, before it is dropped.
const LAG: i32 = 40;
/// What an edit costs an extension, in matched bases: it gains while under a third differs.
const EDIT_COST: i32 = 3;
/// An extension stops this far below its best score.
const DROP: i32 = 60;
/// The score that an extension gives up to reach a sequence's end: two edits at the very end.
const END_BONUS: i32 = 2 * EDIT_COST - 1;
/// An edit that this many matches follow is taken without looking for a better one.
const LONE_MATCHES: usize = 10;
const UNREACHED: i32 = i32::MIN / 4;
/// Each front has this many unreached cells on either side, so the next needs no checks.
const MARGIN: usize = 2;

/// Diagonal `d` pairs base `i` of the target with base `i + d` of the query.
#[derive(Clone, Copy)]
struct Front {
    /// Where the lowest diagonal is in `Wavefront::reach`.
    first: usize,
    low: i32,
    high: i32,
}

/// The buffers of an alignment, which serve one pair after another.
#[derive(Default)]
pub struct Wavefront {
    /// For each diagonal of each front, the bases of the target that are aligned.
    reach: Vec<i32>,
    fronts: Vec<Front>,
}

impl Wavefront {
    /// Align both sequences from end to end, and append the steps, counted from `origin`.
    pub fn align(&mut self, target: &[u8], query: &[u8], origin: (u32, u32), out: &mut Vec<Step>) {
        let (row, column) = take_lone_edits(target, query, origin, out);
        let (target, query) = (&target[row..], &query[column..]);
        if target.is_empty() && query.is_empty() {
            return;
        }
        let origin = (origin.0 + row as u32, origin.1 + column as u32);
        let (rows, columns) = (target.len() as i32, query.len() as i32);
        let last = columns - rows;
        self.start(target, query, common_prefix);
        while self.reached(self.fronts.len() - 1, last) < rows {
            self.advance(target, query, common_prefix);
            self.prune(LAG + last.abs(), |row, diagonal| row.min(row + diagonal - last));
        }
        self.trace(last, (rows, columns), origin, out);
    }

    /// How many bases of the target and of the query align, from the start of both.
    pub fn extend(&mut self, target: &[u8], query: &[u8]) -> (usize, usize) {
        let (rows, columns) = (target.len() as i32, query.len() as i32);
        self.start(target, query, common_prefix);
        let (mut best_score, mut best) = (i32::MIN, (0, 0));
        loop {
            let edits = self.fronts.len() - 1;
            let front = self.fronts[edits];
            let (mut front_score, mut has_ended) = (UNREACHED, false);
            for diagonal in front.low..=front.high {
                let row = self.reached(edits, diagonal);
                let is_end = row == rows || row + diagonal == columns;
                // The shorter side counts, so a substitution is preferred to a gap.
                let score = row + diagonal.min(0) - EDIT_COST * edits as i32
                    + END_BONUS * i32::from(is_end);
                if row >= 0 && score > best_score {
                    (best_score, best) = (score, (row as usize, (row + diagonal) as usize));
                }
                (front_score, has_ended) = (front_score.max(score), has_ended || is_end);
            }
            if has_ended || front_score < best_score - DROP {
                return best;
            }
            self.advance(target, query, common_prefix);
            self.prune(LAG, |row, diagonal| row + diagonal / 2);
        }
    }

    /// Append the fewest steps from the start of both sequences, counted from `origin`, and return
    /// how many bases of each are aligned; or nothing, if that takes over `limit` edits. `matching`
    /// gives the length of the start that a target and a query share, so it may know wildcards.
    pub fn fewest_edits(
        &mut self,
        (target, query): (&[u8], &[u8]),
        matching: impl Fn(&[u8], &[u8]) -> usize + Copy,
        until: Until,
        limit: usize,
        origin: (u32, u32),
        out: &mut Vec<Step>,
    ) -> Option<(usize, usize)> {
        let (rows, columns) = (target.len() as i32, query.len() as i32);
        let corner = columns - rows;
        self.start(target, query, matching);
        loop {
            let edits = self.fronts.len() - 1;
            let has_ended = |&(diagonal, &row): &(i32, &i32)| row == rows.min(columns - diagonal);
            let last = match until {
                Until::BothEnd => (self.reached(edits, corner) == rows).then_some(corner),
                Until::EitherEnds => {
                    let Front { first, low, high } = self.fronts[edits];
                    let ended = (low..high + 1).zip(&self.reach[first..]).filter(has_ended);
                    ended.map(|(diagonal, _)| diagonal).min_by_key(|last| (corner - last).abs())
                }
            };
            if let Some(last) = last {
                self.trace(last, (rows, columns), origin, out);
                let row = self.reached(edits, last);
                return Some((row as usize, (row + last) as usize));
            }
            if edits == limit {
                return None;
            }
            self.advance(target, query, matching);
        }
    }

    /// Make room for `fewest_edits` with this limit, with an error where memory is short.
    pub fn make_room(&mut self, limit: usize) -> Result<()> {
        self.reach.clear();
        reserve(&mut self.reach, (limit + 1) * (limit + 1 + MARGIN) + MARGIN, "an alignment")
    }

    #[inline(always)]
    fn start(&mut self, target: &[u8], query: &[u8], matching: impl Fn(&[u8], &[u8]) -> usize) {
        self.reach.clear();
        self.fronts.clear();
        let row = matching(target, query) as i32;
        self.reach.extend([UNREACHED, UNREACHED, row, UNREACHED, UNREACHED]);
        self.fronts.push(Front { first: MARGIN, low: 0, high: 0 });
    }

    #[inline(always)]
    fn reached(&self, edits: usize, diagonal: i32) -> i32 {
        let front = self.fronts[edits];
        match (front.low..=front.high).contains(&diagonal) {
            true => self.reach[front.first + (diagonal - front.low) as usize],
            false => UNREACHED,
        }
    }

    /// Add the front of one more edit.
    #[inline(always)]
    fn advance(&mut self, target: &[u8], query: &[u8], matching: impl Fn(&[u8], &[u8]) -> usize) {
        let (rows, columns) = (target.len() as i32, query.len() as i32);
        let old = self.fronts[self.fronts.len() - 1];
        let (first, width) = (self.reach.len(), (old.high - old.low) as usize + 3);
        self.reach.resize(first + width + MARGIN, UNREACHED);
        let (before, new) = self.reach.split_at_mut(first);
        let sources = before[old.first - MARGIN..].windows(3);
        for ((cell, source), diagonal) in new[..width].iter_mut().zip(sources).zip(old.low - 1..) {
            let [inserted, substituted, deleted] =
                moves([source[0], source[1], source[2]], rows.min(columns - diagonal));
            let row = inserted.max(substituted).max(deleted);
            if row >= 0 {
                let rest = (&target[row as usize..], &query[(row + diagonal) as usize..]);
                *cell = row + matching(rest.0, rest.1) as i32;
            }
        }
        self.fronts.push(Front { first, low: old.low - 1, high: old.high + 1 });
    }

    /// Drop the outer diagonals of the last front whose `progress` is over `lag` behind the best.
    #[inline(always)]
    fn prune(&mut self, lag: i32, progress: impl Fn(i32, i32) -> i32) {
        // A narrow front is quicker to keep than to look through.
        const NARROW: i32 = 8;
        let Some(front) = self.fronts.last_mut().filter(|front| front.high - front.low > NARROW)
        else {
            return;
        };
        let (first, low) = (front.first, front.low);
        let at = |diagonal: i32| first + (diagonal - low) as usize;
        let done = |reach: &[i32], diagonal| progress(reach[at(diagonal)], diagonal);
        let best = (front.low..=front.high).map(|diagonal| done(&self.reach, diagonal)).max();
        let least = best.unwrap_or(0) - lag;
        while done(&self.reach, front.low) < least {
            self.reach[at(front.low)] = UNREACHED;
            (front.low, front.first) = (front.low + 1, front.first + 1);
        }
        while done(&self.reach, front.high) < least {
            self.reach[at(front.high)] = UNREACHED;
            front.high -= 1;
        }
    }

    fn trace(&self, last: i32, size: (i32, i32), origin: (u32, u32), out: &mut Vec<Step>) {
        let (first, mut diagonal) = (out.len(), last);
        for edits in (0..self.fronts.len() - 1).rev() {
            let source = |side| self.reached(edits, diagonal + side);
            let sources = [source(-1), source(0), source(1)];
            let [inserted, substituted, deleted] = moves(sources, size.0.min(size.1 - diagonal));
            let (kind, side) = if substituted >= inserted.max(deleted) {
                (Kind::Substitution, 0)
            } else if deleted >= inserted {
                (Kind::Deletion, 1)
            } else {
                (Kind::Insertion, -1)
            };
            diagonal += side;
            let row = sources[(side + 1) as usize];
            let (target, query) = (origin.0 + row as u32, origin.1 + (row + diagonal) as u32);
            out.push(Step { target, query, kind });
        }
        out[first..].reverse();
    }
}

/// The substitutions between two sequences that lie side by side, until either ends. `matching` and
/// `origin` are as for `Wavefront::fewest_edits`.
pub fn substitutions(
    (target, query): (&[u8], &[u8]),
    matching: impl Fn(&[u8], &[u8]) -> usize,
    origin: (u32, u32),
) -> impl Iterator<Item = Step> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let at = next + matching(&target[next..], &query[next..]);
        (at < target.len().min(query.len())).then(|| {
            next = at + 1;
            let (target, query) = (origin.0 + at as u32, origin.1 + at as u32);
            Step { target, query, kind: Kind::Substitution }
        })
    })
}

/// Between accurate reads most edits stand alone, and need no fronts. Append those at the start,
/// and return how many bases of the target and of the query are then aligned.
#[inline(always)]
fn take_lone_edits(
    target: &[u8],
    query: &[u8],
    origin: (u32, u32),
    out: &mut Vec<Step>,
) -> (usize, usize) {
    let matched = common_prefix(target, query);
    let (mut row, mut column) = (matched, matched);
    while row < target.len() && column < query.len() {
        let mut best = (0, Kind::Substitution, (row, column));
        for (kind, (i, j)) in [
            (Kind::Substitution, (row + 1, column + 1)),
            (Kind::Deletion, (row + 1, column)),
            (Kind::Insertion, (row, column + 1)),
        ] {
            let matched = common_prefix(&target[i..], &query[j..]);
            let end = (i + matched, j + matched);
            let proof = if end == (target.len(), query.len()) { usize::MAX } else { matched };
            if proof > best.0 {
                best = (proof, kind, end);
            }
        }
        let (proof, kind, end) = best;
        if proof < LONE_MATCHES {
            break;
        }
        out.push(Step { target: origin.0 + row as u32, query: origin.1 + column as u32, kind });
        (row, column) = end;
    }
    (row, column)
}

/// The rows that an insertion, a substitution and a deletion lead to from three adjacent
/// diagonals, unless they pass `last_row`.
#[inline(always)]
fn moves([below, same, above]: [i32; 3], last_row: i32) -> [i32; 3] {
    let within = |row| if row > last_row { UNREACHED } else { row };
    [within(below), within(same + 1), within(above + 1)]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::align::testing::edit_distance;

    fn steps(target: &[u8], query: &[u8]) -> Vec<Step> {
        let mut steps = Vec::new();
        Wavefront::default().align(target, query, (0, 0), &mut steps);
        steps
    }

    type Aligned = (Vec<Step>, (usize, usize));

    fn exact(target: &[u8], query: &[u8], until: Until, limit: usize) -> Option<Aligned> {
        let (mut aligner, mut steps) = (Wavefront::default(), Vec::new());
        let pair = (target, query);
        let ends = aligner.fewest_edits(pair, common_prefix, until, limit, (0, 0), &mut steps)?;
        Some((steps, ends))
    }

    fn replayed(target: &[u8], query: &[u8], steps: &[Step]) -> Vec<u8> {
        let (mut result, mut copied) = (Vec::new(), 0);
        for step in steps {
            result.extend(&target[copied..step.target as usize]);
            copied = step.target as usize + usize::from(step.kind != Kind::Insertion);
            if step.kind != Kind::Deletion {
                result.push(query[step.query as usize]);
            }
        }
        [&result, &target[copied..]].concat()
    }

    fn codes(longest: usize) -> impl Strategy<Value = Vec<u8>> {
        prop::collection::vec(0..4u8, 0..longest)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]
        #[test]
        fn short_pairs_get_the_fewest_edits(target in codes(40), query in codes(40)) {
            prop_assert_eq!(steps(&target, &query).len(), edit_distance(&target, &query));
        }

        #[test]
        fn exact_steps_are_fewest_and_rebuild_the_query(target in codes(90), query in codes(90)) {
            let fewest = edit_distance(&target, &query);
            let (steps, ends) = exact(&target, &query, Until::BothEnd, fewest).unwrap();
            prop_assert_eq!((steps.len(), ends), (fewest, (target.len(), query.len())));
            prop_assert!(fewest == 0 || exact(&target, &query, Until::BothEnd, fewest - 1).is_none());
            prop_assert_eq!(replayed(&target, &query, &steps), query);
        }

        #[test]
        fn a_free_end_is_the_cheapest_of_all(target in codes(25), query in codes(25)) {
            let of_target = (0..=target.len()).map(|end| edit_distance(&target[..end], &query));
            let of_query = (0..=query.len()).map(|end| edit_distance(&target, &query[..end]));
            let (steps, (rows, columns)) = exact(&target, &query, Until::EitherEnds, 25).unwrap();
            prop_assert_eq!(Some(steps.len()), of_target.chain(of_query).min());
            prop_assert_eq!(replayed(&target[..rows], &query, &steps), &query[..columns]);
        }

        #[test]
        fn the_steps_turn_any_target_into_the_query(target in codes(300), query in codes(300)) {
            prop_assert_eq!(replayed(&target, &query, &steps(&target, &query)), query);
        }

        #[test]
        fn scattered_edits_are_found_one_by_one(target in prop::collection::vec(0..4u8, 200)) {
            let query = [&target[..40], &[4], &target[40..90], &[4], &target[91..150], &target[151..]].concat();
            let found = steps(&target, &query);
            prop_assert_eq!(found.len(), 3);
            prop_assert_eq!(replayed(&target, &query, &found), query);
        }

        #[test]
        fn an_extension_ends_where_the_likeness_does(shared in codes(200)) {
            let (target, query) = ([&shared[..], &[0; 99]].concat(), [&shared[..], &[1; 99]].concat());
            let ends = Wavefront::default().extend(&target, &query);
            prop_assert_eq!(ends, (shared.len(), shared.len()));
        }
    }

    #[test]
    fn a_gap_in_a_run_goes_to_its_end() {
        let found = steps(b"GCAAAATG", b"GCAAATG");
        assert_eq!(found, [Step { target: 5, query: 5, kind: Kind::Deletion }]);
    }

    #[test]
    fn an_extension_takes_in_a_wrong_last_base() {
        assert_eq!(Wavefront::default().extend(b"GCATGCA", b"GCATGCTGG"), (7, 7));
    }
}
