//! Counts of what was done, for the report.

use super::trim::Cause;
use super::{Change, Correction};
use crate::reads::bam::Dropped;
use crate::reads::bases::{UNKNOWN, code};
use crate::reads::{MAX_PHRED, Read};

/// Edits further into a long read are counted at this position.
const LAST_POSITION: usize = 999;

#[derive(Default)]
pub struct Tally {
    pub reads_changed: u64,
    pub reads_given_up: u64,
    pub notes: u64,
    pub insertions: u64,
    pub deletions: u64,
    /// By the codes of the old and the new base.
    pub substitutions: [[u64; UNKNOWN as usize + 1]; UNKNOWN as usize + 1],
    pub by_position: Vec<u64>,
    pub by_quality: Vec<u64>,
    /// Of trims, whether they are made or only tried; the bases are by `Cause`.
    pub reads_trimmed: u64,
    pub bases_trimmed: [u64; Cause::NAMES.len()],
    pub dropped_tags: Dropped,
    /// Secondary and supplementary records of BAM, which FASTQ and FASTA do not get.
    pub repeats_skipped: u64,
}

fn add_at(counts: &mut Vec<u64>, index: usize, amount: u64) {
    if counts.len() <= index {
        counts.resize(index + 1, 0);
    }
    counts[index] += amount;
}

impl Tally {
    pub fn count(&mut self, read: &Read<'_>, correction: &Correction) {
        self.reads_changed += u64::from(!correction.edits.is_empty());
        self.reads_given_up += u64::from(correction.gave_up);
        self.notes += correction.notes.len() as u64;
        self.reads_trimmed += u64::from(!correction.trims.is_empty());
        for trim in &correction.trims {
            self.bases_trimmed[trim.cause as usize] += trim.bases.len() as u64;
        }
        for edit in &correction.edits {
            let position = edit.position as usize;
            add_at(&mut self.by_position, position.min(LAST_POSITION), 1);
            match edit.change {
                Change::Insert(_) => {
                    self.insertions += 1;
                    continue;
                }
                Change::Delete => self.deletions += 1,
                Change::Substitute(new) => {
                    self.substitutions[code(read.bases[position]) as usize][code(new) as usize] +=
                        1;
                }
            }
            if let Some(phred) = read.phred(position) {
                add_at(&mut self.by_quality, phred.min(MAX_PHRED).into(), 1);
            }
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.reads_changed += other.reads_changed;
        self.reads_given_up += other.reads_given_up;
        self.notes += other.notes;
        self.repeats_skipped += other.repeats_skipped;
        self.insertions += other.insertions;
        self.deletions += other.deletions;
        self.reads_trimmed += other.reads_trimmed;
        let causes = self.bases_trimmed.iter_mut().zip(other.bases_trimmed);
        causes.for_each(|(sum, bases)| *sum += bases);
        for (&tag, records) in &other.dropped_tags {
            *self.dropped_tags.entry(tag).or_default() += records;
        }
        let cells = self.substitutions.as_flattened_mut().iter_mut();
        cells.zip(other.substitutions.as_flattened()).for_each(|(sum, count)| *sum += count);
        for (sums, counts) in
            [(&mut self.by_position, &other.by_position), (&mut self.by_quality, &other.by_quality)]
        {
            counts.iter().enumerate().for_each(|(index, &count)| add_at(sums, index, count));
        }
    }
}
