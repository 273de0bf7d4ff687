//! What the sampled sightings say, as arrays for the statistics.

use std::collections::BTreeMap;

use super::Sighting;
use crate::correct::graph::calibration::{POSITIONS, QUALITIES};
use crate::correct::graph::odds::{BINS, CLASSES, Run, bin};
use crate::correct::graph::table::End;

/// A context is the k-1 bases before an end. It is used if it was seen three times or more, twice
/// with the same base after it.
pub struct Summary {
    /// The share of all k-mers that was sampled.
    pub share: f64,
    /// The distinct sampled k-mers at each count.
    pub histogram: BTreeMap<u64, u64>,
    /// The sightings after contexts, by quality and position.
    pub trials: Vec<u32>,
    /// The bases other than the top one that could follow a context, by class and the context's bin.
    pub chances: Vec<u32>,
    /// Each that did: its class, the context's bin, the top one's count and its own.
    pub lessers: Vec<[u32; 4]>,
    /// Each sighting of those: its place in `lessers`, its quality and its position.
    pub disagreements: Vec<[u32; 3]>,
}

impl Summary {
    pub(super) fn of(sorted: &[Sighting], share: f64) -> Self {
        let mut summary = Self {
            share,
            histogram: BTreeMap::new(),
            trials: vec![0; QUALITIES * POSITIONS],
            chances: vec![0; CLASSES * BINS],
            lessers: Vec::new(),
            disagreements: Vec::new(),
        };
        for family in sorted.chunk_by(|a, b| a.key.middle() == b.key.middle()) {
            let mut by_ends: [&[Sighting]; 16] = [&[]; 16];
            for kmer in family.chunk_by(|a, b| a.key == b.key) {
                by_ends[kmer[0].key.ends() as usize] = kmer;
                *summary.histogram.entry(kmer.len() as u64).or_default() += 1;
            }
            for end in End::BOTH.into_iter().filter(|_| family.len() >= 3) {
                for other in (0..4).map(|base: usize| base << end.other().shift()) {
                    summary.add(
                        [0, 1, 2, 3].map(|base: usize| by_ends[base << end.shift() | other]),
                        end,
                    );
                }
            }
        }
        summary
    }

    fn add(&mut self, by_base: [&[Sighting]; 4], end: End) {
        let counts = by_base.map(|sightings| sightings.len() as u32);
        let (total, top) =
            (counts.iter().sum(), (0..4).max_by_key(|&base| counts[base]).unwrap_or(0));
        if total < 3 || counts[top] < 2 {
            return;
        }
        let seen = |sighting: &Sighting| sighting.ends[end as usize];
        let first = seen(&by_base[top][0]);
        let run = Run { base: first.run_base, length: first.run_length };
        for (base, sightings) in by_base.into_iter().enumerate() {
            for seen in sightings.iter().map(seen) {
                self.trials[usize::from(seen.quality) * POSITIONS + usize::from(seen.position)] +=
                    1;
                if base != top {
                    self.disagreements.push([
                        self.lessers.len() as u32,
                        seen.quality.into(),
                        seen.position.into(),
                    ]);
                }
            }
            if base != top {
                let class = run.class(base, top);
                self.chances[class * BINS + bin(total)] += 1;
                if counts[base] > 0 {
                    self.lessers.push([class as u32, bin(total) as u32, counts[top], counts[base]]);
                }
            }
        }
    }
}
