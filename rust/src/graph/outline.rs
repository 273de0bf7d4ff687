//! The pieces of all bins are too many to hold, so they are gone through a part at a time. What
//! chaining them into unitigs must know of each is kept in a byte.

use std::ops::Range;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use super::pieces::{MOST_KMERS, Piece, Pieces};
use super::{Entry, TRUSTED_COUNT};
use crate::error::{Error, Result, reserve};

/// Gives the same pieces for a part's number each time.
pub type Load<'a> = dyn Fn(usize) -> Result<Pieces> + Sync + 'a;

/// The number of k-mers less one, and above it these flags.
pub struct Outline(AtomicU8);

/// One of its k-mers is a misreading beyond doubt.
pub const MISREAD: u8 = 1 << 4;
/// Some k-mer of it is a fork, or was read too often to be dropped as an error.
pub const SOLID: u8 = 1 << 5;
pub const HAS_EDGE: u8 = 1 << 6;
pub const CHAINED: u8 = 1 << 7;

impl Outline {
    fn of(piece: Piece, entries: &[Entry]) -> Self {
        let is_solid = entries.len() < piece.kmers()
            || entries.iter().any(|entry| entry.count() > TRUSTED_COUNT || entry.has_fork());
        let flags = (u8::from(piece.is_misread()) * MISREAD) | (u8::from(is_solid) * SOLID);
        Self(AtomicU8::new(flags | (piece.kmers() - 1) as u8))
    }

    pub fn kmers(&self) -> usize {
        usize::from(self.flags()) % MOST_KMERS + 1
    }

    /// To be tested by mask.
    pub fn flags(&self) -> u8 {
        self.0.load(Relaxed)
    }

    /// Threads that do this at one time must all set the same flag.
    pub fn set(&self, flag: u8) {
        self.0.store(self.flags() | flag, Relaxed);
    }
}

pub struct Outlined<'a> {
    load: &'a Load<'a>,
    /// The number of each part's first piece, and of all pieces.
    firsts: Vec<usize>,
    pub outlines: Vec<Outline>,
}

impl<'a> Outlined<'a> {
    pub fn new(parts: usize, load: &'a Load<'a>) -> Result<Self> {
        let (mut firsts, mut outlines) = (vec![0], Vec::new());
        for part in 0..parts {
            let pieces = load(part)?;
            reserve(&mut outlines, pieces.pieces.len(), "the pieces of unitigs")?;
            outlines.extend(pieces.iter().map(|(piece, entries)| Outline::of(piece, entries)));
            firsts.push(outlines.len());
        }
        Ok(Self { load, firsts, outlines })
    }

    pub fn parts(&self) -> usize {
        self.firsts.len() - 1
    }

    /// Give `visit` each piece of some parts, with its number and its entries.
    pub fn each(
        &self,
        parts: Range<usize>,
        mut visit: impl FnMut(usize, Piece, &[Entry]),
    ) -> Result<()> {
        for part in parts {
            let (pieces, numbers) = ((self.load)(part)?, self.firsts[part]..self.firsts[part + 1]);
            if pieces.pieces.len() != numbers.len() {
                return Err(Error::Input("the pieces of a bin changed during the run".into()));
            }
            for (number, (piece, entries)) in numbers.zip(pieces.iter()) {
                visit(number, piece, entries);
            }
        }
        Ok(())
    }
}
