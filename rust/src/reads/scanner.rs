//! Turns a file's bytes, in blocks cut anywhere, into chunks of whole records.

use super::diagnose::{SIGNATURE_BYTES, foreign_format};
use super::packed::unpack;
use super::parse::{Halt, Parser};
use super::plain::plain_record;
use super::{Chunk, Encoding, Format, Record, Structure, bam};
use crate::error::{Error, Result, refusable, reserve};

/// The most text that one record may take. It bounds what an endless line can make us hold.
pub const MAX_RECORD_BYTES: usize = 256 << 20;

/// Every byte fed comes out in exactly one chunk, so the chunks' texts join into the file.
#[derive(Default)]
pub struct Scanner {
    encoding: Encoding,
    first_index: u64,
    file: u32,
    structure: Option<Structure>,
    /// Whether chunks hold an even number of records, for as long as the file has them.
    is_interleaved: bool,
    records: u64,
    format: Option<Format>,
    pending: Vec<u8>,
    /// An unfinished record is parsed again only once it has doubled, which keeps time linear.
    parse_at: usize,
}

impl Scanner {
    /// `first_index` is the number of reads in the inputs before this one.
    pub fn new(encoding: Encoding, first_index: u64) -> Self {
        Self { encoding, first_index, ..Self::default() }
    }

    /// For input number `file`, of whose records only the templates are reads.
    pub fn of_file(self, file: u32, structure: Structure, is_interleaved: bool) -> Self {
        let structure = (!structure.is_whole()).then_some(structure);
        Self { file, structure, is_interleaved, ..self }
    }

    /// What is fed will be BAM records, without the file's header.
    pub fn expect_bam(&mut self) {
        self.format = Some(Format::Bam);
    }

    /// Take the next block; an empty one marks the end of the file.
    pub fn feed(&mut self, block: &[u8]) -> Result<Option<Chunk>> {
        if self.pending.len() + block.len() > u32::MAX as usize {
            return Err(Error::Argument("a block of reads must be under 4 GB".into()));
        }
        // Exact, since doubling would ask for twice the limit on a record.
        if refusable(|| self.pending.try_reserve_exact(block.len())).is_err() {
            return Err(Error::Memory {
                what: "a record",
                bytes: self.pending.len() + block.len(),
            });
        }
        self.pending.extend_from_slice(block);
        let at_end = block.is_empty();
        if self.pending.is_empty() || (!at_end && self.pending.len() < self.parse_at) {
            return Ok(None);
        }
        let chunk = self.take_whole_records(at_end)?;
        if self.pending.len() > MAX_RECORD_BYTES {
            let limit = MAX_RECORD_BYTES >> 20;
            return Err(self.fault(0, format!("longer than the limit of {limit} MB for a record")));
        }
        self.parse_at = (2 * self.pending.len()).min(MAX_RECORD_BYTES + 1);
        Ok(chunk)
    }

    /// One chunk from the text of another, as when that was sent to a different process.
    pub fn whole(&mut self, text: &[u8]) -> Result<Chunk> {
        self.pending.extend_from_slice(text);
        self.take_whole_records(true)?
            .ok_or_else(|| Error::Argument("a chunk is never empty".into()))
    }

    /// One chunk from what `pack` made of another's records.
    pub fn unpack(&mut self, packed: &[u8]) -> Result<Chunk> {
        let damaged = || Error::Input("a temporary file was damaged during the run".into());
        let (text, records, format) = unpack(packed).ok_or_else(damaged)?;
        Ok(self.chunk(text, records, Vec::new(), format))
    }

    fn chunk(
        &mut self,
        text: Vec<u8>,
        records: Vec<Record>,
        unwrapped: Vec<u8>,
        format: Format,
    ) -> Chunk {
        let (encoding, file, structure) = (self.encoding, self.file, self.structure.clone());
        let bases = match &structure {
            None => records.iter().map(Record::length).sum(),
            Some(structure) => {
                records.iter().map(|record| structure.template_bases(record.length())).sum()
            }
        };
        let first_index = self.first_index;
        let chunk = Chunk {
            text,
            records,
            unwrapped,
            format,
            encoding,
            first_index,
            bases,
            file,
            structure,
        };
        self.records += chunk.records.len() as u64;
        self.first_index += chunk.len() as u64;
        chunk
    }

