//! CLOSET (Yang 2011, chapter 4): similar pairs by sketching, then γ-quasi-cliques.
//!
//! Distinct sequences are numbered by rank, the best representative first, and every tie is broken
//! by that number. That is what frees the result from the order of the input.

pub mod cliques;
mod density;
pub mod level;
pub mod pairs;
mod rank;
pub mod reads;
pub mod rows;
mod samples;
pub mod sketch;
pub mod tables;
mod titles;
pub mod validate;

/// Two distinct sequences, by their numbers.
pub type Pair = [u32; 2];
