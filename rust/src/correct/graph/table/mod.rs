//! The sibling table: first counted, then frozen into the form that decoding reads.

mod bucket;
mod counter;
mod entry;
mod filter;
mod freeze;
mod frozen;
mod hasher;
mod key;
mod shard;

pub use bucket::Geometry;
pub use counter::{Counter, Queues};
pub use entry::{Entry, TRUSTED_COUNT};
pub use filter::Filter;
pub use freeze::{Freezing, freeze};
pub use frozen::{Part, Table, View};
pub use hasher::Hasher;
pub use key::{End, Key, MAX_DOUBT, SHARDS};
