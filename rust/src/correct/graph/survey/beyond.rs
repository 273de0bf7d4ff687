//! The bases that a read has beyond a k-mer's end. After a misreading they are those of the other
//! reads again; after the border of a chimera, an adapter or a linker they are not.

use crate::reads::bases::UNKNOWN;

const BASES: u32 = 6;
const MASK: u16 = (1 << (2 * BASES)) - 1;
/// Random bases differ in at least this many of the six 96 times in 100.
const PARTING_MISMATCHES: u32 = 3;

/// Up to six bases, the nearest lowest, on the strand that the k-mer is filed under; above them,
/// their number. It is less where the read ends, or has an unknown base.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Beyond(u16);

impl Beyond {
    pub fn of<'a>(outwards: impl Iterator<Item = &'a u8>, is_flipped: bool) -> Self {
        let known = outwards.take(BASES as usize).take_while(|&&code| code < UNKNOWN);
        let (bases, count) = known.fold((0, 0), |(bases, count), &code| {
            (bases | u16::from(code) << (2 * count), count + 1)
        });
        Self(count << (2 * BASES) | if is_flipped { bases ^ MASK } else { bases })
    }

    fn length(self) -> u32 {
        u32::from(self.0 >> (2 * BASES))
    }

    pub fn is_known(self) -> bool {
        self.length() == BASES
    }

    pub fn first_known(mut all: impl Iterator<Item = Self>) -> Option<Self> {
        all.find(|beyond| beyond.is_known())
    }

    /// With one that `is_known`.
    fn mismatches(self, other: Self) -> u32 {
        let differing = (self.0 ^ other.0) & MASK >> (2 * (BASES - self.length()));
        ((differing | differing >> 1) & 0x5555).count_ones()
    }

    /// Whether these bases are too like those of one that `is_known` to be other DNA, which passes
    /// at most once in 16: two must agree, and then at least half of the rest.
    pub fn goes_on_like(self, other: Self) -> bool {
        2 * self.mismatches(other) + 2 <= self.length()
    }

    /// Whether a read that has `base` and then these goes on otherwise than one that has
    /// `other_base` and then `other`, and not just shifted by an indel.
    pub fn parts_from(self, base: u8, other_base: u8, other: Self) -> bool {
        let with = |beyond: Self, base: u8| (beyond.0 << 2 | u16::from(base)) & MASK;
        self.mismatches(other) >= PARTING_MISMATCHES
            && with(self, base) != other.0 & MASK
            && with(other, other_base) != self.0 & MASK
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

    #[test]
    fn near_an_end_a_few_bases_show_that_a_read_goes_on() {
        let genome = Beyond::of([1, 2, 3, 0, 2, 1].iter(), true);
        let goes_on = |read: &[u8]| Beyond::of(read.iter(), true).goes_on_like(genome);
        assert!(goes_on(&[1, 2]) && goes_on(&[1, 0, 3, 0]));
        assert!(!goes_on(&[1]) && !goes_on(&[1, 0, 3]) && !goes_on(&[0, 0, 0, 0, 2, 1]));
    }
}
