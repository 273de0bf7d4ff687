//! Alignment of pairs of sequences.

pub mod banded;
pub mod batch;
pub mod chain;
pub mod ends;
pub mod mates;
pub mod placement;
#[cfg(test)]
pub mod testing;
pub mod ungapped;
pub mod wavefront;
