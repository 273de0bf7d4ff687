//! All reads in memory, a byte for each base: its code, and above that its quality class.

use crate::align::ungapped::CODE_BITS;
use crate::error::{Error, Result, reserve};
use crate::reads::Read;
use crate::reads::bases::{code, complement};

/// Phred 0-4, 5-9 and so on up to 40 and over, then one class for reads without qualities.
pub const QUALITY_CLASSES: usize = 10;

#[inline(always)]
pub fn code_of(byte: u8) -> u8 {
    byte & CODE_BITS
}

#[inline(always)]
pub fn class_of(byte: u8) -> usize {
    usize::from(byte >> 3)
}

/// The codes of the other strand, without quality classes.
pub fn other_strand(bytes: &[u8], codes: &mut Vec<u8>) {
    codes.clear();
    codes.extend(bytes.iter().rev().map(|&byte| complement(code_of(byte))));
}

pub struct Store {
    bytes: Vec<u8>,
    /// Where each read starts, and where the last one ends.
    borders: Vec<usize>,
}

impl Default for Store {
    fn default() -> Self {
        Self { bytes: Vec::new(), borders: vec![0] }
    }
}

impl Store {
    /// Reads are numbered in the order in which they are added.
    pub fn add(&mut self, read: &Read<'_>) -> Result<()> {
        if self.reads() == u32::MAX {
            return Err(Error::Input("the echo method holds at most 4 billion reads".into()));
        }
        reserve(&mut self.bytes, read.bases.len(), "holding the reads")?;
        reserve(&mut self.borders, 1, "holding the reads")?;
        let without_quality = QUALITY_CLASSES as u8 - 1;
        self.bytes.extend(read.bases.iter().enumerate().map(|(position, &letter)| {
            let class = |phred: u8| (phred / 5).min(without_quality - 1);
            code(letter) | read.phred(position).map_or(without_quality, class) << 3
        }));
        self.borders.push(self.bytes.len());
        Ok(())
    }

    pub fn reads(&self) -> u32 {
        (self.borders.len() - 1) as u32
    }

    #[inline(always)]
    pub fn read(&self, number: u32) -> &[u8] {
        &self.bytes[self.borders[number as usize]..self.borders[number as usize + 1]]
    }

    /// Reads spread over the whole input, with about `bases` bases in all.
    pub fn sample(&self, bases: usize) -> Vec<u32> {
        let step = (self.bytes.len() / bases.max(1)).max(1);
        (0..self.reads()).step_by(step).collect()
    }

    /// The length of the read that holds the median base, judged by a sample.
    pub fn typical_length(&self) -> usize {
        let sample = self.sample(1 << 22).into_iter();
        let mut lengths: Vec<usize> = sample.map(|number| self.read(number).len()).collect();
        lengths.sort_unstable();
        let (total, mut sum) = (lengths.iter().sum::<usize>(), 0);
        let reaches_half = |length: &usize| {
            sum += length;
            2 * sum >= total
        };
        lengths.into_iter().find(reaches_half).unwrap_or(0)
    }
}
