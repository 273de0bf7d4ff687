//! Counting k-mers in bins, and exact tables to look up what was counted.

mod bins;
mod builder;
mod collapse;
mod histogram;
mod neighbours;
mod notes;
mod rounds;
mod shard;
mod superkmers;
mod table;
mod tally;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;

pub use bins::Bins;
pub use builder::{Builder, Sink};
pub use histogram::Histogram;
pub use neighbours::{Neighbours, differences};
pub use notes::Notes;
pub use rounds::{RANGES, in_rounds, range_of, round_bytes, sort_pairs};
pub use superkmers::{Layout, Splitter, check_k};
pub use table::Table;
pub use tally::{Counted, Kind, Records, Tally};
