//! Edit distance with free end gaps inside a band of diagonals, 64 cells to a machine word.
//!
//! This is Myers's bit-vector algorithm (1999) with the band moving down one row each column, after
//! Hyyrö (2003). Diagonal `d` pairs base `j` of the text with base `j + d` of the pattern. Rows
//! outside the pattern match anything, which is what makes the end gaps free.

use std::ops::{Range, RangeInclusive};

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
            let (low, high) = (bit_plane(&padded, 0), bit_plane(&padded, 1));
            let unknown = bit_plane(&padded, 2);
            let outside = u64::MAX.checked_shl(block.len() as u32).unwrap_or(0);
            [!high & !low & !unknown, !high & low, high & !low, high & low, 0]
                .map(|rows| rows | outside)
        }));
    }

    /// Align `text` within `band`, which is widened on both sides to whole words.
    #[inline(always)]
    pub fn overlap(&self, text: &[u8], band: RangeInclusive<isize>) -> Overlap {
        let frame = self.frame(text, band);
        match frame.words {
            1 => self.sweep(text, frame, &mut [Word::default(); 1]),
            2 => self.sweep(text, frame, &mut [Word::default(); 2]),
            words => self.sweep(text, frame, &mut vec![Word::default(); words]),
        }
    }

    #[inline(always)]
    pub(super) fn frame(&self, text: &[u8], band: RangeInclusive<isize>) -> Frame {
        let width = band.end().abs_diff(*band.start()) + 1;
        let words = width.div_ceil(64);
        let lowest = band.start() - ((64 * words - width) / 2) as isize;
        Frame { rows: self.length as isize, columns: text.len() as isize, lowest, words }
    }

    /// The two blocks that a word straddles when it starts in block `number`.
    #[inline(always)]
    pub(super) fn blocks(&self, number: isize) -> Blocks {
        let block = |at: isize| self.matches.get(at as usize).copied().unwrap_or([u64::MAX; _]);
        Blocks([block(number), block(number + 1)])
    }

    #[inline(always)]
    fn sweep(&self, text: &[u8], frame: Frame, column: &mut [Word]) -> Overlap {
        let mut edits = 0;
        for (block, first_shift, columns) in frame.stretches() {
            for (word, number) in column.iter_mut().zip(block..) {
                word.blocks = self.blocks(number);
            }
            for (&code, shift) in text[columns].iter().zip(first_shift..) {
                edits += advance(column, code, shift);
            }
        }
        frame.best_end(edits, column.iter().map(|word| word.steps))
    }
}

/// Where a band of whole words lies in the table.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    rows: isize,
    columns: isize,
    lowest: isize,
    pub words: usize,
}

impl Frame {
    /// The columns in which the band touches the pattern.
    #[inline(always)]
    pub fn span(self) -> Range<isize> {
        let start = (1 - self.lowest - 64 * self.words as isize).clamp(0, self.columns);
        start..(self.rows - self.lowest).clamp(start, self.columns)
    }

    /// Runs of columns over which the band's top stays in one block: the block, the top's first
    /// place in it, and the columns.
    #[inline(always)]
    pub fn stretches(self) -> impl Iterator<Item = (isize, u32, Range<usize>)> {
        let Range { start: mut next, end } = self.span();
        std::iter::from_fn(move || {
            let (start, top) = (next, next + self.lowest);
            next = end.min(start + 64 - (top & 63));
            (start < end).then_some((top >> 6, (top & 63) as u32, start as usize..next as usize))
        })
    }

    /// From the last column, which costs `edits` on the lowest diagonal.
    #[inline(always)]
    pub fn best_end(self, mut edits: u64, column: impl Iterator<Item = Steps>) -> Overlap {
        let mut best = (0, Overlap::default());
        for (steps, first) in column.zip((self.lowest..).step_by(64)) {
            for (bit, diagonal) in (0..64).zip(first..) {
                let length = self.rows.min(self.columns + diagonal) - diagonal.max(0);
                // Fewest edits alone would choose the shortest overlap.
                let score = length - 2 * edits as isize;
                if score > best.0 {
                    best = (score, Overlap { edits: edits as usize, length: length as usize });
                }
                edits = edits + (steps.rises >> bit & 1) - (steps.falls >> bit & 1);
            }
        }
        best.1
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Blocks([[u64; UNKNOWN as usize + 1]; 2]);

impl Blocks {
    /// Which of the 64 rows from `shift` on match `code`.
    #[inline(always)]
    pub fn matches(&self, code: u8, shift: u32) -> u64 {
        let code = usize::from(code.min(UNKNOWN));
        ((u128::from(self.0[1][code]) << 64 | u128::from(self.0[0][code])) >> (shift & 63)) as u64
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
pub(super) struct Steps {
    pub rises: u64,
    pub falls: u64,
}

impl Steps {
    /// Where a cell of the next column costs the same as the one before it on its diagonal, and
    /// the carry into the word below.
    #[inline(always)]
    pub fn level(self, matches: u64, carry: bool) -> (u64, bool) {
        let sum = (matches & self.rises).wrapping_add(self.rises).wrapping_add(u64::from(carry));
        let carry = (self.rises & (matches | !sum)) >> 63 == 1;
        ((sum ^ self.rises) | matches | self.falls, carry)
    }

    /// The next column, from this word's `level` and that of the word below.
    #[inline(always)]
    pub fn next(self, level: u64, below: u64) -> Self {
        let rises_across = self.falls | !(level | self.rises);
        let level_below = level >> 1 | below << 63;
        Self {
            rises: level & self.rises | !(level_below | rises_across),
            falls: level_below & rises_across,
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Word {
    steps: Steps,
    level: u64,
    blocks: Blocks,
}

/// Move to the next column, and return how much the cost on the lowest diagonal grew.
#[inline(always)]
fn advance(column: &mut [Word], code: u8, shift: u32) -> u64 {
    let mut carry = false;
    for word in column.iter_mut() {
        (word.level, carry) = word.steps.level(word.blocks.matches(code, shift), carry);
    }
    let mut below = 0;
    for word in column.iter_mut().rev() {
        word.steps = word.steps.next(word.level, below);
        below = word.level;
    }
    !below & 1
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
