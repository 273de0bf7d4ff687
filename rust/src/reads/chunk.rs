//! A run of whole records, kept as the bytes of the file so that they can go out as they came in.

use std::ops::Range;

use super::{Encoding, Structure, are_mates, bam, stem};
use crate::prefetch::prefetch;

const LOOK_AHEAD: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Fasta,
    Fastq,
    Bam,
}

impl Format {
    /// Where a record starts: at its `@` or `>`, or at BAM's fields of fixed width.
    pub(super) fn start_of(self, record: &Record) -> usize {
        record.title.start as usize - if self == Self::Bam { bam::HEAD_BYTES } else { 1 }
    }
}

/// A range of a chunk's bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Where a record's parts lie in the text. A span of wrapped lines includes the breaks inside it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Record {
    /// The title line, without its `@` or `>`; in BAM, the name.
    pub title: Span,
    pub bases: Span,
    /// Empty if it has none.
    pub qualities: Span,
    /// For a wrapped or BAM record: its letters in `Chunk::unwrapped`, and then its qualities.
    pub unwrapped: Option<Span>,
}

impl Record {
    /// The number of its bases.
    #[inline]
    pub fn length(&self) -> usize {
        self.unwrapped.unwrap_or(self.bases).range().len()
    }
}

/// Which end of its fragment a read is. Only the reads of a `Block` know their mates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mate {
    #[default]
    Single,
    First,
    Second,
}

impl Mate {
    /// What `samtools fastq` adds to the read's name.
    pub fn ending(self) -> &'static [u8] {
        match self {
            Self::Single => b"",
            Self::First => b"/1",
            Self::Second => b"/2",
        }
    }
}

/// One read, free of line breaks. Under a read structure, each T segment of a record is a read.
#[derive(Clone, Copy, Debug)]
pub struct Read<'a> {
    /// The read's place among those of all inputs, from 0.
    pub index: u64,
    pub title: &'a [u8],
    /// Letters as in the file: see `bases::encode`.
    pub bases: &'a [u8],
    /// Bytes as in the file, or none for FASTA and for some BAM records: see `Read::phred`.
    pub qualities: &'a [u8],
    pub encoding: Encoding,
    /// The number of its input, from 0.
    pub file: u32,
    /// Which of its record's T segments it is, from 0.
    pub segment: u8,
    pub mate: Mate,
}

impl<'a> Read<'a> {
    /// A read that comes from no file; its qualities, if any, are Phred+33.
    pub fn new(bases: &'a [u8], qualities: &'a [u8]) -> Self {
        let (encoding, mate) = (Encoding::Phred33, Mate::Single);
        Self { index: 0, title: b"", bases, qualities, encoding, file: 0, segment: 0, mate }
    }

    /// The title up to its first white space.
    pub fn name(&self) -> &'a [u8] {
        self.title.split(u8::is_ascii_whitespace).next().unwrap_or_default()
    }

    /// Ask for the text of a read that comes soon: records follow each other in memory.
    #[inline(always)]
    pub fn prefetch_later(&self) {
        let record = self.title.len() + self.bases.len() + self.qualities.len();
        for offset in (0..record.min(LOOK_AHEAD)).step_by(64) {
            prefetch(self.bases.as_ptr().wrapping_add(LOOK_AHEAD + offset));
        }
    }

    #[inline(always)]
    pub fn phred(&self, position: usize) -> Option<u8> {
        self.qualities.get(position).map(|&byte| self.encoding.phred(byte))
    }
}

/// Methods take its reads, by `len`, `read` and `batches`; `records` are for writing it out.
#[derive(Debug)]
pub struct Chunk {
    pub text: Vec<u8>,
    pub records: Vec<Record>,
    pub unwrapped: Vec<u8>,
    pub format: Format,
    pub encoding: Encoding,
    pub first_index: u64,
    /// In its reads, and so without those that are not template.
    pub bases: usize,
    pub file: u32,
    pub structure: Option<Structure>,
}

/// Small enough for threads to finish together, large enough to pay for a task's set-up.
const BATCH_BASES: usize = 1 << 16;

/// Ranges of an even size that cover `count` items, which hold `bases` in all.
pub(super) fn batches(count: usize, bases: usize) -> Vec<Range<usize>> {
    let size = (BATCH_BASES * count / bases.max(1)).clamp(1, 4096).next_multiple_of(2);
    (0..count).step_by(size).map(|start| start..count.min(start + size)).collect()
}

