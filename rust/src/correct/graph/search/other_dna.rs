//! Edits that look more like other DNA than like errors are withdrawn.

use super::super::calibration::weight;
use super::super::model::Moves;
use super::escape::{Exit, WELL_READ, off_graph};
use super::event::{Event, Move};

/// Confident bases that differ from the path make a run if at most this many bases part them.
/// Random bases match five times in a row once in a thousand.
const WIDEST_GAP: usize = 4;
/// Two errors side by side are common on real instruments; three confident ones are not.
const SHORTEST_RUN: usize = 3;
/// In nats: the caution with an edit that has only a few matching bases between it and other DNA,
/// which may begin at that very base.
const BORDER_CAUTION: f32 = 2.0;

/// The search lets a path leave the graph only for good. Here a run of confident bases may also be
/// a short piece of other DNA, after which the read goes on along its path.
pub fn spare_other_dna(
    events: &mut [Event],
    exits: &[(usize, bool, Exit)],
    doubts: &[u8],
    moves: &Moves,
) {
    let is_confident = |event: &&Event| {
        event.kind == Move::Substitute && weight(doubts[event.position()]) >= WELL_READ
    };
    for run in events.chunk_by_mut(|one, next| next.position() - one.position() <= WIDEST_GAP + 1) {
        let bases = &doubts[run[0].position()..=run[run.len() - 1].position()];
        if run.iter().filter(is_confident).count() >= SHORTEST_RUN && is_well_read(bases) {
            let as_other_dna = moves.exit[0].min(moves.exit[1])
                + bases.iter().map(|&doubt| off_graph(doubt)).sum::<f32>();
            let as_errors: f32 = run.iter().map(|event| weight(doubts[event.position()])).sum();
            run.iter_mut().for_each(|event| event.limit(as_other_dna - as_errors));
        }
    }
    // A read that leaves the graph into poor bases has turned into noise, which has no border.
    let is_other_dna = |&&(border, is_backward, exit): &&(usize, bool, Exit)| {
        let beyond = &doubts[if is_backward {
            border.saturating_sub(WIDEST_GAP)..border + 1
        } else {
            border..doubts.len().min(border + WIDEST_GAP + 1)
        }];
        exit == Exit::Junction || (exit == Exit::Foreign && is_well_read(beyond))
    };
    for &(border, ..) in exits.iter().filter(is_other_dna) {
        for event in
            events.iter_mut().filter(|event| event.position().abs_diff(border) <= WIDEST_GAP)
        {
            event.limit(event.over_read - BORDER_CAUTION);
        }
    }
}

fn is_well_read(doubts: &[u8]) -> bool {
    doubts.iter().map(|&doubt| weight(doubt) - WELL_READ).sum::<f32>() >= 0.0
}
