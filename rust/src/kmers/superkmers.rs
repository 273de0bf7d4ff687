//! Cutting reads into super-k-mers, so that each k-mer goes to one bin wherever it is read.
//!
//! 1. The reads of a batch are laid end to end, and every 8-mer is hashed, alike on both strands.
//! 2. A k-mer's minimizer is the least hash among the 8-mers of its middle, the k-2 inner bases.
//!    K-mers that differ only in an end base therefore share it.
//! 3. A super-k-mer is a run of up to 16 k-mers with one minimizer. It goes to that one's bin as
//!
//! ```text
//! | k-mers | bases, four to a byte, the first lowest | a note on each k-mer         |
//! | 1 byte |                                         | a byte each, if it takes one |
//! ```
//!
//! Hashes have 16 bits and only the least value is needed, not its place, so each step is a plain
//! loop over arrays, which the compiler turns into vector code for any processor.

use super::{Bins, Notes};
use crate::error::{Error, Result};
use crate::reads::bases::{UNKNOWN, kmer_mask, pack_rising, reverse_complement};

pub const MOST_KMERS: usize = 16;
/// An 8-mer fills 16 bits.
const MINIMIZER: usize = 8;
/// In bases: few enough for all the arrays to stay in the first-level cache.
const BATCH: usize = 2048;
/// In bases: room for loads that run past the last k-mer.
const PADDING: usize = 128;
/// The count, 16 bytes that hold the bases, and the notes.
const LONGEST_RECORD: usize = 1 + 16 + MOST_KMERS;
/// Chosen so that runs of one or two bases, which genomes are full of, are seldom the least.
const SALT: u16 = 0x6C8B;
const MULTIPLIER: u16 = 0x9E37;

pub fn check_k(k: usize) -> Result<usize> {
    match k {
        1..=32 => Ok(k),
        _ => Err(Error::Argument(format!("k must be from 1 to 32, not {k}"))),
    }
}

/// How the records of a bin are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// From 1 to 32; odd and at least 11 with `Notes::Levels`.
    pub k: usize,
    pub notes: Notes,
}

impl Layout {
    #[inline(always)]
    fn base_bytes(self, kmers: usize) -> usize {
        (self.k + kmers + 2) / 4
    }

    #[inline(always)]
    pub fn record_bytes(self, kmers: usize) -> usize {
        1 + self.base_bytes(kmers) + if self.notes.take_a_byte() { kmers } else { 0 }
    }

    /// The bases at each end of a k-mer that its minimizer leaves out.
    fn margin(self) -> usize {
        usize::from(self.k >= MINIMIZER + 2)
    }

    /// About what a k-mer of a read takes in its bin.
    pub fn bytes_per_kmer(self) -> f64 {
        let window = (self.k - 2 * self.margin()).saturating_sub(MINIMIZER) + 1;
        let kmers = window.div_ceil(2).min(MOST_KMERS / 2);
        self.record_bytes(kmers) as f64 / kmers as f64
    }
}

/// Takes reads one by one, and passes their super-k-mers on a batch at a time.
pub struct Splitter {
    layout: Layout,
    /// The reads that wait, with an unknown base after each.
    codes: Vec<u8>,
    /// What came with each of their bases.
    bytes: Vec<u8>,
    packed: Vec<u8>,
    end_levels: Vec<u8>,
    hashes: [Vec<u16>; 2],
}

impl Splitter {
    pub fn new(layout: Layout) -> Self {
        let (codes, bytes, packed, end_levels, hashes) = Default::default();
        Self { layout, codes, bytes, packed, end_levels, hashes }
    }

    pub fn k(&self) -> usize {
        self.layout.k
    }

    /// If the notes take a byte, `bytes` has one for each base: with `Notes::Levels` its error
    /// level, and else the note of the k-mer that starts there.
    #[inline]
    pub fn add(&mut self, codes: &[u8], bytes: &[u8], bins: &mut Bins) {
        let k = self.layout.k;
        for start in (0..(codes.len() + 1).saturating_sub(k)).step_by(BATCH) {
            let piece = start..codes.len().min(start + BATCH + k - 1);
            self.codes.extend_from_slice(&codes[piece.clone()]);
            self.codes.push(UNKNOWN);
            if self.layout.notes == Notes::Levels {
                // Four bits hold every other level. Rounding up and down by turns keeps the mean.
                let halve =
                    |(position, &level): (usize, &u8)| ((level + position as u8 % 2) / 2).min(15);
                self.bytes.extend(bytes[piece].iter().enumerate().map(halve));
                self.bytes.push(0);
            } else if self.layout.notes.take_a_byte() {
                self.bytes.extend_from_slice(&bytes[piece]);
                self.bytes.push(0);
            }
            if self.codes.len() >= BATCH {
                self.flush(bins);
            }
        }
    }

