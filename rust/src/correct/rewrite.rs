//! Writes a corrected read into its record, in the record's own form.

use std::ops::Range;

use super::templates::AS_READ;
use super::{Change, Correction, Edit, Qualities};
use crate::reads::bam::{Dropped, Revision, title};
use crate::reads::{Chunk, Format, Read, Span};

/// A read after its edits. The buffers serve one read after another.
#[derive(Default)]
pub struct Revised {
    bases: Vec<u8>,
    qualities: Vec<u8>,
    cuts: Vec<usize>,
    /// Traced only for a read that has tags, and else empty.
    origins: Vec<Option<u32>>,
}

/// The letter for `new` at `position`: in the case of the nearest letter, and U in an RNA read.
pub fn styled(read: &Read<'_>, position: usize, new: u8) -> u8 {
    let (before, after) = read.bases.split_at(position);
    let mut nearest =
        after.first().into_iter().chain(before.iter().rev().take(64)).chain(after.iter().take(64));
    let lower_case =
        nearest.find(|byte| byte.is_ascii_alphabetic()).is_some_and(u8::is_ascii_lowercase);
    let thymine_or_uracil = |byte: &&u8| matches!(byte.to_ascii_uppercase(), b'T' | b'U');
    let uracil = new == b'T'
        && before
            .iter()
            .rev()
            .take(1000)
            .chain(after.iter().take(1000))
            .find(thymine_or_uracil)
            .is_some_and(|byte| byte.eq_ignore_ascii_case(&b'U'));
    let letter = if uracil { b'U' } else { new };
    if lower_case { letter.to_ascii_lowercase() } else { letter }
}

impl Revised {
    pub fn set(&mut self, read: &Read<'_>, correction: &Correction, mode: Qualities) {
        self.bases.clear();
        self.qualities.clear();
        self.origins.clear();
        let posteriors = match mode {
            Qualities::Posterior => &correction.posteriors[..],
            _ => &[],
        };
        let has_qualities = !read.qualities.is_empty();
        let mut copied = 0;
        for edit in &correction.edits {
            let position = edit.position as usize;
            self.copy(read, posteriors, copied..position);
            copied = position + usize::from(!matches!(edit.change, Change::Insert(_)));
            let (Change::Substitute(new) | Change::Insert(new)) = edit.change else { continue };
            self.bases.push(styled(read, position, new));
            if has_qualities {
                self.qualities.push(match (mode, edit.change) {
                    (Qualities::Keep, Change::Insert(_)) => {
                        let around =
                            position.saturating_sub(1)..read.qualities.len().min(position + 1);
                        read.qualities[around].iter().copied().min().unwrap_or(b'!')
                    }
                    (Qualities::Keep, _) => read.qualities[position],
                    _ => read.encoding.byte(edit.confidence),
                });
            }
        }
        self.copy(read, posteriors, copied..read.bases.len());
        self.cuts.clear();
        self.cuts.extend(correction.cuts.iter().map(|&cut| {
            let earlier = correction.edits.iter().take_while(|edit| edit.position < cut);
            earlier.fold(cut as usize, |place, edit| match edit.change {
                Change::Insert(_) => place + 1,
                Change::Delete => place - 1,
                Change::Substitute(_) => place,
            })
        }));
    }

    /// Note for each base its position before the edits, unless it was inserted. Tags need that.
    pub fn trace(&mut self, read: &Read<'_>, edits: &[Edit]) {
        let mut next = 0;
        for edit in edits {
            self.origins.extend((next..edit.position).map(Some));
            next = edit.position + u32::from(!matches!(edit.change, Change::Insert(_)));
            match edit.change {
                Change::Substitute(_) => self.origins.push(Some(edit.position)),
                Change::Insert(_) => self.origins.push(None),
                Change::Delete => {}
            }
        }
        self.origins.extend((next..read.bases.len() as u32).map(Some));
    }

    /// How a part came from the read, once that is traced.
    pub fn revision<'a>(&'a self, read: &Read<'a>, part: Range<usize>) -> Revision<'a> {
        Revision { old: read.bases, new: &self.bases[part.clone()], origins: &self.origins[part] }
    }

