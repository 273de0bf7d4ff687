//! Which stretches of the reads are still to be corrected, and which read starts the next pile.
//!
//! Nothing here depends on the threads, or on where a read lay in its file.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::FxHashSet;

use super::marks::Mark;
use super::neighbours::MARGIN;
use super::overlaps::{Library, usual_count};
use super::pile::Backbone;
use super::store::Store;

/// First the reads that have this many quarters open start piles, since those correct most.
const OPEN_QUARTERS: [usize; 3] = [3, 1, 0];
/// Two backbones are of one place if they share one in this many of their minimizers.
const SHARED_ONE_IN: usize = 20;
/// A batch ends when it has met this many more such backbones than it holds.
const MOST_CLASHES: usize = 8;
/// A read that this many piles could not correct no longer draws a deep one in; it gets its own.
const MOST_TRIES: u8 = 4;

/// What bounds a batch of piles.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The bases of a longer read are taken this many at a time.
    pub backbone: usize,
    /// The bases of all the piles, and so of any one.
    pub bases: usize,
    pub depth: usize,
}

impl Limits {
    pub fn depth_of(&self, backbone: &Backbone) -> usize {
        self.depth.min(self.bases / backbone.bases.len())
    }
}

pub struct Ledger {
    /// For each read: its open stretches, the piles that it did not fit, and what was found in it.
    open: Vec<Vec<Range<usize>>>,
    tries: Vec<u8>,
    pub marks: Vec<Vec<Mark>>,
}

/// What one pile has to say of one read.
pub enum Outcome {
    Corrected { number: usize, bases: Range<usize>, marks: Vec<Mark> },
    Unfit(usize),
}

impl Ledger {
    /// A read that has marks already is done.
    pub fn new(store: Store<'_>, known: Vec<Option<Vec<Mark>>>) -> Self {
        let whole = |number| Some(0..store.read(number).len()).filter(|bases| !bases.is_empty());
        let open = known
            .iter()
            .enumerate()
            .map(|(number, marks)| whole(number).filter(|_| marks.is_none()).into_iter().collect());
        let (open, tries) = (open.collect(), vec![0; known.len()]);
        Self { open, tries, marks: known.into_iter().map(Option::unwrap_or_default).collect() }
    }

    pub fn is_open(&self, number: usize, bases: &Range<usize>) -> bool {
        self.open[number].iter().any(|open| open.start < bases.end && bases.start < open.end)
    }

    pub fn is_wanted(&self, number: usize, bases: Range<usize>) -> bool {
        self.tries[number] < MOST_TRIES && self.is_open(number, &bases)
    }

    /// The first pile that can correct a base does.
    pub fn enter(&mut self, outcome: Outcome, store: Store<'_>) {
        match outcome {
            Outcome::Unfit(number) => self.tries[number] = self.tries[number].saturating_add(1),
            Outcome::Corrected { number, bases, marks } => {
                let code_at = |at: usize| store.read(number).part(at..at + 1).codes()[0];
                for part in self.close(number, bases) {
                    let own = marks.iter().filter_map(|mark| mark.within(&part, code_at));
                    self.marks[number].extend(own);
                }
                self.marks[number].sort_by_key(Mark::order);
                self.marks[number].shrink_to_fit();
            }
        }
    }

    /// What a backbone's own pile left open stays as it is, but for the margins where it was cut.
    pub fn finish(&mut self, backbone: &Backbone, store: Store<'_>) {
        let (bases, length) = (&backbone.bases, store.read(backbone.number).len());
        let end = if bases.end < length { bases.end - 2 * MARGIN } else { length };
        self.close(backbone.number, 0..end);
    }

    /// The parts of some bases that were open.
    fn close(&mut self, number: usize, bases: Range<usize>) -> Vec<Range<usize>> {
        let (mut closed, mut rest) = (Vec::new(), Vec::new());
        for open in &self.open[number] {
            closed.push(open.start.max(bases.start)..open.end.min(bases.end));
            rest.extend([
                open.start..open.end.min(bases.start),
                open.start.max(bases.end)..open.end,
            ]);
        }
        self.open[number] = rest.into_iter().filter(|part| !part.is_empty()).collect();
        closed.retain(|part| !part.is_empty());
        closed
    }

    /// The read around its first open stretch, if more than so many quarters of that are open.
    fn backbone(
        &self,
        number: usize,
        quarters: usize,
        most: usize,
        store: Store<'_>,
    ) -> Option<Backbone> {
        let (open, length) = (&self.open[number], store.read(number).len());
        let start = open.first()?.start.saturating_sub(2 * MARGIN);
        let end = length.min(start + most);
        let bases = end.saturating_sub(most).min(start)..end;
        let open: usize = open.iter().map(|open| (open.start..open.end.min(end)).len()).sum();
        (4 * open > quarters * bases.len()).then_some(Backbone { number, bases })
    }
}

/// The reads that may start piles, the longest first.
pub struct Queue<'a> {
    library: Library<'a>,
    /// Each with the quarters of it that must be open.
    waiting: VecDeque<(u32, u8)>,
}

impl<'a> Queue<'a> {
    pub fn new(library: Library<'a>) -> Self {
        let mut numbers: Vec<u32> = (0..library.store.len() as u32).collect();
        numbers.sort_by_key(|&number| Reverse(library.store.read(number as usize).len()));
        let pass = |quarters: usize| numbers.iter().map(move |&number| (number, quarters as u8));
        Self { library, waiting: OPEN_QUARTERS.into_iter().flat_map(pass).collect() }
    }

    /// Backbones of different places.
    pub fn batch(&mut self, ledger: &Ledger, limits: Limits) -> Vec<Backbone> {
        let (mut batch, mut again, mut taken) = (Vec::new(), Vec::new(), FxHashSet::default());
        let (mut bases, mut clashes) = (0, 0);
        while clashes < batch.len() + MOST_CLASHES
            && let Some(next) = self.waiting.pop_front()
        {
            let store = self.library.store;
            let Some(backbone) =
                ledger.backbone(next.0 as usize, next.1.into(), limits.backbone, store)
            else {
                continue;
            };
            // A long read may have more to be done after this stretch.
            again.push(next);
            let codes = store.read(backbone.number).part(backbone.bases.clone()).codes();
            let seeds = self.library.shared_seeds(&codes);
            let shared = seeds.iter().filter(|(seed, _)| taken.contains(&seed.hash)).count();
            if SHARED_ONE_IN * shared > seeds.len() {
                clashes += 1;
                continue;
            }
            bases += codes.len() * usual_count(&seeds).clamp(1, limits.depth);
            if bases > limits.bases && !batch.is_empty() {
                break;
            }
            taken.extend(seeds.iter().map(|(seed, _)| seed.hash));
            batch.push(backbone);
        }
        again.into_iter().rev().for_each(|next| self.waiting.push_front(next));
        batch
    }
}
