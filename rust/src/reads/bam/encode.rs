//! Writes a record around new bases. Its head is copied, so no field that we do not know changes.

use noodles_sam::alignment::record::Flags;

use super::{BASE_COUNT_AT, FLAGS_AT, HEAD_BYTES, LETTERS, NAME_LENGTH_AT, SIZE_BYTES, complement};
use crate::reads::{Mate, Read};

const MISSING_QUALITY: u8 = 0xFF;
/// The index bin of a read that has no position.
const UNPLACED_BIN: u16 = 4680;
const BIN_AT: usize = 14;
/// The reference and position of the read and of its mate, which are -1 if there are none.
const PLACES_AT: [usize; 2] = [4, 24];

/// The code of each letter, in either case. U is written as T, and `.` as N.
const CODES: [u8; 256] = {
    let (mut codes, mut code) = ([0xF; 256], 0);
    while code < LETTERS.len() {
        codes[LETTERS[code] as usize] = code as u8;
        codes[LETTERS[code].to_ascii_lowercase() as usize] = code as u8;
        code += 1;
    }
    codes[b'U' as usize] = codes[b'T' as usize];
    codes[b'u' as usize] = codes[b'T' as usize];
    codes
};

/// A record's fields of fixed width.
#[derive(Clone, Copy)]
pub struct Head(pub(super) [u8; HEAD_BYTES]);

impl Head {
    /// For a read that comes from FASTQ or FASTA.
    pub fn unaligned(mate: Mate) -> Self {
        let paired = Flags::SEGMENTED | Flags::UNMAPPED | Flags::MATE_UNMAPPED;
        let flags = match mate {
            Mate::Single => Flags::UNMAPPED,
            Mate::First => paired | Flags::FIRST_SEGMENT,
            Mate::Second => paired | Flags::LAST_SEGMENT,
        };
        let mut head = Self([0; HEAD_BYTES]);
        PLACES_AT.into_iter().for_each(|at| head.set(at, &[0xFF; 8]));
        head.set(BIN_AT, &UNPLACED_BIN.to_le_bytes());
        head.set(FLAGS_AT, &flags.bits().to_le_bytes());
        head
    }

    fn set(&mut self, at: usize, bytes: &[u8]) {
        self.0[at..at + bytes.len()].copy_from_slice(bytes);
    }

    fn flags(&self) -> Flags {
        Flags::from(u16::from_le_bytes([self.0[FLAGS_AT], self.0[FLAGS_AT + 1]]))
    }
}

/// The read's title is the record's name. `None`, with nothing written, if that is too long.
pub fn write_record(mut head: Head, read: &Read<'_>, tags: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let name = if read.title.is_empty() { b"*" } else { read.title };
    let length = read.bases.len();
    let size = HEAD_BYTES - SIZE_BYTES + name.len() + 1 + length.div_ceil(2) + length + tags.len();
    head.set(0, &(size as u32).to_le_bytes());
    head.set(NAME_LENGTH_AT, &[u8::try_from(name.len() + 1).ok()?]);
    head.set(BASE_COUNT_AT, &(length as u32).to_le_bytes());
    for part in [&head.0[..], name, &[0]] {
        out.extend_from_slice(part);
    }

    let is_reversed = head.flags().is_reverse_complemented();
    let code = |letter: &u8| CODES[usize::from(*letter)];
    if is_reversed {
        let code = |letter: &u8| complement(code(letter));
        let (odd, pairs) = read.bases.as_rchunks();
        out.extend(pairs.iter().rev().map(|[one, two]| code(two) << 4 | code(one)));
        out.extend(odd.iter().map(|last| code(last) << 4));
    } else {
        let (pairs, odd) = read.bases.as_chunks();
        out.extend(pairs.iter().map(|[one, two]| code(one) << 4 | code(two)));
        out.extend(odd.iter().map(|last| code(last) << 4));
    }
    let first = out.len();
    out.extend(read.qualities.iter().map(|&symbol| read.encoding.phred(symbol)));
    out.resize(first + length, MISSING_QUALITY);
    if is_reversed {
        out[first..].reverse();
    }
    out.extend_from_slice(tags);
    Some(())
}
