//! A corrected read, and how often the sample has each of its k-mers.

use std::ops::Range;

use crate::correct::{Change, Edit};
use crate::graph::{Found, Kmers, TRUSTED_COUNT};
use crate::reads::Read;
use crate::reads::bases::{code, complement, kmers};

/// A way on is rare if another is taken this many times as often. An allele of a diploid falls so
/// far behind at one site in 50 when nine reads cover it, and hardly ever when 30 do.
pub const RARITY: u32 = 8;

/// The buffers serve one read after another.
#[derive(Default)]
pub struct Strand {
    pub codes: Vec<u8>,
    /// Of the k-mer that starts at each base; none if there is no graph.
    pub counts: Vec<u32>,
    /// For each base, and for the end, the position in the read as it came in.
    origins: Vec<u32>,
    kmers: Vec<u64>,
    found: Vec<Found>,
}

impl Strand {
    pub fn set(&mut self, read: &Read<'_>, edits: &[Edit]) {
        self.codes.clear();
        self.counts.clear();
        self.origins.clear();
        let mut copied = 0;
        for edit in edits {
            self.copy(read, copied..edit.position);
            copied = edit.position + u32::from(!matches!(edit.change, Change::Insert(_)));
            if let Change::Substitute(letter) | Change::Insert(letter) = edit.change {
                self.codes.push(code(letter));
                self.origins.push(edit.position);
            }
        }
        self.copy(read, copied..read.bases.len() as u32);
        self.origins.push(read.bases.len() as u32);
    }

    fn copy(&mut self, read: &Read<'_>, bases: Range<u32>) {
        let letters = &read.bases[bases.start as usize..bases.end as usize];
        self.codes.extend(letters.iter().map(|&letter| code(letter)));
        self.origins.extend(bases);
    }

    pub fn count(&mut self, graph: &Kmers<'_>, k: usize) {
        self.kmers.clear();
        self.kmers.extend(kmers(&self.codes, k).map(|kmer| kmer.forward));
        self.found.clear();
        graph.find_all(&self.kmers, &mut self.found);
        self.counts.resize((self.codes.len() + 1).saturating_sub(k), 0);
        for (kmer, found) in kmers(&self.codes, k).zip(&self.found) {
            self.counts[kmer.start] = found.entry.count();
        }
    }

    /// The other strand, with no origins.
    pub fn turned(&self) -> Self {
        Self {
            codes: reverse_complement(&self.codes),
            counts: self.counts.iter().rev().copied().collect(),
            ..Self::default()
        }
    }

    pub fn truncate(&mut self, length: usize) {
        self.counts.truncate(self.counts.len().saturating_sub(self.codes.len() - length));
        self.codes.truncate(length);
    }

    pub fn origin(&self, position: usize) -> u32 {
        self.origins[position]
    }

    /// The inverse of `origin`.
    pub fn position_of(&self, origin: usize) -> usize {
        self.origins.partition_point(|&other| (other as usize) < origin)
    }

    /// The count of the k-mer whose last base is the one before `position`, if there is one.
    fn count_before(&self, position: usize) -> Option<u32> {
        let later_bases = self.codes.len().checked_sub(position)?;
        self.counts.iter().rev().nth(later_bases).copied()
    }

    /// At most this many reads go from the base before `position` on as this one does.
    pub fn count_across(&self, position: usize) -> u32 {
        let k = self.codes.len() + 1 - self.counts.len();
        let spanning = (position + 1).saturating_sub(k)..position.min(self.counts.len());
        self.counts.get(spanning).and_then(|counts| counts.iter().copied().min()).unwrap_or(0)
    }

    /// Whether a fair share of the reads that come to `position` go on as this one does.
    pub fn is_vouched_across(&self, position: usize) -> bool {
        let across = self.count_across(position);
        across >= TRUSTED_COUNT && across * RARITY > self.count_before(position).unwrap_or(0)
    }
}

pub fn reverse_complement(codes: &[u8]) -> Vec<u8> {
    codes.iter().rev().map(|&code| complement(code)).collect()
}
