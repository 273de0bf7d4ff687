//! Summing equal super-k-mers before they are expanded. At 30×, most records of a bin are copies of
//! a few, so this leaves a quarter to a half of the k-mers to count.
//!
//! It is a cache, not a table: a record takes its slot from any other, which is passed on with
//! what it has summed so far. So it never fills up, and the counts do not depend on its size.

use std::hint::select_unpredictable;

use super::superkmers::{Layout, MOST_KMERS, SuperKmer};

/// The super-k-mers that are passed on at a time.
pub const PASSED: usize = 32;
/// Bytes of records for each slot: about four records, of which a deep sample has one distinct.
const RECORD_BYTES_PER_SLOT: usize = 64;
/// The most fill 1 MB, beyond which a slot would cost as much to reach as it saves.
const SLOTS: [usize; 2] = [PASSED, 1 << 14];

pub struct Collapser {
    slots: Vec<SuperKmer>,
    passed: [SuperKmer; PASSED],
    waiting: usize,
}

impl Collapser {
    pub fn new() -> Self {
        Self { slots: Vec::new(), passed: [SuperKmer::NONE; _], waiting: 0 }
    }

    /// Forget everything, and get ready for a bin of this size.
    pub fn start(&mut self, record_bytes: usize) {
        let slots = (record_bytes / RECORD_BYTES_PER_SLOT).next_power_of_two();
        self.slots.clear();
        self.slots.resize(slots.clamp(SLOTS[0], SLOTS[1]), SuperKmer::NONE);
        self.waiting = 0;
    }

    /// Take records off `bytes` until there are `PASSED` to pass on; none if `bytes` end first.
    #[inline(always)]
    pub fn take(&mut self, bytes: &mut &[u8], layout: Layout) -> &[SuperKmer] {
        let (slots, mut waiting) = (&mut self.slots[..], self.waiting);
        let (shift, most_copies) = (64 - slots.len().trailing_zeros(), layout.notes.most_copies());
        while waiting < PASSED {
            let Some(new) = SuperKmer::take(bytes, layout) else {
                self.waiting = waiting;
                return &[];
            };
            let slot = &mut slots[(new.hash() >> shift) as usize];
            // Whether it is a copy cannot be predicted, so both cases do the same.
            let is_copy = (slot.record == new.record) & (slot.copies < most_copies);
            self.passed[waiting] = *slot;
            waiting += usize::from(!is_copy & (slot.copies != 0));
            let kept = select_unpredictable(is_copy, u8::MAX, 0);
            let add = |old: [u8; MOST_KMERS], new: [u8; MOST_KMERS]| {
                std::array::from_fn(|kmer| (old[kmer] & kept).wrapping_add(new[kmer]))
            };
            *slot = SuperKmer {
                record: new.record,
                copies: (slot.copies & u64::from(kept)) + 1,
                highs: add(slot.highs, new.highs),
                lows: add(slot.lows, new.lows),
            };
        }
        self.waiting = 0;
        &self.passed
    }

    /// After the last record: up to `PASSED` of those that are left, until there are none.
    #[inline(always)]
    pub fn rest(&mut self) -> &[SuperKmer] {
        let mut waiting = std::mem::take(&mut self.waiting);
        while waiting < PASSED
            && let Some(slot) = self.slots.pop()
        {
            self.passed[waiting] = slot;
            waiting += usize::from(slot.copies != 0);
        }
        &self.passed[..waiting]
    }
}
