//! Unaligned BAM records, after the file's header and inflated (SAM specification, section 4.2).
//!
//! A chunk keeps the records' bytes, so one that no edit touches goes out as it came in. Methods
//! see letters and Phred+33 symbols in the order of sequencing, as they do of FASTQ.

mod decode;
mod encode;
mod field;
mod intervals;
mod modifications;
mod tags;
pub mod title;

pub(super) use decode::record_at;
pub use encode::{Head, write_record};
use noodles_bam::RecordRef;
pub use tags::{Dropped, Revision, write_tags};

use super::{Chunk, Mate};

/// A record starts with the size of its other bytes.
const SIZE_BYTES: usize = 4;
/// The size and the fields of fixed width, which the name follows.
pub(super) const HEAD_BYTES: usize = SIZE_BYTES + 32;
/// Where the head holds the name's length with its NUL, the flags, and the number of bases.
const NAME_LENGTH_AT: usize = 12;
const FLAGS_AT: usize = 18;
const BASE_COUNT_AT: usize = 20;
/// The letter of each 4-bit code. A code has a bit for each of A, C, G and T that it may be.
const LETTERS: [u8; 16] = *b"=ACMGRSVTWYHKDBN";

/// With a bit for each base, the complement is the code's bits in reverse.
fn complement(code: u8) -> u8 {
    code.reverse_bits() >> 4
}

/// A record that the scanner has checked.
pub struct Checked<'a> {
    pub bytes: &'a [u8],
    fields: RecordRef<'a>,
}

impl<'a> Checked<'a> {
    pub fn of(chunk: &'a Chunk, number: usize) -> Self {
        let bytes = &chunk.text[chunk.border(number)..chunk.border(number + 1)];
        let fields = RecordRef::new(&bytes[SIZE_BYTES..]).expect("the scanner saw a whole head");
        Self { bytes, fields }
    }

    pub fn head(&self) -> Head {
        Head(std::array::from_fn(|at| self.bytes[at]))
    }

    fn tags(&self) -> &'a [u8] {
        self.fields.data().as_bytes()
    }

    /// Whether it is flagged as secondary or supplementary, and so repeats another record's read.
    pub fn is_repeat(&self) -> bool {
        self.fields.flags().is_secondary() || self.fields.flags().is_supplementary()
    }

    /// Which end of its fragment the flags say that it is.
    pub fn mate(&self) -> Mate {
        let flags = self.fields.flags();
        match (flags.is_segmented(), flags.is_first_segment(), flags.is_last_segment()) {
            (true, true, false) => Mate::First,
            (true, false, true) => Mate::Second,
            _ => Mate::Single,
        }
    }
}

#[cfg(test)]
mod tests;
