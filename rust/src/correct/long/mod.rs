//! Correction of long reads in piles of the reads that overlap.
//!
//! All reads are packed (`store`) and their minimizers indexed (`seeds`, `index`). Then, as long as
//! a read has bases that are not corrected (`ledger`, `mend`):
//!
//! 1. That read is a backbone. Chains of minimizers find the reads that overlap it (`overlaps`).
//! 2. The likest vote on its bases (`consensus`), and all are aligned to the result, the frame
//!    (`pile`, `neighbours`, `gaps`).
//! 3. Each difference gets its odds as an error (`members`, `events`, `model`) and as a variant
//!    (`priors`), both learned from the run (`survey`).
//! 4. Where reads differ more than errors explain, a window is cut out of all (`windows`, `site`).
//! 5. The sites sort the reads into kin groups (`phase`), and each site is explained by all its
//!    possible causes (`explain`, `likelihoods`, `hard`).
//! 6. Each read near the frame gets the edits that its posteriors call for (`judge`, `marks`).
//!
//! So a read is aligned a few times, however deep it lies. Its edits are kept (`tables`), and
//! looked up by its content when it is written.

pub mod consensus;
pub mod events;
mod explain;
pub mod gaps;
mod hard;
mod index;
mod judge;
mod ledger;
mod likelihoods;
mod marks;
mod members;
mod mend;
pub mod model;
mod neighbours;
mod overlaps;
mod own;
mod phase;
mod pile;
mod priors;
mod seeds;
mod site;
pub mod store;
pub mod survey;
pub mod tables;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod windows;

use std::sync::Arc;

use self::store::Packed;
pub use self::tables::Tables;
use super::{Correction, Corrector};
use crate::error::Result;
use crate::reads::Read;
use crate::stop::Stop;

pub struct Long {
    pub tables: Arc<Tables>,
    pub indels: bool,
    pub posteriors: bool,
}

impl Corrector for Long {
    fn correct(&self, reads: &[Read<'_>], corrections: &mut [Correction], _: &Stop) -> Result<()> {
        for (read, correction) in reads.iter().zip(corrections) {
            let mut packed = Packed::default();
            packed.add(read)?;
            let marks = self.tables.marks_of(packed.store(), 0).unwrap_or_default();
            *correction = marks::correction(marks, self.indels);
            if self.posteriors {
                correction.posteriors = marks::posteriors(marks, read);
            }
        }
        Ok(())
    }
}
