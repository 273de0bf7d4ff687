//! The errors that reads really have, roughly and with no model, to tell how qualities are written.
//!
//! Reads that share 20 bases should agree on the next. Where most do, the others are counted as
//! wrong. Repeats and second alleles add to that count, so it is an upper bound.

use std::collections::HashMap;

use super::Read;
use super::bases::{encode, kmers, mix};

const CONTEXT: usize = 20;
/// One context in this many is followed, which keeps the table to a few MB.
const SAMPLING: u64 = 32;
/// Fewer sightings of a context make no clear majority.
const LEAST_DEPTH: usize = 4;

pub struct Disagreement {
    /// By quality symbol: the bases that followed a context, those of them that could be judged,
    /// and those that were wrong.
    pub seen: Vec<u64>,
    pub judged: Vec<u64>,
    pub wrong: Vec<u64>,
}

pub fn disagreement<'a>(reads: impl Iterator<Item = Read<'a>>) -> Disagreement {
    let (mut sightings, mut codes) = (Vec::new(), Vec::new());
    for read in reads.filter(|read| !read.qualities.is_empty()) {
        encode(read.bases, &mut codes);
        for kmer in kmers(&codes, CONTEXT + 1)
            .filter(|kmer| mix(kmer.forward >> 2).is_multiple_of(SAMPLING))
        {
            sightings.push((kmer.forward, read.qualities[kmer.start + CONTEXT]));
        }
    }
    let mut followers: HashMap<u64, [u32; 4]> = HashMap::new();
    for &(kmer, _) in &sightings {
        followers.entry(kmer >> 2).or_default()[kmer as usize & 3] += 1;
    }
    let mut found = Disagreement { seen: vec![0; 256], judged: vec![0; 256], wrong: vec![0; 256] };
    for (kmer, symbol) in sightings {
        let (counts, symbol) = (followers[&(kmer >> 2)], usize::from(symbol));
        let depth: u32 = counts.iter().sum();
        found.seen[symbol] += 1;
        if depth as usize >= LEAST_DEPTH && counts.iter().any(|&count| 2 * count > depth) {
            found.judged[symbol] += 1;
            found.wrong[symbol] += u64::from(2 * counts[kmer as usize & 3] < depth);
        }
    }
    found
}
