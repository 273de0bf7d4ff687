//! An amplicon's sequence: codes as in `reads::bases`, with one `JOINT` if its mates did not meet.

use std::ops::Range;

use crate::reads::bases::{LETTERS, UNKNOWN};

/// Stands for the unread middle of a fragment. It has the bit of `UNKNOWN`, so it is in no k-mer.
pub const JOINT: u8 = UNKNOWN + 1;
/// How a joint is written; DADA2 writes the same.
const JOINT_LETTERS: &str = "NNNNNNNNNN";

/// Which ends of its molecule a sequence is known to reach. A single read may stop anywhere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ends {
    pub start: bool,
    pub end: bool,
}

impl Ends {
    pub const BOTH: Self = Self { start: true, end: true };
    pub const START: Self = Self { start: true, end: false };

    pub fn flipped(self) -> Self {
        Self { start: self.end, end: self.start }
    }

    pub fn or(self, other: Self) -> Self {
        Self { start: self.start || other.start, end: self.end || other.end }
    }
}

pub fn joint(codes: &[u8]) -> Option<usize> {
    memchr::memchr(JOINT, codes)
}

/// The stretches before and after the joint. Without one, both are the whole sequence.
pub fn halves(codes: &[u8]) -> [Range<usize>; 2] {
    joint(codes).map_or([0..codes.len(), 0..codes.len()], |at| [0..at, at + 1..codes.len()])
}

pub fn reverse_complement(codes: &mut [u8]) {
    codes.reverse();
    codes.iter_mut().for_each(|code| *code ^= if *code < UNKNOWN { 3 } else { 0 });
}

pub fn written_length(codes: &[u8]) -> usize {
    codes.len() + joint(codes).map_or(0, |_| JOINT_LETTERS.len() - 1)
}

pub fn letters(codes: &[u8]) -> String {
    let mut text = String::with_capacity(codes.len());
    for &code in codes {
        match code {
            JOINT => text.push_str(JOINT_LETTERS),
            _ => text.push(char::from(LETTERS[usize::from(code)])),
        }
    }
    text
}

/// Codes from letters, with `-` for a joint.
#[cfg(test)]
pub fn parse(text: &str) -> Vec<u8> {
    text.bytes().map(|b| if b == b'-' { JOINT } else { crate::reads::bases::code(b) }).collect()
}
