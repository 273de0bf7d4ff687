//! Keeps a record's tags true when its bases change: each is kept, moved or dropped.
//!
//! The tags' meanings are those of SAMtags, PacBio's BAM specification and dorado's manual.

use std::collections::BTreeMap;

use noodles_sam::alignment::record::data::field::value::Array;
use noodles_sam::alignment::record::data::field::{Tag, Value};

use super::Checked;
use super::modifications::{self, Calls};

type Name = [u8; 2];

/// For each tag, the number of records that lost it.
pub type Dropped = BTreeMap<Name, u64>;

/// The name and the type come before any value.
const VALUE_AT: usize = 3;
/// An array's type and count come before its items.
const COUNT_AT: usize = VALUE_AT + 1;
const ITEMS_AT: usize = COUNT_AT + 4;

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

struct Field<'a> {
    name: Name,
    value: Value<'a>,
    bytes: &'a [u8],
}

/// The number of an array's items, and the bytes of each.
fn shape(array: &Array<'_>) -> (usize, usize) {
    match array {
        Array::Int8(items) => (items.len(), 1),
        Array::UInt8(items) => (items.len(), 1),
        Array::Int16(items) => (items.len(), 2),
        Array::UInt16(items) => (items.len(), 2),
        Array::Int32(items) => (items.len(), 4),
        Array::UInt32(items) => (items.len(), 4),
        Array::Float(items) => (items.len(), 4),
    }
}

fn fields<'a>(record: &Checked<'a>) -> Vec<Field<'a>> {
    let data = record.fields.data();
    let mut rest = data.as_bytes();
    let with_bytes = |(tag, value): (Tag, Value<'a>)| {
        let size = match &value {
            Value::Character(_) | Value::Int8(_) | Value::UInt8(_) => VALUE_AT + 1,
            Value::Int16(_) | Value::UInt16(_) => VALUE_AT + 2,
            Value::Int32(_) | Value::UInt32(_) | Value::Float(_) => VALUE_AT + 4,
            Value::String(text) | Value::Hex(text) => VALUE_AT + text.len() + 1,
            Value::Array(array) => ITEMS_AT + shape(array).0 * shape(array).1,
        };
        let bytes;
        (bytes, rest) = rest.split_at(size);
        Field { name: tag.into(), value, bytes }
    };
    data.iter().map_while(Result::ok).map(with_bytes).collect()
}

/// What a tag has to do with the bases.
enum Kind {
    Unrelated,
    /// `MM`, `ML` or `MN`, or a draft name of theirs.
    Modifications,
    /// An item of `width` bytes for each base; those of the reverse strand start at the last base.
    Kinetics {
        width: usize,
        is_reversed: bool,
    },
    /// It is false once bases have shifted.
    ByPosition,
    /// It is about the letters that were called, and so false after a substitution too.
    ByLetter,
}

