//! The table of witnesses, and the correction of one read by it.

use std::ops::Range;

use crate::kmers::Table;
use crate::reads::bases::{UNKNOWN, kmers};

/// How often each base was seen beside a witness, as `Counted::flanks` gives it.
pub type Sides = u64;

const BEFORE: usize = 0;
const AFTER: usize = 4;
const BURST_CHANGES: usize = 5;
const BURST_BASES: usize = 8;

/// Replace the contents of `flanks` with the `Notes::Flanks` of the witness at each start.
pub fn note_flanks(codes: &[u8], k: usize, flanks: &mut Vec<u8>) {
    flanks.clear();
    flanks.resize(codes.len(), UNKNOWN << 4 | UNKNOWN);
    let befores = flanks.iter_mut().skip(1).zip(codes);
    befores.for_each(|(flank, before)| *flank = before << 4 | UNKNOWN);
    let afters = flanks.iter_mut().zip(codes.iter().skip(k));
    afters.for_each(|(flank, after)| *flank = *flank & 0xF0 | after);
}

/// A witness beside which no base reaches the threshold decides nothing, and need not be kept.
pub fn is_telling(sides: Sides, threshold: u8) -> bool {
    sides.to_le_bytes().iter().any(|&count| count >= threshold)
}

/// Corrects reads one after another, sharing its buffers.
pub struct Sweeper<'a> {
    table: &'a Table<Sides>,
    k: usize,
    threshold: u8,
    /// The counters of the witness at each start, on the read's strand.
    sides: Vec<[u8; 8]>,
    keys: Vec<u64>,
    found: Vec<Sides>,
    /// The place and old base of each change of this sweep.
    undo: Vec<(usize, u8)>,
}

impl<'a> Sweeper<'a> {
    pub fn new(table: &'a Table<Sides>, k: usize, threshold: u8) -> Self {
        Self { table, k, threshold, sides: vec![], keys: vec![], found: vec![], undo: vec![] }
    }

    /// One iteration: rightwards by the bases after witnesses, then leftwards by those before.
    /// Gives the number of changes.
    pub fn correct(&mut self, codes: &mut [u8]) -> u64 {
        let (k, length) = (self.k, codes.len());
        let unknown = codes.iter().filter(|&&code| code == UNKNOWN).count();
        if length <= k || 2 * unknown > length {
            return 0;
        }
        self.sides.resize(length - k + 1, [0; 8]);
        self.look_up(codes, 0..length);
        self.sweep(codes, k..length, AFTER) + self.sweep(codes, (0..length - k).rev(), BEFORE)
    }

    /// Judge the base at each of `places` by the witness that has it on `side`.
    #[inline(always)]
    fn sweep(&mut self, codes: &mut [u8], places: impl Iterator<Item = usize>, side: usize) -> u64 {
        self.undo.clear();
        for place in places {
            let (left, right, old) = (place.wrapping_sub(self.k), place + 1, codes[place]);
            let (start, opposite) = if side == AFTER { (left, right) } else { (right, left) };
            let Some(base) = self.replacement(start, side, old) else { continue };
            if opposite < self.sides.len() && self.supports(opposite, AFTER - side, old) {
                continue;
            }
            self.set(codes, place, base);
            self.undo.push((place, old));
            if self.is_astray() {
                self.undo.drain(..).for_each(|(place, old)| codes[place] = old);
                self.look_up(codes, 0..codes.len());
                break;
            }
        }
        self.undo.len() as u64
    }

    /// Whether the last changes are too dense to be errors: a wrong witness has led elsewhere in
    /// the genome, and the read is being rewritten to match.
    fn is_astray(&self) -> bool {
        self.undo.last_chunk::<BURST_CHANGES>().is_some_and(|last| {
            last[0].0.abs_diff(last[BURST_CHANGES - 1].0) < BURST_BASES
                && last.iter().all(|&(_, old)| old != UNKNOWN)
        })
    }

    /// The one base that reaches the threshold beside a witness, if `base` does not.
    #[inline(always)]
    fn replacement(&self, start: usize, side: usize, base: u8) -> Option<u8> {
        if self.supports(start, side, base) {
            return None;
        }
        let mut strong = (0..4).filter(|&other| self.supports(start, side, other));
        strong.next().filter(|_| strong.next().is_none())
    }

    #[inline(always)]
    fn supports(&self, start: usize, side: usize, base: u8) -> bool {
        base < UNKNOWN && self.sides[start][side + usize::from(base)] >= self.threshold
    }

    fn set(&mut self, codes: &mut [u8], place: usize, base: u8) {
        codes[place] = base;
        self.look_up(codes, (place + 1).saturating_sub(self.k)..codes.len().min(place + self.k));
    }

    /// Fetch the counters of the witnesses that lie within `span`.
    fn look_up(&mut self, codes: &[u8], span: Range<usize>) {
        let sides = &mut self.sides[span.start..=span.end - self.k];
        let codes = &codes[span];
        self.keys.clear();
        kmers(codes, self.k).for_each(|kmer| self.keys.push(kmer.canonical()));
        self.table.get_all(&self.keys, &mut self.found);
        sides.fill([0; 8]);
        for (kmer, &found) in kmers(codes, self.k).zip(&self.found) {
            let turned = if kmer.forward <= kmer.reverse { found } else { found.swap_bytes() };
            sides[kmer.start] = turned.to_le_bytes();
        }
    }
}
