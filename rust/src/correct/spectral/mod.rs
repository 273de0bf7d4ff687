//! Spectral alignment (Zheng 2006, chapter 2): the fewest edits that make a read's tuples solid.

mod greedy;
mod repeats;
mod search;
mod spectrum;
mod threshold;

use std::ops::Range;

pub use repeats::{End, Repeats};
pub use spectrum::Spectrum;
pub use threshold::{Paths, Threshold};

use super::{Correction, Corrector};
use crate::error::Result;
use crate::kmers::{Bins, Splitter};
use crate::reads::Read;
use crate::reads::bases::reverse_complement;
use crate::stop::Stop;
use search::{DROP, Limits, Search};
use spectrum::{Draft, NO_PHRED, Step, packed};

/// The states that the searches of one read may visit, for each of its bases.
const STATES_PER_BASE: usize = 200;
/// Edits so dense that errors would give them less often than this are not made (2.3.2).
const LEAST_CHANCE: f64 = 1e-5;
/// How far into a read without a solid tuple single edits are tried, in tuple lengths.
const SEEDING_TUPLES: usize = 4;

pub struct Spectral {
    pub spectrum: Spectrum,
    pub error_rate: f64,
    pub indels: bool,
    pub greedy: bool,
    pub split_chimeras: bool,
}

#[derive(Default)]
struct Workspace {
    draft: Draft,
    search: Search,
    steps: Vec<Step>,
}

