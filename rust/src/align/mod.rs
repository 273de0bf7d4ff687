//! Alignment of pairs of sequences.

pub mod banded;
pub mod batch;
pub mod chain;
pub mod differences;
pub mod mates;
pub mod placement;
pub mod ungapped;
pub mod wavefront;
