//! Decodes the sampled reads and counts the moves that they needed, to learn what those cost.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::lookups::Graph;
use super::model::{BURST_SIZES, GRADES, Model, Recent, grade};
use super::odds::LONGEST_RUN;
use super::one_strand::{least_evidence, motif_before};
use super::search::{Care, Decoder, Event, Exit, Move};
use super::survey::SampledRead;
use super::thin_copies::{STRENGTHS, is_well_read, strength_at};
use crate::error::Result;
use crate::graph::{Found, OnStrands, Placer, WORST_LEVEL, weight};
use crate::reads::Read;
use crate::reads::bases::{UNKNOWN, encode};
use crate::stop::Stop;

/// Enough to pay for a task's set-up.
const READS_PER_TASK: usize = 256;
/// Bases: as many as name an adapter.
const TAIL: usize = 12;

#[derive(Default)]
pub struct MoveCounts {
    pub bases: u64,
    /// Those that lie on a path.
    pub explained: u64,
    /// By length, and by the grade of the base after them. Each base is one of length 0.
    pub homopolymers: [[u64; GRADES]; LONGEST_RUN + 1],
    /// Indexed as the costs in `Moves`.
    pub overcalls: [[u64; GRADES]; LONGEST_RUN + 1],
    pub undercalls: [[u64; GRADES]; LONGEST_RUN + 1],
    pub exits: [u64; 2],
    /// Bases soon after an error, by the errors just before them and their error level.
    pub burst_bases: [[u64; WORST_LEVEL as usize + 1]; BURST_SIZES],
    pub burst_errors: [u64; BURST_SIZES],
    /// The codes after each forward exit into other DNA.
    pub tails: Vec<Vec<u8>>,
    /// Each lesser sibling that a read kept, and whose strands may tell: its place and motif, and
    /// the evidence that it is an error of one strand.
    pub kept_lessers: BTreeMap<(usize, usize), f32>,
    /// Bases, by the strength of their read's other signs of a thin copy and by their error level;
    /// and those of them that were edited.
    pub linked_bases: [[u64; WORST_LEVEL as usize + 1]; STRENGTHS],
    pub linked_differences: [[u64; WORST_LEVEL as usize + 1]; STRENGTHS],
}

impl MoveCounts {
    fn and(mut self, other: Self) -> Self {
        let add = |sums: &mut [u64], more: &[u64]| {
            sums.iter_mut().zip(more).for_each(|(sum, count)| *sum += count)
        };
        (self.bases, self.explained) = (self.bases + other.bases, self.explained + other.explained);
        add(self.homopolymers.as_flattened_mut(), other.homopolymers.as_flattened());
        add(self.overcalls.as_flattened_mut(), other.overcalls.as_flattened());
        add(self.undercalls.as_flattened_mut(), other.undercalls.as_flattened());
        add(&mut self.exits, &other.exits);
        add(self.burst_bases.as_flattened_mut(), other.burst_bases.as_flattened());
        add(&mut self.burst_errors, &other.burst_errors);
        self.tails.extend(other.tails);
        self.kept_lessers.extend(other.kept_lessers);
        add(self.linked_bases.as_flattened_mut(), other.linked_bases.as_flattened());
        add(self.linked_differences.as_flattened_mut(), other.linked_differences.as_flattened());
        self
    }

    fn note_lessers(&mut self, decoder: &Decoder<'_>) {
        for (position, Found { entry, place }, end) in decoder.kept_lessers() {
            if let Some(place) = place.filter(|_| entry.on_strands(end) != OnStrands::Untold) {
                let key =
                    (2 * place.position() + end as usize, motif_before(decoder.codes(), position));
                self.kept_lessers.insert(key, least_evidence(entry.on_strands(end), entry.count()));
            }
        }
    }

    fn note_links(&mut self, decoder: &Decoder<'_>, model: &Model, read: &Read<'_>) {
        let (signs, levels) = (decoder.signs(read), decoder.levels());
        let strength_at = |position: usize| match strength_at(&signs, position) {
            strength @ 1.. if is_well_read(model, read, position) => strength,
            _ => 0,
        };
        for (position, &level) in levels.iter().enumerate() {
            self.linked_bases[strength_at(position)][usize::from(level)] += 1;
        }
        let is_edited = |event: &&Event| event.kind == Move::Substitute && event.is_edit();
        for event in decoder.outcome.events.iter().filter(is_edited) {
            let (position, level) = (event.position(), levels[event.position()]);
            self.linked_differences[strength_at(position)][usize::from(level)] += 1;
        }
    }

