//! Counts what a corrector did to reads whose true sequences are known.

use std::cmp::Ordering;

use crate::align::differences::{Aligner, Difference, MOST_EDITS};
use crate::error::{Error, Result, grouped};
use crate::reads::Read;
use crate::reads::bases::{UNKNOWN, encode};

/// What can be counted; an `Outcomes` has an item for each.
#[derive(Clone, Copy)]
enum Outcome {
    TruePositive,
    FalsePositive,
    FalseNegative,
    TrueNegative,
    Miscorrected,
    ReadMended,
    ReadSpoiled,
    ReadStillWrong,
    NameMismatch,
}

pub type Outcomes = [u64; Outcome::NameMismatch as usize + 1];

#[derive(Default)]
pub struct Judge {
    aligner: Aligner,
    truth: Vec<u8>,
    codes: Vec<u8>,
    pub outcomes: Outcomes,
}

impl Judge {
    pub fn add(&mut self, raw: Read, corrected: Read, truth: Read) -> Result<()> {
        encode(truth.bases, &mut self.truth);
        let before = self.errors_of(raw)?;
        let after =
            if corrected.bases == raw.bases { before.clone() } else { self.errors_of(corrected)? };
        self.count_bases(&before, &after);
        match (before.is_empty(), after.is_empty()) {
            (false, true) => self.count(Outcome::ReadMended),
            (true, false) => self.count(Outcome::ReadSpoiled),
            (false, false) => self.count(Outcome::ReadStillWrong),
            (true, true) => {}
        }
        if raw.name() != corrected.name() || raw.name() != truth.name() {
            self.count(Outcome::NameMismatch);
        }
        Ok(())
    }

    fn count(&mut self, outcome: Outcome) {
        self.outcomes[outcome as usize] += 1;
    }

    fn errors_of(&mut self, read: Read) -> Result<Vec<Difference>> {
        encode(read.bases, &mut self.codes);
        self.aligner.differences(&self.truth, &self.codes)?.ok_or_else(|| {
            let cause = format!("over {} edits from its true read", grouped(MOST_EDITS as u64));
            Error::Record { record: read.index + 1, cause }
        })
    }

    fn count_bases(&mut self, mut before: &[Difference], mut after: &[Difference]) {
        let known = |truth: &[u8], site: usize| site % 2 == 1 && truth[site / 2] != UNKNOWN;
        let mut untouched = self.truth.iter().filter(|&&code| code != UNKNOWN).count();
        while !(before.is_empty() && after.is_empty()) {
            let [old, new] =
                [before, after].map(|rest| rest.first().map_or(usize::MAX, |d| d.site));
            match old.cmp(&new) {
                Ordering::Less => self.count(Outcome::TruePositive),
                Ordering::Greater => self.count(Outcome::FalsePositive),
                Ordering::Equal => {
                    self.count(Outcome::FalseNegative);
                    if before[0].code != after[0].code {
                        self.count(Outcome::Miscorrected);
                    }
                }
            }
            untouched -= usize::from(known(&self.truth, old.min(new)));
            (before, after) =
                (&before[usize::from(old <= new)..], &after[usize::from(new <= old)..]);
        }
        self.outcomes[Outcome::TrueNegative as usize] += untouched as u64;
    }
}
