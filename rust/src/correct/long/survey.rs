//! Correcting a sample of the stored reads, to count the errors that the instrument makes.

use rayon::prelude::*;

use super::events::Comparer;
use super::judge::{Judge, Judgement};
use super::model::Counts;
use super::store::Strand;
use crate::error::Result;
use crate::stop::Stop;

/// Errors are counted where this many neighbours make the verdicts sure.
const SURE_DEPTH: u8 = 4;
/// Of a longer read only this many bases are taken, so that the sample holds many reads.
const LONGEST_SAMPLE: usize = 20_000;

#[derive(Clone)]
pub struct Survey {
    pub counts: Counts,
    /// The bases of the sample by their number of neighbours.
    pub depths: [u64; 256],
    /// The bases among which errors were counted, and the edits that those need.
    pub sure_bases: u64,
    pub edits: u64,
}

impl Default for Survey {
    fn default() -> Self {
        Self { counts: Counts::default(), depths: [0; 256], sure_bases: 0, edits: 0 }
    }
}

impl Survey {
    /// Of reads from all over the store that hold about `bases` bases.
    pub fn of(judge: Judge<'_>, bases: u64, stop: &Stop) -> Result<Self> {
        let store = judge.store;
        let sampled = |number| store.read(number).len().min(LONGEST_SAMPLE) as u64;
        let step = (0..store.len()).map(sampled).sum::<u64>() / bases.max(1);
        let numbers = (0..store.len()).into_par_iter().step_by(step.max(1) as usize);
        let surveys = numbers.try_fold(Box::<Self>::default, |mut survey, number| {
            let (read, mut comparer) = (store.read(number), Comparer::default());
            let judgement = judge.start_of(read, LONGEST_SAMPLE, &mut comparer);
            survey.add_read(read.part(0..judgement.depths.len()), &judgement, &mut comparer);
            stop.check().map(|()| survey)
        });
        surveys.try_reduce(Box::default, |a, b| Ok(Box::new(a.joined(&b)))).map(|survey| *survey)
    }

    fn add_read(&mut self, read: Strand<'_>, judgement: &Judgement, comparer: &mut Comparer) {
        let (codes, mut start) = (read.codes(), 0);
        judgement.depths.iter().for_each(|&depth| self.depths[usize::from(depth)] += 1);
        for depths in judgement.depths.chunk_by(|a, b| (*a >= SURE_DEPTH) == (*b >= SURE_DEPTH)) {
            let range = start..start + depths.len();
            start = range.end;
            if depths[0] >= SURE_DEPTH {
                self.sure_bases += range.len() as u64;
                self.counts.add_occasions(&codes[range.clone()], read.part(range));
            }
        }
        for verdict in &judgement.verdicts {
            let window = verdict.window.clone();
            if let (Some(truth), SURE_DEPTH..) =
                (&verdict.replacement, judgement.depths[window.start])
            {
                self.edits += comparer.steps(truth, &codes[window.clone()]).len() as u64;
                let events = comparer.events(truth, &codes[window.clone()]);
                let read = read.part(window);
                events.iter().for_each(|event| self.counts.add_error(event, read));
            }
        }
    }

    fn joined(mut self, other: &Self) -> Self {
        let add =
            |sums: &mut [u64], more: &[u64]| sums.iter_mut().zip(more).for_each(|(a, b)| *a += b);
        add(self.counts.numbers_mut(), other.counts.numbers());
        add(&mut self.depths, &other.depths);
        Self {
            sure_bases: self.sure_bases + other.sure_bases,
            edits: self.edits + other.edits,
            ..self
        }
    }
}