    pub fn flush(&mut self, bins: &mut Bins) {
        split(self, bins);
        self.codes.clear();
        self.bytes.clear();
    }
}

#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2"))]
fn split(splitter: &mut Splitter, bins: &mut Bins) {
    let Splitter { layout, codes, bytes, packed, end_levels, hashes } = splitter;
    let (layout, k, length) = (*layout, layout.k, codes.len());
    codes.resize(length + PADDING, 0);
    packed.resize(codes.len() / 4, 0);
    pack_rising(codes, packed);
    bytes.resize(length + PADDING, 0);
    let notes = if layout.notes == Notes::Levels {
        end_levels.clear();
        end_levels
            .extend(bytes.iter().zip(&bytes[k - 1..]).map(|(&first, &last)| first << 4 | last));
        &end_levels[..]
    } else {
        &bytes[..]
    };
    let minimizers = &minimizers(codes, layout, hashes)[layout.margin()..];

    let bin_shift = 32 - bins.count().ilog2();
    let mut emit = |start: usize, kmers: usize| {
        // Minimizers are small numbers, so they are spread again.
        let records = bins.of((u64::from(u32::from(minimizers[start]).wrapping_mul(0x9E37_79B1))
            >> bin_shift) as usize);
        // Writing each part whole and cutting it back takes no branch.
        let (before, bases) =
            (records.len(), u128::from_le_bytes(chunk_at(packed, start / 4)) >> (2 * (start % 4)));
        records.extend_from_slice(&(bases << 8 | kmers as u128).to_le_bytes());
        records.truncate(before + 1 + layout.base_bytes(kmers));
        if layout.notes.take_a_byte() {
            records.extend_from_slice(&chunk_at::<_, MOST_KMERS>(notes, start));
            records.truncate(before + layout.record_bytes(kmers));
        }
    };
    let mut first = 0;
    for unknown in memchr::memchr_iter(UNKNOWN, &codes[..length]) {
        let (mut start, end) = (first, (unknown + 1).saturating_sub(k));
        while start < end {
            let kmers = equal_run(&chunk_at(minimizers, start)).min(end - start);
            emit(start, kmers);
            start += kmers;
        }
        first = unknown + 1;
    }
}

#[inline(always)]
fn chunk_at<T: Copy, const LENGTH: usize>(items: &[T], start: usize) -> [T; LENGTH] {
    *items[start..].first_chunk().expect("the arrays are padded")
}

/// How many of the values, from the first on, are equal.
#[inline(always)]
fn equal_run(values: &[u16; MOST_KMERS]) -> usize {
    let differs: [u8; MOST_KMERS] =
        std::array::from_fn(|place| u8::from(values[place] != values[0]));
    u128::from_le_bytes(differs).trailing_zeros() as usize / 8
}

/// For each position: the least hash of the 8-mers in the middle that starts there.
#[inline(always)]
fn minimizers<'a>(
    codes: &[u8],
    layout: Layout,
    [values, spare]: &'a mut [Vec<u16>; 2],
) -> &'a [u16] {
    let length = MINIMIZER.min(layout.k);
    values.clear();
    if length == MINIMIZER {
        let four = |bases: &[u8]| {
            (bases[0] & 3) << 6 | (bases[1] & 3) << 4 | (bases[2] & 3) << 2 | bases[3] & 3
        };
        spare.clear();
        // A 4-mer in the low byte, and its reverse complement in the high one.
        spare.extend(codes.windows(4).map(|bases| {
            u16::from(!four(&[bases[3], bases[2], bases[1], bases[0]])) << 8
                | u16::from(four(bases))
        }));
        values.extend(spare.iter().zip(&spare[4..]).map(|(&left, &right)| {
            hash((left << 8 | right & 0xFF).min(right & 0xFF00 | left >> 8))
        }));
    } else {
        values.extend(codes.windows(length).map(|bases| {
            let kmer = bases.iter().fold(0, |kmer, &code| kmer << 2 | u64::from(code & 3));
            hash(kmer.min(reverse_complement(kmer, length)) as u16)
        }));
    }
    // Each round doubles the span that a value is the least of.
    let (window, mut span) = (layout.k - 2 * layout.margin() - length + 1, 1);
    while span < window {
        let step = span.min(window - span);
        spare.clear();
        spare.extend(values.iter().zip(&values[step..]).map(|(&left, &right)| left.min(right)));
        std::mem::swap(values, spare);
        span += step;
    }
    values
}

