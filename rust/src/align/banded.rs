//! Edit distance with free end gaps inside a band of diagonals, 64 cells to a machine word.
//!
//! This is Myers's bit-vector algorithm (1999) with the band moving down one row each column, after
//! Hyyrö (2003). Diagonal `d` pairs base `j` of the text with base `j + d` of the pattern. Rows
//! outside the pattern match anything, which is what makes the end gaps free.

use std::ops::RangeInclusive;

use crate::reads::bases::UNKNOWN;

/// The best alignment of two sequences from the start of either to the end of either.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Overlap {
    pub edits: usize,
    /// The length of the diagonal on which the alignment ends.
    pub length: usize,
}

/// A sequence made ready to be aligned with many others.
#[derive(Default)]
pub struct Pattern {
    /// For each 64 rows and each code, a bit for every row that the code matches.
    matches: Vec<[u64; UNKNOWN as usize + 1]>,
    length: usize,
}

impl Pattern {
    pub fn set(&mut self, codes: &[u8]) {
        self.length = codes.len();
        self.matches.clear();
        self.matches.extend(codes.chunks(64).map(|block| {
            let mut padded = [0; 64];
            padded[..block.len()].copy_from_slice(block);
            let [low, high, unknown] = [0, 1, 2].map(|bit| bit_plane(&padded, bit));
            let outside = u64::MAX.checked_shl(block.len() as u32).unwrap_or(0);
            [!high & !low & !unknown, !high & low, high & !low, high & low, 0]
                .map(|rows| rows | outside)
        }));
    }

    /// Align `text` within `band`, which is widened on both sides to whole words.
    #[inline(always)]
    pub fn overlap(&self, text: &[u8], band: RangeInclusive<isize>) -> Overlap {
        let width = band.end().abs_diff(*band.start()) + 1;
        let words = width.div_ceil(64);
        let lowest = band.start() - ((64 * words - width) / 2) as isize;
        match words {
            1 => self.sweep(text, lowest, &mut [Word::default(); 1]),
            2 => self.sweep(text, lowest, &mut [Word::default(); 2]),
            _ => self.sweep(text, lowest, &mut vec![Word::default(); words]),
        }
    }

    #[inline(always)]
    fn block(&self, number: isize) -> [u64; UNKNOWN as usize + 1] {
        self.matches.get(number as usize).copied().unwrap_or([u64::MAX; _])
    }

    #[inline(always)]
    fn sweep(&self, text: &[u8], lowest: isize, column: &mut [Word]) -> Overlap {
        let (rows, columns) = (self.length as isize, text.len() as isize);
        let mut next = (1 - lowest - 64 * column.len() as isize).clamp(0, columns);
        let end = (rows - lowest).clamp(next, columns);
        let mut edits = 0;
        while next < end {
            // Until the band's top enters another block, every column reads the same blocks.
            let (block, first_shift) = ((next + lowest) >> 6, (next + lowest) & 63);
            let stop = end.min(next + 64 - first_shift);
            for (word, number) in column.iter_mut().zip(block..) {
                word.blocks = [self.block(number), self.block(number + 1)];
            }
            for (&code, shift) in
                text[next as usize..stop as usize].iter().zip(first_shift as u32..)
            {
                edits += advance(column, usize::from(code.min(UNKNOWN)), shift & 63);
            }
            next = stop;
        }
        let mut best = (0, Overlap::default());
        for (word, first) in column.iter().zip((lowest..).step_by(64)) {
            for (bit, diagonal) in (0..64).zip(first..) {
                let length = rows.min(columns + diagonal) - diagonal.max(0);
                // Fewest edits alone would choose the shortest overlap.
                let score = length - 2 * edits as isize;
                if score > best.0 {
                    best = (score, Overlap { edits: edits as usize, length: length as usize });
                }
                edits = edits + (word.rises >> bit & 1) - (word.falls >> bit & 1);
            }
        }
        best.1
    }
}

/// Bit `bit` of each of 64 bytes.
fn bit_plane(bytes: &[u8; 64], bit: u32) -> u64 {
    let gather = |eight: &[u8; 8]| {
        (u64::from_le_bytes(*eight) >> bit & 0x0101_0101_0101_0101)
            .wrapping_mul(0x0102_0408_1020_4080)
            >> 56
    };
    bytes.as_chunks::<8>().0.iter().rev().fold(0, |plane, eight| plane << 8 | gather(eight))
}