    fn copy(&mut self, read: &Read<'_>, posteriors: &[u8], range: Range<usize>) {
        self.bases.extend_from_slice(&read.bases[range.clone()]);
        match (read.qualities.get(range.clone()), posteriors.get(range)) {
            (Some(bytes), Some(phreds)) => {
                let byte =
                    |(&old, &phred)| if phred == AS_READ { old } else { read.encoding.byte(phred) };
                self.qualities.extend(bytes.iter().zip(phreds).map(byte))
            }
            (Some(bytes), None) => self.qualities.extend_from_slice(bytes),
            (None, _) => {}
        }
    }

    /// The whole read, or each part that it is split into.
    pub fn parts(&self) -> impl Iterator<Item = Range<usize>> {
        let ends = self.cuts.iter().copied().chain([self.bases.len()]);
        ends.scan(0, |start, end| Some(std::mem::replace(start, end)..end))
    }

    /// The bases of a part, and its qualities if it has any.
    pub fn letters(&self, part: Range<usize>) -> (&[u8], &[u8]) {
        (&self.bases[part.clone()], self.qualities.get(part).unwrap_or_default())
    }

    /// Write record `number` from its title to its last letter; return where that ends in the text.
    pub fn write(
        &mut self,
        chunk: &Chunk,
        number: usize,
        edits: &[Edit],
        dropped: &mut Dropped,
        out: &mut Vec<u8>,
    ) -> usize {
        let (text, record, read) =
            (&chunk.text, &chunk.records[number], chunk.whole_record(number));
        let between = |from: u32, to: u32| &text[Span { start: from, end: to }.range()];
        let after_title = between(record.title.end, record.bases.start);
        let line_break: &[u8] = if after_title.ends_with(b"\r\n") { b"\r\n" } else { b"\n" };
        let has_tags = title::may_have_tags(read.title);
        if has_tags {
            self.trace(&read, edits);
        }
        let keeps_title = self.cuts.is_empty() && !has_tags;
        for (piece, part) in self.parts().enumerate() {
            let (bases, qualities) = self.letters(part.clone());
            if piece > 0 {
                out.extend_from_slice(line_break);
                out.push(text[record.title.start as usize - 1]);
            }
            let title_start = out.len();
            if keeps_title {
                out.extend_from_slice(read.title);
            } else {
                let (name, comment) = read.title.split_at(read.name().len());
                self.write_name(name, piece, out);
                match has_tags {
                    true => {
                        title::write_comment(comment, &self.revision(&read, part), dropped, out)
                    }
                    false => out.extend_from_slice(comment),
                }
            }
            let is_same_title = keeps_title || out[title_start..] == *read.title;
            out.extend_from_slice(after_title);
            write_like(&text[record.bases.range()], bases, line_break, out);
            if chunk.format == Format::Fastq {
                // The line that starts with + may repeat the old title.
                match is_same_title {
                    true => {
                        out.extend_from_slice(between(record.bases.end, record.qualities.start))
                    }
                    false => out.extend([line_break, b"+", line_break].into_iter().flatten()),
                }
                write_like(&text[record.qualities.range()], qualities, line_break, out);
            }
        }
        record.bases.end.max(record.qualities.end) as usize
    }

    /// The name of part number `piece`, from 0.
    pub fn write_name(&self, name: &[u8], piece: usize, out: &mut Vec<u8>) {
        out.extend_from_slice(name);
        if !self.cuts.is_empty() {
            out.extend_from_slice(format!("_part{}", piece + 1).as_bytes());
        }
    }
}

/// Lay `letters` out as the lines of `old` were: byte for byte if they fit, else at the same width.
fn write_like(old: &[u8], letters: &[u8], line_break: &[u8], out: &mut Vec<u8>) {
    let Some(first_break) = memchr::memchr(b'\n', old) else {
        return out.extend_from_slice(letters);
    };
    if old.iter().filter(|byte| !byte.is_ascii_whitespace()).count() == letters.len() {
        let mut letters = letters.iter();
        let replace = |&byte: &u8| {
            if byte.is_ascii_whitespace() { Some(byte) } else { letters.next().copied() }
        };
        out.extend(old.iter().filter_map(replace));
    } else {
        let width = old[..first_break].trim_ascii_end().len().max(1);
        out.extend_from_slice(&letters.chunks(width).collect::<Vec<_>>().join(line_break));
    }
}
