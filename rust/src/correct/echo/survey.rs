//! What a sample of the reads says about the parameters. Python fits them to these counts.

use rayon::prelude::*;

use super::column::{MATRICES, matrix_of};
use super::index::Index;
use super::neighbours::{Criteria, Finder, coverage};
use super::pileup::{DEPTH_CLASSES, Model, Pileup};
use super::store::code_of;
use crate::error::Result;
use crate::reads::bases::UNKNOWN;
use crate::stop::Stop;

/// Coverage is counted up to this, less one.
pub const DEPTH_BINS: usize = 256;
/// A sample is cut into this many tasks on any machine, so that sums round in the same way.
const TASKS: usize = 16;
/// Neighbouring positions have nearly the same coverage, so few need be counted.
const POSITION_STEP: usize = 4;

fn each_part<T: Send>(
    sample: &[u32],
    work: impl Fn(&[u32]) -> Result<T> + Send + Sync,
) -> Result<Vec<T>> {
    sample.par_chunks(sample.len().div_ceil(TASKS).max(1)).map(work).collect()
}

/// For each point of the grid, how many positions have each number of neighbours (3.10).
pub fn coverage_histograms(
    index: &Index,
    sample: &[u32],
    grid: &[Criteria],
    stop: &Stop,
) -> Result<Vec<u64>> {
    let loosest = Criteria {
        min_overlap: grid.iter().map(|point| point.min_overlap).min().unwrap_or(0),
        tolerance: grid.iter().map(|point| point.tolerance).fold(0.0, f32::max),
    };
    let size = grid.len() * DEPTH_BINS;
    let parts = each_part(sample, |reads| {
        let (mut finder, mut depths, mut counts) = (Finder::new(index), Vec::new(), vec![0; size]);
        for &read in reads {
            stop.check()?;
            finder.find(read, loosest);
            for (point, histogram) in grid.iter().zip(counts.chunks_mut(DEPTH_BINS)) {
                let accepted = finder.neighbours.iter().filter(|other| point.accepts(other));
                coverage(accepted, finder.own.len(), &mut depths);
                for &depth in depths.iter().step_by(POSITION_STEP) {
                    histogram[(depth as usize).min(DEPTH_BINS - 1)] += 1;
                }
            }
        }
        Ok(counts)
    })?;
    Ok((0..size).map(|bin| parts.iter().map(|counts: &Vec<u64>| counts[bin]).sum()).collect())
}

/// The expectation step of 3.5.
pub struct Expected {
    /// Bases by position, quality class, true base and called base.
    pub calls: Vec<f64>,
    /// For each depth class: all columns, mixed ones and biased ones.
    pub columns: [[f64; 3]; DEPTH_CLASSES],
    /// The coverage of some of the positions.
    pub depths: Vec<f32>,
}

impl Expected {
    fn new() -> Self {
        Self { calls: vec![0.0; 16 * MATRICES], columns: Default::default(), depths: Vec::new() }
    }

    pub fn under(model: &Model, index: &Index, sample: &[u32], stop: &Stop) -> Result<Self> {
        let parts = each_part(sample, |reads| {
            let (mut pileup, mut part) = (Pileup::new(index, model), Self::new());
            reads.iter().try_for_each(|&read| part.count(&mut pileup, read, stop))?;
            Ok(part)
        })?;
        let mut sum = Self::new();
        let add = |to: &mut [f64], from: &[f64]| to.iter_mut().zip(from).for_each(|(a, b)| *a += b);
        for part in parts {
            add(&mut sum.calls, &part.calls);
            add(sum.columns.as_flattened_mut(), part.columns.as_flattened());
            sum.depths.extend(part.depths);
        }
        Ok(sum)
    }

    fn count(&mut self, pileup: &mut Pileup<'_>, read: u32, stop: &Stop) -> Result<()> {
        for (position, &byte) in pileup.build(read).iter().enumerate() {
            stop.check()?;
            let call = usize::from(code_of(byte));
            // One neighbour cannot say which of two reads is wrong.
            if call == usize::from(UNKNOWN) || pileup.depth(position) < 2 {
                continue;
            }
            if position % (4 * POSITION_STEP) == POSITION_STEP {
                self.depths.push(pileup.full_depth(position));
            }
            let matrix = &mut self.calls[16 * matrix_of(position, byte)..][..16];
            let [columns, mixed, biased] = &mut self.columns[pileup.depth_class(position)];
            *columns += 1.0;
            if pileup.is_settled(position) {
                matrix[4 * call + call] += 1.0;
            } else {
                let posterior = pileup.posterior(position);
                (0..4).for_each(|truth| matrix[4 * truth + call] += posterior.base[truth]);
                *mixed += posterior.mixed;
                *biased += posterior.biased;
            }
        }
        Ok(())
    }
}
