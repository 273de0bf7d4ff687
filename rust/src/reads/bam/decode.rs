//! Checks a record, and spells out its bases and qualities.

use noodles_bam::RecordRef;

use super::{BASE_COUNT_AT, HEAD_BYTES, LETTERS, NAME_LENGTH_AT, SIZE_BYTES, complement};
use crate::error::reserve;
use crate::reads::parse::{Halt, malformed};
use crate::reads::{Encoding, MAX_PHRED, MAX_RECORD_BYTES, Record, Span};

const CIGAR_COUNT_AT: usize = 16;
const CIGAR_OPERATION_BYTES: usize = 4;
/// The reference number of a read that has none, which is -1.
const NO_REFERENCE: [u8; 4] = [0xFF; 4];

const ALIGNED: &str = "this BAM file is aligned; take its reads out with \
    `samtools collate -Ou in.bam | samtools reset -o reads.bam`, or with `samtools fastq`";

/// The two letters of each byte.
const PAIRS: [[u8; 2]; 256] = {
    let (mut pairs, mut byte) = ([[0; 2]; 256], 0);
    while byte < pairs.len() {
        pairs[byte] = [LETTERS[byte >> 4], LETTERS[byte & 0xF]];
        byte += 1;
    }
    pairs
};

fn damaged<T>(cause: &str) -> Result<T, Halt> {
    malformed(format!("{cause}; the BAM file looks damaged"))
}

/// The record at `start` and where it ends. Its letters and qualities are added to `spelled`.
pub fn record_at(
    text: &[u8],
    start: usize,
    at_end: bool,
    spelled: &mut Vec<u8>,
) -> Result<(Record, usize), Halt> {
    let bytes = whole_record(&text[start..], at_end)?;
    let Some(fields) = RecordRef::new(&bytes[SIZE_BYTES..]) else {
        return damaged("the record is too short");
    };
    // The accessors of noodles trust these lengths.
    let number = |at: usize, width: usize| {
        bytes[at..at + width].iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
    };
    let (operations, length) = (number(CIGAR_COUNT_AT, 2), number(BASE_COUNT_AT, 4));
    let name_end = HEAD_BYTES + number(NAME_LENGTH_AT, 1);
    let bases_start = name_end + CIGAR_OPERATION_BYTES * operations;
    let qualities_start = bases_start + length.div_ceil(2);
    if qualities_start + length > bytes.len() {
        return damaged("the record is shorter than its name, bases and qualities");
    }
    match &bytes[HEAD_BYTES..name_end] {
        [name @ .., 0] if !name.iter().any(u8::is_ascii_control) => {}
        _ => return damaged("the read's name is not text"),
    }
    if operations > 0 || (!fields.flags().is_unmapped() && fields.reference_sequence_id().is_some())
    {
        return malformed(ALIGNED);
    }
    if fields.data().iter().any(|field| field.is_err()) {
        return damaged("a tag cannot be read");
    }

    let first = spelled.len();
    reserve(spelled, 2 * length + 1, "a record").map_err(Halt::Failed)?;
    spell(&fields, spelled)?;
    let record = Record {
        title: Span::new(start + HEAD_BYTES, start + name_end - 1),
        bases: Span::new(start + bases_start, start + qualities_start),
        qualities: Span::new(
            start + qualities_start,
            start + qualities_start + fields.quality_scores().len(),
        ),
        unwrapped: Some(Span::new(first, first + length)),
    };
    Ok((record, start + bytes.len()))
}

fn whole_record(text: &[u8], at_end: bool) -> Result<&[u8], Halt> {
    if let [b'B', b'A', b'M', 1, rest @ ..] = text
        && rest.first_chunk().is_some_and(|reference| *reference != NO_REFERENCE)
    {
        return malformed("another BAM file starts here; join such files with `samtools cat`");
    }
    let size = text.first_chunk().map_or(0, |size| u32::from_le_bytes(*size) as usize);
    if size > MAX_RECORD_BYTES {
        return damaged(&format!("the record claims over {} MB", MAX_RECORD_BYTES >> 20));
    }
    match text.get(..SIZE_BYTES + size) {
        Some(bytes) => Ok(bytes),
        None if at_end => malformed("the BAM record ends early; the file looks cut short"),
        None => Err(Halt::Incomplete),
    }
}

/// Add the letters and then the qualities, if it has any, both in the order of sequencing.
fn spell(fields: &RecordRef<'_>, out: &mut Vec<u8>) -> Result<(), Halt> {
    let (sequence, phreds) = (fields.sequence(), fields.quality_scores().as_bytes());
    let (first, is_reversed) = (out.len(), fields.flags().is_reverse_complemented());
    out.resize(first + 2 * sequence.as_bytes().len(), 0);
    for (pair, &byte) in out[first..].as_chunks_mut().0.iter_mut().zip(sequence.as_bytes()) {
        *pair = match is_reversed {
            false => PAIRS[usize::from(byte)],
            true => [byte >> 4, byte & 0xF].map(|code| LETTERS[usize::from(complement(code))]),
        };
    }
    out.truncate(first + sequence.len());
    if memchr::memchr(b'=', &out[first..]).is_some() {
        return malformed("'=' stands for a base of a reference, and this read is aligned to none");
    }
    if let Some(best) = phreds.iter().copied().max().filter(|&best| best > MAX_PHRED) {
        return damaged(&format!("the quality {best} is over the highest, {MAX_PHRED}"));
    }
    let zero = Encoding::Phred33.byte(0);
    out.extend(phreds.iter().map(|phred| zero + phred));
    if is_reversed {
        let (letters, symbols) = out[first..].split_at_mut(sequence.len());
        letters.reverse();
        symbols.reverse();
    }
    Ok(())
}
