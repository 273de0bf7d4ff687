//! Settling reads by their placement alone: where every mismatch is an error beyond dispute, and
//! other reads vouch for the path at every fork. Any doubt sends a read to the search.

mod forks;
mod mismatches;

use std::ops::Range;

use forks::{Check, Doubt, Forks};
use mismatches::Mismatches;

use super::constants::{MOST_REPAIRS, THIN_DEPTH};
use super::landmarks::{Landmarks, batch_size};
use super::lookups::Lookups;
use super::search::Event;
use crate::graph::{Mismatch, Placement, Placer};
use crate::reads::bases::{LETTERS, UNKNOWN, code};
use crate::reads::{Mate, Read};

/// Give `settled` the number and the sorted events of each read that needs no search, in any order.
/// Returns the landmarks of all.
pub fn settle_each<'a>(
    lookups: &'a Lookups<'a>,
    reads: &'a [Read<'a>],
    settled: &mut dyn FnMut(usize, &[Event]),
) -> Landmarks<'a> {
    let mut settler = Settler::new(lookups, reads);
    let Some(mut placer) = Placer::new(&lookups.kmers) else { return settler.landmarks };
    let mut tries: Vec<Try> = (0..reads.len()).map(Try::first).collect();
    for is_from_end in [false, true] {
        let mut from_end = Vec::new();
        // Reads are placed again a batch at a time, as one alone would wait for memory at each step.
        while !tries.is_empty() {
            let (mut again, mut waiting) = (Vec::new(), &mut tries[..]);
            while !waiting.is_empty() {
                let size = batch_size(waiting.len(), |turn| reads[waiting[turn].number].mate);
                let tries = waiting.split_off_mut(..size).unwrap_or_default();
                let placements = settler.place(&mut placer, reads, tries, is_from_end);
                for (turn, (one, placement)) in tries.iter_mut().zip(placements).enumerate() {
                    let read = &reads[one.number];
                    if one.repairs.is_empty() {
                        // An error near the seed may have made it a k-mer of another copy, so the
                        // other end gets a try.
                        one.may_turn = !is_from_end
                            && !placement.forks.is_empty()
                            && lookups.model.depth >= THIN_DEPTH;
                    }
                    match settler.settle(turn, one, read, placement) {
                        Ok(()) => settled(one.number, &settler.mismatches.events),
                        Err(Doubt::Misread(repair)) if one.repairs.len() < MOST_REPAIRS => {
                            again.push(std::mem::take(one).with(repair, read))
                        }
                        Err(_) => from_end.extend(one.may_turn.then(|| Try::first(one.number))),
                    }
                }
            }
            tries = again;
        }
        tries = from_end;
    }
    settler.landmarks
}

/// A read on its way to being settled. An error at a fork leads it into another copy, so that is
/// repaired and the read placed again.
#[derive(Default)]
struct Try {
    number: usize,
    repairs: Vec<Mismatch>,
    /// The read with its repairs, if it has any.
    letters: Vec<u8>,
    /// Whether to seed it from its end if this fails.
    may_turn: bool,
}

impl Try {
    fn first(number: usize) -> Self {
        Self { number, ..Self::default() }
    }

    fn with(mut self, repair: Mismatch, read: &Read<'_>) -> Self {
        if self.repairs.is_empty() {
            self.letters = read.bases.to_vec();
        }
        self.letters[repair.position] = LETTERS[usize::from(repair.base)];
        self.repairs.push(repair);
        self
    }
}

/// Count the `repairs` among the mismatches of a read that was placed with them made.
fn add_repairs(
    placement: &mut Placement,
    read: &Read<'_>,
    repairs: &[Mismatch],
) -> Result<(), Doubt> {
    for repair in repairs {
        // Only the search weighs what an unknown base is.
        let is_undone = [repair.base, UNKNOWN].contains(&code(read.bases[repair.position]))
            || placement.mismatches.iter().any(|other| other.position == repair.position);
        if is_undone {
            return Err(Doubt::Other);
        }
        placement.mismatches.push(*repair);
    }
    Ok(())
}

struct Settler<'a> {
    forks: Forks<'a>,
    landmarks: Landmarks<'a>,
    mismatches: Mismatches<'a>,
    /// Those of the batch that was placed last, and the range of them that each read has.
    checks: Vec<Check>,
    ranges: Vec<Range<usize>>,
}

impl<'a> Settler<'a> {
    fn new(lookups: &'a Lookups<'a>, reads: &'a [Read<'a>]) -> Self {
        let (forks, mismatches) = (Forks::new(lookups), Mismatches::new(lookups));
        let landmarks = Landmarks::new(lookups, reads);
        Self { forks, landmarks, mismatches, checks: Vec::new(), ranges: Vec::new() }
    }

    /// Place a batch, and ask for the memory that settling it will need.
    fn place<'p>(
        &mut self,
        placer: &'p mut Placer<'_>,
        reads: &[Read<'_>],
        tries: &[Try],
        is_from_end: bool,
    ) -> &'p mut [Placement] {
        let repaired = tries.iter().map(|one| match one.repairs.is_empty() {
            true => reads[one.number],
            false => Read::new(&one.letters, &[]),
        });
        let placements = placer.place_all(repaired, is_from_end);
        self.checks.clear();
        self.ranges.clear();
        for (one, placement) in tries.iter().zip(&mut *placements) {
            if one.repairs.is_empty() && !is_from_end {
                self.landmarks.note(one.number, placement);
            }
            let start = self.checks.len();
            self.forks.choose_checks(&reads[one.number], placement, &mut self.checks);
            self.ranges.push(start..self.checks.len());
        }
        placements
    }

    /// For read number `turn` of that batch. Leaves its mismatches in the `events` of `mismatches`.
    #[inline(always)]
    fn settle(
        &mut self,
        turn: usize,
        one: &Try,
        read: &Read<'_>,
        placement: &mut Placement,
    ) -> Result<(), Doubt> {
        add_repairs(placement, read, &one.repairs)?;
        let checks = &self.checks[self.ranges[turn].clone()];
        self.mismatches.events.clear();
        if !checks.is_empty() {
            self.forks.weigh(read, placement, checks)?;
        }
        if !(placement.is_whole && placement.is_sound) || placement.path.has_unknown {
            return Err(Doubt::Other);
        }
        if !checks.is_empty()
            && read.mate != Mate::Single
            && self.forks.mate_objects(read, placement, || self.landmarks.beside(one.number))
        {
            return Err(Doubt::Other);
        }
        if !placement.mismatches.is_empty() {
            placement.mismatches.sort_unstable_by_key(|mismatch| mismatch.position);
            self.mismatches.weigh(read, placement).ok_or(Doubt::Other)?;
        }
        Ok(())
    }
}
