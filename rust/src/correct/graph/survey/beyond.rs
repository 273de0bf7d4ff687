//! The bases that a read has beyond a k-mer's end. After a misreading they are those of the other
//! reads again; after the border of a chimera, an adapter or a linker they are not.

use crate::reads::bases::UNKNOWN;

const BASES: u32 = 6;
const MASK: u16 = (1 << (2 * BASES)) - 1;
/// Random bases differ in at least this many of the six 96 times in 100.
const PARTING_MISMATCHES: u32 = 3;

/// The nearest base is lowest, on the strand that the k-mer is filed under.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Beyond(u16);

impl Beyond {
    /// The read ends too soon, or has an unknown base there.
    const UNKNOWN: Self = Self(u16::MAX);

    pub fn of<'a>(outwards: impl Iterator<Item = &'a u8>, is_flipped: bool) -> Self {
        let known = outwards.take(BASES as usize).take_while(|&&code| code < UNKNOWN);
        let (bases, count) = known.fold((0, 0), |(bases, count), &code| {
            (bases | u16::from(code) << (2 * count), count + 1)
        });
        if count < BASES {
            Self::UNKNOWN
        } else {
            Self(if is_flipped { bases ^ MASK } else { bases })
        }
    }

    pub fn is_known(self) -> bool {
        self != Self::UNKNOWN
    }

    /// Whether a read that has `base` and then these goes on otherwise than one that has
    /// `other_base` and then `other`, and not just shifted by an indel.
    pub fn parts_from(self, base: u8, other_base: u8, other: Self) -> bool {
        let with = |beyond: Self, base: u8| (beyond.0 << 2 | u16::from(base)) & MASK;
        let differing = self.0 ^ other.0;
        ((differing | differing >> 1) & 0x5555).count_ones() >= PARTING_MISMATCHES
            && with(self, base) != other.0
            && with(other, other_base) != self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_dna_parts_from_the_genome_but_a_misreading_or_an_indel_does_not() {
        let parts = |read: [u8; 7]| {
            let genome = Beyond::of([1, 2, 3, 0, 2, 1].iter(), false);
            Beyond::of(read[1..].iter(), false).parts_from(read[0], 0, genome)
        };
        assert!(parts([3, 3, 3, 1, 1, 0, 0]));
        assert!(!parts([3, 1, 2, 3, 3, 2, 1]));
        assert!(!parts([3, 0, 1, 2, 3, 0, 2]));
        assert!(!parts([1, 2, 3, 0, 2, 1, 3]));
        assert!(!Beyond::of([1, 2, 3].iter(), false).is_known());
    }
}