    fn take_whole_records(&mut self, at_end: bool) -> Result<Option<Chunk>> {
        let mut parser = Parser { text: &self.pending, position: 0, at_end };
        if self.format != Some(Format::Bam) {
            parser.skip_padding();
        }
        if self.format.is_none() {
            let head = &self.pending[parser.position..];
            if head.len() < SIGNATURE_BYTES && !at_end {
                return Ok(None);
            }
            if let Some(cause) = foreign_format(head) {
                return Err(self.fault(0, cause));
            }
            self.format = Some(if head.starts_with(b">") { Format::Fasta } else { Format::Fastq });
        }
        let format = self.format.unwrap_or(Format::Fastq);
        let (mut records, mut unwrapped) = (Vec::<Record>::new(), Vec::new());
        let mut whole = parser.position;
        while whole < self.pending.len() {
            let found = match format {
                Format::Fastq => plain_record(parser.text, whole).map(Ok),
                Format::Fasta => None,
                Format::Bam => Some(bam::record_at(parser.text, whole, at_end, &mut unwrapped)),
            };
            let parsed = match found {
                Some(found) => found.map(|(record, end)| {
                    parser.position = end;
                    record
                }),
                None => parser.record(format, &mut unwrapped),
            };
            match parsed {
                Ok(record) => {
                    reserve(&mut records, 1, "a chunk of reads")?;
                    records.push(record);
                }
                Err(Halt::Incomplete) => break,
                Err(Halt::Failed(error)) => return Err(error),
                Err(Halt::Malformed(cause)) => return Err(self.fault(records.len(), cause)),
            }
            if format != Format::Bam {
                parser.skip_padding();
            }
            whole = parser.position;
        }
        if self.is_interleaved && !at_end && records.len() % 2 == 1 {
            whole = records.pop().map_or(whole, |first_mate| format.start_of(&first_mate));
        }
        if whole == 0 {
            return Ok(None);
        }
        let mut rest = Vec::new();
        reserve(&mut rest, self.pending.len() - whole, "a record")?;
        rest.extend_from_slice(&self.pending[whole..]);
        self.pending.truncate(whole);
        let text = std::mem::replace(&mut self.pending, rest);
        Ok(Some(self.chunk(text, records, unwrapped, format)))
    }

    fn fault(&self, records_in_hand: usize, cause: String) -> Error {
        Error::Record { record: self.records + records_in_hand as u64 + 1, cause }
    }

    /// The chunks of a whole file in memory, fed in blocks of `block_size`.
    pub fn scan(text: &[u8], block_size: usize) -> Result<Vec<Chunk>> {
        let mut scanner = Self::new(Encoding::Phred33, 0);
        let blocks = text.chunks(block_size).chain([&[][..]]);
        blocks.filter_map(|block| scanner.feed(block).transpose()).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn reads(text: &[u8], block_size: usize) -> Result<Vec<[Vec<u8>; 3]>> {
        let chunks = Scanner::scan(text, block_size)?;
        assert_eq!(chunks.iter().flat_map(|chunk| chunk.text.clone()).collect::<Vec<_>>(), text);
        let reads = chunks.iter().flat_map(Chunk::reads);
        Ok(reads.map(|read| [read.title, read.bases, read.qualities].map(<[u8]>::to_vec)).collect())
    }

    #[test]
    fn a_title_that_fills_the_gap_is_not_taken_for_qualities() {
        let fault = reads(b"@a\nACGT\n+\nII\n@b\nACGT\n+\nIIII\n", 64).unwrap_err();
        assert_eq!(fault.to_string(), "record 1: 4 bases but 2 qualities");
    }

    #[test]
    fn a_last_line_after_a_plus_is_cut_short_wherever_the_blocks_end() {
        let text = "@r\nACGT\n+\nIIII\n".repeat(20) + "@a\nACGT\n+II\n";
        for block_size in [1, 7, text.len()] {
            let fault = reads(text.as_bytes(), block_size).unwrap_err().to_string();
            assert_eq!(fault, "record 21: 4 bases but 0 qualities; the file looks cut short");
        }
    }

    proptest! {
        #[test]
        fn block_borders_change_nothing(
            head in prop::sample::select(vec!["@r\nACGT\n+\nIIII\n", ">r\nACGT\n"]),
            tail in "([@>+]a?\r?\n|[ACn]{0,3}\r?\n?|\u{FEFF}|[@I]{1,3}\n){0,12}",
            block_size in 1..20usize,
        ) {
            let text = head.repeat(40) + &tail;
            prop_assert_eq!(reads(text.as_bytes(), block_size), reads(text.as_bytes(), text.len()));
        }
    }
}
