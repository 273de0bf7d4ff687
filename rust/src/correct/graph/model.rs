//! The numbers that Python learned. All costs are in nats.

use super::calibration::Calibration;
use super::constants::COMMON_SLIP;
use super::junctions::Junction;
use super::odds::{LONGEST_RUN, Odds};
use super::one_strand::ProneMotifs;
use super::thin_copies::STRENGTHS;

#[derive(Clone)]
pub struct Model {
    pub k: usize,
    pub calibration: Calibration,
    pub odds: Odds,
    /// The usual count of a single-copy k-mer.
    pub depth: f32,
    /// The share of single-copy places that have a second allele.
    pub heterozygosity: f32,
    /// The cost of naming one place in the genome.
    pub place_cost: f32,
    pub moves: Moves,
    pub prone_motifs: ProneMotifs,
    /// By the strength of a fragment's signs of a thin copy: the cost of one more real difference.
    pub linked_novelty: [f32; STRENGTHS],
}

impl Model {
    pub fn has_thin_copies(&self) -> bool {
        self.linked_novelty[STRENGTHS - 1].is_finite()
    }
}

/// None, one, two, or more errors among the last 16 bases.
pub const BURST_SIZES: usize = 4;

/// A bit for each of the last bases of a path, set if it was misread.
#[derive(Clone, Copy, Default)]
pub struct Recent(u16);

impl Recent {
    #[inline(always)]
    pub fn then(self, is_error: bool) -> Self {
        Self(self.0 << 1 | u16::from(is_error))
    }

    /// After this many bases that were read rightly.
    #[inline(always)]
    pub fn after(self, bases: usize) -> Self {
        Self((u32::from(self.0) << bases.min(16)) as u16)
    }

    /// How many there are, up to three.
    #[inline(always)]
    pub fn errors(self) -> usize {
        let rest = self.0 & self.0.wrapping_sub(1);
        usize::from(self.0 != 0)
            + usize::from(rest != 0)
            + usize::from(rest & rest.wrapping_sub(1) != 0)
    }
}

/// Error levels are taken four at a time, as grades, where indels are too few to learn of each.
pub const GRADES: usize = 8;

#[inline(always)]
pub fn grade(level: u8) -> usize {
    usize::from(level / 4) % GRADES
}

/// The ways in which a read can part from the graph other than by a lone substitution.
#[derive(Clone)]
pub struct Moves {
    /// Errors come in bursts: the error levels that a base gains, by the errors just before it.
    pub bursts: [u8; BURST_SIZES],
    /// Of a base too many, by the length of the homopolymer that it lengthens; 0 for none.
    pub overcall: [f32; LONGEST_RUN + 1],
    /// Of a base too few, by the length of what is left of its homopolymer.
    pub undercall: [f32; LONGEST_RUN + 1],
    /// What the grade of the base at such an indel adds, for overcalls and for undercalls.
    pub by_grade: [[[f32; GRADES]; LONGEST_RUN + 1]; 2],
    /// Of turning into other DNA, walking forwards and backwards.
    pub exit: [f32; 2],
    /// The codes with which common foreign ends (adapters, poly-G) begin, and the cost of each.
    pub tails: Vec<(Vec<u8>, f32)>,
    pub junctions: Vec<Junction>,
}

impl Moves {
    #[inline(always)]
    pub fn overcall_at(&self, run: usize, level: u8) -> f32 {
        self.overcall[run] + self.by_grade[0][run][grade(level)]
    }

    #[inline(always)]
    pub fn undercall_at(&self, run: usize, level: u8) -> f32 {
        self.undercall[run] + self.by_grade[1][run][grade(level)]
    }

    /// Whether many reads share an indel after a homopolymer of this length, so that it makes a
    /// fork.
    #[inline(always)]
    pub fn slips_after(&self, run: usize) -> bool {
        self.overcall[run].min(self.undercall[run]) < COMMON_SLIP
    }

    #[inline(always)]
    pub fn has_indels(&self) -> bool {
        self.overcall[0].min(self.undercall[0]).is_finite()
    }

    pub fn slips(&self) -> bool {
        (0..=LONGEST_RUN).any(|run| self.slips_after(run))
    }
}
