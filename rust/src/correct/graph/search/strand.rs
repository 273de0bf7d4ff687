//! A read in the direction of a walk, with what screening told about each base.

use super::super::calibration::Calibration;
use super::super::history::pack;
use super::super::table::{End, MAX_DOUBT};
use super::screen::{Screened, TRUSTED_COUNT};
use crate::reads::Read;
use crate::reads::bases::{UNKNOWN, complement};

/// The k-mer that ends here must be looked up. The next bit says so for the other direction.
pub const LOOK: u8 = 1;
pub const LOOK_BOTH_WAYS: u8 = 3;
/// Other reads have the k-mer that ends here. The next bit says so for the other direction.
pub const SOLID: u8 = 4;
/// This base is a lesser sibling, and hardly a real one.
pub const SUSPECT: u8 = 16;
const DIRECTED: u8 = LOOK | SOLID;

#[derive(Default)]
pub struct Strand {
    /// Followed by padding, for `upcoming`.
    pub codes: Vec<u8>,
    pub doubts: Vec<u8>,
    pub marks: Vec<u8>,
}

impl Strand {
    pub fn set(
        &mut self,
        read: &Read<'_>,
        screened: &Screened,
        calibration: &Calibration,
        k: usize,
        trusts_forks: bool,
    ) {
        self.codes.clone_from(&screened.codes);
        self.codes.extend_from_slice(&[0; 8]);
        calibration.doubts(read, &mut self.doubts);
        if screened.has_unknown {
            memchr::memchr_iter(UNKNOWN, &self.codes)
                .for_each(|position| self.doubts[position] = MAX_DOUBT);
        }
        self.marks.clear();
        self.marks.resize(screened.codes.len(), LOOK_BOTH_WAYS);
        let is_trusted = |count| count >= TRUSTED_COUNT;
        for run in
            screened.samples.chunk_by(|a, b| is_trusted(a.entry.count().min(b.entry.count())))
        {
            let starts = run[0].start..run[run.len() - 1].start + 1;
            let count = run[0].entry.count();
            if count > 1 {
                let flip = if is_trusted(count) { DIRECTED } else { SOLID };
                self.marks[k - 1..][starts.clone()].iter_mut().for_each(|mark| *mark ^= flip);
                self.marks[starts].iter_mut().for_each(|mark| *mark ^= flip << 1);
            }
        }
        for probe in &screened.watched {
            let leading = End::leading(self.codes[probe.start + k / 2]);
            for (end, position) in [(leading, probe.start + k - 1), (leading.other(), probe.start)]
            {
                if probe.entry.is_fork(end) {
                    self.marks[position] |= if trusts_forks { 0 } else { LOOK_BOTH_WAYS };
                } else if probe.entry.is_lesser(end) {
                    self.marks[position] |= LOOK_BOTH_WAYS | SUSPECT;
                }
            }
        }
    }

    pub fn set_reverse_of(&mut self, other: &Self) {
        let turn = |mark: u8| (mark & DIRECTED) << 1 | (mark >> 1 & DIRECTED) | (mark & SUSPECT);
        self.codes.clear();
        self.codes.extend(other.codes[..other.len()].iter().rev().map(|&code| complement(code)));
        self.codes.extend_from_slice(&[0; 8]);
        self.doubts.clear();
        self.doubts.extend(other.doubts.iter().rev());
        self.marks.clear();
        self.marks.extend(other.marks.iter().rev().map(|&mark| turn(mark)));
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.marks.len()
    }

    /// The eight bases from `position` on, packed.
    #[inline(always)]
    pub fn upcoming(&self, position: usize) -> u64 {
        self.codes[position..].first_chunk().map_or(0, pack)
    }
}
