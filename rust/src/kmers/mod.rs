//! Exact k-mer tables: whole keys, sharded by hash, prefetched.

mod counter;
mod counts;
mod neighbours;
mod shard;
mod table;

pub use counter::{Counter, Sink};
pub use counts::{check_k, count_kmers, histogram};
pub use neighbours::{Neighbours, differences};
pub use table::Table;