impl Corrector for Spectral {
    fn correct(
        &self,
        reads: &[Read<'_>],
        corrections: &mut [Correction],
        stop: &Stop,
    ) -> Result<()> {
        let mut work = Workspace::default();
        for (read, correction) in reads.iter().zip(corrections) {
            correction.gave_up = !self.align(read, &mut work, stop)?;
            work.draft.edits(read, self.spectrum.k, &mut correction.edits);
            self.note_chimeras(&work.draft, correction);
        }
        Ok(())
    }
}

impl Spectral {
    /// Give `splitter` the corrected reads, whose tuples count the read paths through each edge
    /// (2.3.3).
    pub fn split_paths(
        &self,
        reads: &[Read<'_>],
        splitter: &mut Splitter,
        bins: &mut Bins,
        stop: &Stop,
    ) -> Result<()> {
        let mut work = Workspace::default();
        for read in reads {
            self.align(read, &mut work, stop)?;
            splitter.add(&work.draft.codes, &[], bins);
        }
        Ok(())
    }

    /// Leave the corrected read in the draft. A hopeless one stays as it is, and gives `false`.
    fn align(&self, read: &Read<'_>, work: &mut Workspace, stop: &Stop) -> Result<bool> {
        let (spectrum, draft) = (&self.spectrum, &mut work.draft);
        stop.check()?;
        draft.set(read, spectrum);
        let solid = draft.solid_in(0..draft.tuples());
        if solid == draft.tuples() {
            return Ok(true);
        }
        if self.greedy {
            greedy::mend(draft, spectrum, usize::MAX, self.indels, stop)?;
            return Ok(draft.streak_from(0).is_some());
        }
        if solid == 0 {
            greedy::mend(draft, spectrum, SEEDING_TUPLES * spectrum.k, false, stop)?;
        }
        let is_within_budget = self.sweep_both_ways(work, stop)?;
        let draft = &mut work.draft;
        // A start that an edit made may be luck, unless most of the read follows it.
        let is_anchored = solid > 0 || 2 * draft.solid_in(0..draft.tuples()) > draft.tuples();
        if !(is_within_budget && is_anchored) {
            draft.set(read, spectrum);
        }
        Ok(is_within_budget && is_anchored)
    }

    /// From the longest streak to the end, back to the start, and once more forwards, so that
    /// each gap in the spectrum is approached from both sides.
    fn sweep_both_ways(&self, work: &mut Workspace, stop: &Stop) -> Result<bool> {
        work.search.budget = STATES_PER_BASE * work.draft.codes.len();
        let Some(longest) = work.draft.streaks().max_by_key(Range::len) else { return Ok(true) };
        for (start, turn) in [(longest.start, true), (0, true), (0, false)] {
            if !self.sweep(work, start, stop)? {
                return Ok(false);
            }
            if turn {
                work.draft.turn();
            }
        }
        Ok(true)
    }

    /// Search onwards from the end of each streak. What lies further back in it is masked.
    fn sweep(&self, work: &mut Workspace, mut cursor: usize, stop: &Stop) -> Result<bool> {
        let (Workspace { draft, search, steps }, k) = (work, self.spectrum.k);
        let limits = Limits::new(k, self.indels);
        steps.clear();
        while let Some(streak) = draft.streak_from(cursor).filter(|s| s.end < draft.tuples()) {
            stop.check()?;
            let first = streak.start.max(streak.end.saturating_sub(DROP as usize));
            let (before, read) = (steps.len(), (&draft.codes[..], &draft.phreds[..]));
            let Some(path) = search.run(&self.spectrum, read, first, limits, steps) else {
                return Ok(false);
            };
            cursor = if !self.could_be_errors(steps.len() - before, &draft.phreds[first..path.end])
            {
                steps.truncate(before);
                streak.end
            } else if path.is_complete && path.end < draft.codes.len() {
                path.end - limits.matches
            } else {
                path.end - k + 1
            };
        }
        draft.apply(steps, &self.spectrum);
        Ok(true)
    }

    /// If not, the bases are the only reading of some place that merely resembles the path.
    fn could_be_errors(&self, edits: usize, phreds: &[u8]) -> bool {
        let is_likely = |mean: f64| {
            let log_chance = (1..=edits).map(|n| (mean / n as f64).ln()).sum::<f64>() - mean;
            edits as f64 <= mean || log_chance > LEAST_CHANCE.ln()
        };
        let known = phreds.iter().filter(|&&phred| phred != NO_PHRED);
        is_likely(self.error_rate * phreds.len() as f64)
            || is_likely(known.map(|&phred| 10f64.powf(-0.1 * f64::from(phred))).sum())
    }

    /// A junction leaves about k tuples weak, between two places that both go on elsewhere (2.5.2).
    fn note_chimeras(&self, draft: &Draft, correction: &mut Correction) {
        let k = self.spectrum.k;
        let tuple = |start: usize| packed(&draft.codes[start..start + k]);
        let long = || draft.streaks().filter(|streak| streak.len() >= k);
        for (left, right) in long().zip(long().skip(1)) {
            let left_end = left.end + k - 1;
            let is_junction = (k / 2..=k + k / 4).contains(&(right.start - left.end))
                && self.spectrum.continues(tuple(left.end - 1))
                && self.spectrum.continues(reverse_complement(tuple(right.start), k))
                && !self.joins(draft, left.end - 1, right.start);
            let position = is_junction.then(|| draft.origin((left_end + right.start) / 2));
            if let Some(position) = position.flatten() {
                let margin = left_end.abs_diff(right.start).div_ceil(2);
                correction.notes.push((position, margin.to_string()));
                correction.cuts.extend(self.split_chimeras.then_some(position));
            }
        }
    }

    /// Whether the two tuples are near each other in the genome, as round an error or a variant
    /// that was left alone.
    fn joins(&self, draft: &Draft, from: usize, to: usize) -> bool {
        const WIDEST: usize = 16;
        let (spectrum, k) = (&self.spectrum, self.spectrum.k);
        let [from, to] = [from, to].map(|start| packed(&draft.codes[start..start + k]));
        let mut front = vec![from];
        (0..2 * k).any(|_| {
            let next =
                front.iter().flat_map(|&tuple| (0..4).map(move |b| spectrum.after(tuple, b)));
            front = next.filter(|&tuple| spectrum.holds(tuple)).take(WIDEST).collect();
            front.contains(&to)
        })
    }
}
