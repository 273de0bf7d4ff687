//! Error correction: the trait that every method implements, and what is done with its edits.

mod apply;
pub mod echo;
pub mod graph;
pub mod long;
pub mod racer;
pub mod redeem;
pub mod reptile;
mod rewrite;
pub mod spectral;
mod tally;
mod templates;
mod transcribe;
pub mod trim;

pub use apply::{Applied, Output, Qualities, apply};
pub use tally::Tally;
use trim::Trim;

use crate::error::Result;
use crate::reads::Read;
use crate::reads::bases::LETTERS;
use crate::stop::Stop;

/// A method that has learned from the reads.
pub trait Corrector: Send + Sync {
    /// Fill in each read's correction, which starts empty. It must depend on that read and its
    /// mate alone, not on its batch, which is there to share buffers and to overlap memory
    /// accesses. A batch holds whole fragments: `reads::fragments` tells which reads are mates.
    fn correct(
        &self,
        reads: &[Read<'_>],
        corrections: &mut [Correction],
        stop: &Stop,
    ) -> Result<()>;
}

/// Leaves every read as it is, for data that cannot be learned from.
pub struct Unchanged;

impl Corrector for Unchanged {
    fn correct(&self, _: &[Read<'_>], _: &mut [Correction], _: &Stop) -> Result<()> {
        Ok(())
    }
}

/// Positions count from 0 in the read as it came in.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Correction {
    /// In order of position, with insertions before any other edit of the same position.
    pub edits: Vec<Edit>,
    /// Each base's posterior Phred quality, when asked for and known.
    pub posteriors: Vec<u8>,
    /// Rows for the method's own table: a position, and further columns joined by tabs.
    pub notes: Vec<(u32, String)>,
    /// Positions, in order, before which the read is to be split.
    pub cuts: Vec<u32>,
    /// Ends that are not the molecule, in order.
    pub trims: Vec<Trim>,
    /// The method could not make sense of the read.
    pub gave_up: bool,
}

impl Correction {
    fn changes_nothing(&self) -> bool {
        self.edits.is_empty() && self.posteriors.is_empty() && self.cuts.is_empty()
    }

    /// The substitutions that turn `old` codes into `new`, from a method that has no confidences.
    pub fn substitute(&mut self, old: &[u8], new: &[u8]) {
        if old == new {
            return;
        }
        for (position, (_, &new)) in (0..).zip(old.iter().zip(new)).filter(|(_, (a, b))| a != b) {
            let change = Change::Substitute(LETTERS[usize::from(new)]);
            self.edits.push(Edit { position, change, confidence: 0 });
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edit {
    pub position: u32,
    pub change: Change,
    /// The chance that the edit is wrong, Phred-scaled.
    pub confidence: u8,
}

/// Letters are upper-case DNA; they are written in the read's own case and alphabet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Substitute(u8),
    /// Goes before the position, which may be the read's length.
    Insert(u8),
    Delete,
}

/// The Phred score of an error chance, at most 60.
pub fn phred_of(error_chance: f32) -> u8 {
    (-10.0 * error_chance.clamp(1e-6, 1.0).log10()).round() as u8
}
