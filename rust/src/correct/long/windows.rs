//! The stretches of a frame at which the reads may truly differ, or the frame may be wrong.
//!
//! A window starts and ends where the reads agree, outside the run or tandem repeat in doubt. What
//! a read has between those two points does not depend on where its alignment put the gaps.

use std::ops::Range;

use super::events::LONGEST_UNIT;
use super::members::{Member, touched};
use super::priors::either;
use crate::reads::bases::UNKNOWN;

/// A base is in doubt if one read in this many differs there, in any way...
const DISSENT: u32 = 5;
/// ...and that is this many standard deviations more than at the other bases.
const DISSENT_DEVIATIONS: f32 = 3.0;
/// From this depth up, one read alone raises no doubt.
pub const LONE_DISSENT_DEPTH: u32 = 4;
/// A difference that some reads share is in doubt from these log-odds of a variant, which are low
/// since kinship may yet speak for it; but not below this evidence, which chance gives too often.
const NOTABLE_ODDS: f32 = -4.0;
const NOTABLE_EVIDENCE: f32 = 4.0;
const SHARE_ROUNDS: usize = 3;
/// A read that goes on differently dissents at this many bases, which is as long as a UMI gets.
const OVERHANG_REACH: usize = 20;
/// Bases that a window takes in on either side of those in doubt.
pub const FLANK: usize = 2;
/// After a long gap a window takes in up to this many more, among which an error scatters the gap.
const SCATTER_REACH: usize = 12;
const SHORTEST_SCATTERED: usize = 5;
/// A longer window is left as it was read, which bounds the time.
const LONGEST_WINDOW: usize = 1000;

/// The bases at which many reads differ. `depths` are the reads that know each base.
pub fn contested(frame: &[u8], members: &[Member<'_>], depths: &[u32]) -> Vec<Range<usize>> {
    // For each base, the reads that differ there, and those of them that have a gap.
    let mut dissent = vec![(0u32, 0u32); frame.len()];
    let (mut differences, mut bases) = (0, 0);
    for member in members {
        let mut counted = 0;
        for (difference, _) in member.differences() {
            let place = touched(difference);
            for (all, gaps) in &mut dissent[place.start.max(counted).min(place.end)..place.end] {
                (*all, *gaps) = (*all + 1, *gaps + u32::from(!difference.is_substitution()));
            }
            counted = place.end;
        }
        let span = &member.neighbour.span;
        let [before, after] = member.neighbour.overhangs.map(|bases| bases.min(OVERHANG_REACH));
        for at in (span.start - before..span.start).chain(span.end..span.end + after) {
            dissent[at].0 += 1;
        }
        (differences, bases) = (differences + member.odds.len(), bases + span.len());
    }
    let usual = differences as f32 / bases.max(1) as f32;
    let is_contested = |all: u32, depth: u32| {
        let expected = usual * depth as f32;
        all > 0 && depth < LONE_DISSENT_DEPTH
            || all >= depth.div_ceil(DISSENT).max(2)
                && all as f32 >= expected + DISSENT_DEVIATIONS * expected.sqrt()
    };
    let places = dissent.iter().zip(depths).enumerate();
    places
        .filter(|(_, ((all, _), depth))| is_contested(*all, **depth))
        .map(|(at, (&(all, gaps), _))| doubted(frame, at..at + 1, gaps > all / 4))
        .collect()
}

/// The bases of the differences that more reads share, or read better, than errors explain.
pub fn shared(frame: &[u8], members: &[Member<'_>], depths: &[u32]) -> Vec<Range<usize>> {
    let mut all = Vec::with_capacity(members.iter().map(|member| member.odds.len()).sum());
    for (one, odds) in members.iter().flat_map(Member::differences) {
        let size = u64::from((one.lost.min(255) << 8 | one.gained.min(255)) as u16);
        all.push((u64::from(one.at) << 32 | size << 16 | u64::from(odds.spelling), one, odds));
    }
    all.sort_by_key(|(key, ..)| *key);
    let mut found = Vec::new();
    for same in all.chunk_by(|a, b| a.0 == b.0).filter(|same| same.len() > 1) {
        let (_, difference, odds) = same[0];
        let mut place = touched(difference);
        let misread = same.iter().map(|(.., odds)| odds.misread);
        let least = NOTABLE_EVIDENCE.max(NOTABLE_ODDS - odds.variant);
        if sharing_odds(misread, depths[place.start]) > least {
            if difference.size() as usize >= SHORTEST_SCATTERED {
                let reach = SCATTER_REACH.min(difference.size() as usize);
                found.push(doubted(frame, place.clone(), true));
                place.end = frame.len().min(place.end + reach);
            }
            found.push(doubted(frame, place, !difference.is_substitution()));
        }
    }
    found
}

/// The log-odds that a share of all molecules has what some reads show, against errors alone.
fn sharing_odds(misread: impl ExactSizeIterator<Item = f32> + Clone, depth: u32) -> f32 {
    let (carriers, depth) = (misread.len() as f32, depth.max(misread.len() as u32 + 1) as f32);
    let mut share = carriers / depth;
    for _ in 0..SHARE_ROUNDS {
        let is_true = |odds: f32| share / (share + (1.0 - share) * odds.exp());
        share = misread.clone().map(is_true).sum::<f32>() / depth;
    }
    let (has, lacks) = (share.ln(), (-share).ln_1p());
    misread.map(|odds| either(has - odds, lacks)).sum::<f32>() + (depth - carriers) * lacks
}

/// The windows around `doubted` bases together with the `known` ones: in order, and apart.
pub fn windows(
    frame: &[u8],
    doubted: Vec<Range<usize>>,
    mut known: Vec<Range<usize>>,
) -> Vec<Range<usize>> {
    known.extend(doubted.into_iter().map(|bases| with_flanks(frame, bases)));
    known.sort_unstable_by_key(|window| window.start);
    known.dedup_by(|next, window| {
        let touches = next.start <= window.end;
        window.end = if touches { window.end.max(next.end) } else { window.end };
        touches
    });
    known
}

pub fn can_be_judged(frame: &[u8], window: &Range<usize>) -> bool {
    window.len() <= LONGEST_WINDOW && !frame[window.clone()].contains(&UNKNOWN)
}

/// Some bases with, for a gap, the tandem repeats that touch them, anywhere in which it could lie.
fn doubted(frame: &[u8], bases: Range<usize>, is_gap: bool) -> Range<usize> {
    /// Fewer bases than this repeat by chance all the time.
    const FEWEST_REPEATED: usize = 3;
    let mut range = bases.clone();
    for period in (2..=LONGEST_UNIT).filter(|_| is_gap) {
        let repeats = |&first: &usize| frame.get(first + period) == Some(&frame[first]);
        for border in [bases.start, bases.end] {
            let earlier = (0..border.saturating_sub(period)).rev().take(LONGEST_WINDOW);
            let left = earlier.take_while(repeats).count();
            let right = (border..frame.len()).take(LONGEST_WINDOW).take_while(repeats).count();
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
fn with_flanks(frame: &[u8], mut range: Range<usize>) -> Range<usize> {
    for flank in [0, FLANK] {
        range = range.start.saturating_sub(flank)..frame.len().min(range.end + flank);
        let (first, last) = (frame[range.start], frame[range.end - 1]);
        let before = frame[..range.start].iter().rev().take(LONGEST_WINDOW);
        range.start -= before.take_while(|&&base| base == first).count();
        let after = frame[range.end..].iter().take(LONGEST_WINDOW);
        range.end += after.take_while(|&&base| base == last).count();
    }
    range
}
