//! The set of solid tuples, and a read as it is being aligned to them.

use crate::correct::{Change, Edit};
use crate::kmers::Table;
use crate::reads::Read;
use crate::reads::bases::{
    LETTERS, UNKNOWN, code, complement, kmer_mask, kmers, reverse_complement,
};

/// Stands for the quality of a base that has none.
pub const NO_PHRED: u8 = u8::MAX;
const INSERTED: u32 = u32::MAX;

#[inline(always)]
pub fn canonical(tuple: u64, k: usize) -> u64 {
    tuple.min(reverse_complement(tuple, k))
}

/// The value of each tuple of a read; 0 where the tuple holds an unknown base.
pub fn values_along(table: &Table<u64>, codes: &[u8], k: usize, values: &mut Vec<u64>) {
    const AHEAD: usize = 32;
    values.clear();
    values.resize((codes.len() + 1).saturating_sub(k), 0);
    let mut ahead = kmers(codes, k);
    ahead.by_ref().take(AHEAD).for_each(|kmer| table.prefetch(kmer.canonical()));
    for kmer in kmers(codes, k) {
        if let Some(later) = ahead.next() {
            table.prefetch(later.canonical());
        }
        values[kmer.start] = table.get(kmer.canonical());
    }
}

pub struct Spectrum {
    /// Canonical tuples; the solid ones have a value.
    pub table: Table<u64>,
    pub k: usize,
}

impl Spectrum {
    #[inline(always)]
    pub fn holds(&self, tuple: u64) -> bool {
        self.table.get(canonical(tuple, self.k)) != 0
    }

    #[inline(always)]
    pub fn prefetch(&self, tuple: u64) {
        self.table.prefetch(canonical(tuple, self.k));
    }

    /// The tuple that follows when `base` is read.
    #[inline(always)]
    pub fn after(&self, tuple: u64, base: u8) -> u64 {
        (tuple << 2 | u64::from(base)) & kmer_mask(self.k)
    }

    pub fn continues(&self, tuple: u64) -> bool {
        (0..4).any(|base| self.holds(self.after(tuple, base)))
    }
}

/// A tuple of known bases.
pub fn packed(codes: &[u8]) -> u64 {
    codes.iter().fold(0, |tuple, &code| tuple << 2 | u64::from(code & 3))
}

/// A position, and a change there that holds a code in place of a letter.
pub type Step = (usize, Change);

/// A read that can be edited and turned round, and that remembers where each base came from.
#[derive(Clone, Default)]
pub struct Draft {
    pub codes: Vec<u8>,
    pub phreds: Vec<u8>,
    origins: Vec<u32>,
    /// For each tuple, 0 unless it is solid.
    solid: Vec<u64>,
}

impl Draft {
    pub fn set(&mut self, read: &Read<'_>, spectrum: &Spectrum) {
        self.codes.clear();
        self.codes.extend(read.bases.iter().copied().map(code));
        self.phreds.clear();
        self.phreds.extend(self.codes.iter().enumerate().map(|(position, &code)| match code {
            UNKNOWN => 0,
            _ => read.phred(position).unwrap_or(NO_PHRED),
        }));
        self.origins.clear();
        self.origins.extend(0..read.bases.len() as u32);
        self.look_up(spectrum);
    }

    fn look_up(&mut self, spectrum: &Spectrum) {
        values_along(&spectrum.table, &self.codes, spectrum.k, &mut self.solid);
    }

    pub fn tuples(&self) -> usize {
        self.solid.len()
    }

    pub fn solid_in(&self, tuples: std::ops::Range<usize>) -> usize {
        self.solid[tuples].iter().filter(|&&value| value != 0).count()
    }

    /// The tuples that hold a position.
    pub fn covering(&self, position: usize, k: usize) -> std::ops::Range<usize> {
        (position + 1).saturating_sub(k).min(self.tuples())..(position + 1).min(self.tuples())
    }

    /// The first run of solid tuples from `start` on.
    pub fn streak_from(&self, start: usize) -> Option<std::ops::Range<usize>> {
        let first = start + self.solid.get(start..)?.iter().position(|&value| value != 0)?;
        Some(first..first + self.solid[first..].iter().take_while(|&&value| value != 0).count())
    }

    pub fn streaks(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        std::iter::successors(self.streak_from(0), |streak| self.streak_from(streak.end))
    }

    pub fn turn(&mut self) {
        self.codes.reverse();
        self.codes.iter_mut().for_each(|code| *code = complement(*code));
        self.phreds.reverse();
        self.origins.reverse();
        self.solid.reverse();
    }

    /// `steps` are in order of position.
    pub fn apply(&mut self, steps: &[Step], spectrum: &Spectrum) {
        if !steps.is_empty() {
            edit(&mut self.codes, steps, |_, code| code);
            edit(&mut self.phreds, steps, |old, _| old.unwrap_or(NO_PHRED));
            edit(&mut self.origins, steps, |old, _| old.unwrap_or(INSERTED));
            self.look_up(spectrum);
        }
    }

    /// The position in the read of the first of its bases from `position` on.
    pub fn origin(&self, position: usize) -> Option<u32> {
        self.origins[position..].iter().copied().find(|&origin| origin != INSERTED)
    }

    /// What turns `read` into the draft, which must be on the read's strand.
    pub fn edits(&self, read: &Read<'_>, k: usize, edits: &mut Vec<Edit>) {
        // There is no posterior. Each solid tuple over an edit has a chance of 1 in 4 to be luck.
        let mut add = |position, change, at| {
            let confidence = (6 * self.solid_in(self.covering(at, k))).min(40) as u8;
            edits.push(Edit { position, change, confidence });
        };
        let mut next = 0;
        for (at, (&new, &origin)) in self.codes.iter().zip(&self.origins).enumerate() {
            let letter = LETTERS[usize::from(new)];
            if origin == INSERTED {
                add(next, Change::Insert(letter), at);
                continue;
            }
            (next..origin).for_each(|position| add(position, Change::Delete, at));
            if new != code(read.bases[origin as usize]) {
                add(origin, Change::Substitute(letter), at);
            }
            next = origin + 1;
        }
        let last = self.codes.len().saturating_sub(1);
        (next..read.bases.len() as u32).for_each(|position| add(position, Change::Delete, last));
    }
}

/// `new` makes an item from the one that it replaces, if any, and the code of the new base.
pub fn edit<T: Copy>(items: &mut Vec<T>, steps: &[Step], new: impl Fn(Option<T>, u8) -> T) {
    let (mut edited, mut copied) = (Vec::with_capacity(items.len() + steps.len()), 0);
    for &(position, change) in steps {
        edited.extend_from_slice(&items[copied..position]);
        copied = position + usize::from(!matches!(change, Change::Insert(_)));
        match change {
            Change::Substitute(code) => edited.push(new(Some(items[position]), code)),
            Change::Insert(code) => edited.push(new(None, code)),
            Change::Delete => {}
        }
    }
    edited.extend_from_slice(&items[copied..]);
    *items = edited;
}
