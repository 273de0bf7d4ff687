//! The shortest path from a solid tuple of a read through the spectrum (Zheng 2006, 2.1.1).
//!
//! A state is a position in the read and a tuple. Matches are free and edits cost 1, so states are
//! visited a level of edits at a time.

use std::collections::HashSet;
use std::hash::{BuildHasherDefault, Hasher};
use std::ops::Range;

use super::spectrum::{NO_PHRED, Spectrum, Step, packed};
use crate::correct::Change;
use crate::reads::bases::{UNKNOWN, mix};

/// A path's score is the bases that it explains, less this for each edit. Unrelated sequence
/// needs an edit every two bases or so.
const EDIT_SCORE: i64 = 4;
/// Paths whose score is this far under the best are dropped.
pub const DROP: i64 = 6 * EDIT_SCORE;
/// Of paths with equally few edits, that with the lowest qualities wins; an indel counts this more.
const INDEL_PHRED: u32 = 10;

#[derive(Clone, Copy)]
pub struct Limits {
    pub indels: bool,
    pub drop: i64,
    /// The score that edits at the very end of a read may lose, since no bases follow to repay it.
    pub end_slack: i64,
    /// A path is done once it has matched this many bases in a row: it has reached a masked
    /// portion (2.5.1).
    pub matches: usize,
}

impl Limits {
    pub fn new(k: usize, indels: bool) -> Self {
        Self { indels, drop: DROP, end_slack: 2 * EDIT_SCORE, matches: 2 * k }
    }
}

#[derive(Clone, Copy)]
struct State {
    tuple: u64,
    /// The next base of the read.
    position: u32,
    /// The last edit on the way here, in `Search::trail`.
    edit: u32,
    tie_break: u32,
}

const NO_EDIT: u32 = u32::MAX;

#[derive(Default)]
struct Prehashed(u64);

impl Hasher for Prehashed {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.first_chunk().map_or(0, |&word| u64::from_ne_bytes(word));
    }
}

/// Where a path ends, and whether it reached a masked portion or the end of the read.
pub struct Path {
    pub end: usize,
    pub is_complete: bool,
}

/// The buffers serve one search after another.
#[derive(Default)]
pub struct Search {
    /// How many more states may be visited.
    pub budget: usize,
    level: Vec<State>,
    seeds: Vec<(State, Step)>,
    trail: Vec<(Step, u32)>,
    seen: HashSet<u64, BuildHasherDefault<Prehashed>>,
}

impl Search {
    /// Go on from the solid tuple at `first`, and add the path's edits to `steps`. Where no path is
    /// complete, the one that explains the most is taken. `None` if the budget runs out.
    pub fn run(
        &mut self,
        spectrum: &Spectrum,
        (codes, phreds): (&[u8], &[u8]),
        first: usize,
        limits: Limits,
        steps: &mut Vec<Step>,
    ) -> Option<Path> {
        self.level.clear();
        self.trail.clear();
        self.seen.clear();
        self.seen.shrink_to(1 << 10);
        let Range { start, end } = first..first + spectrum.k;
        let tuple = packed(&codes[start..end]);
        let start = State { tuple, position: end as u32, edit: NO_EDIT, tie_break: 0 };
        let mut best = self.follow(spectrum, codes, start, usize::MAX)?;
        let (mut best_score, mut best_edits) = (i64::from(best.position), 0);
        let mut is_complete = best.position as usize == codes.len();

        let mut edits = 0;
        while !is_complete && !self.level.is_empty() {
            self.budget = self.budget.checked_sub(self.level.len())?;
            edits += 1;
            let nearest = best_score - limits.drop + edits * EDIT_SCORE;
            self.branch(spectrum, (codes, phreds), nearest, limits.indels);
            for number in 0..self.seeds.len() {
                let (seed, step) = self.seeds[number];
                let state = State { edit: self.trail.len() as u32, ..seed };
                self.trail.push((step, seed.edit));
                let Some(last) = self.follow(spectrum, codes, state, limits.matches) else {
                    continue;
                };
                let gain = i64::from(last.position) - edits * EDIT_SCORE - best_score;
                let at_end = last.position as usize == codes.len();
                // At a dead end the spectrum has a gap, and says nothing against the read.
                let is_taken = gain >= if edits == best_edits { 1 } else { EDIT_SCORE }
                    || (at_end && gain >= -limits.end_slack && spectrum.continues(best.tuple));
                if is_taken {
                    (best, best_score, best_edits) = (last, best_score + gain, edits);
                    is_complete =
                        at_end || (last.position - seed.position) as usize == limits.matches;
                    if is_complete {
                        break;
                    }
                }
            }
        }

        let before = steps.len();
        let trail = |edit: u32| self.trail.get(edit as usize);
        let backwards = std::iter::successors(trail(best.edit), |&&(_, earlier)| trail(earlier));
        steps.extend(backwards.map(|&(step, _)| step));
        steps[before..].reverse();
        Some(Path { end: best.position as usize, is_complete })
    }

