//! Errors that repeat. After some bases, such as GGC, an instrument misreads one place again and
//! again, and often at a good quality. Reads of the other strand come to that place through other
//! bases and are spared, whereas a real variant is read on both.

use super::constants::{ONE_SIDED_CAUTION, ONE_SIDED_IMBALANCE, STRAY_SHARE};
use crate::graph::{End, Entry, Sides};

/// A place's motif is the three bases that were read before it.
pub const MOTIF: usize = 3;
pub const MOTIFS: usize = 1 << (2 * MOTIF);

/// That of the base at `position`. An unknown base counts as A.
pub fn motif_before(codes: &[u8], position: usize) -> usize {
    let before = &codes[position.saturating_sub(MOTIF)..position];
    before.iter().fold(0, |motif, &code| motif << 2 | usize::from(code & 3))
}

/// How a lesser sibling's sightings lie on the two strands, beside those of the top one.
pub fn sides_of(lesser: [u32; 2], top: [u32; 2]) -> Sides {
    let own = usize::from(lesser[1] > lesser[0]);
    let (count, top_count) = (lesser[0] + lesser[1], top[0] + top[1]);
    // An error is outnumbered even on its own strand.
    if ONE_SIDED_IMBALANCE * count >= top_count || lesser[own] > top[own] {
        return Sides::Untold;
    }
    let share = (top[own] + 1) as f32 / (top_count + 2) as f32;
    let evidence = lesser[own] as f32 * ((1.0 - STRAY_SHARE) / share).ln()
        + lesser[1 - own] as f32 * (STRAY_SHARE / (1.0 - share)).ln()
        - std::f32::consts::LN_2;
    let reaches = |sides: &Sides| evidence >= least_evidence(*sides, count);
    [Sides::One, Sides::MostlyOne].into_iter().find(reaches).unwrap_or(Sides::Both)
}

/// Nats: how much likelier such sightings are of an error that repeats than of a real sibling. Where
/// both strands are read alike, each sighting after the first could add ln 2.
pub fn least_evidence(sides: Sides, count: u32) -> f32 {
    let further = count.saturating_sub(1) as f32;
    match sides {
        Sides::One => 0.55 * further,
        Sides::MostlyOne => 0.25 * further - 0.75,
        Sides::Both | Sides::Untold => f32::NEG_INFINITY,
    }
}

/// By motif: the log-odds that a lesser sibling which would be kept is an error that repeats.
#[derive(Clone, Default)]
pub struct ProneMotifs(pub Option<[f32; MOTIFS]>);

impl ProneMotifs {
    /// The log-odds that the base at that end of a k-mer is such an error, in a read that has it
    /// after `motif`; none unless they are decisive.
    #[inline]
    pub fn blame(&self, entry: Entry, end: End, motif: usize) -> Option<f32> {
        let odds = self.0.as_ref()?[motif] + least_evidence(entry.sides(end), entry.count());
        Some(odds).filter(|&odds| odds >= ONE_SIDED_CAUTION)
    }

    /// The same by the motif alone, which is all there is where no other read shares the base.
    #[inline]
    pub fn blame_alone(&self, motif: usize) -> Option<f32> {
        Some(self.0.as_ref()?[motif]).filter(|&odds| odds >= ONE_SIDED_CAUTION)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_minority_on_one_of_two_well_read_strands_is_one_sided() {
        assert_eq!(sides_of([8, 0], [45, 50]), Sides::One);
        assert_eq!(sides_of([1, 40], [500, 460]), Sides::One);
        assert_eq!(sides_of([4, 4], [45, 50]), Sides::Both);
        // As at the edge of a capture target, or in an amplicon that is read from one end.
        assert_eq!(sides_of([8, 0], [90, 5]), Sides::Both);
        assert_eq!(sides_of([8, 0], [0, 90]), Sides::Untold);
        assert_eq!(sides_of([20, 0], [25, 30]), Sides::Untold);
    }
}
