//! The sibling table: first counted, then frozen into the form that decoding reads.

mod bucket;
mod counter;
mod entry;
mod filter;
mod freeze;
mod frozen;
mod key;
mod shard;

pub use bucket::Geometry;
pub use counter::{Counter, Queues};
pub use entry::{Entry, TRUSTED_COUNT};
pub use filter::{Census, Filter};
pub use freeze::{Freezing, freeze};
pub use frozen::{Part, Table, View};
pub use key::{End, Hasher, Key, MAX_DOUBT, SHARDS};
