//! A read in the direction of a walk, with what its profile tells about each base.

use super::super::constants::ONE_STRAND_LEVEL;
use super::super::model::Model;
use super::super::odds::bin;
use super::super::one_strand::{ProneMotifs, motif_before};
use super::profile::Profile;
use crate::graph::{Found, NATS_PER_LEVEL, TRUSTED_COUNT, WORST_LEVEL};
use crate::reads::Read;
use crate::reads::bases::{UNKNOWN, complement};

/// A path cannot take this base on trust. The next bit says so for the other direction.
pub const LOOK: u8 = 1;
pub const LOOK_BOTH_WAYS: u8 = 3;
/// Other molecules have the k-mer that ends here. The next bit says so for the other direction.
pub const SHARED: u8 = 4;
/// This base is a lesser sibling, and hardly a real one.
pub const SUSPECT: u8 = 16;
/// If this base is wrong, it is by an error that other reads of its strand are likely to share.
pub const ONE_STRAND: u8 = 32;
const DIRECTED: u8 = LOOK | SHARED;

#[derive(Default)]
pub struct Strand {
    pub codes: Vec<u8>,
    pub levels: Vec<u8>,
    pub marks: Vec<u8>,
    /// The read's junctions: each one's position, whether it is met walking backward, and its cost.
    junctions: Vec<(usize, bool, f32)>,
}

impl Strand {
    pub fn set(&mut self, read: &Read<'_>, profile: &Profile, model: &Model) {
        let k = model.k;
        self.junctions.clear();
        self.junctions.extend(model.moves.junctions.iter().filter_map(|junction| {
            Some((junction.position_in(read)?, junction.is_backward, junction.cost))
        }));
        self.codes.clone_from(&profile.codes);
        model.calibration.levels(read, &mut self.levels);
        if profile.strands.has_unknown {
            memchr::memchr_iter(UNKNOWN, &self.codes)
                .for_each(|position| self.levels[position] = WORST_LEVEL);
        }
        self.marks.clear();
        self.marks.resize(self.codes.len(), LOOK_BOTH_WAYS);
        let counts = profile.found.iter().map(|found| found.entry.count());
        let own_copies = model.odds.most_copies[bin(counts.clone().max().unwrap_or(0))];
        for (start, count) in counts.enumerate() {
            let flip =
                (u8::from(count >= TRUSTED_COUNT) * LOOK) | (u8::from(count > own_copies) * SHARED);
            self.marks[start + k - 1] ^= flip;
            self.marks[start] ^= flip << 1;
        }
        for (position, Found { entry, .. }, end) in profile.rivalries() {
            if entry.is_suspect(end) {
                self.marks[position] |= LOOK_BOTH_WAYS | SUSPECT;
            } else if entry.is_fork(end) {
                self.marks[position] |= LOOK_BOTH_WAYS;
            }
        }
        if model.prone_motifs.0.is_some() {
            self.blame_motifs(profile, &model.prone_motifs);
        }
    }

    /// Mark the bases that are not to be believed for being shared, and believe them less.
    fn blame_motifs(&mut self, profile: &Profile, prone: &ProneMotifs) {
        let motif = |position: usize| motif_before(&self.codes, position);
        let mut blames: Vec<_> = (0..self.len()).map(|at| prone.blame_alone(motif(at))).collect();
        // Where the graph knows a base's strands, they decide.
        profile.rivalries().for_each(|(position, ..)| blames[position] = None);
        for (position, Found { entry, .. }, end) in profile.rivalries() {
            if let Some(odds) = prone.blame(entry, end, motif(position)) {
                self.marks[position] |= LOOK_BOTH_WAYS | SUSPECT;
                blames[position] = Some(odds);
            }
        }
        for (position, odds) in blames.into_iter().enumerate() {
            let (Some(odds), level) = (odds, self.levels[position]) else { continue };
            let raised = level.saturating_add((odds / NATS_PER_LEVEL) as u8);
            self.levels[position] = raised.min(ONE_STRAND_LEVEL).max(level);
            self.marks[position] |= ONE_STRAND;
        }
    }

    pub fn set_reverse_of(&mut self, other: &Self) {
        let turned = |&(position, is_backward, cost): &(usize, bool, f32)| {
            (other.len() - 1 - position, !is_backward, cost)
        };
        self.junctions.clear();
        self.junctions.extend(other.junctions.iter().map(turned));
        let turn = |mark: u8| {
            (mark & DIRECTED) << 1 | (mark >> 1 & DIRECTED) | (mark & (SUSPECT | ONE_STRAND))
        };
        self.codes.clear();
        self.codes.extend(other.codes.iter().rev().map(|&code| complement(code)));
        self.levels.clear();
        self.levels.extend(other.levels.iter().rev());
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
}
