//! The numbers that Python learned. All costs are in nats.

use super::calibration::Calibration;
use super::odds::{LONGEST_RUN, Odds};

#[derive(Clone)]
pub struct Model {
    pub k: usize,
    pub calibration: Calibration,
    pub odds: Odds,
    /// The usual count of a single-copy k-mer.
    pub depth: f32,
    /// The cost of naming one place in the genome.
    pub place_cost: f32,
    pub moves: Moves,
}

/// None, one, two, or more errors among the last 16 bases.
pub const HEATS: usize = 4;

/// A bit for each of the last bases of a path, set if it was misread.
#[derive(Clone, Copy, Default)]
pub struct Recent(u16);

impl Recent {
    #[inline(always)]
    pub fn then(self, is_error: bool) -> Self {
        Self(self.0 << 1 | u16::from(is_error))
    }

    #[inline(always)]
    pub fn heat(self) -> usize {
        let rest = self.0 & self.0.wrapping_sub(1);
        usize::from(self.0 != 0)
            + usize::from(rest != 0)
            + usize::from(rest & rest.wrapping_sub(1) != 0)
    }
}

/// The ways in which a read can part from the graph other than by a lone substitution.
#[derive(Clone)]
pub struct Moves {
    /// Errors come in bursts: the doubt that a base gains, by the errors just before it.
    pub bursts: [u8; HEATS],
    /// Of a base too many, by the length of the homopolymer that it lengthens; 0 for none.
    pub overcall: [f32; LONGEST_RUN + 1],
    /// Of a base too few, by the length of what is left of its homopolymer.
    pub undercall: [f32; LONGEST_RUN + 1],
    /// Of turning into other DNA, walking forwards and backwards.
    pub exit: [f32; 2],
    /// The codes with which common foreign ends (adapters, poly-G) begin, and the cost of each.
    pub tails: Vec<(Vec<u8>, f32)>,
}

pub fn knob(name: usize, default: f32) -> f32 {
    static KNOBS: std::sync::OnceLock<Vec<Option<f32>>> = std::sync::OnceLock::new();
    KNOBS.get_or_init(|| {
        (0..32).map(|n| std::env::var(format!("K{n}")).ok().and_then(|v| v.parse().ok())).collect()
    })[name]
        .unwrap_or(default)
}
