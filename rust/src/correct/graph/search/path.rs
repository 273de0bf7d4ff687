//! One way through the graph, as far as it has got.

use super::super::history::History;
use super::super::model::{Model, Recent};
use super::clip::off_graph;
use super::trace::Link;
use crate::graph::{Place, WORST_LEVEL};

#[derive(Clone, Copy)]
pub struct Path {
    pub history: History,
    /// That of its last k-mer, if known.
    pub place: Option<Place>,
    pub cost: f32,
    pub last: Link,
    /// How many of the last bases are the read's own.
    pub matched: usize,
    pub recent: Recent,
}

impl Path {
    /// The level of the next base given the errors before it, and what that adds to the cost of
    /// its being right.
    #[inline(always)]
    pub fn level_at(&self, model: &Model, level: u8) -> (u8, f32) {
        match model.moves.bursts[self.recent.errors()] {
            0 => (level, 0.0),
            more => {
                let raised = level.saturating_add(more).min(WORST_LEVEL - 1).max(level);
                (raised, off_graph(level) - off_graph(raised))
            }
        }
    }

    /// Take the read's `codes` at no cost, and so come to `place`.
    #[inline(always)]
    pub fn follow(&mut self, codes: &[u8], place: Option<Place>) {
        (self.history, self.place) = (self.history.then_all(codes), place);
        (self.matched, self.recent) = (self.matched + codes.len(), self.recent.after(codes.len()));
    }

    #[inline(always)]
    pub fn matching(self, base: u8, place: Option<Place>, cost: f32) -> Self {
        let (history, recent) = (self.history.then(base), self.recent.then(false));
        Self { history, place, cost: self.cost + cost, matched: self.matched + 1, recent, ..self }
    }
}
