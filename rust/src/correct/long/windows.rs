//! The stretches of a target where several neighbours differ from it, and what each has there.
//!
//! A window starts and ends where the reads agree, outside the run or tandem repeat in doubt. What
//! a neighbour has between those two points does not depend on where its alignment put the gaps.

use std::ops::Range;

use super::events::LONGEST_UNIT;
use super::neighbours::{FULL_DEPTH, Neighbour};
use super::store::Strand;
use crate::align::wavefront::Kind;

/// A base is in doubt if one neighbour in this many differs there.
const DISSENT: u32 = 5;
/// From this depth up, one neighbour alone raises no doubt.
const LONE_DISSENT_DEPTH: u32 = 3;
/// Bases that a window takes in on either side of those in doubt.
const FLANK: usize = 2;
/// A longer window is left as it was read, which bounds the time.
const LONGEST_WINDOW: usize = 1000;

/// What one read has in a window.
#[derive(Clone, Copy)]
pub struct Observation<'a> {
    pub codes: &'a [u8],
    /// The same bases with their qualities.
    pub read: Strand<'a>,
}

impl Observation<'_> {
    pub fn part(self, range: Range<usize>) -> Self {
        Self { codes: &self.codes[range.clone()], read: self.read.part(range) }
    }

    /// The lowest quality class.
    pub fn quality(&self) -> u8 {
        self.read.quality_around(0..self.read.len()) as u8
    }
}

/// For each base of a target, the neighbours that are aligned to it.
pub fn depths<'a>(length: usize, neighbours: impl Iterator<Item = &'a Neighbour<'a>>) -> Vec<u32> {
    let mut depths = vec![0u32; length + 1];
    for Neighbour { span, .. } in neighbours {
        depths[span.start] = depths[span.start].wrapping_add(1);
        depths[span.end] = depths[span.end].wrapping_sub(1);
    }
    let mut depth = 0u32;
    for change in &mut depths {
        depth = depth.wrapping_add(*change);
        *change = depth;
    }
    depths.truncate(length);
    depths
}

/// In order, and apart from each other.
pub fn windows(target: &[u8], neighbours: &[Neighbour<'_>], depths: &[u32]) -> Vec<Range<usize>> {
    // For each base, the neighbours that differ there, and those of them that have a gap.
    let mut dissent = vec![(0u16, 0u16); target.len()];
    for neighbour in neighbours {
        let mut last = usize::MAX;
        for step in &neighbour.steps {
            // Gaps lie at the end of a run, so this counts both kinds at its last base.
            let at =
                (step.target as usize).saturating_sub(usize::from(step.kind == Kind::Insertion));
            if at != last {
                let (all, gaps) = &mut dissent[at];
                *all = all.saturating_add(1);
                *gaps = gaps.saturating_add(u16::from(step.kind != Kind::Substitution));
            }
            last = at;
        }
    }
    let mut found: Vec<Range<usize>> = Vec::new();
    for (at, (&(all, gaps), &depth)) in dissent.iter().zip(depths).enumerate() {
        let least = depth.div_ceil(DISSENT).max(1 + u32::from(depth >= LONE_DISSENT_DEPTH));
        if u32::from(all) < least {
            continue;
        }
        let doubted = if gaps > all / 4 { repeat_around(target, at) } else { at..at + 1 };
        let mut window = with_flanks(target, doubted);
        while let Some(before) = found.pop_if(|before| before.end >= window.start) {
            window = before.start.min(window.start)..before.end.max(window.end);
        }
        found.push(window);
    }
    found.retain(|window| window.len() <= LONGEST_WINDOW);
    found
}

/// A base with the tandem repeats that touch it, anywhere in which a gap could lie.
fn repeat_around(target: &[u8], at: usize) -> Range<usize> {
    /// Fewer bases than this repeat by chance all the time.
    const FEWEST_REPEATED: usize = 3;
    let mut range = at..at + 1;
    for period in 2..=LONGEST_UNIT {
        let repeats = |&first: &usize| target.get(first + period) == Some(&target[first]);
        for border in [at, at + 1] {
            let earlier = (0..border.saturating_sub(period)).rev().take(LONGEST_WINDOW);
            let left = earlier.take_while(repeats).count();
            let right = (border..target.len()).take(LONGEST_WINDOW).take_while(repeats).count();
            if left >= period.max(FEWEST_REPEATED) {
                range.start = range.start.min(border - period - left);
            }
            if right >= period.max(FEWEST_REPEATED) {
                range.end = range.end.max(border + period + right);
            }
        }
    }
    range
}

/// Whole runs, then the flanks, and then whole runs again.
fn with_flanks(target: &[u8], mut range: Range<usize>) -> Range<usize> {
    for flank in [0, FLANK] {
        range = range.start.saturating_sub(flank)..target.len().min(range.end + flank);
        let (first, last) = (target[range.start], target[range.end - 1]);
        let before = target[..range.start].iter().rev().take(LONGEST_WINDOW);
        range.start -= before.take_while(|&&base| base == first).count();
        let after = target[range.end..].iter().take(LONGEST_WINDOW);
        range.end += after.take_while(|&&base| base == last).count();
    }
    range
}

/// For each window, the numbers of the best neighbours that span it, with what they have there.
pub fn observations<'a>(
    windows: &[Range<usize>],
    length: usize,
    neighbours: &'a [Neighbour<'a>],
) -> Vec<Vec<(usize, Observation<'a>)>> {
    let mut found: Vec<Vec<_>> =
        (0..windows.len()).map(|_| Vec::with_capacity(FULL_DEPTH.min(neighbours.len()))).collect();
    for (number, neighbour) in neighbours.iter().enumerate() {
        let Neighbour { span, start, .. } = neighbour;
        let mut steps = neighbour.steps.iter().peekable();
        let mut matched = (span.start, *start);
        // Bases inserted at a border lengthen the run before it, so they stay on that side.
        let mut place_of = |border: usize| {
            while let Some(step) = steps.next_if(|step| {
                (step.target as usize) < border + usize::from(step.kind == Kind::Insertion)
            }) {
                matched.0 = step.target as usize + usize::from(step.kind != Kind::Insertion);
                matched.1 = step.query as usize + usize::from(step.kind != Kind::Deletion);
            }
            matched.1 + (border - matched.0)
        };
        // A read that ends at a window's border may have ended within its last run.
        let first = windows.partition_point(|window| window.start <= span.start && span.start > 0);
        let spanned =
            |(window, _): &(&Range<usize>, _)| window.end < span.end || span.end == length;
        for (window, seen) in windows.iter().zip(&mut found).skip(first).take_while(spanned) {
            if seen.len() < FULL_DEPTH {
                let from = if window.start == 0 { *start } else { place_of(window.start) };
                let range = from..place_of(window.end);
                let codes = &neighbour.codes[range.clone()];
                seen.push((number, Observation { codes, read: neighbour.read.part(range) }));
            }
        }
    }
    found
}
