//! Exact k-mer tables: whole keys, sharded by hash, prefetched.

mod counter;
mod counts;
mod shard;
mod table;

pub use counter::{Counter, Sink};
pub use counts::{check_k, count_kmers, histogram};
pub use table::Table;
