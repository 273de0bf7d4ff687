//! The exact sequence variants of an amplicon study.
//!
//! 1. `amplicon` merges each fragment's mates where they surely overlap, and `primers` cuts off its
//!    primers.
//! 2. `collect` counts the distinct sequences by sample, and their qualities by run. `pieces` puts
//!    trimmed reads and unmerged mates together, and `strands` turns all one way.
//! 3. The variants are those sequences that `select` cannot explain as misreadings of others, at the
//!    `rates` of their run. `exact` looks for them among the reads themselves, and `assign` finds the
//!    variants that each read may be of. Where hardly any read is free of errors, `noisy` does both
//!    with the consensus of kindred reads.
//! 4. `count` shares the reads among the variants, and `chimeras` sets artefacts aside.
//! 5. `unused` lists every read that is left over.
//!
//! `study` runs steps 3 to 5. All counts are whole numbers and every sum of fractions has a fixed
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