impl Chunk {
    /// The reads in each record.
    #[inline]
    pub fn templates(&self) -> usize {
        self.structure.as_ref().map_or(1, Structure::templates)
    }

    /// The number of reads.
    pub fn len(&self) -> usize {
        self.records.len() * self.templates()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether every base has a quality, but for those of records that repeat another's read.
    pub fn has_qualities(&self) -> bool {
        let is_scored = |(number, record): (usize, &Record)| {
            record.qualities.range().len() == record.length() || self.is_repeat(number)
        };
        match self.format {
            Format::Bam => self.records.iter().enumerate().all(is_scored),
            format => format == Format::Fastq,
        }
    }

    /// Whether record `number` is a secondary or supplementary one of BAM.
    pub fn is_repeat(&self, number: usize) -> bool {
        self.format == Format::Bam && bam::Checked::of(self, number).is_repeat()
    }

    /// A record's name without an ending such as `/1`, and the rest of its title. That of a BAM
    /// record is `/1` or `/2` by its flags, and then its tags of text.
    pub fn label(&self, number: usize) -> (&[u8], Vec<u8>) {
        let read = self.whole_record(number);
        if self.format != Format::Bam {
            let name = stem(read.name());
            return (name, read.title[name.len()..].to_vec());
        }
        let record = bam::Checked::of(self, number);
        let mut rest = record.mate().ending().to_vec();
        let name = read.title.strip_suffix(&rest[..]).unwrap_or(read.title);
        bam::title::write_text_tags(&record, &mut rest);
        (name, rest)
    }

    /// Whether record `number` is the first mate of record `other_number` of `other`: their names
    /// must agree, and in BAM their flags must say so.
    pub fn is_first_mate(&self, number: usize, other: &Self, other_number: usize) -> bool {
        let may_be = |chunk: &Self, number, mate| {
            chunk.format != Format::Bam || bam::Checked::of(chunk, number).mate() == mate
        };
        are_mates(self.whole_record(number).name(), other.whole_record(other_number).name())
            && may_be(self, number, Mate::First)
            && may_be(other, other_number, Mate::Second)
    }

    /// Where the text is cut to part it before record `number`, or after the last.
    pub fn border(&self, number: usize) -> usize {
        match self.records.get(number) {
            Some(_) if number == 0 => 0,
            Some(record) => self.format.start_of(record),
            None => self.text.len(),
        }
    }

    #[inline]
    pub fn read(&self, number: usize) -> Read<'_> {
        let Some(structure) = &self.structure else { return self.whole_record(number) };
        let whole = self.whole_record(number / structure.templates());
        let segment = number % structure.templates();
        let range = structure.template(segment, whole.bases.len());
        let qualities = whole.qualities.get(range.clone()).unwrap_or_default();
        let index = self.first_index + number as u64;
        Read { index, bases: &whole.bases[range], qualities, segment: segment as u8, ..whole }
    }

    /// All the bases of a record, whatever its structure.
    #[inline]
    pub fn whole_record(&self, number: usize) -> Read<'_> {
        let record = &self.records[number];
        let (bases, qualities) = match record.unwrapped {
            None => (&self.text[record.bases.range()], &self.text[record.qualities.range()]),
            Some(span) => {
                let (bases, rest) =
                    self.unwrapped[span.start as usize..].split_at(span.range().len());
                (bases, &rest[..if record.qualities.range().is_empty() { 0 } else { bases.len() }])
            }
        };
        let (index, title) = (self.first_index + number as u64, &self.text[record.title.range()]);
        let (encoding, file) = (self.encoding, self.file);
        Read { index, title, bases, qualities, encoding, file, segment: 0, mate: Mate::Single }
    }

    pub fn reads(&self) -> impl ExactSizeIterator<Item = Read<'_>> {
        self.reads_in(0..self.len())
    }

    pub fn reads_in(&self, batch: Range<usize>) -> impl ExactSizeIterator<Item = Read<'_>> {
        batch.map(|number| self.read(number))
    }

    /// Consecutive ranges of reads, each a task for one thread.
    pub fn batches(&self) -> Vec<Range<usize>> {
        batches(self.len(), self.bases)
    }
}
