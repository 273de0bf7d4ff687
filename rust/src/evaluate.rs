//! Counts what a corrector did to reads whose true sequences are known.

use std::cmp::Ordering;

use crate::align::ends::common_prefix_or;
use crate::align::wavefront::{Kind, Step, Until, Wavefront, substitutions};
use crate::error::{Error, Result, grouped};
use crate::reads::Read;
use crate::reads::bases::{UNKNOWN, code, encode};

/// The limits on a read's edits that are tried in turn, so that only a poor long read asks for a
/// large table. That of the last takes 400 MB.
const LIMITS: [usize; 4] = [100, 1000, 3000, MOST_EDITS];
const MOST_EDITS: usize = 10_000;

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
    aligner: Wavefront,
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
        self.count_bases((&before, raw), (&after, corrected));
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

    /// The fewest edits from the truth to the read. Substitutions alone are preferred to any other
    /// alignment as cheap.
    fn errors_of(&mut self, read: Read) -> Result<Vec<Step>> {
        encode(read.bases, &mut self.codes);
        let (pair, mut steps) = ((&self.truth[..], &self.codes[..]), Vec::new());
        for limit in LIMITS {
            self.aligner.make_room(limit)?;
            let until = Until::BothEnd;
            if self.aligner.fewest_edits(pair, matching, until, limit, (0, 0), &mut steps).is_some()
            {
                let plain: Vec<Step> =
                    substitutions(pair, matching, (0, 0)).take(steps.len() + 1).collect();
                let is_enough = pair.0.len() == pair.1.len() && plain.len() == steps.len();
                return Ok(if is_enough { plain } else { steps });
            }
        }
        let cause = format!("over {} edits from its true read", grouped(MOST_EDITS as u64));
        Err(Error::Record { record: read.index + 1, cause })
    }

    fn count_bases(
        &mut self,
        (mut before, raw): (&[Step], Read),
        (mut after, corrected): (&[Step], Read),
    ) {
        let known = |truth: &[u8], site: usize| site % 2 == 1 && truth[site / 2] != UNKNOWN;
        let mut untouched = self.truth.iter().filter(|&&code| code != UNKNOWN).count();
        while !(before.is_empty() && after.is_empty()) {
            let [old, new] = [before, after].map(|rest| rest.first().map_or(usize::MAX, site));
            match old.cmp(&new) {
                Ordering::Less => self.count(Outcome::TruePositive),
                Ordering::Greater => self.count(Outcome::FalsePositive),
                Ordering::Equal => {
                    self.count(Outcome::FalseNegative);
                    if written(&before[0], raw) != written(&after[0], corrected) {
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

/// An unknown true base matches anything.
#[inline(always)]
fn matching(truth: &[u8], read: &[u8]) -> usize {
    common_prefix_or(truth, read, |true_code, _| true_code == UNKNOWN)
}

/// `2p + 1` is true base `p`, and `2p` is the space before it.
fn site(step: &Step) -> usize {
    2 * step.target as usize + usize::from(step.kind != Kind::Insertion)
}

/// What the read has at a step's site.
fn written(step: &Step, read: Read) -> Option<u8> {
    (step.kind != Kind::Deletion).then(|| code(read.bases[step.query as usize]))
}
