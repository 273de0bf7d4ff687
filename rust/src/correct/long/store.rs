//! All reads, packed into three bits a base.
//!
//! Each read starts a new group of eight bases, which takes three bytes:
//!
//! ```text
//! byte 0: bases 0 to 3   byte 1: bases 4 to 7   byte 2: the quality classes of the four pairs
//! ```
//!
//! The first of each is in the lowest bits. A pair has the class of its worse base. An unknown base
//! is packed as an A of the lowest class, and listed apart.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::error::{Error, Result, reserve};
use crate::reads::Read;
use crate::reads::bases::{UNKNOWN, code};

pub const QUALITY_CLASSES: usize = 4;
/// The Phred scores at which the classes above the lowest start.
const CLASS_STARTS: [u8; QUALITY_CLASSES - 1] = [11, 20, 30];
const GROUP_BASES: usize = 8;
const GROUP_BYTES: usize = 3;

/// The four codes in each byte.
const UNPACKED: [[u8; 4]; 256] = {
    let mut table = [[0; 4]; 256];
    let mut byte = 0;
    while byte < 256 {
        let bits = byte as u8;
        table[byte] = [bits & 3, bits >> 2 & 3, bits >> 4 & 3, bits >> 6];
        byte += 1;
    }
    table
};

/// The number of a read, and the start and end of a run of unknown bases in it.
pub type UnknownRun = [u32; 3];

/// Reads as they are being packed.
#[derive(Default)]
pub struct Packed {
    pub groups: Vec<u8>,
    /// Where each read ends, in bases from the start of all, padding included.
    pub ends: Vec<u64>,
    pub unknown: Vec<UnknownRun>,
}

impl Packed {
    /// An upper bound on the bytes that so many reads and bases take.
    pub fn size_for(reads: u64, bases: u64) -> u64 {
        (bases / GROUP_BASES as u64 + reads) * GROUP_BYTES as u64 + reads * size_of::<u64>() as u64
    }

    pub fn add(&mut self, read: &Read<'_>) -> Result<()> {
        let length = read.bases.len();
        self.list_unknown(read.bases);
        self.ends.push(self.bases() + length as u64);
        reserve(&mut self.groups, length.div_ceil(GROUP_BASES) * GROUP_BYTES, "the reads")?;
        let starts = CLASS_STARTS.map(|phred| read.encoding.byte(phred));
        // A multiple of a group that is long enough for the loops over it to be vectorised.
        const BLOCK: usize = 64;
        for (block, letters) in read.bases.chunks(BLOCK).enumerate() {
            let (mut codes, mut classes) = ([0; BLOCK], [QUALITY_CLASSES as u8 - 1; BLOCK]);
            let qualities = read.qualities.get(block * BLOCK..).unwrap_or_default();
            for (class, &quality) in classes.iter_mut().zip(qualities) {
                *class = starts.iter().map(|&start| u8::from(quality >= start)).sum();
            }
            for ((base, class), &letter) in codes.iter_mut().zip(&mut classes).zip(letters) {
                *class = if code(letter) == UNKNOWN { 0 } else { *class };
                *base = code(letter) & 3;
            }
            let groups = codes.as_chunks::<GROUP_BASES>().0.iter().zip(classes.as_chunks::<8>().0);
            for (codes, classes) in groups.take(letters.len().div_ceil(GROUP_BASES)) {
                let byte = |four: &[u8]| four[0] | four[1] << 2 | four[2] << 4 | four[3] << 6;
                let pair = |first: usize| classes[first].min(classes[first + 1]);
                let pairs = [pair(0), pair(2), pair(4), pair(6)];
                self.groups.extend_from_slice(&[
                    byte(&codes[..4]),
                    byte(&codes[4..]),
                    byte(&pairs),
                ]);
            }
        }
        Ok(())
    }

    fn list_unknown(&mut self, letters: &[u8]) {
        // Most reads have none, and this test is vectorised.
        if letters
            .iter()
            .fold(true, |all, letter| all & matches!(letter, b'A' | b'C' | b'G' | b'T'))
        {
            return;
        }
        let mut start = 0;
        for run in letters.chunk_by(|&a, &b| (code(a) == UNKNOWN) == (code(b) == UNKNOWN)) {
            let end = start + run.len() as u32;
            if code(run[0]) == UNKNOWN {
                self.unknown.push([self.ends.len() as u32, start, end]);
            }
            start = end;
        }
    }

