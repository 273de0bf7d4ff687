//! Moves the stretches of a read that fibertools lists: nucleosomes, and accessible patches.
//!
//! One array has the stretches' starts, from 0 and in the order of sequencing, one their lengths,
//! and a third may have a score for each. A stretch keeps those of its bases that remain, with any
//! that are inserted between them, and goes when none remains.

use super::Revision;
use super::field::{Array, Field, Name, Value, array_field, packed, value_of};

/// The tags of starts, lengths and scores.
pub const LISTS: [[Name; 3]; 2] = [[*b"ns", *b"nl", *b"nq"], [*b"as", *b"al", *b"aq"]];

/// The new tags of one list. `None` if they do not fit each other or the old read.
pub fn moved(
    fields: &[Field<'_>],
    names: [Name; 3],
    revision: &Revision<'_>,
) -> Option<Vec<Vec<u8>>> {
    let array = |name| match value_of(fields, &name) {
        Some(Value::Array(array)) => Some(array),
        _ => None,
    };
    let [Some(starts), Some(lengths), scores] = names.map(array) else { return None };
    (starts.count() == lengths.count()).then_some(())?;

    // Where each remaining base was, and where it is.
    let places = revision.origins.iter().zip(0..);
    let places: Vec<(i64, i64)> =
        places.filter_map(|(origin, place)| Some((i64::from((*origin)?), place))).collect();
    let before = |position: i64| places.partition_point(|&(origin, _)| origin < position);
    let mut stretches = Vec::new();
    for (start, length) in starts.wholes()?.zip(lengths.wholes()?) {
        (start >= 0 && length >= 0 && start + length <= revision.old.len() as i64).then_some(())?;
        // An empty stretch stays with the base at which it starts.
        let remaining = &places[before(start)..before(start + length.max(1))];
        stretches.push(remaining.first().zip(remaining.last()).map(|(&(_, first), &(_, last))| {
            [first, if length == 0 { 0 } else { last + 1 - first }]
        }));
    }

    let column = |number: usize, old: Array<'_>| {
        let numbers = || stretches.iter().flatten().map(|stretch| stretch[number]);
        // An insertion can take a number past what a narrow type holds.
        [old.kind, b'I'].into_iter().find_map(|kind| {
            Some(array_field(names[number], Array { kind, bytes: &packed(kind, numbers())? }))
        })
    };
    let mut moved = vec![column(0, starts)?, column(1, lengths)?];
    if let Some(scores) = scores.filter(|scores| scores.count() == stretches.len()) {
        let kept = scores.items().zip(&stretches).filter(|(_, stretch)| stretch.is_some());
        let bytes: Vec<u8> = kept.flat_map(|(score, _)| score).copied().collect();
        moved.push(array_field(names[2], Array { bytes: &bytes, ..scores }));
    }
    Some(moved)
}
