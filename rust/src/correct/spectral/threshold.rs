//! Which tuples are solid: those frequent enough for the coverage round them in any one read
//! (Zheng 2006, 2.3).

use std::sync::Arc;

use rayon::prelude::*;

use super::spectrum::values_along;
use crate::error::Result;
use crate::kmers::{Builder, Table};
use crate::reads::Chunk;
use crate::reads::bases::{encode, kmers};
use crate::stop::Stop;

/// What an earlier round made of the reads.
pub struct Paths {
    pub counts: Arc<Table<u64>>,
    /// Of the tuples that have more than one.
    pub copies: Table<u64>,
}

pub struct Threshold {
    pub k: usize,
    pub counts: Arc<Table<u64>>,
    pub paths: Option<Paths>,
    /// No rarer tuple is solid.
    pub lowest: u64,
    /// The thesis's γ: the share of the coverage that a solid tuple has. 0 fixes the threshold.
    pub ratio: f32,
    pub error_rate: f32,
}

impl Threshold {
    pub fn mark(&self, solid: &Builder<u64>, chunk: &Chunk, stop: &Stop) -> Result<()> {
        chunk.batches().into_par_iter().try_for_each(|batch| {
            let mut sink = solid.sink();
            let (mut codes, mut counts, mut paths, mut needs) = (vec![], vec![], vec![], vec![]);
            for read in chunk.reads_in(batch) {
                stop.check()?;
                encode(read.bases, &mut codes);
                values_along(&self.counts, &codes, self.k, &mut counts);
                needs.clear();
                match &self.paths {
                    None => needs.extend(counts.iter().map(|&count| self.need(count, 1))),
                    Some(earlier) => {
                        values_along(&earlier.counts, &codes, self.k, &mut paths);
                        self.needs_on_paths(earlier, &codes, &paths, &mut needs);
                        counts.iter_mut().zip(&paths).for_each(|(a, &b)| *a = b.max(*a));
                    }
                }
                let highest = needs.iter().copied().fold(0.0, f32::max);
                for tuple in kmers(&codes, self.k) {
                    let count = counts[tuple.start];
                    let is_solid = count >= self.lowest
                        && (count as f32 >= highest
                            || count as f32 >= need_at(&needs, tuple.start, self.k));
                    if is_solid {
                        sink.push(tuple.canonical(), 1);
                    }
                }
            }
            sink.finish()
        })
    }

    /// Mark the tuples that no read held until it was corrected, and that `mark` so never meets.
    pub fn mark_new(&self, solid: &Builder<u64>, stop: &Stop) -> Result<()> {
        let Some(paths) = &self.paths else { return Ok(()) };
        paths.counts.shards().try_for_each(|entries| {
            stop.check()?;
            let new = entries.filter(|&(key, n)| n >= self.lowest && self.counts.get(key) == 0);
            solid.extend(new.map(|(key, _)| (key, 1)))
        })
    }

    fn needs_on_paths(&self, paths: &Paths, codes: &[u8], counts: &[u64], needs: &mut Vec<f32>) {
        needs.resize(counts.len(), 0.0);
        for tuple in kmers(codes, self.k) {
            let copies = paths.copies.get(tuple.canonical()).max(1);
            needs[tuple.start] = self.need(counts[tuple.start], copies);
        }
    }

    /// The count that a tuple needs beside one of this coverage; 0 if that one may be an error.
    #[inline(always)]
    fn need(&self, coverage: u64, copies: u64) -> f32 {
        let whole = if coverage < 2 { 0.0 } else { self.ratio * coverage as f32 };
        if copies == 1 {
            return whole;
        }
        // The misreadings of all copies add up, and may outnumber the true reads of one.
        let misread = coverage as f32 * self.error_rate / 2.0;
        (whole / copies as f32).max(misread + 4.0 * misread.sqrt()).min(whole)
    }
}

/// Coverage is the highest count nearby (2.3.1), among tuples that cannot share an error with
/// this one. The lower side is believed, so that a repeat does not raise the bar for its flanks.
fn need_at(needs: &[f32], at: usize, k: usize) -> f32 {
    let highest = |from: usize, to: usize| {
        needs[from.min(needs.len())..to.min(needs.len())].iter().copied().fold(0.0, f32::max)
    };
    let left = highest((at + 1).saturating_sub(2 * k), (at + 1).saturating_sub(k));
    match (left, highest(at + k, at + 2 * k)) {
        (0.0, 0.0) => highest(at.saturating_sub(k), at + k),
        (0.0, side) | (side, 0.0) => side,
        (left, right) => left.min(right),
    }
}