    /// Visit `state` and those that up to `most` matches lead to; return the last that was new.
    fn follow(
        &mut self,
        spectrum: &Spectrum,
        codes: &[u8],
        mut state: State,
        most: usize,
    ) -> Option<State> {
        let (mut last, mut left) = (None, most);
        while self.seen.insert(mix(mix(state.tuple) ^ u64::from(state.position))) {
            self.level.push(state);
            last = Some(state);
            let Some(&base @ ..UNKNOWN) = codes.get(state.position as usize) else { break };
            state.tuple = spectrum.after(state.tuple, base);
            state.position += 1;
            if left == 0 || !spectrum.holds(state.tuple) {
                break;
            }
            left -= 1;
        }
        last
    }

    /// Turn the level's states from position `nearest` on into those one edit away, best first.
    fn branch(&mut self, spectrum: &Spectrum, read: (&[u8], &[u8]), nearest: i64, indels: bool) {
        let (codes, phreds) = read;
        self.level.retain(|state| (nearest..codes.len() as i64).contains(&state.position.into()));
        for state in &self.level {
            (0..4).for_each(|base| spectrum.prefetch(spectrum.after(state.tuple, base)));
        }
        self.seeds.clear();
        for state in self.level.drain(..) {
            let at = state.position as usize;
            let phred = if phreds[at] == NO_PHRED { 0 } else { u32::from(phreds[at]) };
            let mut add = |change, tuple, advance, cost| {
                let (position, tie_break) =
                    (state.position + advance, state.tie_break + phred + cost);
                self.seeds.push((State { tuple, position, tie_break, ..state }, (at, change)));
            };
            for base in 0..4 {
                let tuple = spectrum.after(state.tuple, base);
                if spectrum.holds(tuple) {
                    if base != codes[at] {
                        add(Change::Substitute(base), tuple, 1, 0);
                    }
                    if indels {
                        add(Change::Insert(base), tuple, 0, INDEL_PHRED);
                    }
                }
            }
            // Deleting the last base would always succeed, and trim reads at every gap.
            if indels && at + 1 < codes.len() {
                add(Change::Delete, state.tuple, 1, INDEL_PHRED);
            }
        }
        self.seeds.sort_by_key(|(state, _)| state.tie_break);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::align::testing::edit_distance;
    use crate::correct::spectral::spectrum::{canonical, edit};
    use crate::kmers::Builder;

    const K: usize = 4;

    fn distance(a: &[u8], b: &[u8], indels: bool) -> usize {
        if !indels {
            let differences = a.iter().zip(b).filter(|(x, y)| x != y).count();
            return if a.len() == b.len() { differences } else { usize::MAX };
        }
        edit_distance(a, b)
    }

    /// The least distance from `tail` to any way of going on from `walk` through solid tuples.
    fn exhaustive(spectrum: &Spectrum, walk: &mut Vec<u8>, tail: &[u8], indels: bool) -> usize {
        let mut least = distance(&walk[K..], tail, indels);
        for base in 0..4 {
            walk.push(base);
            if walk.len() - K < 2 * tail.len() && spectrum.holds(packed(&walk[walk.len() - K..])) {
                least = least.min(exhaustive(spectrum, walk, tail, indels));
            }
            walk.pop();
        }
        least
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(200))]
        #[test]
        fn the_path_is_as_short_as_an_exhaustive_search_finds(
            circle in prop::collection::vec(0..4u8, K..24),
            tail in prop::collection::vec(0..5u8, 1..7),
            indels: bool,
        ) {
            let solid = Builder::new(0)?;
            solid.extend(circle.repeat(2).windows(K).map(|tuple| (canonical(packed(tuple), K), 1)))?;
            let spectrum = Spectrum { table: solid.finish(), k: K };

            let mut read = [&circle[..K], &tail].concat();
            let limits = Limits { indels, drop: 1000, end_slack: 1000, matches: 1000 };
            let (mut search, mut steps) = (Search { budget: usize::MAX, ..Search::default() }, vec![]);
            let path = search.run(&spectrum, (&read, &[0; 16]), 0, limits, &mut steps).unwrap();
            prop_assert!(path.is_complete);
            prop_assert_eq!(steps.len(), exhaustive(&spectrum, &mut circle[..K].to_vec(), &tail, indels));
            edit(&mut read, &steps, |_, code| code);
            prop_assert!(!read.contains(&UNKNOWN));
            prop_assert!(read.windows(K).all(|tuple| spectrum.holds(packed(tuple))));
        }
    }
}
