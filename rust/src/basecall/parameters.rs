//! What the kernels know of a tile. Python fits it.

use std::ops::Range;

/// Shares and weights below this move no call.
const NEGLIGIBLE: f32 = 0.002;

/// `unmix × (intensity − carry × previous intensity − offset)` gives the four concentrations,
/// with the tile's decay taken out.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Cycle {
    pub unmix: [[f32; 4]; 4],
    /// The inverse covariance of the concentrations' noise, for a signal of length 1.
    pub precision: [[f32; 4]; 4],
    pub offset: [f32; 4],
    pub carry: f32,
    /// The standard deviation of the relative change in brightness since the last cycle.
    pub drift: f32,
}

/// The stretch of cycles that matters to one position, and a weight for each.
#[derive(Clone, Debug)]
pub struct Band {
    first: usize,
    pub weights: Vec<f32>,
}

impl Band {
    pub fn of(row: &[f32]) -> Self {
        let matters = |weight: &f32| weight.abs() >= NEGLIGIBLE;
        let first = row.iter().position(matters).unwrap_or(0);
        let end = row.iter().rposition(matters).map_or(0, |last| last + 1);
        Self { first, weights: row[first..end].to_vec() }
    }

    #[inline(always)]
    pub fn cycles(&self) -> Range<usize> {
        self.first..self.first + self.weights.len()
    }
}

pub struct Parameters {
    pub cycles: Vec<Cycle>,
    /// The share of templates at each position, which may lie past the last cycle.
    pub phasing: Vec<Band>,
    /// For each position of the read, the weights that undo phasing.
    pub unphasing: Vec<Band>,
}
