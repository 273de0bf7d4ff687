//! Keeps a read's tags true when its bases change: each is kept, moved or dropped.
//!
//! The tags' meanings are those of SAMtags, PacBio's BAM specification, and the manuals of dorado
//! and fibertools.

use std::collections::BTreeMap;

use super::field::{
    Array, Field, Name, Value, array_field, fields, text_field, value_of, whole_field,
};
use super::{Checked, intervals, modifications};

/// For each tag, the number of records that lost it.
pub type Dropped = BTreeMap<Name, u64>;

/// A read before and after its edits, both in the order of sequencing.
pub struct Revision<'a> {
    pub old: &'a [u8],
    pub new: &'a [u8],
    /// For each new base, its position in `old`, unless it was inserted. They ascend.
    pub origins: &'a [Option<u32>],
}

impl Revision<'_> {
    /// Whether any base has come, gone or moved; the length may still be the same.
    fn has_shifted(&self) -> bool {
        self.new.len() != self.old.len() || self.origins.contains(&None)
    }
}

/// What becomes of a tag.
pub(super) enum Fate {
    Kept,
    /// With the bytes of the new tag.
    Moved(Vec<u8>),
    Dropped,
}

/// What a tag has to do with the bases.
enum Kind<'a> {
    Unrelated,
    /// `MM`, `ML` or `MN`, or a draft name of theirs.
    Modifications,
    /// An item for each base.
    Kinetics(Array<'a>),
    /// It is false once bases have shifted, unless it is moved.
    ByPosition,
    /// It is about the letters that were called, and so false after a substitution too.
    ByLetter,
}

fn kind_of(field: Field<'_>, length: usize) -> Kind<'_> {
    match (&field.name(), field.value()) {
        (b"MM" | b"Mm", Value::Text(_))
        | (b"ML" | b"Ml", Value::Array(_) | Value::Other)
        | (b"MN", Value::Whole(_)) => Kind::Modifications,
        // dorado's move table, and PacBio's coverage as runs.
        (b"mv" | b"sa", Value::Array(_)) => Kind::ByPosition,
        // PacBio's adapter counts, barcodes, clipped adapters and noise, and dorado's poly-A signal.
        (b"ac" | b"bc" | b"ds" | b"ls" | b"sn" | b"pa", Value::Array(_)) => Kind::Unrelated,
        (name, Value::Array(_)) if intervals::LISTS.as_flattened().contains(name) => {
            Kind::ByPosition
        }
        (name, Value::Array(array)) if array.count() == length => match name {
            b"fi" | b"fp" | b"ip" | b"pw" | b"ri" | b"rp" => Kind::Kinetics(array),
            // PacBio's counts of the subreads that match and mismatch each base.
            b"sm" | b"sx" => Kind::ByLetter,
            _ => Kind::ByPosition,
        },
        (_, Value::Array(array)) if may_hold_positions(array, length) => Kind::ByPosition,
        // Stretches of the read as text, which starts with its length.
        (b"MA", Value::Text(text)) if text.starts_with(format!("{length};").as_bytes()) => {
            Kind::ByPosition
        }
        (name, Value::Text(text)) if text.len() == length => match name {
            // The next likeliest letters; dorado's `st` is a time.
            b"E2" | b"st" if text.iter().all(u8::is_ascii_alphabetic) => Kind::ByLetter,
            b"BD" | b"BI" | b"BQ" | b"OQ" | b"U2" => Kind::ByPosition,
            // A file's name, a read's, a time or a barcode is as long as the read by chance.
            b"fn" | b"pi" | b"st" => Kind::Unrelated,
            _ if is_standard(name) => Kind::Unrelated,
            _ => Kind::ByPosition,
        },
        _ => Kind::Unrelated,
    }
}

/// Whether every item could be a place in the read, or the -1 that stands for none.
fn may_hold_positions(array: Array<'_>, length: usize) -> bool {
    let is_place = |item| (-1..=length as i64).contains(&item);
    array.count() > 0 && array.wholes().is_some_and(|mut items| items.all(is_place))
}

/// Names with a lower-case letter, or that start with X, Y or Z, are for anyone's own use.
fn is_standard(name: &Name) -> bool {
    !(name.iter().any(u8::is_ascii_lowercase) || matches!(name[0], b'X'..=b'Z'))
}

/// The record's tags, in their order, as they are true of the revised read.
pub fn write_tags(
    record: &Checked<'_>,
    revision: &Revision<'_>,
    dropped: &mut Dropped,
    out: &mut Vec<u8>,
) {
    let fields: Vec<_> = fields(record.tags()).collect();
    for (field, fate) in fields.iter().zip(fates(&fields, revision, dropped)) {
        match fate {
            Fate::Kept => out.extend_from_slice(field.0),
            Fate::Moved(bytes) => out.extend_from_slice(&bytes),
            Fate::Dropped => {}
        }
    }
}

/// The fate of each of a read's tags. Those that go are counted in `dropped`.
pub(super) fn fates(
    fields: &[Field<'_>],
    revision: &Revision<'_>,
    dropped: &mut Dropped,
) -> Vec<Fate> {
    let has_shifted = revision.has_shifted();
    if !has_shifted && revision.old == revision.new {
        return fields.iter().map(|_| Fate::Kept).collect();
    }
    // Tags that can be understood only together.
    let mut moved = moved_calls(fields, revision).unwrap_or_default();
    if has_shifted {
        let lists = intervals::LISTS.map(|names| intervals::moved(fields, names, revision));
        moved.extend(lists.into_iter().chain([moved_query(fields, revision)]).flatten().flatten());
    }
    let fate = |field: &Field<'_>| {
        let name = field.name();
        if let Some(at) = moved.iter().position(|bytes| Field(bytes).name() == name) {
            return Fate::Moved(moved.swap_remove(at));
        }
        match kind_of(*field, revision.old.len()) {
            Kind::Unrelated => Fate::Kept,
            Kind::ByPosition | Kind::Kinetics(_) if !has_shifted => Fate::Kept,
            Kind::Kinetics(array) => Fate::Moved(moved_kinetics(name, array, revision)),
            _ => {
                *dropped.entry(name).or_default() += 1;
                Fate::Dropped
            }
        }
    };
    fields.iter().map(fate).collect()
}

/// `None` if the tags did not fit the read as it came in, so that nobody knows their bases.
fn moved_calls(fields: &[Field<'_>], revision: &Revision<'_>) -> Option<Vec<Vec<u8>>> {
    let length = revision.old.len();
    let is_call = |field: &&Field<'_>| {
        field.name()[0] == b'M' && matches!(kind_of(**field, length), Kind::Modifications)
    };
    let (mut sites, mut chances) = (None, None);
    for field in fields.iter().filter(is_call) {
        let is_sound = match field.value() {
            Value::Text(text) => sites.replace(text).is_none(),
            Value::Array(Array { kind: b'C', bytes }) => chances.replace(bytes).is_none(),
            value => matches!(value, Value::Whole(bases) if bases == length as i64),
        };
        is_sound.then_some(())?;
    }
    let calls = modifications::moved(sites.unwrap_or_default(), chances, revision)?;
    let moved = |field: &Field<'_>| match field.value() {
        Value::Text(_) => Some(text_field(field.name(), &calls.sites)),
        Value::Array(old) => {
            Some(array_field(field.name(), Array { bytes: &calls.chances, ..old }))
        }
        _ => whole_field(field.name(), revision.new.len() as i64),
    };
    fields.iter().filter(is_call).map(moved).collect()
}

