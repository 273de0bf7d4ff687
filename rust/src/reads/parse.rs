//! The grammar of one FASTQ or FASTA record.

use memchr::memchr;

use super::diagnose::{bad_base, quality_count, shown};
use super::{Format, Record, Span};
use crate::error::{Error, reserve};

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

const IS_BASE: [bool; 256] = {
    let (mut table, mut letters) = ([false; 256], b"ACGTUNRYSWKMBDHV.".as_slice());
    while let [letter, rest @ ..] = letters {
        table[*letter as usize] = true;
        table[letter.to_ascii_lowercase() as usize] = true;
        letters = rest;
    }
    table
};

pub enum Halt {
    /// The record goes on past the bytes at hand.
    Incomplete,
    Malformed(String),
    Failed(Error),
}

pub fn malformed<T>(cause: impl Into<String>) -> Result<T, Halt> {
    Err(Halt::Malformed(cause.into()))
}

pub struct Parser<'a> {
    pub text: &'a [u8],
    pub position: usize,
    /// Whether the file ends where `text` does.
    pub at_end: bool,
}

/// The lines of a record's bases or qualities.
#[derive(Default)]
struct Lines {
    span: Span,
    letters: usize,
}

impl Lines {
    fn push(&mut self, line: Span) {
        if self.letters == 0 {
            self.span = line;
        } else if line.end > line.start {
            self.span.end = line.end;
        }
        self.letters += line.range().len();
    }

    fn is_wrapped(&self) -> bool {
        self.span.range().len() > self.letters
    }
}

impl Parser<'_> {
    /// Pass blank lines, and the byte-order marks that joining files leaves between records.
    pub fn skip_padding(&mut self) {
        loop {
            match &self.text[self.position..] {
                [b'\n' | b'\r' | b' ' | b'\t', ..] => self.position += 1,
                [0xEF, 0xBB, 0xBF, ..] => self.position += 3,
                _ => return,
            }
        }
    }

    /// The record at the current position.
    #[inline]
    pub fn record(&mut self, format: Format, unwrapped: &mut Vec<u8>) -> Result<Record, Halt> {
        let title = self.title(format)?;
        let bases = self.bases(format)?;
        let qualities = match format {
            Format::Fastq => self.qualities(title, bases.letters)?,
            _ => Lines::default(),
        };
        let mut record =
            Record { title, bases: bases.span, qualities: qualities.span, unwrapped: None };
        if bases.is_wrapped() || qualities.is_wrapped() {
            let start = unwrapped.len();
            reserve(unwrapped, bases.letters + qualities.letters, "a record")
                .map_err(Halt::Failed)?;
            for span in [bases.span, qualities.span] {
                let lines = self.text[span.range()].split(|&byte| byte == b'\n');
                lines.for_each(|line| unwrapped.extend_from_slice(line.trim_ascii_end()));
            }
            record.unwrapped = Some(Span::new(start, start + bases.letters));
        }
        Ok(record)
    }

    /// The next line without the white space at its end, or `None` at the end of the file.
    #[inline(always)]
    fn line(&mut self) -> Result<Option<Span>, Halt> {
        let (start, rest) = (self.position, &self.text[self.position..]);
        let length = match memchr(b'\n', rest) {
            Some(length) => length + 1,
            None if !self.at_end => return Err(Halt::Incomplete),
            None if rest.is_empty() => return Ok(None),
            None => rest.len(),
        };
        self.position += length;
        Ok(Some(Span::new(start, start + rest[..length].trim_ascii_end().len())))
    }

    #[inline(always)]
    fn title(&mut self, format: Format) -> Result<Span, Halt> {
        let marker = if format == Format::Fastq { b'@' } else { b'>' };
        let rest = &self.text[self.position..];
        if rest[0] != marker {
            if !self.at_end && BYTE_ORDER_MARK.starts_with(rest) {
                return Err(Halt::Incomplete);
            }
            return malformed(format!("starts with {}, not {}", shown(rest[0]), shown(marker)));
        }
        self.position += 1;
        let title = self.line()?.unwrap_or(Span::new(self.position, self.position));
        if !all(&self.text[title.range()], |byte| byte != b'\r') {
            return malformed("lines end in a bare carriage return; convert them with `mac2unix`");
        }
        Ok(title)
    }

    #[inline(always)]
    fn bases(&mut self, format: Format) -> Result<Lines, Halt> {
        let mut bases = Lines { span: Span::new(self.position, self.position), letters: 0 };
        loop {
            match (format, &self.text[self.position..]) {
                (Format::Fastq, [b'+', ..]) => return Ok(bases),
                (Format::Fasta, [b'>', ..] | [0xEF, 0xBB, 0xBF, b'>', ..]) => return Ok(bases),
                // A block may end between such a mark and its record.
                (Format::Fasta, BYTE_ORDER_MARK) if self.at_end => return Ok(bases),
                _ => {}
            }
            match self.line()? {
                Some(line) => {
                    let letters = &self.text[line.range()];
                    check_bases(letters, bases.letters).or_else(|cause| match letters[0] {
                        b'@' if format == Format::Fasta => {
                            malformed("FASTQ follows FASTA in one file")
                        }
                        b'@' => {
                            malformed("the next record starts before this one has its qualities")
                        }
                        _ => malformed(cause),
                    })?;
                    bases.push(line);
                }
                None if format == Format::Fasta => return Ok(bases),
                None => return malformed("ends before its qualities; the file looks cut short"),
            }
        }
    }

    /// A quality line may start with `@` or `+`, so only the count says where the record ends.
    #[inline(always)]
    fn qualities(&mut self, title: Span, bases: usize) -> Result<Lines, Halt> {
        self.position += 1;
        if self.text.get(self.position) == Some(&b'\n') {
            self.position += 1;
        } else if let Some(repeated) = self.line()? {
            let repeated = &self.text[repeated.range()];
            if !repeated.is_empty() && repeated != &self.text[title.range()] {
                return match self.position == self.text.len() {
                    true if !self.at_end => Err(Halt::Incomplete),
                    true => malformed(quality_count(bases, 0, true)),
                    false => malformed("the name after '+' differs from the name after '@'"),
                };
            }
        }
        let mut qualities = Lines { span: Span::new(self.position, self.position), letters: 0 };
        let first_line = self.position;
        // If the count goes wrong, a later line that starts with `@` was the next record.
        let mut before_title = None;
        while qualities.letters < bases {
            let Some(span) = self.line()? else {
                let count = before_title.unwrap_or(qualities.letters);
                return malformed(quality_count(bases, count, before_title.is_none()));
            };
            let line = &self.text[span.range()];
            if span.start as usize > first_line && line.starts_with(b"@") {
                before_title = before_title.or(Some(qualities.letters));
            }
            match (check_qualities(line), before_title) {
                (Ok(()), _) => qualities.push(span),
                (Err(_), Some(count)) => return malformed(quality_count(bases, count, false)),
                (Err(cause), None) => return malformed(cause),
            }
        }
        if qualities.letters > bases {
            return malformed(quality_count(
                bases,
                before_title.unwrap_or(qualities.letters),
                false,
            ));
        }
        if let Some(count) = before_title {
            // The next record's title may have filled the gap exactly: then no title follows.
            match self.text[self.position..].trim_ascii_start().first() {
                None if !self.at_end => return Err(Halt::Incomplete),
                None | Some(b'@' | 0xEF) => {}
                Some(_) => return malformed(quality_count(bases, count, false)),
            }
        }
        Ok(qualities)
    }
}

