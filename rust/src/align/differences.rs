//! The fewest edits that turn a true sequence into a read, by furthest-reaching diagonals (Ukkonen
//! 1985). Time and memory go with the square of the number of edits, so good long reads are cheap.

use crate::error::{Result, reserve};
use crate::reads::bases::UNKNOWN;

/// The table for this many edits takes 400 MB.
pub const MOST_EDITS: usize = 10_000;
/// In place of a code, where the read lacks a base.
pub const GAP: u8 = u8::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Difference {
    /// `2p + 1` is true base `p`, and `2p` is the space before it.
    pub site: usize,
    /// What the read has there.
    pub code: u8,
}

/// Keeps its table from one pair to the next.
#[derive(Default)]
pub struct Aligner {
    /// Entry `e * e + e + d`: the true bases that `e` edits cover, ending `d` bases longer.
    reach: Vec<i32>,
}

const UNREACHED: i32 = i32::MIN / 2;

impl Aligner {
    /// The differences in order of site, or `None` past `MOST_EDITS`. An unknown true base matches
    /// anything, and substitutions alone are preferred to any other alignment as cheap.
    pub fn differences(&mut self, truth: &[u8], read: &[u8]) -> Result<Option<Vec<Difference>>> {
        let Some(edits) = self.fill(truth, read)? else { return Ok(None) };
        let pairs = truth.iter().zip(read).enumerate();
        let substitutions: Vec<Difference> = pairs
            .filter(|(_, (true_code, code))| !agree(**true_code, **code))
            .map(|(position, (_, &code))| Difference { site: 2 * position + 1, code })
            .take(edits as usize + 1)
            .collect();
        let enough = truth.len() == read.len() && substitutions.len() == edits as usize;
        Ok(Some(if enough { substitutions } else { self.trace(edits, truth, read) }))
    }

    fn fill(&mut self, truth: &[u8], read: &[u8]) -> Result<Option<i32>> {
        self.reach.clear();
        for edits in 0..=MOST_EDITS as i32 {
            reserve(&mut self.reach, 2 * edits as usize + 1, "an alignment")?;
            for diagonal in -edits..=edits {
                let mut covered =
                    if edits == 0 { 0 } else { self.last_edit(edits, diagonal, truth, read).0 };
                if covered >= 0 {
                    let ahead = truth[covered as usize..].iter();
                    let pairs = ahead.zip(&read[(covered + diagonal) as usize..]);
                    covered += pairs.take_while(|(a, b)| agree(**a, **b)).count() as i32;
                }
                self.reach.push(covered);
                if covered == truth.len() as i32 && covered + diagonal == read.len() as i32 {
                    return Ok(Some(edits));
                }
            }
        }
        Ok(None)
    }

    /// The true bases covered just after the best last edit, and the diagonal that it came from.
    #[inline(always)]
    fn last_edit(&self, edits: i32, diagonal: i32, truth: &[u8], read: &[u8]) -> (i32, i32) {
        let (before, mut best) = (edits - 1, (UNREACHED, diagonal));
        let limit = (truth.len() as i32).min(read.len() as i32 - diagonal);
        for (from, used) in [(diagonal, 1), (diagonal + 1, 1), (diagonal - 1, 0)] {
            if from.abs() <= before {
                let covered = self.reach[(before * before + before + from) as usize] + used;
                if covered > best.0 && (0..=limit).contains(&covered) {
                    best = (covered, from);
                }
            }
        }
        best
    }

    fn trace(&self, edits: i32, truth: &[u8], read: &[u8]) -> Vec<Difference> {
        let mut diagonal = read.len() as i32 - truth.len() as i32;
        let mut found = Vec::new();
        for edit in (1..=edits).rev() {
            let (covered, from) = self.last_edit(edit, diagonal, truth, read);
            let code = if from > diagonal { GAP } else { read[(covered + diagonal - 1) as usize] };
            found.push(Difference {
                site: 2 * covered as usize - usize::from(from >= diagonal),
                code,
            });
            diagonal = from;
        }
        found.reverse();
        found
    }
}

#[inline(always)]
fn agree(true_code: u8, code: u8) -> bool {
    true_code == code || true_code == UNKNOWN
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::align::testing::edit_distance;

    proptest! {
        #[test]
        fn differences_are_fewest_and_rebuild_the_read(
            truth in prop::collection::vec(0..3u8, 0..30),
            read in prop::collection::vec(0..3u8, 0..30),
        ) {
            let found = Aligner::default().differences(&truth, &read).unwrap().unwrap();
            prop_assert_eq!(found.len(), edit_distance(&truth, &read));
            let mut rebuilt = truth;
            for Difference { site, code } in found.into_iter().rev() {
                rebuilt.splice(site / 2..site.div_ceil(2), (code != GAP).then_some(code));
            }
            prop_assert_eq!(rebuilt, read);
        }
    }
}
