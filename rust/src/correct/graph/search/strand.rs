//! A read in the direction of a walk, with what screening told about each base.

use std::ops::Range;

use super::super::history::pack;
use super::super::model::Model;
use super::super::table::{End, MAX_DOUBT, TRUSTED_COUNT};
use super::screen::Screened;
use crate::reads::Read;
use crate::reads::bases::{UNKNOWN, complement};

/// The k-mer that ends here must be looked up. The next bit says so for the other direction.
pub const LOOK: u8 = 1;
pub const LOOK_BOTH_WAYS: u8 = 3;
/// Other reads have the k-mer that ends here. The next bit says so for the other direction.
pub const SOLID: u8 = 4;
/// This base is a lesser sibling, and hardly a real one.
pub const SUSPECT: u8 = 16;
/// Hardly another read has the k-mer that ends here. The next bit says so for the other direction.
pub const WEAK: u8 = 32;
const DIRECTED: u8 = LOOK | SOLID | WEAK;

#[derive(Default)]
pub struct Strand {
    /// Followed by padding, for `upcoming`.
    pub codes: Vec<u8>,
    pub doubts: Vec<u8>,
    pub marks: Vec<u8>,
    /// The sampled k-mers that other reads have too, in order: each one's start, and how many.
    shared: Vec<(u32, u32)>,
    /// The read's junctions: each one's position, whether it is met walking backward, and its cost.
    junctions: Vec<(usize, bool, f32)>,
    pub has_unknown: bool,
    /// How far apart k-mers were sampled, where they were closest.
    pub stride: usize,
}

impl Strand {
    pub fn set(&mut self, read: &Read<'_>, screened: &Screened, model: &Model, trusts_forks: bool) {
        let (calibration, k) = (&model.calibration, model.k);
        self.junctions.clear();
        self.junctions.extend(model.moves.junctions.iter().filter_map(|junction| {
            Some((junction.position_in(read)?, junction.is_backward, junction.cost))
        }));
        (self.has_unknown, self.stride) = (screened.has_unknown, screened.stride);
        self.codes.clone_from(&screened.codes);
        self.codes.extend_from_slice(&[0; 8]);
        calibration.doubts(read, &mut self.doubts);
        if screened.has_unknown {
            memchr::memchr_iter(UNKNOWN, &self.codes)
                .for_each(|position| self.doubts[position] = MAX_DOUBT);
        }
        self.marks.clear();
        self.marks.resize(screened.codes.len(), LOOK_BOTH_WAYS);
        self.shared.clear();
        let shared = screened.samples.iter().filter(|probe| probe.entry.count() > 1);
        self.shared.extend(shared.map(|probe| (probe.start as u32, probe.entry.count() - 1)));
        let is_trusted = |count| count >= TRUSTED_COUNT;
        for run in
            screened.samples.chunk_by(|a, b| is_trusted(a.entry.count().min(b.entry.count())))
        {
            let starts = run[0].start..run[run.len() - 1].start + 1;
            let count = run[0].entry.count();
            if count > 1 {
                let flip = if is_trusted(count) { LOOK | SOLID } else { SOLID };
                self.marks[k - 1..][starts.clone()].iter_mut().for_each(|mark| *mark ^= flip);
                self.marks[starts].iter_mut().for_each(|mark| *mark ^= flip << 1);
            } else {
                self.marks[starts.start + k - 1] |= WEAK;
                self.marks[starts.start] |= WEAK << 1;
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

    pub fn set_reverse_of(&mut self, other: &Self, k: usize) {
        let turned = |&(position, is_backward, cost): &(usize, bool, f32)| {
            (other.len() - 1 - position, !is_backward, cost)
        };
        self.junctions.clear();
        self.junctions.extend(other.junctions.iter().map(turned));
        self.shared.clear();
        self.shared.extend(
            other
                .shared
                .iter()
                .rev()
                .map(|&(start, reads)| ((other.len() - k) as u32 - start, reads)),
        );
        let turn = |mark: u8| (mark & DIRECTED) << 1 | (mark >> 1 & DIRECTED) | (mark & SUSPECT);
        (self.has_unknown, self.stride) = (other.has_unknown, other.stride);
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

    /// The cost of turning into other DNA at `position`, if many reads do so there.
    #[inline]
    pub fn junction_at(&self, position: usize) -> Option<f32> {
        let here =
            self.junctions.iter().filter(|&&(at, is_backward, _)| at == position && !is_backward);
        here.map(|&(.., cost)| cost).reduce(f32::min)
    }

    /// The most other reads that share a sampled k-mer that starts within `starts`.
    #[inline]
    pub fn most_shared(&self, starts: Range<usize>) -> u32 {
        let later = &self.shared
            [self.shared.partition_point(|&(start, _)| (start as usize) < starts.start)..];
        later
            .iter()
            .take_while(|&&(start, _)| (start as usize) < starts.end)
            .map(|&(_, reads)| reads)
            .max()
            .unwrap_or(0)
    }

    /// The eight bases from `position` on, packed.
    #[inline(always)]
    pub fn upcoming(&self, position: usize) -> u64 {
        self.codes[position..].first_chunk().map_or(0, pack)
    }
}