    fn note_bursts(&mut self, decoder: &Decoder<'_>, codes: &[u8]) {
        let substitutions = decoder
            .outcome
            .events
            .iter()
            .filter(|event| event.is_edit() && event.kind == Move::Substitute);
        let mut errors = substitutions.map(|event| event.position()).peekable();
        while let Some(first) = errors.next() {
            let mut recent = Recent::default().then(true);
            for (position, &code) in codes.iter().enumerate().skip(first + 1) {
                if recent.errors() == 0
                    || decoder.outcome.exits.iter().any(|exit| exit.0 == position)
                {
                    break;
                }
                let is_error = errors.next_if_eq(&position).is_some();
                if code < UNKNOWN {
                    self.burst_bases[recent.errors()][usize::from(decoder.levels()[position])] += 1;
                    self.burst_errors[recent.errors()] += u64::from(is_error);
                }
                recent = recent.then(is_error);
            }
        }
    }

    fn note_homopolymers(&mut self, codes: &[u8], levels: &[u8]) {
        let mut run = 0;
        for (pair, &level) in codes.windows(2).zip(levels.iter().skip(1)) {
            run += 1;
            self.homopolymers[0][grade(level)] += 1;
            self.homopolymers[run.min(LONGEST_RUN)][grade(level)] += u64::from(pair[0] != pair[1]);
            run *= usize::from(pair[0] == pair[1]);
        }
    }

    fn note(&mut self, decoder: &Decoder<'_>, well_read: f32) {
        let codes = decoder.codes();
        self.explained += decoder.outcome.explained as u64;
        self.note_bursts(decoder, codes);
        for edit in decoder
            .outcome
            .events
            .iter()
            .filter(|event| event.over_read > 0.0 && event.over_any > 1.0)
        {
            // An insertion that was found walking backward may lie at the read's very end.
            let level = decoder.levels()[edit.position().min(codes.len() - 1)];
            match edit.kind {
                Move::Delete => self.overcalls[usize::from(edit.run)][grade(level)] += 1,
                Move::Insert => self.undercalls[usize::from(edit.run)][grade(level)] += 1,
                Move::Substitute => {}
            }
        }
        for &(position, is_backward, _) in decoder
            .outcome
            .exits
            .iter()
            .filter(|exit| !matches!(exit.2, Exit::Gap | Exit::Junction))
        {
            // Other DNA can be told from errors only if enough of it was read, and read well.
            let Some(start) = position.checked_sub(if is_backward { TAIL - 1 } else { 0 }) else {
                continue;
            };
            let Some(tail) = codes.get(start..start + TAIL).filter(|tail| !tail.contains(&UNKNOWN))
            else {
                continue;
            };
            let weights = decoder.levels()[start..][..TAIL].iter().map(|&level| weight(level));
            self.exits[usize::from(is_backward)] +=
                u64::from(weights.sum::<f32>() / TAIL as f32 >= well_read);
            self.tails.extend((!is_backward).then(|| tail.to_vec()));
        }
    }
}

pub fn count_moves(graph: &Graph, sample: &[SampledRead], stop: &Stop) -> Result<MoveCounts> {
    let lookups = graph.lookups();
    let some = |reads: &[SampledRead]| {
        let (mut decoder, mut counts) =
            (Decoder::new(&lookups, Care::Edits), MoveCounts::default());
        let (mut placer, mut codes, mut levels) =
            (Placer::new(&lookups.kmers), Vec::new(), Vec::new());
        for read in reads.iter().map(SampledRead::as_read) {
            stop.check()?;
            counts.bases += read.bases.len() as u64;
            encode(read.bases, &mut codes);
            graph.model.calibration.levels(&read, &mut levels);
            counts.note_homopolymers(&codes, &levels);
            let placement = placer.as_mut().map(|placer| placer.place(read.bases, false));
            let exact = placement.filter(|placement| placement.is_exact());
            match exact.map(|placement| placement.forks.is_empty()) {
                Some(true) => {
                    counts.explained += read.bases.len() as u64;
                    levels
                        .iter()
                        .for_each(|&level| counts.linked_bases[0][usize::from(level)] += 1);
                    continue;
                }
                Some(false) if !graph.model.moves.slips() => {
                    counts.explained += read.bases.len() as u64;
                    decoder.accept(&read);
                }
                _ => {
                    decoder.decode(&read);
                    counts.note(&decoder, graph.model.odds.mean_weight - 1.0);
                }
            }
            counts.note_lessers(&decoder);
            counts.note_links(&decoder, &graph.model, &read);
        }
        Ok(counts)
    };
    sample.par_chunks(READS_PER_TASK).map(some).try_reduce(MoveCounts::default, |a, b| Ok(a.and(b)))
}
