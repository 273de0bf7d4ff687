//! Edits that look more like other DNA than like errors are withdrawn.

use super::super::constants::{
    BORDER_CAUTION, COMMON_EXIT, CONFIDENT_WEIGHT, ISOLATION, SHORTEST_RUN, THIN_DEPTH, WEAK_SHARE,
    WIDEST_GAP,
};
use super::super::model::{Model, Moves};
use super::clip::{Exit, off_graph};
use super::event::{Event, Move};
use super::profile::Profile;
use crate::graph::{TRUSTED_COUNT, weight};

/// The search lets a path leave the graph only for good. Here a run of confident bases may also be
/// a short piece of other DNA, after which the read goes on along its path.
pub fn spare_other_dna(
    events: &mut [Event],
    exits: &[(usize, bool, Exit)],
    levels: &[u8],
    moves: &Moves,
) {
    let is_confident = |event: &&Event| {
        event.kind == Move::Substitute && weight(levels[event.position()]) >= CONFIDENT_WEIGHT
    };
    for run in events.chunk_by_mut(|one, next| next.position() - one.position() <= WIDEST_GAP + 1) {
        let bases = &levels[run[0].position()..=run[run.len() - 1].position()];
        if run.iter().filter(is_confident).count() >= SHORTEST_RUN && is_well_read(bases) {
            let as_other_dna = moves.exit[0].min(moves.exit[1])
                + bases.iter().map(|&level| off_graph(level)).sum::<f32>();
            let as_errors: f32 = run.iter().map(|event| weight(levels[event.position()])).sum();
            run.iter_mut().for_each(|event| event.limit(as_other_dna - as_errors));
        }
    }
    // A read that leaves the graph into poor bases has turned into noise, which has no border.
    let is_other_dna = |&&(border, is_backward, exit): &&(usize, bool, Exit)| {
        let beyond = &levels[if is_backward {
            border.saturating_sub(WIDEST_GAP)..border + 1
        } else {
            border..levels.len().min(border + WIDEST_GAP + 1)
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

/// In a read that was joined from several pieces of DNA, a path must not rewrite the next piece. It
/// gets there by
/// chance, through the palindrome at which a read folds back, or along another read's joint.
pub fn spare_pieces(
    events: &mut [Event],
    exits: &[(usize, bool, Exit)],
    levels: &[u8],
    profile: &Profile,
    model: &Model,
) {
    let joint = model.moves.exit[0].min(model.moves.exit[1]);
    let solid = (WEAK_SHARE * model.depth).max(THIN_DEPTH);
    for event in events {
        let position = event.position();
        let over = (position + 1).saturating_sub(model.k)..position + 1;
        let sightings = profile.most_shared(false, over) + 1;
        let is_near = |&(border, _, exit): &(usize, bool, Exit)| {
            exit == Exit::Foreign && border.abs_diff(position) <= ISOLATION
        };
        if joint <= COMMON_EXIT && (sightings >= TRUSTED_COUNT || exits.iter().any(is_near)) {
            event.limit(0.0);
        } else if event.kind == Move::Substitute && sightings as f32 >= solid {
            event.limit(joint - weight(levels[position]));
        }
    }
}

fn is_well_read(levels: &[u8]) -> bool {
    levels.iter().map(|&level| weight(level) - CONFIDENT_WEIGHT).sum::<f32>() >= 0.0
}
