//! Tags in the title of a FASTQ or FASTA record, as `samtools fastq -T` and dorado write them.
//!
//! After the name come words such as `MM:Z:C+m,0;`, in the text form of SAM. Each is put into the
//! form of BAM, so that one piece of code moves the tags of both.

use std::io::Write;

use super::field::{
    Array, Field, Name, Value, array_field, fields, packed, text_field, whole_field,
};
use super::tags::{Fate, fates};
use super::{Checked, Dropped, Revision};

/// The type that stands for a tag whose value cannot be read.
const UNREADABLE: u8 = b'?';

/// Whether a title may have a tag that depends on the bases. Most have none, so this is quick.
pub fn may_have_tags(title: &[u8]) -> bool {
    let Some([colons, kinds, more_colons]) =
        title.len().checked_sub(2).map(|count| [0, 1, 2].map(|skipped| &title[skipped..][..count]))
    else {
        return false;
    };
    // Without an early exit, so that the compiler vectorises it.
    colons.iter().zip(kinds).zip(more_colons).fold(false, |found, ((&one, &kind), &two)| {
        found | ((one == b':') & (two == b':') & ((kind == b'Z') | (kind == b'B') | (kind == b'i')))
    })
}

/// The words of what follows a name, each with the white space before it. A tag's text may hold
/// spaces, so those part words only where there is no tab.
fn words(comment: &[u8]) -> impl Iterator<Item = &[u8]> {
    let separator = if comment.contains(&b'\t') { b'\t' } else { b' ' };
    comment.chunk_by(move |_, &next| next != separator)
}

fn parsed<T: std::str::FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// The bytes that BAM would have for a word, if it has the form of a tag.
fn encoded(word: &[u8]) -> Option<Vec<u8>> {
    let &[first, second, b':', kind, b':', ref value @ ..] = word.trim_ascii_start() else {
        return None;
    };
    let name = [first, second];
    (first.is_ascii_alphabetic() && second.is_ascii_alphanumeric())
        .then(|| encoded_value(name, kind, value).unwrap_or(vec![first, second, UNREADABLE]))
}

fn encoded_value(name: Name, kind: u8, value: &[u8]) -> Option<Vec<u8>> {
    let with_bytes = |bytes: &[u8]| [&name[..], &[kind], bytes].concat();
    match (kind, value) {
        (b'A', [letter]) if letter.is_ascii_graphic() => Some(with_bytes(value)),
        (b'i', _) => whole_field(name, parsed(value)?),
        (b'f', _) => Some(with_bytes(&parsed::<f32>(value)?.to_le_bytes())),
        (b'Z', _) if !value.iter().any(u8::is_ascii_control) => Some(text_field(name, value)),
        (b'H', _) if value.len().is_multiple_of(2) && value.iter().all(u8::is_ascii_hexdigit) => {
            Some(with_bytes(&[value, &[0]].concat()))
        }
        (b'B', &[kind, ref rest @ ..]) if matches!(rest, [] | [b',', ..]) => {
            let items = rest.strip_suffix(b",").unwrap_or(rest).split(|&byte| byte == b',').skip(1);
            let bytes = if kind == b'f' {
                let floats = items.map(|item| parsed(item).map(f32::to_le_bytes));
                floats.collect::<Option<Vec<_>>>()?.into_flattened()
            } else {
                packed(kind, items.map(parsed).collect::<Option<Vec<_>>>()?)?
            };
            Some(array_field(name, Array { kind, bytes: &bytes }))
        }
        _ => None,
    }
}

/// A tag of a whole number, text or an array as a word. Writing to a Vec cannot fail.
fn write_word(field: Field<'_>, out: &mut Vec<u8>) {
    out.extend_from_slice(&field.name());
    match field.value() {
        Value::Whole(number) => _ = write!(out, ":i:{number}"),
        Value::Text(text) => out.extend(b":Z:".iter().chain(text)),
        Value::Array(array) => {
            out.extend(b":B:".iter().chain([&array.kind]));
            match array.wholes() {
                Some(numbers) => numbers.for_each(|number| _ = write!(out, ",{number}")),
                None => array.bytes.as_chunks().0.iter().for_each(|&float| {
                    _ = write!(out, ",{}", f32::from_le_bytes(float));
                }),
            }
        }
        Value::Other => unreachable!("no such tag is moved"),
    }
}

/// What follows a read's name, with its tags as they are true of the revised read.
pub fn write_comment(
    comment: &[u8],
    revision: &Revision<'_>,
    dropped: &mut Dropped,
    out: &mut Vec<u8>,
) {
    let tags: Vec<_> = words(comment).map(encoded).collect();
    let fields: Vec<_> = tags.iter().flatten().map(|bytes| Field(bytes)).collect();
    let mut fates = fates(&fields, revision, dropped).into_iter();
    for (word, tag) in words(comment).zip(&tags) {
        match tag.as_ref().and_then(|_| fates.next()) {
            None | Some(Fate::Kept) => out.extend_from_slice(word),
            Some(Fate::Moved(bytes)) => {
                out.extend(word.iter().take_while(|byte| byte.is_ascii_whitespace()));
                write_word(Field(&bytes), out);
            }
            Some(Fate::Dropped) => {}
        }
    }
}

/// What follows a read's name, as tags of BAM. Words that are no tags, or that repeat the name of
/// one, go to a `CO` tag, which can hold no tab or NUL.
pub fn write_as_tags(comment: &[u8], out: &mut Vec<u8>) {
    let (mut names, mut rest) = (Vec::new(), Vec::new());
    for word in words(comment) {
        match encoded(word).as_deref() {
            Some([b'C', b'O', b'Z', text @ .., 0]) => rest.extend(b" ".iter().chain(text)),
            Some(bytes @ &[first, second, kind, ..])
                if kind != UNREADABLE
                    && [first, second] != *b"CO"
                    && !names.contains(&[first, second]) =>
            {
                names.push([first, second]);
                out.extend_from_slice(bytes);
            }
            _ => rest.extend(word.iter().map(|&byte| byte.max(b' '))),
        }
    }
    if !rest.trim_ascii().is_empty() {
        out.extend_from_slice(&text_field(*b"CO", rest.trim_ascii()));
    }
}

/// Those tags of a BAM record that hold text, as the words of a title.
pub fn write_text_tags(record: &Checked<'_>, out: &mut Vec<u8>) {
    for field in fields(record.tags()).filter(|field| matches!(field.value(), Value::Text(_))) {
        out.push(b'\t');
        write_word(field, out);
    }
}
