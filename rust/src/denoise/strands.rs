//! Without primers to go by, sequences are turned to the strand of their more abundant relatives.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::index::{SEED, seeds};
use super::unique::{Unique, unite_equals};
use crate::reads::bases::{kmers, reverse_complement};

/// The most abundant sequences, this many, show the way to all others.
const GUIDES: usize = 1000;

/// `uniques` come and go in order of abundance; those that become equal become one.
pub fn turn_one_way(uniques: &mut Vec<Unique>) {
    let mut known = FxHashSet::default();
    let guides = uniques.len().min(GUIDES);
    let mut turned = 0;
    for unique in &mut uniques[..guides] {
        turned += usize::from(turn(unique, &known));
        known.extend(kmers(&unique.codes, SEED).map(|kmer| kmer.forward));
    }
    turned += uniques[guides..].par_iter_mut().map(|u| usize::from(turn(u, &known))).sum::<usize>();
    if turned > 0 {
        unite_equals(uniques);
    }
}

/// Flip `unique` if more of its seeds are known on the other strand, and say whether it was.
fn turn(unique: &mut Unique, known: &FxHashSet<u64>) -> bool {
    let vote = |seed: u64| {
        i32::from(known.contains(&reverse_complement(seed, SEED)))
            - i32::from(known.contains(&seed))
    };
    let is_reversed = seeds(&unique.codes, SEED).map(vote).sum::<i32>() > 0;
    if is_reversed {
        unique.flip();
    }
    is_reversed
}
