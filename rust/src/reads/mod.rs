//! Records in a chunk of bytes, and their bases as 2-bit codes and k-mers.

pub mod bam;
pub mod bases;
mod block;
mod chunk;
mod diagnose;
pub mod disagreement;
mod packed;
mod parse;
mod plain;
mod quality;
mod scanner;
pub mod strands;
mod structure;

pub use block::{Block, are_mates, fragments, stem};
pub use chunk::{Chunk, Format, Mate, Read, Record, Span};
pub use packed::pack;
pub use parse::append_record;
pub use quality::{Encoding, MAX_PHRED};
pub use scanner::{MAX_RECORD_BYTES, Scanner};
pub use structure::Structure;
