//! One way through the graph, as far as it has got.

use super::super::history::History;
use super::super::model::{Model, Recent};
use super::super::table::MAX_DOUBT;
use super::escape::off_graph;
use super::trace::Link;

#[derive(Clone, Copy)]
pub struct Path {
    pub history: History,
    pub cost: f32,
    pub last: Link,
    /// How many of the last bases are the read's own.
    pub clean: usize,
    pub recent: Recent,
}

impl Path {
    /// The doubt of the next base given the errors before it, and what that adds to the cost of
    /// its being right.
    #[inline(always)]
    pub fn doubt_at(&self, model: &Model, doubt: u8) -> (u8, f32) {
        match model.moves.bursts[self.recent.heat()] {
            0 => (doubt, 0.0),
            more => {
                let raised = doubt.saturating_add(more).min(MAX_DOUBT - 1).max(doubt);
                (raised, off_graph(doubt) - off_graph(raised))
            }
        }
    }

    /// Take the read's `codes` at no cost.
    #[inline(always)]
    pub fn follow(&mut self, codes: &[u8]) {
        self.history = self.history.then_all(codes);
        (self.clean, self.recent) = (self.clean + codes.len(), self.recent.after(codes.len()));
    }

    #[inline(always)]
    pub fn matching(self, base: u8, cost: f32) -> Self {
        let (history, recent) = (self.history.then(base), self.recent.then(false));
        Self { history, cost: self.cost + cost, clean: self.clean + 1, recent, ..self }
    }
}