    /// Append a read of another store.
    pub fn copy(&mut self, from: Store<'_>, number: usize) -> Result<()> {
        let (read, new_number) = (from.read(number), self.ends.len() as u32);
        reserve(&mut self.groups, read.groups.len() * GROUP_BYTES, "the reads")?;
        self.unknown.extend(read.unknown.iter().map(|&[_, start, end]| [new_number, start, end]));
        self.ends.push(self.bases() + read.len() as u64);
        self.groups.extend_from_slice(read.groups.as_flattened());
        Ok(())
    }

    /// Append the reads of another store, but for one copy of each that is here already.
    pub fn add_others(&mut self, from: Store<'_>) -> Result<()> {
        let mut copies: FxHashMap<u64, usize> = FxHashMap::default();
        (0..self.ends.len()).for_each(|at| *copies.entry(self.store().key(at)).or_default() += 1);
        for number in 0..from.len() {
            match copies.get_mut(&from.key(number)) {
                Some(copies @ 1..) => *copies -= 1,
                _ => self.copy(from, number)?,
            }
        }
        Ok(())
    }

    pub fn store(&self) -> Store<'_> {
        Store { groups: &self.groups, ends: &self.ends, unknown: &self.unknown }
    }

    fn bases(&self) -> u64 {
        self.store().bases()
    }
}

/// Packed reads, wherever their memory is.
#[derive(Clone, Copy)]
pub struct Store<'a> {
    pub groups: &'a [u8],
    pub ends: &'a [u64],
    pub unknown: &'a [UnknownRun],
}

impl<'a> Store<'a> {
    /// Whether the parts fit each other, for those that come from a file.
    pub fn check(self) -> Result<Self> {
        let is_sound = self.ends.last().is_none_or(|&end| end <= self.bases())
            && self.ends.is_sorted()
            && (0..self.len()).all(|number| self.start(number) <= self.ends[number]);
        is_sound.then_some(self).ok_or(Error::Input("the packed reads are damaged".into()))
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// With the padding after each read.
    pub fn bases(&self) -> u64 {
        (self.groups.len() / GROUP_BYTES * GROUP_BASES) as u64
    }

    pub fn start(&self, number: usize) -> u64 {
        let end = number.checked_sub(1).map_or(0, |before| self.ends[before]);
        end.next_multiple_of(GROUP_BASES as u64)
    }

    /// The number of the read that holds a position.
    pub fn read_at(&self, position: u64) -> usize {
        self.ends.partition_point(|&end| end <= position)
    }

    pub fn read(&self, number: usize) -> Strand<'a> {
        let start = self.start(number) as usize;
        let end = self.ends[number] as usize;
        let first_of = |number| self.unknown.partition_point(|run| (run[0] as usize) < number);
        Strand {
            groups: &self.groups.as_chunks().0[start / GROUP_BASES..end.div_ceil(GROUP_BASES)],
            unknown: self.unknown.get(first_of(number)..first_of(number + 1)).unwrap_or_default(),
            span: (0, end - start),
            is_reverse: false,
        }
    }

    /// A hash of a read's bases and qualities, by which it is known wherever it lies in a file.
    pub fn key(&self, number: usize) -> u64 {
        let read = self.read(number);
        FxBuildHasher.hash_one((read.groups.as_flattened(), read.len() as u64))
    }
}

/// A stretch of a packed read, as it was read or as its reverse complement.
#[derive(Clone, Copy)]
pub struct Strand<'a> {
    groups: &'a [[u8; GROUP_BYTES]],
    unknown: &'a [UnknownRun],
    /// The stretch's start and end in the read as it was read.
    span: (usize, usize),
    pub is_reverse: bool,
}

