//! Errors that repeat. After some bases, such as GGC, an instrument misreads one place again and
//! again, and often at a good quality. Reads of the other strand come to that place through other
//! bases and are spared, whereas a real variant is read on both.

use super::constants::{
    MOSTLY_ON_ONE_STRAND, ON_ONE_STRAND, ONE_STRAND_CAUTION, ONE_STRAND_IMBALANCE, STRAY_SHARE,
};
use crate::graph::{End, Entry, OnStrands};

/// A place's motif is the three bases that were read before it.
pub const MOTIF: usize = 3;
pub const MOTIFS: usize = 1 << (2 * MOTIF);

/// That of the base at `position`. An unknown base counts as A.
pub fn motif_before(codes: &[u8], position: usize) -> usize {
    let before = &codes[position.saturating_sub(MOTIF)..position];
    before.iter().fold(0, |motif, &code| motif << 2 | usize::from(code & 3))
}

/// How a lesser sibling's sightings lie on the two strands, beside those of the top one.
pub fn on_strands(lesser: [u32; 2], top: [u32; 2]) -> OnStrands {
    let own = usize::from(lesser[1] > lesser[0]);
    let (count, top_count) = (lesser[0] + lesser[1], top[0] + top[1]);
    // An error is outnumbered even on its own strand.
    if ONE_STRAND_IMBALANCE * count >= top_count || lesser[own] > top[own] {
        return OnStrands::Untold;
    }
    let share = (top[own] + 1) as f32 / (top_count + 2) as f32;
    let evidence = lesser[own] as f32 * ((1.0 - STRAY_SHARE) / share).ln()
        + lesser[1 - own] as f32 * (STRAY_SHARE / (1.0 - share)).ln()
        - std::f32::consts::LN_2;
    let reaches = |strands: &OnStrands| evidence >= least_evidence(*strands, count);
    [OnStrands::One, OnStrands::MostlyOne].into_iter().find(reaches).unwrap_or(OnStrands::Both)
}

/// Nats: at least how much likelier such sightings are of an error that repeats than of a real
/// sibling.
pub fn least_evidence(strands: OnStrands, count: u32) -> f32 {
    let [first, each_further] = match strands {
        OnStrands::One => ON_ONE_STRAND,
        OnStrands::MostlyOne => MOSTLY_ON_ONE_STRAND,
        OnStrands::Both | OnStrands::Untold => return f32::NEG_INFINITY,
    };
    first + each_further * count.saturating_sub(1) as f32
}

/// By motif: the log-odds that a lesser sibling which would be kept is an error that repeats.
#[derive(Clone, Default)]
pub struct ProneMotifs(pub Option<[f32; MOTIFS]>);

impl ProneMotifs {
    /// The log-odds that the base at that end of a k-mer is such an error, in a read that has it
    /// after `motif`; none unless they are decisive.
    #[inline]
    pub fn blame(&self, entry: Entry, end: End, motif: usize) -> Option<f32> {
        let odds = self.0.as_ref()?[motif] + least_evidence(entry.on_strands(end), entry.count());
        Some(odds).filter(|&odds| odds >= ONE_STRAND_CAUTION)
    }

    /// The same by the motif alone, which is all there is where no other read shares the base.
    #[inline]
    pub fn blame_alone(&self, motif: usize) -> Option<f32> {
        Some(self.0.as_ref()?[motif]).filter(|&odds| odds >= ONE_STRAND_CAUTION)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_minority_on_one_of_two_well_read_strands_is_one_strand() {
        assert_eq!(on_strands([8, 0], [45, 50]), OnStrands::One);
        assert_eq!(on_strands([1, 40], [500, 460]), OnStrands::One);
        assert_eq!(on_strands([4, 4], [45, 50]), OnStrands::Both);
        // As at the edge of a capture target, or in an amplicon that is read from one end.
        assert_eq!(on_strands([8, 0], [90, 5]), OnStrands::Both);
        assert_eq!(on_strands([8, 0], [0, 90]), OnStrands::Untold);
        assert_eq!(on_strands([20, 0], [25, 30]), OnStrands::Untold);
    }
}
