//! What decoding made of a read.

use std::ops::Range;

use super::super::odds::LONGEST_RUN;
use super::clip::Exit;
use super::event::{Event, Move};
use crate::graph::weight;

#[derive(Default)]
pub struct Outcome {
    /// In order.
    pub events: Vec<Event>,
    /// The first base off the path, whether the walk was backward, and why it ended.
    pub exits: Vec<(usize, bool, Exit)>,
    /// How many bases lie on a path.
    pub explained: usize,
    /// The stretches that lie on none.
    pub unexplained: Vec<Range<usize>>,
    /// Against taking the whole read as it is, and apart from the choices at forks.
    pub cost: f32,
    /// If asked for: the log-odds that each base without an event is right.
    pub kept: Vec<f32>,
}

/// The log-odds that a base is right, by its own quality.
pub fn unaided(level: u8) -> f32 {
    weight(level) - 3f32.ln()
}

impl Outcome {
    pub fn reset(&mut self, levels: &[u8], lists_kept: bool) {
        self.events.clear();
        self.exits.clear();
        self.unexplained.clear();
        self.kept.clear();
        (self.explained, self.cost) = (0, 0.0);
        if lists_kept {
            self.kept.extend(levels.iter().copied().map(unaided));
        }
    }

    /// The numbers of the events on the bases of `range` and in the gaps between them.
    pub fn within(&self, range: &Range<usize>) -> Range<usize> {
        let first = self.events.partition_point(|event| event.place as usize <= 2 * range.start);
        first
            ..self.events.partition_point(|event| (event.place as usize) < 2 * range.end).max(first)
    }

    /// Whether an edit changes the base at `position`, or a homopolymer that it may lie in.
    pub fn may_edit(&self, position: usize) -> bool {
        let near = self.within(&(position.saturating_sub(LONGEST_RUN)..position + LONGEST_RUN + 1));
        self.events[near].iter().any(|event| {
            event.is_edit() && (event.kind != Move::Substitute || event.position() == position)
        })
    }

    /// About what the events in `range` cost.
    pub fn paid(&self, range: &Range<usize>, levels: &[u8]) -> f32 {
        let cost = |event: &Event| weight(levels[event.position()]) + event.over_read.min(0.0);
        self.events[self.within(range)].iter().map(cost).sum()
    }

    /// Lower the margins of the edits that a costlier outcome does without.
    pub fn concede(&mut self, loser: &Self) {
        let behind = loser.cost - self.cost;
        for edit in &mut self.events {
            let position = edit.position();
            // Walks in opposite directions put one indel at opposite ends of its homopolymer.
            let near = loser
                .within(&(position.saturating_sub(2 * LONGEST_RUN)..position + 2 * LONGEST_RUN));
            if edit.kind != Move::Substitute
                && loser.events[near].iter().any(|other| other.kind == edit.kind)
            {
                continue;
            }
            edit.face(
                loser.events[loser.within(&(position.saturating_sub(1)..position + 1))]
                    .iter()
                    .copied(),
                behind,
            );
        }
    }
}
