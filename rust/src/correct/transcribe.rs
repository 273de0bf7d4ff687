//! Writes corrected reads where the input or the output is BAM, and so no text can be patched.

use super::rewrite::Revised;
use super::{Correction, Qualities};
use crate::error::{Error, Result};
use crate::reads::bam::{self, Checked, Dropped, Head, title};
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
    title: Vec<u8>,
    comment: Vec<u8>,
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
        let (revised, title, comment, tags) = Default::default();
        Self { block, side, format, qualities, label, revised, title, comment, tags }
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
        if let (Some(record), Format::Bam) = (&source, self.format)
            && correction.changes_nothing()
        {
            out.extend_from_slice(record.bytes);
            return Ok(());
        }

        self.revised.set(&read, correction, self.qualities);
        let comment = &read.title[read.name().len()..];
        let has_tags = source.is_some() || title::may_have_tags(comment);
        if self.format == Format::Bam && has_tags {
            self.revised.trace(&read, &correction.edits);
        }
        for (piece, part) in self.revised.parts().enumerate() {
            self.title.clear();
            self.revised.write_name(name, piece, &mut self.title);
            let (bases, qualities) = self.revised.letters(part.clone());
            let new = Read { title: &self.title, bases, qualities, ..read };
            if self.format != Format::Bam {
                write_text(&new, mate, self.format, out);
                continue;
            }
            self.tags.clear();
            let revision = has_tags.then(|| self.revised.revision(&read, part));
            match (&source, &revision) {
                (Some(record), Some(revision)) => {
                    bam::write_tags(record, revision, dropped, &mut self.tags);
                }
                (None, Some(revision)) => {
                    self.comment.clear();
                    title::write_comment(comment, revision, dropped, &mut self.comment);
                    title::write_as_tags(&self.comment, &mut self.tags);
                }
                (_, None) => title::write_as_tags(comment, &mut self.tags),
            }
            let head = source.as_ref().map_or_else(|| Head::unaligned(mate), Checked::head);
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

/// As `samtools fastq` and `samtools fasta` write a read.
fn write_text(read: &Read<'_>, mate: Mate, format: Format, out: &mut Vec<u8>) {
    let (title, ending) = (read.title, mate.ending());
    let lines: &[&[u8]] = match format {
        Format::Fastq => &[b"@", title, ending, b"\n", read.bases, b"\n+\n", read.qualities, b"\n"],
        _ => &[b">", title, ending, b"\n", read.bases, b"\n"],
    };
    lines.iter().for_each(|bytes| out.extend_from_slice(bytes));
}
