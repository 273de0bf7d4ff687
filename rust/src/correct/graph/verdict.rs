//! The verdict on siblings, which is given once for each when its bin is compacted.

use super::constants::{FORK_CHANCE, FORK_SIGHTINGS, MISREAD_CHANCE};
use super::odds::{Odds, Run, Siblings};
use super::one_strand::on_strands;
use crate::graph::{End, Entry};

/// Mark the forks and the lessers among siblings, and say which are misreadings beyond doubt.
/// Those seen once stay unmarked: no read that holds one is trusted anyway.
pub fn judge(
    odds: &Odds,
    entries: &mut [Entry; 4],
    strands: &[[u32; 2]; 4],
    end: End,
) -> [bool; 4] {
    if entries.iter().filter(|entry| entry.count() > 1).count() < 2 {
        return [false; 4];
    }
    let siblings = Siblings::of(*entries, end);
    let (top, real) = odds.weigh(&odds.without_copies(siblings), Run::NONE, 0.0);
    let count = |base: usize| siblings.counts[base] as f32;
    let is_real = |base: usize| {
        count(base) > 1.0 && real[base] >= (FORK_CHANCE * count(base)).min(FORK_SIGHTINGS)
    };
    let is_fork = (0..4).any(|base| base != top && is_real(base));
    for base in (0..4).filter(|&base| count(base) > 1.0) {
        entries[base].mark(end, is_fork && is_real(base), base != top);
        if base != top {
            entries[base].set_on_strands(end, on_strands(strands[base], strands[top]));
        }
    }
    std::array::from_fn(|base| base != top && real[base] < MISREAD_CHANCE * count(base))
}
