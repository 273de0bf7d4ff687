//! Decodes the sampled reads and counts the moves that they needed, to learn what those cost.

use rayon::prelude::*;

use super::Graph;
use super::calibration::weight;
use super::model::{HEATS, Recent};
use super::odds::LONGEST_RUN;
use super::search::{Care, Decoder, Exit, Move, screen_each};
use super::survey::SampledRead;
use super::table::MAX_DOUBT;
use crate::error::Result;
use crate::reads::bases::UNKNOWN;
use crate::stop::Stop;

const READS_PER_TASK: usize = 256;
const TAIL: usize = 12;

#[derive(Default)]
pub struct Practice {
    pub bases: u64,
    /// Those that lie on a path.
    pub explained: u64,
    /// By length, from 1.
    pub homopolymers: [u64; LONGEST_RUN + 1],
    /// Indexed as the costs in `Moves`.
    pub overcalls: [u64; LONGEST_RUN + 1],
    pub undercalls: [u64; LONGEST_RUN + 1],
    pub exits: [u64; 2],
    /// Bases soon after an error, by their heat and doubt.
    pub hot_bases: [[u64; MAX_DOUBT as usize + 1]; HEATS],
    pub hot_errors: [u64; HEATS],
    /// The codes after each forward exit into other DNA.
    pub tails: Vec<Vec<u8>>,
}

impl Practice {
    fn and(mut self, other: Self) -> Self {
        let add = |sums: &mut [u64], more: &[u64]| {
            sums.iter_mut().zip(more).for_each(|(sum, count)| *sum += count)
        };
        (self.bases, self.explained) = (self.bases + other.bases, self.explained + other.explained);
        add(&mut self.homopolymers, &other.homopolymers);
        add(&mut self.overcalls, &other.overcalls);
        add(&mut self.undercalls, &other.undercalls);
        add(&mut self.exits, &other.exits);
        add(self.hot_bases.as_flattened_mut(), other.hot_bases.as_flattened());
        add(&mut self.hot_errors, &other.hot_errors);
        self.tails.extend(other.tails);
        self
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
                if recent.heat() == 0 || decoder.outcome.exits.iter().any(|exit| exit.0 == position)
                {
                    break;
                }
                let is_error = errors.next_if_eq(&position).is_some();
                if code < UNKNOWN {
                    self.hot_bases[recent.heat()][usize::from(decoder.doubts()[position])] += 1;
                    self.hot_errors[recent.heat()] += u64::from(is_error);
                }
                recent = recent.then(is_error);
            }
        }
    }

    fn note(&mut self, decoder: &Decoder<'_>, codes: &[u8], well_read: f32) {
        self.note_bursts(decoder, codes);
        for edit in decoder
            .outcome
            .events
            .iter()
            .filter(|event| event.over_read > 0.0 && event.over_any > 1.0)
        {
            match edit.kind {
                Move::Delete => self.overcalls[usize::from(edit.run)] += 1,
                Move::Insert => self.undercalls[usize::from(edit.run)] += 1,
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
            let weights = decoder.doubts()[start..][..TAIL].iter().map(|&doubt| weight(doubt));
            self.exits[usize::from(is_backward)] +=
                u64::from(weights.sum::<f32>() / TAIL as f32 >= well_read);
            self.tails.extend((!is_backward).then(|| tail.to_vec()));
        }
    }
}

pub fn practise(graph: &Graph, sample: &[SampledRead], stop: &Stop) -> Result<Practice> {
    let lookups = graph.lookups();
    let some = |reads: &[SampledRead]| {
        let (mut decoder, mut practice) =
            (Decoder::new(&lookups, Care::Edits), Practice::default());
        let reads = reads.iter().map(|read| ((), read.as_read()));
        screen_each(&lookups, reads, |(), read, screened| {
            let length = screened.codes.len();
            practice.bases += length as u64;
            let mut run = 0;
            for pair in screened.codes.windows(2) {
                run += 1;
                practice.homopolymers[run.min(LONGEST_RUN)] += u64::from(pair[0] != pair[1]);
                run *= usize::from(pair[0] == pair[1]);
            }
            if screened.is_clean() {
                practice.explained += if screened.samples.is_empty() { 0 } else { length as u64 };
            } else {
                decoder.decode(read, screened);
                practice.explained += decoder.outcome.explained as u64;
                practice.note(&decoder, &screened.codes, graph.model.odds.mean_weight - 1.0);
            }
            stop.check()
        })?;
        Ok(practice)
    };
    sample.par_chunks(READS_PER_TASK).map(some).try_reduce(Practice::default, |a, b| Ok(a.and(b)))
}