/// 64 cells of a column, as the places where the cell below costs one more or one less.
#[derive(Clone, Copy, Default)]
struct Word {
    rises: u64,
    falls: u64,
    /// Where a cell costs the same as the one before it on its diagonal.
    level: u64,
    /// The two blocks of the pattern that these cells straddle.
    blocks: [[u64; UNKNOWN as usize + 1]; 2],
}

/// Move to the next column, and return how much the cost on the lowest diagonal grew.
#[inline(always)]
fn advance(column: &mut [Word], code: usize, shift: u32) -> u64 {
    let mut carry = 0;
    for word in column.iter_mut() {
        let equal = word.blocks[0][code] >> shift | word.blocks[1][code] << 1 << (63 - shift);
        let sum = u128::from(equal & word.rises) + u128::from(word.rises) + carry;
        word.level = (sum as u64 ^ word.rises) | equal | word.falls;
        carry = sum >> 64;
    }
    let mut from_below = 0;
    for word in column.iter_mut().rev() {
        let rises_across = word.falls | !(word.level | word.rises);
        let falls_across = word.level & word.rises;
        let level_below = word.level >> 1 | from_below << 63;
        word.falls = level_below & rises_across;
        word.rises = falls_across | !(level_below | rises_across);
        from_below = word.level & 1;
    }
    1 - from_below
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn overlap(pattern: &[u8], text: &[u8], band: RangeInclusive<isize>) -> Overlap {
        let mut prepared = Pattern::default();
        prepared.set(pattern);
        prepared.overlap(text, band)
    }

    /// The textbook table, one cell at a time, kept by diagonal.
    fn plain_overlap(pattern: &[u8], text: &[u8], lowest: isize, width: usize) -> Overlap {
        let mut costs = vec![0; width];
        for (j, &base) in text.iter().enumerate() {
            for cell in 0..width {
                let row = pattern.get((j as isize + lowest + cell as isize) as usize);
                let mut cost = costs[cell]
                    + usize::from(row.is_some_and(|&own| own != base || own == UNKNOWN));
                for neighbour in [cell.wrapping_sub(1), cell + 1] {
                    cost = costs.get(neighbour).map_or(cost, |other| cost.min(other + 1));
                }
                costs[cell] = cost;
            }
        }
        let ends = costs.iter().zip(lowest..).map(|(&edits, diagonal)| {
            let length =
                (pattern.len() as isize).min(text.len() as isize + diagonal) - diagonal.max(0);
            (length - 2 * edits as isize, Overlap { edits, length: length.max(0) as usize })
        });
        ends.fold((0, Overlap::default()), |best, end| if end.0 > best.0 { end } else { best }).1
    }

    proptest! {
        #[test]
        fn matches_the_plain_table(
            pattern in prop::collection::vec(prop_oneof![30 => 0..4u8, 1 => Just(UNKNOWN)], 0..300),
            edits in prop::collection::vec((0..300usize, 0..3usize, prop::collection::vec(0..5u8, 0..3)), 0..20),
            skipped in 0..80usize,
            lowest in -150..60isize,
            words in 1..4usize,
        ) {
            let mut text = pattern[skipped.min(pattern.len())..].to_vec();
            for (at, removed, added) in edits {
                text.splice(at.min(text.len())..(at + removed).min(text.len()), added);
            }
            let band = lowest..=lowest + 64 * words as isize - 1;
            prop_assert_eq!(overlap(&pattern, &text, band), plain_overlap(&pattern, &text, lowest, 64 * words));
        }
    }

    #[test]
    fn end_gaps_are_free_on_both_sequences() {
        let genome: Vec<u8> = (0..300).map(|i| (crate::reads::bases::mix(i) & 3) as u8).collect();
        let mut text = genome[100..].to_vec();
        text[50] ^= 1;
        assert_eq!(overlap(&genome[..200], &text, 100..=100), Overlap { edits: 1, length: 100 });
        assert_eq!(overlap(&text, &genome[..200], -100..=-100), Overlap { edits: 1, length: 100 });
    }
}