impl Strand<'_> {
    pub fn len(&self) -> usize {
        self.span.1 - self.span.0
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Where the stretch lies in the read as it was read.
    pub fn as_read(&self) -> Range<usize> {
        self.span.0..self.span.1
    }

    pub fn reversed(self) -> Self {
        Self { is_reverse: !self.is_reverse, ..self }
    }

    #[inline(always)]
    pub fn part(self, range: Range<usize>) -> Self {
        let span = match self.is_reverse {
            false => (self.span.0 + range.start, self.span.0 + range.end),
            true => (self.span.1 - range.end, self.span.1 - range.start),
        };
        Self { span, ..self }
    }

    pub fn codes(&self) -> Vec<u8> {
        let (start, end) = self.span;
        let groups = &self.groups[start / GROUP_BASES..end.div_ceil(GROUP_BASES)];
        let word = |group: &[u8; GROUP_BYTES]| {
            let half = |byte: u8| u64::from(u32::from_le_bytes(UNPACKED[usize::from(byte)]));
            half(group[0]) | half(group[1]) << 32
        };
        const COMPLEMENT: u64 = u64::from_le_bytes([3; 8]);
        let (words, padding): (Vec<[u8; 8]>, _) = if self.is_reverse {
            let words = groups.iter().rev().map(|group| (word(group) ^ COMPLEMENT).to_be_bytes());
            (words.collect(), end.next_multiple_of(GROUP_BASES) - end)
        } else {
            (groups.iter().map(|group| word(group).to_le_bytes()).collect(), start % GROUP_BASES)
        };
        let mut codes = words.into_flattened();
        codes.drain(..padding);
        codes.truncate(self.len());
        let first = self.unknown.partition_point(|run| run[2] as usize <= start);
        for run in self.unknown[first..].iter().take_while(|run| (run[1] as usize) < end) {
            for at in start.max(run[1] as usize)..end.min(run[2] as usize) {
                codes[if self.is_reverse { end - 1 - at } else { at - start }] = UNKNOWN;
            }
        }
        codes
    }

    /// The lowest quality class of `range` and the base on either side, where the instrument
    /// puts its doubt about a gap.
    #[inline]
    pub fn quality_around(&self, range: Range<usize>) -> usize {
        let (start, end) =
            self.part(range.start.saturating_sub(1)..self.len().min(range.end + 1)).span;
        self.classes(start..end).min().unwrap_or(0)
    }

    /// About how many bases have each class as their `quality_around`.
    pub fn quality_counts(&self) -> [u32; QUALITY_CLASSES] {
        let (mut counts, mut last) = ([0; QUALITY_CLASSES], QUALITY_CLASSES - 1);
        for class in self.classes(self.span.0..self.span.1) {
            counts[class.min(last) % QUALITY_CLASSES] += 2;
            last = class;
        }
        counts
    }

    /// The mean quality class of `range` and a few bases on either side.
    pub fn mean_quality(&self, range: Range<usize>) -> f32 {
        const REACH: usize = 3;
        let (start, end) =
            self.part(range.start.saturating_sub(REACH)..self.len().min(range.end + REACH)).span;
        let classes = self.classes(start..end);
        let pairs = classes.len().max(1);
        classes.sum::<usize>() as f32 / pairs as f32
    }

    /// Those of the pairs that hold these bases of the read as it was read.
    #[inline(always)]
    fn classes(&self, bases: Range<usize>) -> impl ExactSizeIterator<Item = usize> {
        let class = |pair: usize| usize::from(self.groups[pair / 4][2] >> (pair % 4 * 2) & 3);
        (bases.start / 2..bases.end.div_ceil(2)).map(class)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn any_stretch_of_either_strand_unpacks(
            reads in prop::collection::vec("[ACGTN]{0,150}", 1..4), from in 0..150usize, to in 0..150usize
        ) {
            let mut packed = Packed::default();
            for read in &reads {
                let mut one = Packed::default();
                one.add(&Read::new(read.as_bytes(), b"")).unwrap();
                packed.copy(one.store(), 0).unwrap();
            }
            let store = packed.store().check().unwrap();
            for (number, read) in reads.iter().enumerate() {
                let range = from.min(to).min(read.len())..to.min(read.len());
                let forward: Vec<u8> = read.bytes().map(code).collect();
                let reverse: Vec<u8> = forward.iter().rev().map(|&base| if base == UNKNOWN { base } else { 3 - base }).collect();
                let strand = store.read(number);
                prop_assert_eq!(strand.part(range.clone()).codes(), &forward[range.clone()]);
                prop_assert_eq!(strand.reversed().part(range.clone()).codes(), &reverse[range]);
            }
        }
    }

    #[test]
    fn a_poor_base_lowers_the_quality_around_it_on_both_strands() {
        let mut packed = Packed::default();
        packed.add(&Read::new(b"ACGTACGTACGN", b"II0IIIIIIIII")).unwrap();
        let classes = |strand: Strand<'_>| -> Vec<usize> {
            (0..12).map(|at| strand.quality_around(at..at + 1)).collect()
        };
        let strand = packed.store().read(0);
        assert_eq!(classes(strand), [3, 1, 1, 1, 1, 3, 3, 3, 3, 0, 0, 0]);
        assert_eq!(classes(strand.reversed()), [0, 0, 0, 3, 3, 3, 3, 1, 1, 1, 1, 3]);
    }
}
