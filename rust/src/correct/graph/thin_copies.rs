//! Thin copies of deep sequence: a rare transcript, paralogue or strain beside a common one. Each of
//! their differences may pass for an error, but a fragment that has one tends to have more.

use super::constants::{BURST_REACH, CONFIDENT_WEIGHT, EDIT_MARGIN};
use super::model::Model;
use super::overlap::{Overlaps, Ruling};
use super::search::{Event, Move};
use crate::correct::{Change, Correction};
use crate::graph::weight;
use crate::reads::Read;
use crate::reads::bases::{UNKNOWN, code, complement};

/// The signs of a fragment add up to 0, 1, or at least 2.
pub const STRENGTHS: usize = 3;

/// A difference from the common copy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sign {
    pub position: usize,
    /// A few other reads have it too, which counts as two that are merely confident.
    pub is_shared: bool,
}

/// Whether a base and those around it are confident. In a poor stretch, a good quality is not to be
/// believed.
pub fn is_well_read(model: &Model, read: &Read<'_>, position: usize) -> bool {
    let spare = |at: usize| weight(model.calibration.level(read, at)) - CONFIDENT_WEIGHT;
    let around = position.saturating_sub(BURST_REACH)..read.bases.len().min(position + BURST_REACH);
    spare(position) >= 0.0 && around.map(spare).sum::<f32>() >= 0.0
}

/// The signs among a read's differences from its path.
pub fn signs_among(model: &Model, read: &Read<'_>, events: &[Event]) -> impl Iterator<Item = Sign> {
    let substituted =
        events.iter().filter(|event| event.kind == Move::Substitute).map(Event::position);
    substituted
        .filter(|&position| is_well_read(model, read, position))
        .map(|position| Sign { position, is_shared: false })
}

fn strength<'a>(signs: impl Iterator<Item = &'a Sign>) -> usize {
    signs.map(|sign| 1 + usize::from(sign.is_shared)).sum::<usize>().min(STRENGTHS - 1)
}

/// Of a read's signs, for its base at `position`. Those nearby may be of one burst of errors.
pub fn strength_at(signs: &[Sign], position: usize) -> usize {
    strength(signs.iter().filter(|sign| sign.position.abs_diff(position) > BURST_REACH))
}

/// Give `rule` the side, 0 or 1, and a ruling that keeps the base for each edit that the fragment's
/// signs speak against. `signs` and `corrections` are by side.
pub fn spare_linked_bases(
    model: &Model,
    overlaps: &mut Overlaps<'_>,
    fragment: &[Read<'_>],
    (signs, corrections): ([&[Sign]; 2], &[Correction]),
    mut rule: impl FnMut(usize, Ruling),
) {
    // The edit itself is one of the signs.
    if strength(signs.into_iter().flatten()) < 2 {
        return;
    }
    let mates = fragment.try_into().ok().filter(|_| Overlaps::are_one_molecule(fragment));
    let mut molecule = None;
    for (side, (read, correction)) in fragment.iter().zip(corrections).enumerate() {
        for edit in &correction.edits {
            let position = edit.position as usize;
            if !matches!(edit.change, Change::Substitute(_)) || !is_well_read(model, read, position)
            {
                continue;
            }
            let base = code(read.bases[position]);
            let misreading = weight(model.calibration.level(read, position));
            let margin =
                |linked: usize| misreading - model.linked_novelty[linked.min(STRENGTHS - 1)];
            if base == UNKNOWN || margin(STRENGTHS) <= -EDIT_MARGIN {
                continue;
            }
            let molecule = *molecule.get_or_insert_with(|| {
                overlaps.molecule(mates?, [0, 1].map(|side| &corrections[side].edits[..]))
            });
            // Where they overlap, the mate has no sign that the read lacks.
            let is_beyond = |sign: &&Sign| {
                mates.is_some()
                    && molecule.is_none_or(|length| sign.position + read.bases.len() < length)
            };
            let margin = margin(
                strength_at(signs[side], position)
                    + strength(signs[1 - side].iter().filter(is_beyond)),
            );
            let facing = molecule.and_then(|length| overlaps.facing(side, position, length));
            let is_refuted =
                facing.is_some_and(|at| code(fragment[1 - side].bases[at]) != complement(base));
            if margin > -EDIT_MARGIN && !is_refuted {
                rule(side, Ruling { position, base, margin });
                if let Some(position) = facing {
                    rule(1 - side, Ruling { position, base: complement(base), margin });
                }
            }
        }
    }
}
