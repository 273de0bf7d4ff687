//! The exact sequence variants of an amplicon study.
//!
//! 1. `amplicon` merges each fragment's mates, and `primers` cuts off its primers.
//! 2. `collect` counts the distinct sequences by sample, and their qualities by run; `strands`
//!    turns them all one way.
//! 3. `select` goes through them from the most abundant, and takes as a variant each one that
//!    misreadings of the variants so far cannot explain.
//! 4. `rates` learns how often each error happens from the near neighbours of those variants, and
//!    step 3 is repeated with what it learned.
//! 5. `assign` gives every read to the variant that it is likeliest to be a misreading of.
//! 6. `chimeras` and `off_target` set artefacts aside.
//!
//! `study` runs steps 3 to 6. All counts are whole numbers and every sum of fractions has a fixed
//! order, so the result does not depend on threads or on the order of the reads.

mod amplicon;
mod assign;
mod chimeras;
pub mod collect;
mod compare;
mod count;
mod exact;
mod index;
mod noisy;
mod pieces;
pub mod primers;
pub mod rates;
mod select;
pub mod sequence;
mod strands;
pub mod study;
mod surprise;
#[cfg(test)]
mod testing;
pub mod unique;
pub mod unused;