/// `Iterator::all` without the early exit, 16 bytes at a time.
#[inline(always)]
fn all(bytes: &[u8], test: impl Fn(u8) -> bool) -> bool {
    let Some(last) = bytes.last_chunk::<16>() else { return bytes.iter().all(|&byte| test(byte)) };
    let mut failed = [0u8; 16];
    let mut take = |block: &[u8; 16]| {
        for lane in 0..16 {
            failed[lane] |= u8::from(!test(block[lane])).wrapping_neg();
        }
    };
    for block in bytes.as_chunks().0 {
        take(block);
    }
    take(last);
    failed == [0; 16]
}

#[inline(always)]
fn check_bases(line: &[u8], bases_before: usize) -> Result<(), String> {
    if all(line, |byte| (byte | 2 == b'C') | (byte == b'G') | (byte == b'T')) {
        return Ok(());
    }
    line.iter()
        .position(|&byte| !IS_BASE[usize::from(byte)])
        .map_or(Ok(()), |at| Err(bad_base(line, at, bases_before)))
}

#[inline(always)]
fn check_qualities(line: &[u8]) -> Result<(), String> {
    if all(line, |byte| byte.is_ascii_graphic()) {
        return Ok(());
    }
    let bad = line.iter().find(|byte| !byte.is_ascii_graphic());
    bad.map_or(Ok(()), |&byte| Err(format!("{} is not a quality", shown(byte))))
}

/// Write a read that came from memory as a record, after the checks that a file's read gets.
pub fn append_record(
    text: &mut Vec<u8>,
    name: &str,
    bases: &[u8],
    qualities: Option<&[u8]>,
) -> Result<(), String> {
    check_bases(bases, 0)?;
    text.push(if qualities.is_some() { b'@' } else { b'>' });
    for part in [name.as_bytes(), b"\n", bases, b"\n"] {
        text.extend_from_slice(part);
    }
    if let Some(qualities) = qualities {
        check_qualities(qualities)?;
        if qualities.len() != bases.len() {
            return Err(quality_count(bases.len(), qualities.len(), false));
        }
        for part in [b"+\n", qualities, b"\n"] {
            text.extend_from_slice(part);
        }
    }
    Ok(())
}