impl Field<'_> {
    fn kind(&self, length: usize) -> Kind {
        match (&self.name, &self.value) {
            (b"MM" | b"Mm", Value::String(_)) | (b"ML" | b"Ml", Value::Array(_)) => {
                Kind::Modifications
            }
            (b"MN", value) if value.as_int().is_some() => Kind::Modifications,
            // dorado's move table, and PacBio's coverage as runs.
            (b"mv" | b"sa", Value::Array(_)) => Kind::ByPosition,
            (name, Value::Array(array)) if shape(array).0 == length => match name {
                b"fi" | b"fp" | b"ip" | b"pw" | b"ri" | b"rp" => {
                    Kind::Kinetics { width: shape(array).1, is_reversed: name[0] == b'r' }
                }
                // PacBio's counts of the subreads that match and mismatch each base.
                b"sm" | b"sx" => Kind::ByLetter,
                // These have a few items whatever the read's length.
                b"ac" | b"bc" | b"pa" | b"sn" => Kind::Unrelated,
                _ => Kind::ByPosition,
            },
            (name, Value::String(text)) if text.len() == length => match name {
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
    let has_shifted = revision.has_shifted();
    if !has_shifted && revision.old == revision.new {
        return out.extend_from_slice(record.fields.data().as_bytes());
    }
    let fields = fields(record);
    let calls = moved_calls(&fields, revision);
    for field in &fields {
        match (field.kind(revision.old.len()), &calls) {
            (Kind::Unrelated, _) => out.extend_from_slice(field.bytes),
            (Kind::ByPosition | Kind::Kinetics { .. }, _) if !has_shifted => {
                out.extend_from_slice(field.bytes);
            }
            (Kind::Kinetics { width, is_reversed }, _) => {
                write_kinetics(field, width, is_reversed, revision, out);
            }
            (Kind::Modifications, Some(calls)) => write_calls(field, calls, revision, out),
            _ => *dropped.entry(field.name).or_default() += 1,
        }
    }
}

/// `None` if the tags did not fit the read as it came in, so that nobody knows their bases.
fn moved_calls(fields: &[Field<'_>], revision: &Revision<'_>) -> Option<Calls> {
    let length = revision.old.len();
    let (mut sites, mut chances) = (None, None);
    for field in fields.iter().filter(|field| matches!(field.kind(length), Kind::Modifications)) {
        let is_sound = match &field.value {
            Value::String(text) => sites.replace(&text[..]).is_none(),
            Value::Array(Array::UInt8(_)) => chances.replace(&field.bytes[ITEMS_AT..]).is_none(),
            value => value.as_int() == Some(length as i64),
        };
        is_sound.then_some(())?;
    }
    modifications::moved(sites.unwrap_or_default(), chances, revision)
}

fn write_calls(field: &Field<'_>, calls: &Calls, revision: &Revision<'_>, out: &mut Vec<u8>) {
    match field.value {
        Value::String(_) => write_text(field.name, &calls.sites, out),
        Value::Array(_) => {
            start_array(field, calls.chances.len(), out);
            out.extend_from_slice(&calls.chances);
        }
        _ => {
            out.extend_from_slice(&field.name);
            out.push(b'i');
            out.extend_from_slice(&(revision.new.len() as i32).to_le_bytes());
        }
    }
}

/// An inserted base gets zero, as PacBio writes where nothing was measured.
fn write_kinetics(
    field: &Field<'_>,
    width: usize,
    is_reversed: bool,
    revision: &Revision<'_>,
    out: &mut Vec<u8>,
) {
    let (old_length, new_length) = (revision.old.len(), revision.new.len());
    start_array(field, new_length, out);
    let first = out.len();
    out.resize(first + width * new_length, 0);
    let (old, new) = (&field.bytes[ITEMS_AT..], &mut out[first..]);
    let offset = |at: usize, length: usize| width * if is_reversed { length - 1 - at } else { at };
    let mut position = 0;
    let is_next = |one: &Option<u32>, next: &Option<u32>| one.map(|at| at + 1) == *next;
    for run in revision.origins.chunk_by(is_next) {
        if let Some(origin) = run[0] {
            let lead = if is_reversed { run.len() - 1 } else { 0 };
            let items = &old[offset(origin as usize + lead, old_length)..][..width * run.len()];
            new[offset(position + lead, new_length)..][..items.len()].copy_from_slice(items);
        }
        position += run.len();
    }
}

fn start_array(field: &Field<'_>, count: usize, out: &mut Vec<u8>) {
    out.extend_from_slice(&field.bytes[..COUNT_AT]);
    out.extend_from_slice(&(count as u32).to_le_bytes());
}

fn write_text(name: Name, text: &[u8], out: &mut Vec<u8>) {
    for part in [&name[..], b"Z", text, &[0]] {
        out.extend_from_slice(part);
    }
}

/// What follows the name in a FASTQ title, as a `CO` tag, which can hold no tab or NUL.
pub fn write_comment(comment: &[u8], out: &mut Vec<u8>) {
    if !comment.is_empty() {
        let printable = |&byte: &u8| if byte.is_ascii_control() { b' ' } else { byte };
        write_text(*b"CO", &comment.iter().map(printable).collect::<Vec<_>>(), out);
    }
}
