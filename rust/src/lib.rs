//! The Rust core of ngsfix: whatever runs once per read, k-mer or cluster. It opens no files.

pub mod align;
pub mod basecall;
pub mod cluster;
pub mod correct;
pub mod denoise;
pub mod error;
pub mod evaluate;
pub mod graph;
pub mod kmers;
mod lock;
pub mod pages;
pub mod prefetch;
pub mod reads;
pub mod stop;
pub mod tsv;

#[cfg(feature = "python")]
mod python;