#[inline(always)]
fn hash(mmer: u16) -> u16 {
    let mixed = (mmer ^ SALT).wrapping_mul(MULTIPLIER);
    (mixed ^ mixed >> 7).wrapping_mul(MULTIPLIER)
}

/// A record of a bin, or the sum of several with the same bases. It fills one cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct SuperKmer {
    /// The record's count and bases, and zeros after them.
    pub record: u128,
    pub copies: u64,
    /// For each k-mer, the sums of the high and of the low four bits of its notes.
    pub highs: [u8; MOST_KMERS],
    pub lows: [u8; MOST_KMERS],
}

impl SuperKmer {
    pub const NONE: Self = Self { record: 0, copies: 0, highs: [0; _], lows: [0; _] };

    /// Take the next record off `bytes`, if there is one.
    #[inline(always)]
    pub fn take(bytes: &mut &[u8], layout: Layout) -> Option<Self> {
        let mut padded;
        let whole: &[u8; LONGEST_RECORD] = match bytes.first_chunk() {
            Some(record) => record,
            None if bytes.is_empty() => return None,
            None => {
                padded = [0; LONGEST_RECORD];
                padded[..bytes.len()].copy_from_slice(bytes);
                &padded
            }
        };
        let kmers = usize::from(whole[0]).min(MOST_KMERS);
        *bytes = bytes.get(layout.record_bytes(kmers)..)?;
        let bits = 8 + 2 * (layout.k + kmers - 1);
        let notes: [u8; MOST_KMERS] = chunk_at(whole, 1 + layout.base_bytes(kmers));
        Some(Self {
            record: u128::from_le_bytes(chunk_at(whole, 0)) & ((1 << bits) - 1),
            copies: 1,
            highs: notes.map(|note| note >> 4),
            lows: notes.map(|note| note & 15),
        })
    }

    /// Its high bits are the well mixed ones.
    #[inline(always)]
    pub fn hash(&self) -> u64 {
        (self.record as u64 ^ ((self.record >> 64) as u64).rotate_left(8))
            .wrapping_mul(0x9E37_79B9_7F4A_7C15)
    }

    /// Write the key of each k-mer and what it adds to its sums, and return how many there are.
    /// Noise follows them: a loop of fixed length becomes vector code, and has no end to mispredict.
    #[inline(always)]
    pub fn expand(
        &self,
        Layout { k, notes }: Layout,
        keys: &mut [u64; MOST_KMERS],
        sightings: &mut [u64; MOST_KMERS],
    ) -> usize {
        // With the first base lowest, the complement of the bases reads as the reverse strand.
        let reverse = !(self.record >> 8);
        let [low, high] = [reverse, reverse >> 64].map(|half| reverse_complement(half as u64, 32));
        let forward =
            (u128::from(low) << 64 | u128::from(high)) >> (128 - 2 * (k + MOST_KMERS - 1));
        let kmer = |bases: u128, skipped: usize| {
            (bases as u64 >> (2 * skipped) | ((bases >> 64) as u64) << 1 << (63 - 2 * skipped))
                & kmer_mask(k)
        };
        for number in 0..MOST_KMERS {
            (keys[number], sightings[number]) = notes.sightings(
                k,
                [kmer(forward, MOST_KMERS - 1 - number), kmer(reverse, number)],
                self.copies,
                [self.highs[number].into(), self.lows[number].into()],
            );
        }
        usize::from(self.record as u8).min(MOST_KMERS)
    }
}
