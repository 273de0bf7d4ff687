//! Settling reads by their placement alone: where every mismatch is an error beyond dispute, and
//! other reads vouch for the path at every fork. Any doubt sends a read to the search.

mod forks;
mod mismatches;

use forks::{Check, Doubt, Forks};
use mismatches::Mismatches;

use super::constants::{MOST_REPAIRS, THIN_DEPTH};
use super::lookups::Lookups;
use super::search::Event;
use crate::graph::{BATCH, Mismatch, Placement, Placer};
use crate::reads::Read;
use crate::reads::bases::{LETTERS, code};

/// Give `settled` the number and the edits, in order, of each read that needs no search.
pub fn settle_each(
    lookups: &Lookups<'_>,
    reads: &[Read<'_>],
    settled: &mut dyn FnMut(usize, &[Event]),
) {
    let Some((mut placer, mut second_placer)) =
        Placer::new(&lookups.kmers).zip(Placer::new(&lookups.kmers))
    else {
        return;
    };
    let (mut settler, mut checks, mut ends) = (Settler::new(lookups), Vec::new(), Vec::new());
    for (first, reads) in (0..).step_by(BATCH).zip(reads.chunks(BATCH)) {
        let placements = placer.place_all(reads, false);
        checks.clear();
        ends.clear();
        for (read, placement) in reads.iter().zip(&mut *placements) {
            let start = checks.len();
            settler.forks.choose_checks(read, placement, &mut checks);
            ends.push(start..checks.len());
        }
        for (number, ((read, placement), range)) in
            (first..).zip(reads.iter().zip(placements).zip(&ends))
        {
            let verdict = settler.settle(read, placement, &checks[range.clone()]);
            // An error near the seed may have made it a k-mer of another copy, so the other end
            // gets a try.
            if verdict.is_ok()
                || settler.settle_again(read, &mut second_placer, verdict, false)
                || (!placement.forks.is_empty()
                    && lookups.model.depth >= THIN_DEPTH
                    && settler.settle_again(read, &mut second_placer, Ok(()), true))
            {
                settled(number, &settler.mismatches.events);
            }
        }
    }
}

/// Count the `repairs` among the mismatches of a read that was placed with them made.
fn add_repairs(
    placement: &mut Placement,
    read: &Read<'_>,
    repairs: &[Mismatch],
) -> Result<(), Doubt> {
    for repair in repairs {
        let is_undone = code(read.bases[repair.position]) == repair.base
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
    mismatches: Mismatches<'a>,
    repairs: Vec<Mismatch>,
    letters: Vec<u8>,
}

impl<'a> Settler<'a> {
    fn new(lookups: &'a Lookups<'a>) -> Self {
        let (forks, mismatches) = (Forks::new(lookups), Mismatches::new(lookups));
        Self { forks, mismatches, repairs: Vec::new(), letters: Vec::new() }
    }

    /// An error at a fork leads a read into another copy, so it is mended and placed again.
    /// `verdict` is that of the last try, or `Ok` if there was none.
    #[inline(never)]
    fn settle_again(
        &mut self,
        read: &Read<'_>,
        placer: &mut Placer<'_>,
        mut verdict: Result<(), Doubt>,
        is_from_end: bool,
    ) -> bool {
        let mut checks = Vec::new();
        self.repairs.clear();
        loop {
            match verdict {
                Err(Doubt::Misread(repair)) if self.repairs.len() < MOST_REPAIRS => {
                    self.repairs.push(repair)
                }
                Err(_) => return false,
                Ok(()) => {}
            }
            self.letters.clear();
            self.letters.extend_from_slice(read.bases);
            self.repairs.iter().for_each(|repair| {
                self.letters[repair.position] = LETTERS[usize::from(repair.base)]
            });
            let placement = placer.place(&self.letters, is_from_end);
            checks.clear();
            self.forks.choose_checks(read, placement, &mut checks);
            verdict = add_repairs(placement, read, &self.repairs)
                .and_then(|()| self.settle(read, placement, &checks));
            if verdict.is_ok() {
                return true;
            }
        }
    }

    /// Leaves the read's edits in the `events` of `mismatches`.
    #[inline(always)]
    fn settle(
        &mut self,
        read: &Read<'_>,
        placement: &mut Placement,
        checks: &[Check],
    ) -> Result<(), Doubt> {
        self.mismatches.events.clear();
        if !checks.is_empty() {
            self.forks.weigh(read, placement, checks)?;
        }
        if !(placement.is_whole && placement.is_sound) || placement.path.has_unknown {
            return Err(Doubt::Other);
        }
        if !placement.mismatches.is_empty() {
            placement.mismatches.sort_unstable_by_key(|mismatch| mismatch.position);
            self.mismatches.weigh(read, placement).ok_or(Doubt::Other)?;
        }
        Ok(())
    }
}
