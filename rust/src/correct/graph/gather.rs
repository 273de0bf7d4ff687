//! The pass that counts long contexts, from reads that are corrected in draft.

use super::clean::CleanReads;
use super::contexts::{self, Order};
use super::count::fill;
use super::history::History;
use super::search::{Care, Decoder, Lookups, Move, Screened, screen_each};
use super::table::{Counter, End, Hasher, Key};
use super::{Graph, pieces};
use crate::error::Result;
use crate::reads::Chunk;
use crate::reads::bases::{UNKNOWN, complement};
use crate::stop::Stop;

/// It also notes the reads that are `clean`.
pub fn gather(
    graph: &Graph,
    orders: &[Order],
    counter: &Counter,
    clean: &CleanReads,
    chunk: &Chunk,
    stop: &Stop,
) -> Result<()> {
    let lookups = graph.lookups();
    fill(counter, chunk, |reads, queues| {
        let (mut decoder, mut draft) = (Decoder::new(&lookups, Care::Draft), Draft::default());
        let open = pieces(reads).filter(|(_, read)| !clean.has(read));
        screen_each(&lookups, open, |(number, _), read, screened| {
            stop.check()?;
            if screened.is_clean() && read.bases.len() == reads[number].bases.len() {
                clean.add(read);
            }
            if !screened.has_fork() {
                return Ok(());
            }

            decoder.decode(read, screened);
            draft.set(&lookups, &decoder, screened);
            queues.push(draft.contexts(orders))
        })
    })
}

#[derive(Default)]
struct Draft {
    codes: Vec<u8>,
    doubts: Vec<u8>,
    /// The positions that are forks, for each direction.
    forks: [Vec<usize>; 2],
    hasher: Hasher,
    keys: Vec<Key>,
    hits: Vec<usize>,
}

impl Draft {
    fn set(&mut self, lookups: &Lookups<'_>, decoder: &Decoder<'_>, screened: &Screened) {
        self.codes.clone_from(&screened.codes);
        self.doubts.clear();
        self.doubts.extend_from_slice(decoder.doubts());
        let mut is_changed = false;
        for edit in decoder.outcome.events.iter().rev().filter(|event| event.is_edit()) {
            let position = edit.position();
            match edit.kind {
                Move::Substitute => self.codes[position] = edit.base,
                Move::Delete => _ = (self.codes.remove(position), self.doubts.remove(position)),
                Move::Insert => {
                    self.codes.insert(position, edit.base);
                    self.doubts.insert(position, self.doubts[position - 1]);
                }
            }
            is_changed = true;
        }
        let (k, length) = (lookups.model.k, self.codes.len());
        self.forks.iter_mut().for_each(Vec::clear);
        let mut note = |start: usize, entry: super::table::Entry| {
            let leading = End::leading(self.codes[start + k / 2]);
            self.forks[0].extend(entry.is_fork(leading).then_some(start + k - 1));
            self.forks[1].extend(entry.is_fork(leading.other()).then_some(length - 1 - start));
        };
        if is_changed {
            self.keys.clear();
            self.hits.clear();
            self.hasher.append(&self.codes, &[], k, &mut self.keys);
            lookups.filter.for_each_hit(&self.keys, |start| {
                lookups.view.prefetch(self.keys[start]);
                self.hits.push(start);
            });
            self.hits.iter().for_each(|&start| note(start, lookups.view.get(self.keys[start])));
        } else {
            screened.watched.iter().for_each(|probe| note(probe.start, probe.entry));
        }
        self.forks[1].reverse();
    }

    /// The keys of each fork's contexts, in both directions.
    fn contexts(&mut self, orders: &[Order]) -> &[Key] {
        self.keys.clear();
        for (backward, forks) in
            [false, true].into_iter().zip(&self.forks).filter(|(_, forks)| !forks.is_empty())
        {
            if backward {
                self.codes.reverse();
                self.codes.iter_mut().for_each(|code| *code = complement(*code));
                self.doubts.reverse();
            }
            let (mut history, mut done) = (History::default(), 0);
            for &fork in forks.iter().filter(|&&fork| self.codes[fork] < UNKNOWN) {
                (history, done) = (history.then_all(&self.codes[done..fork]), fork);
                let key = |order: &Order| {
                    contexts::key(history, order.length, self.codes[fork])
                        .with_doubt(End::Last, self.doubts[fork])
                };
                self.keys.extend(orders.iter().take_while(|order| order.length <= fork).map(key));
            }
        }
        &self.keys
    }
}
