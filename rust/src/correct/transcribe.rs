//! Writes corrected reads where the input or the output is BAM, and so no text can be patched.

use super::rewrite::Revised;
use super::{Change, Correction, Edit, Qualities};
use crate::error::{Error, Result};
use crate::reads::bam::{self, Checked, Dropped, Head, Revision};
use crate::reads::{Block, Format, Mate, Read};

/// How much of a name that is too long is shown.
const SHOWN_LETTERS: usize = 40;

/// Writes the records of one chunk of a block. The buffers serve one record after another.
pub struct Transcriber<'a> {
    block: &'a Block<'a>,
    side: usize,
    format: Format,
    qualities: Qualities,
    label: &'a [u8],
    revised: Revised,
    origins: Vec<Option<u32>>,
    title: Vec<u8>,
    tags: Vec<u8>,
}

impl<'a> Transcriber<'a> {
    /// For chunk number `side` of the block, whose input is called `label`.
    pub fn new(
        block: &'a Block<'a>,
        side: usize,
        format: Format,
        qualities: Qualities,
        label: &'a [u8],
    ) -> Self {
        let (revised, origins, title, tags) = Default::default();
        Self { block, side, format, qualities, label, revised, origins, title, tags }
    }

    pub fn write(
        &mut self,
        number: usize,
        correction: &mut Correction,
        dropped: &mut Dropped,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let chunk = self.block.chunks[self.side];
        let read = chunk.whole_record(number);
        let source = (chunk.format == Format::Bam).then(|| Checked::of(chunk, number));
        let (name, mate) = match &source {
            Some(record) => (read.title, record.mate()),
            None => self.block.fragment_name(self.side, number),
        };
        if mate != Mate::Single {
            correction.cuts.clear(); // A pair has one first read and one second.
        }
        if let (Some(record), Format::Bam) = (&source, self.format) {
            if correction.changes_nothing() {
                out.extend_from_slice(record.bytes);
                return Ok(());
            }
            trace_origins(read.bases.len(), &correction.edits, &mut self.origins);
        }

        self.revised.set(&read, correction, self.qualities);
        for (part, range) in self.revised.parts().enumerate() {
            self.title.clear();
            self.title.extend_from_slice(name);
            if !correction.cuts.is_empty() {
                self.title.extend_from_slice(format!("_part{}", part + 1).as_bytes());
            }
            let (bases, qualities) = self.revised.letters(range.clone());
            let new = Read { title: &self.title, bases, qualities, ..read };
            if self.format != Format::Bam {
                write_text(&new, mate, self.format, out);
                continue;
            }
            self.tags.clear();
            let head = if let Some(record) = &source {
                let origins = &self.origins[range];
                let revision = Revision { old: read.bases, new: bases, origins };
                bam::write_tags(record, &revision, dropped, &mut self.tags);
                record.head()
            } else {
                bam::write_comment(read.title[read.name().len()..].trim_ascii(), &mut self.tags);
                Head::unaligned(mate)
            };
            bam::write_record(head, &new, &self.tags, out).ok_or_else(|| self.name_fault())?;
        }
        Ok(())
    }

    fn name_fault(&self) -> Error {
        let [label, name] = [self.label, &self.title].map(String::from_utf8_lossy);
        let cause = "has a name of over 254 letters, which BAM cannot hold";
        Error::Input(format!("{label}: the read {name:.SHOWN_LETTERS$}... {cause}"))
    }
}

/// For each base after the edits, its position before them, unless it was inserted.
fn trace_origins(length: usize, edits: &[Edit], origins: &mut Vec<Option<u32>>) {
    origins.clear();
    let mut next = 0;
    for edit in edits {
        origins.extend((next..edit.position).map(Some));
        next = edit.position + u32::from(!matches!(edit.change, Change::Insert(_)));
        match edit.change {
            Change::Substitute(_) => origins.push(Some(edit.position)),
            Change::Insert(_) => origins.push(None),
            Change::Delete => {}
        }
    }
    origins.extend((next..length as u32).map(Some));
}

/// As `samtools fastq` and `samtools fasta` write a read.
fn write_text(read: &Read<'_>, mate: Mate, format: Format, out: &mut Vec<u8>) {
    let ending: &[u8] = match mate {
        Mate::Single => b"\n",
        Mate::First => b"/1\n",
        Mate::Second => b"/2\n",
    };
    let lines: &[&[u8]] = match format {
        Format::Fastq => &[b"@", read.title, ending, read.bases, b"\n+\n", read.qualities, b"\n"],
        _ => &[b">", read.title, ending, read.bases, b"\n"],
    };
    lines.iter().for_each(|bytes| out.extend_from_slice(bytes));
}
