//! From reads to edits: placement where that settles a read, and else the search.

use std::sync::Arc;

use super::constants::{BOLD_DEPTH, BOLDNESS, EDIT_MARGIN, LONGEST_PIECE};
use super::landmarks::Landmark;
use super::lookups::{Graph, Lookups};
use super::overlap::{Overlaps, Ruling};
use super::search::{Care, Decoder, Event, Move};
use super::settle::settle_each;
use super::thin_copies::{Sign, signs_among, spare_linked_bases};
use crate::correct::{Change, Correction, Corrector, Edit, phred_of};
use crate::error::Result;
use crate::reads::bases::{LETTERS, UNKNOWN, code};
use crate::reads::{Read, fragments};
use crate::stop::Stop;

pub struct GraphCorrector {
    pub graph: Arc<Graph>,
    pub makes_indels: bool,
    /// Search each edited read again, wider, for the edits' confidence.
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
        let (lookups, model) = (self.graph.lookups(), &self.graph.model);
        let mut decided = vec![Decided::default(); reads.len()];
        let landmarks = settle_each(&lookups, reads, &mut |number, events| {
            let edits = events.iter().filter(|event| event.over_read >= EDIT_MARGIN);
            corrections[number].edits.extend(edits.map(|event| edit_of(event, 0)));
            decided[number].is_settled = true;
            if model.has_thin_copies() {
                decided[number].signs.extend(signs_among(model, &reads[number], events));
            }
        });
        let mut decoder = Decoder::new(&lookups, Care::Edits);
        for (number, decided) in decided.iter_mut().enumerate().filter(|(_, one)| !one.is_settled) {
            let (read, mate) = (&reads[number], || landmarks.beside(number));
            self.search(&mut decoder, read, &mate, &mut corrections[number], stop)?;
            if model.has_thin_copies() && (1..=LONGEST_PIECE).contains(&read.bases.len()) {
                decided.signs = decoder.signs(read);
            }
        }
        // Before the confidences are refined, so that asking for them changes no base.
        let rulings = rulings_of_fragments(&lookups, reads, corrections, &decided);
        let mut fine = Decoder::new(&lookups, Care::Qualities);
        for (number, (read, correction)) in reads.iter().zip(&mut *corrections).enumerate() {
            if self.gives_posteriors || (self.is_thorough && !correction.edits.is_empty()) {
                for (offset, piece) in pieces(read) {
                    stop.check()?;
                    fine.decode_beside(&piece, || landmarks.beside(number));
                    self.add_qualities(&fine, &piece, offset, correction);
                }
            }
        }
        for (number, ruling) in rulings {
            ruling.enforce(&reads[number], &mut corrections[number], phred_of_odds(ruling.margin));
        }
        Ok(())
    }
}

/// What is known of a read beside its edits.
#[derive(Clone, Default)]
struct Decided {
    is_settled: bool,
    signs: Vec<Sign>,
}

/// What whole fragments say of their reads' bases, each with the number of its read. Of two on
/// one base, the later holds.
fn rulings_of_fragments(
    lookups: &Lookups<'_>,
    reads: &[Read<'_>],
    corrections: &[Correction],
    decided: &[Decided],
) -> Vec<(usize, Ruling)> {
    let (mut overlaps, mut rulings, mut first) = (Overlaps::new(lookups), Vec::new(), 0);
    for fragment in fragments(reads) {
        let (corrections, decided) = (&corrections[first..], &decided[first..][..fragment.len()]);
        let mut rule = |side: usize, ruling: Ruling| rulings.push((first + side, ruling));
        // Two mates that placement has settled agree already.
        if let Ok(mates) = fragment.try_into()
            && !decided.iter().all(|one| one.is_settled)
        {
            overlaps.reconcile(mates, [0, 1].map(|side| &corrections[side].edits[..]), &mut rule);
        }
        let signs = [0, 1].map(|side| decided.get(side).map_or(&[][..], |one| &one.signs));
        spare_linked_bases(lookups.model, &mut overlaps, fragment, (signs, corrections), rule);
        first += fragment.len();
    }
    rulings
}

/// A long read in pieces of an even size, each with its offset.
pub(super) fn pieces<'a>(read: &Read<'a>) -> impl Iterator<Item = (usize, Read<'a>)> {
    let length = read.bases.len().max(1);
    let size = length.div_ceil(length.div_ceil(LONGEST_PIECE));
    (0..).step_by(size).zip(read.bases.chunks(size)).map(move |(offset, bases)| {
        let qualities = read.qualities.get(offset..offset + bases.len()).unwrap_or_default();
        (offset, Read { bases, qualities, ..*read })
    })
}

impl GraphCorrector {
    fn search(
        &self,
        decoder: &mut Decoder<'_>,
        read: &Read<'_>,
        mate: &dyn Fn() -> Option<Landmark>,
        correction: &mut Correction,
        stop: &Stop,
    ) -> Result<()> {
        for (offset, piece) in pieces(read) {
            stop.check()?;
            decoder.decode_beside(&piece, mate);
            let outcome = &decoder.outcome;
            correction.gave_up |= outcome.explained == 0 && piece.bases.len() >= self.graph.model.k;
            let edits = outcome.events.iter().filter(|event| self.is_worth_making(event, &piece));
            correction.edits.extend(edits.map(|event| edit_of(event, offset)));
        }
        Ok(())
    }

    fn is_worth_making(&self, event: &Event, read: &Read<'_>) -> bool {
        let is_filling =
            event.kind == Move::Substitute && code(read.bases[event.position()]) == UNKNOWN;
        let margin = if is_filling { event.over_any } else { event.over_read };
        margin >= EDIT_MARGIN && (self.makes_indels || event.kind == Move::Substitute)
    }

    /// From the `fine` decoding of that piece.
    fn add_qualities(
        &self,
        fine: &Decoder<'_>,
        piece: &Read<'_>,
        offset: usize,
        correction: &mut Correction,
    ) {
        let [first, end] = [offset, offset + piece.bases.len()].map(|border| {
            correction.edits.partition_point(|edit| (edit.position as usize) < border)
        });
        let boldness = 1.0 + BOLDNESS * (self.graph.model.depth / BOLD_DEPTH).min(1.0);
        refine(&mut correction.edits[first..end], &fine.outcome.events, offset, boldness);
        if self.gives_posteriors {
            correction.posteriors.extend(fine.outcome.kept.iter().map(|&odds| phred_of_odds(odds)));
            for event in fine.outcome.events.iter().filter(|event| event.kind != Move::Insert) {
                let is_known = code(piece.bases[event.position()]) < UNKNOWN;
                correction.posteriors[offset + event.position()] =
                    if is_known { phred_of_odds(-event.over_read) } else { 0 };
            }
        }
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
fn refine(edits: &mut [Edit], events: &[Event], offset: usize, boldness: f32) {
    for edit in edits {
        let later = &events
            [events.partition_point(|event| offset + event.position() < edit.position as usize)..];
        let same = later
            .iter()
            .take_while(|event| offset + event.position() == edit.position as usize)
            .find(|event| edit_of(event, offset).change == edit.change);
        edit.confidence = phred_of_odds(same.map_or(0.0, |event| boldness * event.over_any));
    }
}

fn phred_of_odds(log_odds: f32) -> u8 {
    phred_of(1.0 / (1.0 + log_odds.exp()))
}
