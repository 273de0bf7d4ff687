//! Many banded alignments, swept side by side in the lanes of a vector.
//!
//! Each column depends on the one before it, so one alignment alone leaves the processor waiting.

use std::ops::RangeInclusive;

use super::banded::{Frame, Overlap, Pattern, Steps};

const LANES: usize = 4;

/// Gives what `Pattern::overlap` would.
#[derive(Default)]
pub struct Batch {
    overlaps: Vec<Overlap>,
    /// For each lane in use, its place in `overlaps`.
    waiting: Vec<(usize, Frame)>,
    /// The rows that each column matches, the last column first, so that all lanes end together.
    /// Until a shorter lane starts, it matches everywhere and so costs nothing.
    matches: Vec<[u64; LANES]>,
}

impl Batch {
    #[inline(always)]
    pub fn push(&mut self, pattern: &Pattern, text: &[u8], band: RangeInclusive<isize>) {
        let frame = pattern.frame(text, band.clone());
        if frame.words > 1 {
            return self.overlaps.push(pattern.overlap(text, band));
        }
        let (lane, span) = (self.waiting.len() % LANES, frame.span());
        self.matches.resize(self.matches.len().max(span.len()), [u64::MAX; LANES]);
        for (block, first_shift, columns) in frame.stretches() {
            let (blocks, end) = (pattern.blocks(block), span.end as usize);
            let slots = self.matches[end - columns.end..end - columns.start].iter_mut().rev();
            for ((slot, &code), shift) in slots.zip(&text[columns]).zip(first_shift..) {
                slot[lane] = blocks.matches(code, shift);
            }
        }
        self.waiting.push((self.overlaps.len(), frame));
        self.overlaps.push(Overlap::default());
        if self.waiting.len() == LANES {
            self.flush();
        }
    }

    /// The overlaps in the order of `push`. The batch is then empty.
    pub fn finish(&mut self) -> impl Iterator<Item = Overlap> {
        self.flush();
        self.overlaps.drain(..)
    }

    #[inline(always)]
    fn flush(&mut self) {
        let [edits, rises, falls] = sweep(&self.matches);
        for (lane, (place, frame)) in self.waiting.drain(..).enumerate() {
            let steps = Steps { rises: rises[lane], falls: falls[lane] };
            self.overlaps[place] = frame.best_end(edits[lane], std::iter::once(steps));
        }
        self.matches.clear();
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn sweep(matches: &[[u64; LANES]]) -> [[u64; LANES]; 3] {
    let [mut edits, mut rises, mut falls] = [[0; LANES]; 3];
    for column in matches.iter().rev() {
        for lane in 0..LANES {
            let steps = Steps { rises: rises[lane], falls: falls[lane] };
            let level = steps.level(column[lane], false).0;
            Steps { rises: rises[lane], falls: falls[lane] } = steps.next(level, 0);
            edits[lane] += !level & 1;
        }
    }
    [edits, rises, falls]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn gives_what_single_alignments_give(
            codes in prop::collection::vec(0..4u8, 200),
            texts in prop::collection::vec(
                (0..60usize, 60..200usize, prop::collection::vec((0..200usize, 0..5u8), 0..9), -90..90isize, 0..80isize),
                0..11,
            ),
        ) {
            let (mut pattern, mut batch, mut expected) = (Pattern::default(), Batch::default(), Vec::new());
            pattern.set(&codes);
            for (start, end, insertions, lowest, width) in texts {
                let mut text = codes[start..end].to_vec();
                insertions.iter().for_each(|&(at, code)| text.insert(at.min(text.len()), code));
                batch.push(&pattern, &text, lowest..=lowest + width);
                expected.push(pattern.overlap(&text, lowest..=lowest + width));
            }
            prop_assert_eq!(batch.finish().collect::<Vec<_>>(), expected);
        }
    }
}
