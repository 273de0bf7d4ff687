//! The reads in which one pass found nothing to doubt, so that later passes can skip them.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::{Result, reserve};
use crate::reads::Read;

/// A bit for each read of a run. Reads beyond those that it was made for are never known as clean.
#[derive(Default)]
pub struct CleanReads(Vec<AtomicU64>);

impl CleanReads {
    pub fn new(reads: usize) -> Result<Self> {
        let mut words = Vec::new();
        reserve(&mut words, reads.div_ceil(64), "a bit for each read")?;
        words.resize_with(reads.div_ceil(64), AtomicU64::default);
        Ok(Self(words))
    }

    #[inline]
    pub fn add(&self, read: &Read<'_>) {
        if let Some(word) = self.0.get((read.index / 64) as usize) {
            word.fetch_or(1 << (read.index % 64), Relaxed);
        }
    }

    #[inline]
    pub fn has(&self, read: &Read<'_>) -> bool {
        let word = self.0.get((read.index / 64) as usize);
        word.is_some_and(|word| word.load(Relaxed) >> (read.index % 64) & 1 != 0)
    }
}