/// PacBio's `qs` and `qe` say where the read starts and ends in all that its well gave, and so lie
/// its length apart. dorado's `qs` is a mean quality, and comes with no `qe`.
fn moved_query(fields: &[Field<'_>], revision: &Revision<'_>) -> Option<Vec<Vec<u8>>> {
    let (Value::Whole(start), Value::Whole(_)) =
        (value_of(fields, b"qs")?, value_of(fields, b"qe")?)
    else {
        return None;
    };
    let start = start + revision.origins.iter().flatten().next().map_or(0, |&cut| i64::from(cut));
    Some(vec![whole_field(*b"qs", start)?, whole_field(*b"qe", start + revision.new.len() as i64)?])
}

/// An inserted base gets zero, as PacBio writes where nothing was measured.
fn moved_kinetics(name: Name, old: Array<'_>, revision: &Revision<'_>) -> Vec<u8> {
    let (old_length, new_length, width) = (revision.old.len(), revision.new.len(), old.width());
    // Those of the reverse strand start at the last base.
    let is_reversed = name[0] == b'r';
    let offset = |at: usize, length: usize| width * if is_reversed { length - 1 - at } else { at };
    let (mut new, mut position) = (vec![0; width * new_length], 0);
    let is_next = |one: &Option<u32>, next: &Option<u32>| one.map(|at| at + 1) == *next;
    for run in revision.origins.chunk_by(is_next) {
        if let Some(origin) = run[0] {
            let lead = if is_reversed { run.len() - 1 } else { 0 };
            let items =
                &old.bytes[offset(origin as usize + lead, old_length)..][..width * run.len()];
            new[offset(position + lead, new_length)..][..items.len()].copy_from_slice(items);
        }
        position += run.len();
    }
    array_field(name, Array { bytes: &new, ..old })
}
