//! ECHO (Kao 2011, chapter 3): each base becomes the likeliest, given the reads that overlap it.

mod column;
mod index;
mod neighbours;
mod pileup;
mod store;
pub mod survey;

use std::sync::Arc;

pub use column::{Confusion, POSITIONS};
pub use index::Index;
pub use neighbours::Criteria;
pub use pileup::{DEPTH_CLASSES, Model};
pub use store::{QUALITY_CLASSES, Store};

use super::{Change, Correction, Corrector, Edit, phred_of};
use crate::error::{Error, Result};
use crate::reads::Read;
use crate::reads::bases::{LETTERS, UNKNOWN};
use crate::stop::Stop;
use pileup::Pileup;
use store::code_of;

/// The letter for two alleles.
const IUPAC: [&[u8; 4]; 4] = [b"AMRW", b"MCSY", b"RSGK", b"WYKT"];

pub struct Echo {
    pub index: Arc<Index>,
    pub model: Model,
    /// Write heterozygous sites as IUPAC codes.
    pub iupac: bool,
    pub posteriors: bool,
}

impl Corrector for Echo {
    fn correct(
        &self,
        reads: &[Read<'_>],
        corrections: &mut [Correction],
        stop: &Stop,
    ) -> Result<()> {
        let (store, certain) = (&self.index.store, phred_of(0.0));
        let mut pileup = Pileup::new(&self.index, &self.model);
        for (read, correction) in reads.iter().zip(corrections) {
            let is_stored = read.index < u64::from(store.reads())
                && store.read(read.index as u32).len() == read.bases.len();
            if !is_stored {
                return Err(Error::Input("an input changed during the run".into()));
            }
            let own = pileup.build(read.index as u32);
            if self.posteriors {
                correction.posteriors.resize(own.len(), certain);
            }
            for (position, &byte) in own.iter().enumerate() {
                if !pileup.is_settled(position)
                    && (self.posteriors || !pileup.is_unanimous(position))
                {
                    stop.check()?;
                    self.decide(&mut pileup, position, code_of(byte), correction);
                }
            }
        }
        Ok(())
    }
}

impl Echo {
    fn decide(&self, pileup: &mut Pileup<'_>, position: usize, own: u8, out: &mut Correction) {
        let posterior = pileup.posterior(position);
        let quality = |chance: f64| phred_of((1.0 - chance) as f32);
        if self.posteriors {
            let chance = posterior.base.get(usize::from(own));
            out.posteriors[position] = chance.map_or(0, |&chance| quality(chance));
        }
        // The coverage guard (3.22): this many neighbours come from more than one place.
        if pileup.depth_class(position) == DEPTH_CLASSES - 1 {
            return;
        }
        let mut substitute = |letter, chance| {
            let (change, confidence) = (Change::Substitute(letter), quality(chance));
            out.edits.push(Edit { position: position as u32, change, confidence });
        };
        if let Some((alleles, chance)) = posterior.heterozygote {
            let [a, b] = alleles.map(usize::from);
            let (first, second) = (char::from(LETTERS[a]), char::from(LETTERS[b]));
            out.notes.push((position as u32, format!("{first}/{second}\t{}", quality(chance))));
            if self.iupac {
                return substitute(IUPAC[a][b], chance);
            }
        }
        let chances = posterior.base;
        let best = (0..4).max_by(|&a, &b| chances[a].total_cmp(&chances[b])).unwrap_or(0);
        // An N is filled only with a base that is more likely right than wrong.
        let to_beat = if own == UNKNOWN { 0.5 } else { chances[usize::from(own)] };
        if chances[best] > to_beat {
            substitute(LETTERS[best], chances[best]);
        }
    }
}
