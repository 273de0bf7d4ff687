//! Exact k-mer tables: whole keys, sharded by hash, prefetched.

mod bins;
mod counter;
mod counts;
mod neighbours;
mod rounds;
mod shard;
mod superkmers;
mod table;
mod tally;
#[cfg(test)]
mod tests;

pub use bins::Bins;
pub use counter::{Counter, Sink};
pub use counts::{check_k, count_kmers, histogram};
pub use neighbours::{Neighbours, differences};
pub use rounds::{RANGES, in_rounds, range_of, round_bytes, sort_pairs};
pub use superkmers::{Layout, Splitter};
pub use table::Table;
pub use tally::{Counted, Kind, Records, Tally};
