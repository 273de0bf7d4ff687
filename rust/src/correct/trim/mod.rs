//! Cuts what is not the molecule from the ends of corrected reads. docs/trimming.md has the rules.
//!
//! 1. `read_through`: mates that overlap past each other's start show where the fragment ends.
//! 2. `tails`: poly-G goes, and so does an adapter that was learned from the reads.
//! 3. `joints`: what is left is parted where it leaves the graph for other DNA or for noise, and
//!    the longest piece stays.
//!
//! Every cut needs a sign of what the cut bases are. That no other read has them is never enough,
//! since a thinly covered part of the sample looks just so.

mod extension;
mod joints;
mod pieces;
mod read_through;
mod strand;
mod tails;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use self::joints::Joints;
use self::read_through::ReadThrough;
use self::strand::Strand;
use super::graph::Graph;
use super::{Correction, Corrector};
use crate::error::Result;
use crate::reads::bases::mix;
use crate::reads::{Read, fragments};
use crate::stop::Stop;

/// What the cut bases are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Adapter,
    PolyG,
    FoldBack,
    Chimera,
    Noise,
}

impl Cause {
    /// As the report and the edit list spell them, in the order of the variants.
    pub const NAMES: [&str; 5] = ["adapter", "poly_g", "fold_back", "chimera", "noise"];
}

/// Bases at one end of a read, or of a T segment, that are not the molecule.
#[derive(Clone, Debug, PartialEq)]
pub struct Trim {
    pub bases: Range<u32>,
    pub cause: Cause,
    /// If not, it is only counted, to tell the user what trimming would do.
    pub is_made: bool,
}

/// A corrector, and then the search for what to cut.
pub struct Trimmer {
    pub corrector: Arc<dyn Corrector>,
    /// Without it, only mates and poly-G tell what to cut.
    pub graph: Option<Arc<Graph>>,
    /// Cut nothing, and look at only one fragment in this many.
    pub trial_of_one_in: Option<u64>,
}

/// Where a read is to start or end, in its corrected bases, and what lies beyond.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Border {
    position: usize,
    cause: Cause,
}

impl Corrector for Trimmer {
    fn correct(
        &self,
        reads: &[Read<'_>],
        mut corrections: &mut [Correction],
        stop: &Stop,
    ) -> Result<()> {
        self.corrector.correct(reads, corrections, stop)?;
        let kmers = self.graph.as_ref().map(|graph| graph.kmers.kmers(graph.model.k));
        let graph = self.graph.as_ref().map(|graph| &graph.model).zip(kmers.as_ref());
        let mut strands = [Strand::default(), Strand::default()];
        let mut read_through = ReadThrough::default();
        for fragment in fragments(reads) {
            let own = corrections.split_off_mut(..fragment.len()).unwrap_or_default();
            let is_left_out = |one_in| !mix(fragment[0].index).is_multiple_of(one_in);
            if self.trial_of_one_in.is_some_and(is_left_out) {
                continue;
            }
            stop.check()?;
            for ((strand, read), correction) in strands.iter_mut().zip(fragment).zip(&*own) {
                strand.set(read, &correction.edits);
                if let Some((model, kmers)) = graph {
                    strand.count(kmers, model.k);
                }
            }
            let length = read_through.fragment_length(fragment, &strands);
            for ((strand, read), correction) in strands.iter_mut().zip(fragment).zip(own) {
                let mut end = None;
                let mut end_at = |strand: &mut Strand, position: Option<usize>, cause| {
                    // An empty record would stop many programs, so one base always stays.
                    let position = position.map(|position| position.max(1));
                    if let Some(position) = position.filter(|&at| at < strand.codes.len()) {
                        strand.truncate(position);
                        end = Some(Border { position, cause });
                    }
                };
                end_at(strand, length.map(|length| strand.position_of(length)), Cause::Adapter);
                end_at(strand, tails::poly_g(strand), Cause::PolyG);
                let mut start = None;
                if let Some((model, kmers)) = graph {
                    end_at(strand, tails::adapter(strand, &model.moves), Cause::Adapter);
                    let piece = Joints { model, kmers }.longest_piece(read, strand);
                    (start, end) = (piece.start, piece.end.or(end));
                }
                let is_made = self.trial_of_one_in.is_none();
                let origin = |border: Border| strand.origin(border.position);
                let before = start.map(|start| (0..origin(start), start.cause));
                let after = end.map(|end| (origin(end)..read.bases.len() as u32, end.cause));
                let cut = before.into_iter().chain(after).filter(|(bases, _)| !bases.is_empty());
                correction.trims.extend(cut.map(|(bases, cause)| Trim { bases, cause, is_made }));
            }
        }
        Ok(())
    }
}
