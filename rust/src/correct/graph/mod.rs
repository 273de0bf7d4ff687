//! The default corrector: each read's likeliest path through the graph of all k-mers.
//! docs/methods/graph.md explains the model.

pub mod calibration;
pub mod clean;
pub mod contexts;
pub mod count;
pub mod gather;
pub mod history;
pub mod junctions;
pub mod model;
pub mod odds;
pub mod practice;
mod search;
pub mod survey;
pub mod table;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use clean::CleanReads;
use contexts::{Contexts, Order};
use count::PIECE;
use model::{EDIT_MARGIN, Model};
use search::{Care, Decoder, Event, Lookups, Move, screen_each};
use table::{Filter, Table};

use super::{Change, Correction, Corrector, Edit, phred_of};
use crate::error::Result;
use crate::reads::Read;
use crate::reads::bases::{LETTERS, UNKNOWN};
use crate::stop::Stop;

#[derive(Clone)]
pub struct Graph {
    pub model: Model,
    pub table: Arc<Table>,
    pub filter: Arc<Filter>,
    pub contexts: Option<(Arc<Table>, Vec<Order>)>,
}

impl Graph {
    fn lookups(&self) -> Lookups<'_> {
        let contexts =
            self.contexts.as_ref().map(|(table, orders)| Contexts { view: table.view(), orders });
        Lookups { model: &self.model, view: self.table.view(), filter: &self.filter, contexts }
    }
}

/// Each read's number and offset, with at most `PIECE` bases from there.
fn pieces<'a>(reads: &[Read<'a>]) -> impl Iterator<Item = ((usize, usize), Read<'a>)> {
    reads.iter().enumerate().flat_map(|(number, read)| {
        let length = read.bases.len();
        let size = if length > PIECE { length.div_ceil(length.div_ceil(PIECE)) } else { PIECE };
        read.bases.chunks(size).enumerate().map(move |(piece, bases)| {
            let qualities =
                read.qualities.get(piece * size..piece * size + bases.len()).unwrap_or_default();
            ((number, piece * size), Read { bases, qualities, ..*read })
        })
    })
}

pub struct GraphCorrector {
    pub graph: Arc<Graph>,
    pub clean: Arc<CleanReads>,
    pub makes_indels: bool,
    /// Take a second, wider look at each read for the edits' confidence.
    pub is_thorough: bool,
    pub gives_posteriors: bool,
}

impl Corrector for GraphCorrector {
    fn correct(
        &self,
        reads: &[Read<'_>],
        corrections: &mut [Correction],
        stop: &Stop,
    ) -> Result<()> {
        let lookups = self.graph.lookups();
        let mut decoder = Decoder::new(&lookups, Care::Edits);
        let mut fine = Decoder::new(&lookups, Care::Qualities);
        let open = pieces(reads).filter(|(_, read)| self.gives_posteriors || !self.clean.has(read));
        screen_each(&lookups, open, |(number, offset), read, screened| {
            let (correction, is_clean) = (&mut corrections[number], screened.is_clean());
            let first = correction.edits.len();
            if !is_clean {
                stop.check()?;
                decoder.decode(read, screened);
                correction.gave_up |= decoder.outcome.explained == 0;
                let edits = decoder
                    .outcome
                    .events
                    .iter()
                    .filter(|event| self.is_worth_making(event, &screened.codes));
                correction.edits.extend(edits.map(|event| edit_of(event, offset)));
            }
            if self.gives_posteriors || (self.is_thorough && correction.edits.len() > first) {
                fine.decode(read, screened);
                refine(&mut correction.edits[first..], &fine.outcome.events, offset);
            }
            if self.gives_posteriors {
                correction
                    .posteriors
                    .extend(fine.outcome.kept.iter().map(|&odds| phred_of_odds(odds)));
                for event in fine.outcome.events.iter().filter(|event| event.kind != Move::Insert) {
                    let is_known = screened.codes[event.position()] < UNKNOWN;
                    correction.posteriors[offset + event.position()] =
                        if is_known { phred_of_odds(-event.over_read) } else { 0 };
                }
            }
            Ok(())
        })
    }
}

impl GraphCorrector {
    fn is_worth_making(&self, event: &Event, codes: &[u8]) -> bool {
        let is_filling = event.kind == Move::Substitute && codes[event.position()] == UNKNOWN;
        let margin = if is_filling { event.over_any } else { event.over_read };
        margin >= EDIT_MARGIN && (self.makes_indels || event.kind == Move::Substitute)
    }
}

fn edit_of(event: &Event, offset: usize) -> Edit {
    let letter = LETTERS[usize::from(event.base)];
    let change = match event.kind {
        Move::Substitute => Change::Substitute(letter),
        Move::Insert => Change::Insert(letter),
        Move::Delete => Change::Delete,
    };
    Edit {
        position: (offset + event.position()) as u32,
        change,
        confidence: phred_of_odds(event.over_any),
    }
}

/// Give the edits the confidence that the wider search has in them.
fn refine(edits: &mut [Edit], events: &[Event], offset: usize) {
    for edit in edits {
        let later = &events
            [events.partition_point(|event| offset + event.position() < edit.position as usize)..];
        let same_place = later
            .iter()
            .map(|event| edit_of(event, offset))
            .take_while(|other| other.position == edit.position);
        let same = same_place.into_iter().find(|other| other.change == edit.change);
        edit.confidence = same.map_or(phred_of_odds(0.0), |other| other.confidence);
    }
}

fn phred_of_odds(log_odds: f32) -> u8 {
    if log_odds > 14.0 { 60 } else { phred_of(1.0 / (1.0 + log_odds.exp())) }
}
