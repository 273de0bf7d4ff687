//! The reads that are in no variant, and why.

use std::collections::BTreeMap;
use std::io::Write;

use super::sequence::{letters, written_length};
use crate::tsv::write_field;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cause {
    NoPrimers,
    TooShort,
    Unassigned,
    Chimera,
}

impl Cause {
    pub fn name(self) -> &'static str {
        match self {
            Self::NoPrimers => "no_primers",
            Self::TooShort => "too_short",
            Self::Unassigned => "unassigned",
            Self::Chimera => "chimera",
        }
    }
}

/// The reads of one sequence in one sample.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Unused {
    pub sample: usize,
    pub cause: Cause,
    pub codes: Box<[u8]>,
    pub reads: u64,
}

impl Unused {
    /// Its line of the list: sample, cause, reads, length and sequence.
    pub fn write(&self, sample_name: &[u8], out: &mut Vec<u8>) {
        write_field(sample_name, out);
        let (cause, bases) = (self.cause.name(), letters(&self.codes));
        writeln!(out, "\t{cause}\t{}\t{}\t{bases}", self.reads, bases.len()).expect("in memory");
    }
}

/// The reads of each length, for each cause.
pub fn lengths(unused: &[Unused]) -> BTreeMap<&'static str, BTreeMap<usize, u64>> {
    let mut all: BTreeMap<_, BTreeMap<_, _>> = BTreeMap::new();
    for one in unused {
        let of_cause = all.entry(one.cause.name()).or_default();
        *of_cause.entry(written_length(&one.codes)).or_default() += one.reads;
    }
    all
}

/// Products of the PCR that are no amplicon: the sequences without the primers that were read
/// `least` times or more, the commonest first.
pub fn off_target(unused: &[Unused], least: u64) -> Vec<(String, u64)> {
    let mut reads: BTreeMap<&[u8], u64> = BTreeMap::new();
    for one in unused.iter().filter(|one| one.cause == Cause::NoPrimers && !one.codes.is_empty()) {
        *reads.entry(&one.codes).or_default() += one.reads;
    }
    reads.retain(|_, reads| *reads >= least);
    let mut common: Vec<_> = reads.into_iter().map(|(codes, n)| (letters(codes), n)).collect();
    common.sort_by_key(|&(_, reads)| std::cmp::Reverse(reads));
    common
}
