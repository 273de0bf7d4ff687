//! Modulo sketches (Algorithm 3, lines 1 to 3), and what two of them share.

use rayon::prelude::*;

use super::rows::{OwnedRows, Rows};
use crate::error::Result;
use crate::reads::bases::{encode, kmers, mix};
use crate::stop::Stop;

/// The thesis's M. Round `l` takes the k-mers whose hash is `l` modulo M.
pub const MODULUS: u32 = 64;
pub const HASH_BITS: u32 = 32 - MODULUS.ilog2();

/// A sampled k-mer. Sorting puts those of one round together.
///
/// ```text
/// | round: 6 | hash: 26 | position: 31 | on the reverse strand: 1 |
/// ```
pub type Entry = u64;

/// The round and the hash.
#[inline(always)]
pub fn key(entry: Entry) -> u32 {
    (entry >> 32) as u32
}

#[inline(always)]
pub fn round(entry: Entry) -> u32 {
    key(entry) >> HASH_BITS
}

/// The first `rounds` sketches of each sequence, as one sorted set for each.
pub fn sketch(
    sequences: Rows<'_, u8>,
    k: usize,
    rounds: u32,
    stop: &Stop,
) -> Result<OwnedRows<Entry>> {
    const BATCH: u32 = 256;
    let count = sequences.count() as u32;
    let sketch_batch = |first: u32| {
        let (mut sketches, mut codes, mut entries) = (OwnedRows::default(), Vec::new(), Vec::new());
        for sequence in first..count.min(first.saturating_add(BATCH)) {
            stop.check()?;
            encode(sequences.get(sequence), &mut codes);
            sketch_one(&codes, k, rounds, &mut entries);
            sketches.push(&entries)?;
        }
        Ok(sketches)
    };
    let firsts: Vec<u32> = (0..count).step_by(BATCH as usize).collect();
    let mut all = OwnedRows::default();
    // A wave at a time, so that the sketches are never held twice.
    for wave in firsts.chunks(16 * rayon::current_num_threads()) {
        for batch in wave.par_iter().copied().map(sketch_batch).collect::<Result<Vec<_>>>()? {
            (0..batch.view().count() as u32).try_for_each(|row| all.push(batch.get(row)))?;
        }
    }
    Ok(all)
}

fn sketch_one(codes: &[u8], k: usize, rounds: u32, entries: &mut Vec<Entry>) {
    entries.resize(codes.len(), 0);
    let mut kept = 0;
    for kmer in kmers(codes, k) {
        // The constant keeps poly-A, which mixes to 0, from being in every first round.
        let hash = mix(kmer.canonical() ^ 0x5851_F42D_4C95_7F2D).rotate_right(MODULUS.ilog2());
        let entry =
            hash >> 32 << 32 | (kmer.start as u64) << 1 | u64::from(kmer.reverse < kmer.forward);
        entries[kept] = entry;
        kept += usize::from(round(entry) < rounds);
    }
    entries.truncate(kept);
    entries.sort_unstable();
    entries.dedup_by_key(|entry| key(*entry));
}

/// A sketch made ready to be compared with many others.
pub struct Probe<'a> {
    sketch: &'a [Entry],
    /// By the low bits of a key, the place in `sketch` of an entry that has them.
    slots: Box<[u16; SLOTS]>,
    /// Entries whose slot was taken.
    crowded: Vec<Entry>,
}

const SLOTS: usize = 1 << 13;

impl Default for Probe<'_> {
    fn default() -> Self {
        Self { sketch: &[], slots: Box::new([0; SLOTS]), crowded: Vec::new() }
    }
}

impl<'a> Probe<'a> {
    pub fn set(&mut self, sketch: &'a [Entry]) {
        self.sketch = sketch;
        self.crowded.clear();
        // Slots are never cleared: a stale one points at an entry with another key, or at none.
        for (place, &entry) in sketch.iter().enumerate() {
            self.slots[key(entry) as usize % SLOTS] = place as u16;
        }
        let slots = &self.slots;
        let lost = |&(place, &entry): &(usize, &Entry)| {
            usize::from(slots[key(entry) as usize % SLOTS]) != place
        };
        self.crowded.extend(sketch.iter().enumerate().filter(lost).map(|(_, entry)| entry));
    }

    /// Call `visit(own, other, is_shared)`, with `is_shared` true once for each common key.
    /// Half the answers are yes, so callers that do not branch on it run several times as fast.
    #[inline(always)]
    fn compare(&self, others: &[Entry], mut visit: impl FnMut(Entry, Entry, bool)) {
        let Some(last) = self.sketch.len().checked_sub(1) else { return };
        for &other in others {
            let place = usize::from(self.slots[key(other) as usize % SLOTS]);
            let own = self.sketch[place.min(last)];
            visit(own, other, (key(own) == key(other)) & (place <= last));
        }
        for &own in &self.crowded {
            if let Ok(place) = others.binary_search_by_key(&key(own), |&other| key(other)) {
                visit(own, others[place], true);
            }
        }
    }

    pub fn shared(&self, others: &[Entry]) -> usize {
        let mut count = 0;
        self.compare(others, |_, _, is_shared| count += usize::from(is_shared));
        count
    }

    /// Replace `found` with the positions of each shared k-mer, and whether its strands differ.
    #[inline(always)]
    pub fn anchors(&self, others: &[Entry], found: &mut Vec<Anchor>) {
        found.resize(others.len() + 1, Anchor::default());
        let mut count = 0;
        self.compare(others, |own, other, is_shared| {
            found[count] = Anchor(own << 32 | other & u64::from(u32::MAX));
            count += usize::from(is_shared);
        });
        found.truncate(count);
    }
}

/// The low halves of two entries with the same key.
#[derive(Clone, Copy, Default)]
pub struct Anchor(u64);

impl Anchor {
    #[inline(always)]
    pub fn is_opposite(self) -> bool {
        (self.0 >> 32 ^ self.0) & 1 == 1
    }

    #[inline(always)]
    pub fn positions(self) -> (i32, i32) {
        ((self.0 >> 33) as i32, (self.0 as u32 >> 1) as i32)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    fn sketched(codes: &[u8], k: usize, rounds: u32) -> Vec<Entry> {
        let mut entries = Vec::new();
        sketch_one(codes, k, rounds, &mut entries);
        entries
    }

    fn keys(sketch: &[Entry]) -> BTreeSet<u32> {
        sketch.iter().map(|&entry| key(entry)).collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        #[test]
        fn a_reused_probe_counts_the_intersection(
            sequences in prop::collection::vec(prop::collection::vec(0..4u8, 0..1500), 2..5),
        ) {
            let sketches: Vec<_> = sequences.iter().map(|codes| sketched(codes, 6, MODULUS)).collect();
            let (mut probe, mut anchors) = (Probe::default(), Vec::new());
            for own in &sketches {
                probe.set(own);
                for other in &sketches {
                    let expected = keys(own).intersection(&keys(other)).count();
                    probe.anchors(other, &mut anchors);
                    prop_assert_eq!((probe.shared(other), anchors.len()), (expected, expected));
                }
            }
        }

        #[test]
        fn a_part_of_the_other_strand_is_contained(codes in prop::collection::vec(0..4u8, 60..300)) {
            let part: Vec<u8> = codes[10..50].iter().rev().map(|code| 3 - code).collect();
            prop_assert!(keys(&sketched(&part, 15, 16)).is_subset(&keys(&sketched(&codes, 15, 16))));
        }
    }
}
